from collections import Counter, defaultdict
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError, CommandParser
from django.db import DatabaseError
from social_core.exceptions import SocialAuthBaseException

from ... import __version__, providers
from ..._accounts.user_model import is_staff
from ..._grants import rows as grants
from ..._grants.app_grant import AppGrant
from ..._renames.freed import conflicting_link, is_set_aside, original_uid
from ..._shared import conf
from ..._shared.errors import describe
from ..._shared.text import is_base_url, one_line, web_url
from ...backends._provider import GameBackend
from ...backends.base import GameLoginMixin, GameOAuth2
from ...models import GameAccount
from .._common import db_retry
from .._common.batch import in_batches
from .._common.interruptible import InterruptibleCommand
from .._status.group_audit import unexplained_members
from .._status.next_steps import next_steps
from .._status.site_url import DEVELOPMENT_SERVER, callback_url, default_site

NAMES_SHOWN = 20


class Command(InterruptibleCommand):
    help = "Shows how each game provider is set up, its callback URL, and the next steps."
    requires_system_checks = []  # It is most needed while the keys are still missing.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--base-url",
            help="The site's public address. Default: the first domain in ALLOWED_HOSTS, or "
            f"{DEVELOPMENT_SERVER}.",
        )
        parser.add_argument(
            "--probe", action="store_true", help="Try the client credentials at the provider."
        )

    def handle(self, *args: object, **options: Any) -> None:
        site = default_site() if options["base_url"] is None else options["base_url"].strip()
        if not web_url(site):
            raise CommandError("--base-url must look like https://site.example.")
        self.failed = self.needs_migrating = self.has_sandbox_links = False
        if not providers.enabled():
            raise CommandError("No game backend is in AUTHENTICATION_BACKENDS.")
        self.stdout.write(f"django-gameauth {__version__}")
        if options["base_url"] is None:
            self.stdout.write(f"If your site is not at {site}, give its address with --base-url.")
        for backend in providers.load_all():
            rows = {
                "Configured": self._describe_credentials(backend),
                "Callback URL": callback_url(backend, site),
                **self._base_url_rows(backend),
                "Register at": getattr(backend, "REGISTRATION_URL", "") or "-",
                "Scopes": " ".join(getattr(backend, "get_scope", list)()) or "none",
                **self._optional_scope_rows(backend),
                **self._account_rows(backend),
            }
            if options["probe"]:
                rows["Probe"] = self._probe_client_credentials(backend)
            self.stdout.write(
                self.style.MIGRATE_HEADING(f"{providers.title(backend.name)} ({backend.name})")
            )
            for label, value in rows.items():
                self.stdout.write(f"  {label + ':':<14}{value}")
        self.stdout.write(self.style.MIGRATE_HEADING("Next steps for a live site"))
        steps = next_steps(
            site, needs_migrating=self.needs_migrating, has_sandbox_links=self.has_sandbox_links
        )
        for number, step in enumerate(steps, 1):
            self.stdout.write(f"  {number}. {step}")
        if self.failed:
            raise CommandError("A probe failed.")

    def _describe_credentials(self, backend: GameLoginMixin) -> str:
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

    def _optional_scope_rows(self, backend: GameLoginMixin) -> dict[str, str]:
        optional = backend.get_optional_scope() if isinstance(backend, GameOAuth2) else []
        return {"Optional": " ".join(optional)} if optional else {}

    def _base_url_rows(self, backend: GameLoginMixin) -> dict[str, str]:
        name = backend.setting_name("BASE_URL")
        if not (url := conf.as_trimmed_text(getattr(settings, name, None))):
            return {}
        # A URL that we refuse may hold a password.
        return {"Base URL": f"{url if is_base_url(url) else 'not usable'}, from {name}"}

    def _account_rows(self, backend: GameLoginMixin) -> dict[str, str]:
        try:
            return db_retry.run_with_reconnect(lambda: self._count_accounts(backend))
        except DatabaseError:
            self.needs_migrating = True
            return {"Accounts": 'unknown: cannot read the table. Has "manage.py migrate" run?'}
        except SocialAuthBaseException as error:
            return {"Accounts": f"unknown: {error}"}

    def _count_accounts(self, backend: GameLoginMixin) -> dict[str, str]:
        total = dead = sandbox = 0
        staff, blocked, freed = [], [], []
        accounts = GameAccount.objects.filter(provider=backend.name).select_related("user")
        for account in in_batches(accounts):
            total += 1
            record = grants.get_record(account)
            dead += account.needs_reconnect and record.has_ever_had_grant
            sandbox += account.from_sandbox
            if backend.ID_CAN_CHANGE and is_staff(account.user):
                staff.append(f"{one_line(account.user.get_username())} (as {account.uid})")
            if name := record.renamed_to:
                advice = f" Remove the link named {name}." if conflicting_link(account) else ""
                blocked.append(f"{account.uid} is now {name}.{advice}")
            if record.freed_at:
                freed.append(_describe_freed_link(account))
        rows = {"Accounts": f"{total}, dead grants: {dead}"}
        if sandbox:
            self.has_sandbox_links = True
            rows["Sandbox"] = f'{sandbox} link(s). "manage.py gameauth_clear_sandbox" removes them.'
        if staff:
            rows["Staff"] = f"{', '.join(staff)}. Whoever gets such a name may get that user."
        if blocked:
            rows["Blocked"] = " ".join(blocked)
        if freed:
            rows["Freed"] = f"{', '.join(freed)}. The admin can give such a link back."
        if unexplained := _describe_unexplained_members(backend):
            rows["Unexplained"] = unexplained
        return rows

    def _probe_client_credentials(self, backend: GameLoginMixin) -> str:
        if not (isinstance(backend, GameOAuth2) and backend.CLIENT_CREDENTIALS):
            return "not possible: no client credentials grant"
        try:
            AppGrant(backend, []).fetch()
        except SocialAuthBaseException as error:
            self.failed = True
            return f"failed. {describe(error)}"
        return "client id and secret accepted"


def _describe_freed_link(account: GameAccount) -> str:
    fate = ", set aside" if is_set_aside(account) else ""
    return f"{original_uid(account)} (user {one_line(account.user.get_username())}{fate})"


def _describe_unexplained_members(backend: GameLoginMixin) -> str:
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
