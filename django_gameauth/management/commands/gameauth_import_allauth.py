from collections import Counter
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.management.base import CommandError, CommandParser
from django.db import IntegrityError, connections
from django.db.models import Count, QuerySet
from social_django.models import UserSocialAuth
from social_django.utils import load_strategy

from ... import providers
from ..._accounts.links import has_password
from ..._grants.table import Grant
from ..._shared.errors import describe
from ..._shared.social import links_at, primary
from ..._shared.text import one_line
from ...backends.base import GameLoginMixin
from ..batch import WalkingCommand, in_batches
from ..importing import Unusable, make_link, read_player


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
        tables = connections[primary(link_model).db].introspection.table_names()
        if Grant._meta.db_table not in tables:
            raise CommandError('Our tables are missing. Run "manage.py migrate" first.')
        self.backends, self.dry_run = _backends(options["rename"]), options["dry_run"]
        everyone = primary(apps.get_model("socialaccount", "SocialAccount"))  # type: ignore[misc]
        accounts = everyone.filter(provider__in=self.backends)
        refusal = None if options["force"] else self._refusal_for_second_factors(accounts)
        if refusal and not self.dry_run:
            raise refusal
        self.done = "to import" if self.dry_run else "imported"
        counts = Counter({self.done: 0, "already linked": 0, "failed": 0})
        others = everyone.exclude(provider__in=self.backends).values_list("provider")
        for provider, count in others.annotate(Count("pk")).order_by("provider"):
            counts[f"of {one_line(provider)} left alone"] = count
        self.walk(accounts, lambda found: map(self._try, found), counts, options["verbosity"])
        if refusal:
            raise refusal

    def _refusal_for_second_factors(self, accounts: QuerySet[Any]) -> CommandError | None:
        users = _users_with_a_second_factor(accounts)
        if not users.exists():
            return None
        for user in in_batches(users):
            if not has_password(user):  # The guide's step would leave them no way in.
                self.stderr.write(f"{_name_of(user)} has a second factor, and no password.")
        return CommandError(
            "Nothing was imported, because a game login would skip allauth's second factor. It is "
            f'used by {users.count()} of the users to import. The guide "Beside django-allauth" '
            "(docs/howto/allauth.rst) shows how to protect them. Then run this with --force."
        )

    def _try(self, account: Any) -> str:
        try:
            return self._import(account)
        except Unusable as reason:
            self._name(account, str(reason))
            return "unusable"
        except IntegrityError as error:  # Its player may have signed up at this very moment.
            self._name(account, describe(error))
            return "failed"

    def _import(self, account: Any) -> str:
        backend = self.backends[account.provider]
        uid, profile = read_player(backend, account.uid, account.extra_data)
        link = links_at(backend).filter(uid=uid).first()
        if link is None and (rival := self._used_more_recently(account)):
            self._name(account, f"This player last signed in as the user {_name_of(rival.user)}.")
            return "failed"
        if link is None:
            if not self.dry_run:
                make_link(backend, account.user_id, uid, profile)
            return self.done
        if (link.uid, link.user_id) == (uid, account.user_id):  # MySQL ignores case.
            return "already linked"
        self._name(account, f"The user {_name_of(link.user)} has a link with the id {link.uid}.")
        return "failed"

    def _used_more_recently(self, account: Any) -> Any:
        """A player has two users in allauth if their provider's name was changed there."""
        backend = self.backends[account.provider]
        names = [name for name in self.backends if self.backends[name] is backend]
        if len(names) == 1:
            return None
        same = primary(type(account)).filter(provider__in=names, uid=account.uid)
        return same.filter(last_login__gt=account.last_login).exclude(user=account.user_id).first()

    def _name(self, account: Any, reason: str) -> None:
        owner = _name_of(account.user)
        self.stderr.write(f"{account.provider} {one_line(account.uid)}, of {owner}: {reason}")


def _name_of(user: Any) -> str:
    return one_line(user.get_username())


def _backends(renames: list[str]) -> dict[str, GameLoginMixin]:
    """Each enabled game backend, under the names that it has in allauth."""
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
    users = primary(get_user_model())
    if not apps.is_installed("allauth.mfa"):
        return users.none()
    authenticators = primary(apps.get_model("mfa", "Authenticator"))  # type: ignore[misc]
    return users.filter(pk__in=accounts.values("user")).filter(pk__in=authenticators.values("user"))
