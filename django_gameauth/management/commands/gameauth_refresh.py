from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthPolicyError, SocialAuthBaseException

from ... import providers
from ..._accounts import group_records, groups, links
from ..._grants import rows
from ..._grants.record import Record
from ..._grants.refreshing import AccountGrant, ends_the_grant
from ..._names.daily import NameWatch
from ..._shared.errors import FETCHED, IDENTIFIED, is_refusal
from ..._signin import storing
from ...api.base import client_for
from ...backends._provider import GameBackend
from ...backends.base import GameOAuth2, Profile
from ...models import GameAccount, TokenState
from ..asking import Asking
from ..batch import BatchCommand
from ..profiles import PublicProfiles, renew_profile


class Command(BatchCommand):
    help = "Refreshes idle grants, and follows renames, freed names and groups. Run it daily."
    done = "refreshed"

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--profiles",
            action="store_true",
            help="Also renew the name and avatar of every account that can be asked.",
        )
        parser.add_argument(
            "--rate", type=float, default=2, help="Requests per second, at most. Default: 2."
        )
        parser.add_argument(
            "--max-refusals",
            type=int,
            default=5,
            help="Leave a provider after this many refusals in a row. 0: never. Default: 5.",
        )

    def handle(self, *args: object, **options: Any) -> None:
        if not options["rate"] > 0:
            raise CommandError("--rate must be more than 0.")
        self.with_profiles = options["profiles"]
        self.asking = Asking(options["rate"], options["max_refusals"], self.stderr.write)
        self.backends = {backend.name: backend for backend in providers.load_all_oauth2()}
        self.with_groups = {name for name, b in self.backends.items() if groups.map_in_use(b)}
        self.name_watches = {
            name: self._name_watch(backend, options["max_refusals"])
            for name, backend in self.backends.items()
            if backend.ID_CAN_CHANGE
        }
        self.public_profiles = {
            backend.name: PublicProfiles(backend, self.asking)
            for backend in providers.load_all()
            if self.with_profiles and isinstance(backend, GameBackend) and backend.PROFILES_PER_CALL
        }
        super().handle(*args, **options)

    def provider_names(self) -> list[str]:
        return [*super().provider_names(), *self.public_profiles]

    def _name_watch(self, backend: GameOAuth2, max_missing: int) -> NameWatch:
        return NameWatch(
            backend,
            GameAccount.objects.all(),
            backend.is_name_free,
            paced=partial(self.asking.about_a_name, backend),
            report=self.stderr.write,
            max_missing=max_missing,
        )

    def visit(self, account: GameAccount, dry_run: bool) -> str:
        if public_profiles := self.public_profiles.get(account.provider):
            return public_profiles.renew(account, dry_run)
        backend = self.backends.get(account.provider)
        if backend is None:
            return "not due"
        if dry_run:
            is_due = self.is_due(account) or self._wants_profile(backend, account)
            return "due" if is_due else "not due"
        renamed = backend.ID_CAN_CHANGE and self.name_watches[backend.name].follow_rename(account)
        if account.pk is None:  # The user had both names linked, and the old link is gone now.
            return "renamed"
        try:
            outcome = super().visit(account, dry_run)
            checked = self._check(backend, account)
        finally:
            record = rows.current(account)
            if (record.refused or record.freed_at) and record.groups != {}:
                group_records.take_away_if_out_of_use(backend, account)
        if renamed:
            return "renamed"
        return checked if outcome == "not due" else outcome

    def _check(self, backend: GameOAuth2, account: GameAccount) -> str:
        """Ask for the groups, which brings the profile too, or else for the profile alone."""
        if self._should_ask_for_groups(backend, account):
            return self._ask_for_groups(backend, account)
        watch = self.name_watches.get(backend.name)
        if self._wants_profile(backend, account) and (not watch or watch.is_confirmed(account)):
            return self._ask_for_profile(backend, account)
        return "not due"

    def _should_ask_for_groups(self, backend: GameOAuth2, account: GameAccount) -> bool:
        return (
            backend.name in self.with_groups
            and _can_ask_for_groups(backend, rows.current(account))
            and links.matches_sandbox_mode(backend, account)
            # A player who has left loses their groups at the end, when their name is marked.
            and not (backend.ID_CAN_CHANGE and self.name_watches[backend.name].has_left(account))
        )

    def _wants_profile(self, backend: GameOAuth2, account: GameAccount) -> bool:
        return (
            self.with_profiles
            and account.token_state in (TokenState.VALID, TokenState.REFRESHABLE)
            and links.matches_sandbox_mode(backend, account)
        )

    def _ask_for_groups(self, backend: GameOAuth2, account: GameAccount) -> str:
        data = self._ask(backend, account, partial(_data_with_groups, backend, account))
        if data is None:
            return "without the scope for groups"
        told = backend.get_user_groups(data)
        if backend.get_user_id({}, data) == account.uid:
            if told is not None:
                group_records.take_away_lost_if_granted(backend, account, told)
            renew_profile(backend, account, data)
        return "checked"

    def _ask_for_profile(self, backend: GameOAuth2, account: GameAccount) -> str:
        data = self._ask(backend, account, partial(_profile_data, backend, account.uid))
        if data is not None and backend.get_user_id({}, data) != account.uid:
            raise backend.malformed("The token now belongs to another id.")
        return renew_profile(backend, account, data)

    def _ask(self, backend: GameOAuth2, account: GameAccount, call: Callable[[str], Any]) -> Any:
        client = client_for(backend, AccountGrant(account, lambda: backend), account.uid)
        with self.asking.about_an_account(backend):
            return client.with_token(call)

    def finish(self, counts: Counter[str]) -> None:
        """Names are looked up only now, so that no renamed player's link is taken for freed."""
        for watch in self.name_watches.values():
            counts.update(watch.mark_freed_names())

    def is_due(self, account: GameAccount) -> bool:
        backend, record = self.backends[account.provider], rows.current(account)
        if backend.KEEP_ALIVE_AFTER is None or record.refused:
            return False
        if links.is_sandbox_link_in_production(account):
            return False  # The provider would refuse it, and that would count towards a stop.
        tokens = record.tokens()
        if tokens is None:
            return record.state == TokenState.UNREADABLE  # So that a lost key is reported.
        return bool(tokens.refresh) and tokens.age >= backend.KEEP_ALIVE_AFTER.total_seconds()

    def process(self, account: GameAccount) -> None:
        backend = self.backends[account.provider]
        with self.asking.about_an_account(backend):
            AccountGrant(account, lambda: backend).refresh_now()


