from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError, connections
from django.db.models import QuerySet
from social_django.models import UserSocialAuth
from social_django.utils import load_strategy

from ... import providers
from ..._accounts.links import can_sign_in_with_password
from ..._grants.table import Grant
from ..._shared import interrupts
from ..._shared.errors import describe
from ..._shared.social_auth import primary_queryset
from ..._shared.text import one_line
from ...backends.base import GameLoginMixin
from .._common import batch, db_retry
from .._common.batch import WalkingCommand, in_batches
from .._import_allauth.importer import (
    Importer,
    ImportResult,
    exact_provider_filter,
    printable_username,
)


class Command(WalkingCommand):
    help = "Links each of django-allauth's accounts at a game provider to the user who has it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Count them. Change nothing.")
        parser.add_argument(
            "--rename",
            action="append",
            default=[],
            metavar="THEIRS=OURS",
            help="Import a provider that has another name in allauth. May be repeated.",
        )
        parser.add_argument(
            "--force",
            action="store_true",
            help="Import although users have allauth's second factor.",
        )

    def handle(self, *args: object, **options: Any) -> None:
        if not apps.is_installed("allauth.socialaccount"):
            raise CommandError('"allauth.socialaccount" is not in INSTALLED_APPS.')
        link_model: Any = load_strategy().storage.user
        if link_model._meta.concrete_model is not UserSocialAuth:
            raise CommandError(
                "SOCIAL_AUTH_STORAGE keeps links in a model of your own, which this cannot fill."
            )
        tables = db_retry.run_with_reconnect(
            connections[primary_queryset(link_model).db].introspection.table_names
        )
        if Grant._meta.db_table not in tables:
            raise CommandError('Our tables are missing. Run "manage.py migrate" first.')
        self.importer = Importer(_backends_by_allauth_name(options["rename"]), options["dry_run"])
        everyone = primary_queryset(apps.get_model("socialaccount", "SocialAccount"))  # type: ignore[misc]
        is_ours = exact_provider_filter(*self.importer.backends)
        accounts = everyone.filter(is_ours)
        find_blocker = partial(self._second_factor_error, accounts)
        blocker = None if options["force"] else db_retry.run_with_reconnect(find_blocker)
        if blocker and not options["dry_run"]:
            raise blocker
        counts = Counter({self.importer.success_label: 0, "already linked": 0, "failed": 0})
        # Counted here, because MySQL would count "Discord" and "discord " as one.
        others = Counter(
            row.provider for row in in_batches(everyone.exclude(is_ours).only("provider"))
        )
        for provider in sorted(others):
            counts[f"of {one_line(provider)} left alone"] += others[provider]
        outcomes = self._import_all(in_batches(accounts.select_related("user")))
        self.count_outcomes(accounts, outcomes, counts, options["verbosity"])
        if blocker:
            raise blocker

    def _second_factor_error(self, accounts: QuerySet[Any]) -> CommandError | None:
        users = _users_with_a_second_factor(accounts)
        if not users.exists():
            return None
        for user in in_batches(users):
            if not can_sign_in_with_password(user):  # The guide's step would leave them no way in.
                self.stderr.write(
                    f"{printable_username(user)} has a second factor, and no password."
                )
        return CommandError(
            "Nothing was imported, because a game login would skip allauth's second factor. It is "
            f'used by {users.count()} of the users to import. The guide "Beside django-allauth" '
            "(docs/howto/allauth.rst) shows how to protect them. Then run this with --force."
        )

    def _import_all(self, accounts: Iterator[Any]) -> Iterator[str]:
        """Yield the summary's word for each account, once its batch is stored."""
        while some := list(islice(accounts, batch.BATCH_SIZE)):
            for account, outcome in self._import_or_bisect(some):
                if outcome.reason:
                    row = f"{account.provider} {one_line(account.uid)}"
                    self.stderr.write(
                        f"{row}, of {printable_username(account.user)}: {outcome.reason}"
                    )
                yield outcome.word

    def _import_or_bisect(self, accounts: list[Any]) -> Iterator[tuple[Any, ImportResult]]:
        """Import a batch. If that fails, import each half, so that a bad row costs no other."""
        interrupts.raise_if_interrupted()
        try:
            outcomes = db_retry.run_with_reconnect(partial(self.importer.import_batch, accounts))
        except db_retry.DatabaseUnavailable:
            raise
        except Exception as error:  # A player may also have signed up at this very moment.
            if half := len(accounts) // 2:
                yield from self._import_or_bisect(accounts[:half])
                yield from self._import_or_bisect(accounts[half:])
                return
            # The database's words can be shown, because the import handles no token.
            words = f": {one_line(str(error), 300)}" if isinstance(error, DatabaseError) else ""
            outcomes = [ImportResult("failed", describe(error) + words)]
        yield from zip(accounts, outcomes, strict=True)


def _backends_by_allauth_name(renames: list[str]) -> dict[str, GameLoginMixin]:
    """Return each enabled game backend, under the names that it has in allauth."""
    ours = {backend.name: backend for backend in providers.load_all()}
    renamed: dict[str, GameLoginMixin] = {}
    for rename in renames:
        theirs, _, name = map(str.strip, rename.partition("="))
        if not theirs or name not in ours:
            raise CommandError(
                f"--rename takes THEIRS=OURS, where OURS is one of: {', '.join(ours)}."
            )
        if renamed.setdefault(theirs, ours[name]).name != name:
            raise CommandError(f"--rename gives {theirs} two names.")
    return ours | renamed


def _users_with_a_second_factor(accounts: QuerySet[Any]) -> QuerySet[Any]:
    users = primary_queryset(get_user_model())
    if not apps.is_installed("allauth.mfa"):
        return users.none()
    authenticators = primary_queryset(apps.get_model("mfa", "Authenticator"))  # type: ignore[misc]
    return users.filter(pk__in=accounts.values("user")).filter(pk__in=authenticators.values("user"))
