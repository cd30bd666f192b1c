from collections import Counter, defaultdict
from typing import Any
from urllib.parse import urlsplit

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError
from django.urls import NoReverseMatch, reverse
from social_core.exceptions import SocialAuthBaseException
from social_django.views import NAMESPACE

from ... import __version__, providers
from ..._accounts.user_model import is_staff
from ..._grants import rows as grants
from ..._grants.app_grant import AppGrant
from ..._names.freed import is_set_aside, link_to_remove, original_uid
from ..._shared import conf
from ..._shared.errors import describe
from ..._shared.text import one_line, origin, web_url
from ...backends._provider import GameBackend
from ...backends.base import GameLoginMixin, GameOAuth2
from ...models import GameAccount
from ..batch import in_batches
from ..unexplained import unexplained_members

NAMES_SHOWN = 20


class Command(BaseCommand):
    help = "Shows how each enabled game provider is set up, and the callback URL to register."
    requires_system_checks = []  # It is most needed while the keys are still missing.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--base-url",
            default="http://127.0.0.1:8000",
            help="The site's public address. Default: %(default)s",
        )
        parser.add_argument(
            "--probe", action="store_true", help="Try the client credentials at the provider."
        )

    def handle(self, *args: object, **options: Any) -> None:
        if not web_url(options["base_url"].strip()):
            raise CommandError("--base-url must look like https://site.example.")
        site = options["base_url"].strip()
        self.failed = False
        if not providers.enabled():
            raise CommandError("No game backend is in AUTHENTICATION_BACKENDS.")
        self.stdout.write(f"django-gameauth {__version__}")
        for backend in providers.load_all():
            rows = {
                "Configured": self._configured(backend),
                "Callback URL": self._callback(backend, site),
                "Register at": getattr(backend, "REGISTRATION_URL", "") or "-",
                "Scopes": " ".join(getattr(backend, "get_scope", list)()) or "none",
                **self._accounts(backend),
            }
            if options["probe"]:
                rows["Probe"] = self._probe(backend)
            self.stdout.write(
                self.style.MIGRATE_HEADING(f"{providers.title(backend.name)} ({backend.name})")
            )
            for label, value in rows.items():
                self.stdout.write(f"  {label + ':':<14}{value}")
        if self.failed:
            raise CommandError("A probe failed.")

    def _configured(self, backend: GameLoginMixin) -> str:
        if not isinstance(backend, GameBackend):
            return (
                "yes"
                if backend.setting("KEY")
                else f"no. {backend.setting_name('KEY')} is not set."
            )
        problems = []
        for name in backend.CREDENTIALS:
            try:
                backend.credential(name)
            except SocialAuthBaseException as error:
                problems.append(str(error))
        if problems:
            return "no. " + " ".join(dict.fromkeys(problems))
        if backend.IMITATION and conf.sandbox_active():
            return "sandbox, no keys needed"
        unset = [name for name in backend.OPTIONAL_CREDENTIALS if not backend.setting(name)]
        return "yes" + "".join(f", without the optional {backend.setting_name(n)}" for n in unset)

    def _callback(self, backend: GameLoginMixin, site: str) -> str:
        try:
            path = reverse(f"{NAMESPACE}:complete", args=[backend.name])
        except NoReverseMatch:
            return "none: social_django.urls is not in urlpatterns"
        prefix = urlsplit(site).path.rstrip("/")
        if path.startswith(f"{prefix}/"):  # FORCE_SCRIPT_NAME has already put it there.
            prefix = ""
        return backend.strategy.absolute_uri(origin(site) + prefix + path)

    def _accounts(self, backend: GameLoginMixin) -> dict[str, str]:
        total = dead = sandbox = 0
        staff, blocked, freed = [], [], []
        accounts = GameAccount.objects.filter(provider=backend.name).select_related("user")
        try:
            for account in in_batches(accounts):
                total += 1
                record = grants.current(account)
                dead += account.needs_reconnect and record.was_granted
                sandbox += account.from_sandbox
                if backend.ID_CAN_CHANGE and is_staff(account.user):
                    staff.append(f"{one_line(account.user.get_username())} (as {account.uid})")
                if name := record.renamed_to:
                    advice = f" Remove the link named {name}." if link_to_remove(account) else ""
                    blocked.append(f"{account.uid} is now {name}.{advice}")
                if record.freed_at:
                    freed.append(_freed(account))
            unexplained = _unexplained(backend)
        except DatabaseError:
            return {"Accounts": 'unknown: cannot read the table. Has "manage.py migrate" run?'}
        except SocialAuthBaseException as error:
            return {"Accounts": f"unknown: {error}"}
        rows = {"Accounts": f"{total}, dead grants: {dead}"}
        if sandbox:
            rows["Sandbox"] = f'{sandbox} link(s). "manage.py gameauth_clear_sandbox" removes them.'
        if staff:
            rows["Staff"] = f"{', '.join(staff)}. Whoever gets such a name may get that user."
        if blocked:
            rows["Blocked"] = " ".join(blocked)
        if freed:
            rows["Freed"] = f"{', '.join(freed)}. The admin can give such a link back."
        if unexplained:
            rows["Unexplained"] = unexplained
        return rows

    def _probe(self, backend: GameLoginMixin) -> str:
        if not (isinstance(backend, GameOAuth2) and backend.CLIENT_CREDENTIALS):
            return "not possible: no client credentials grant"
        try:
            AppGrant(backend, []).fetch()
        except SocialAuthBaseException as error:
            self.failed = True
            return f"failed. {describe(error)}"
        return "client id and secret accepted"


def _freed(account: GameAccount) -> str:
    fate = ", set aside" if is_set_aside(account) else ""
    return f"{original_uid(account)} (user {one_line(account.user.get_username())}{fate})"


def _unexplained(backend: GameLoginMixin) -> str:
    counts: Counter[str] = Counter()
    names: defaultdict[str, list[str]] = defaultdict(list)
    for group, user in unexplained_members(backend):
        counts[group] += 1
        if counts[group] <= NAMES_SHOWN:
            names[group].append(one_line(user.get_username()))
    return " ".join(
        f"{group} has {count} member(s) whom no account explains: {', '.join(names[group])}"
        + (f" and {count - NAMES_SHOWN} more." if count > NAMES_SHOWN else ".")
        for group, count in counts.items()
    )