def _can_ask_for_groups(backend: GameOAuth2, record: Record) -> bool:
    if record.pair is None or record.refused or record.name_is_in_doubt or record.groups == {}:
        return False  # An account that gives nothing has nothing to lose.
    return record.scopes is None or backend.GROUP_SCOPE in (None, *record.scopes)


@sensitive_variables()
def _data_with_groups(
    backend: GameOAuth2, account: GameAccount, token: str
) -> dict[str, Any] | None:
    """``None`` if the token works for the profile, and is refused for the groups."""
    try:
        # No scopes, because they would only fetch things like an address.
        return backend.user_data_with_groups(token, scopes=[])
    except SocialAuthBaseException as error:
        if FETCHED in error.context:
            uid, profile = error.context[IDENTIFIED], Profile(**error.context[FETCHED])
            storing.store_profile(backend, account, uid, profile)
        if is_refusal(error) and backend.GROUP_SCOPE and IDENTIFIED in error.context:
            return None
        raise


@sensitive_variables()
def _profile_data(backend: GameOAuth2, uid: str, token: str) -> dict[str, Any] | None:
    """``None`` for a player who is banned or has lost the game, which would fail on every day."""
    try:
        return backend.profile_data(token, uid)
    except AuthPolicyError:
        return None
    except AuthCredentialError as error:
        if error.context.get("own_refusal") and not ends_the_grant(error):
            return None
        raise
