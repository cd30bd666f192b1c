import logging
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from importlib.metadata import version
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

import requests
from django.core.management.base import CommandError, CommandParser
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, SocialAuthBaseException

from ... import __version__, providers
from ..._accounts import links
from ..._grants import locking, rows
from ..._grants.refreshing import AccountGrant
from ..._http import replies
from ..._shared import interrupts
from ..._shared.errors import IDENTIFIED_UID
from ..._shared.text import origin
from ...backends.base import GameOAuth2
from ...models import GameAccount, TokenState
from .._common.interruptible import InterruptibleCommand
from .._diagnose.differences import Comparison, Difference, texts_in
from .._diagnose.expected_replies import ROUTES, TOKEN_REPLY, Route

Exchange = tuple[str, str, requests.Response | None]  # The method, the URL and the reply, if any.
# If this many tokens are refused, the fault is hardly theirs.
MAX_TRIES = 10


class Command(InterruptibleCommand):
    help = "Compares a provider's replies with what we expect. The output holds no personal data."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("provider", help="The provider's name, such as trackmania.")
        parser.add_argument("--uid", help="The account whose token is used. Default: any.")

    @sensitive_variables()
    def handle(self, *args: object, **options: Any) -> None:
        backends = {backend.name: backend for backend in providers.load_all_oauth2()}
        backend = backends.get(options["provider"].strip().lower())
        if backend is None:
            raise CommandError(f"Name a provider that has tokens: {', '.join(backends) or 'none'}.")
        accounts = _accounts_to_try(backend, options["uid"])
        packages = (f"{name} {version(name)}" for name in ("social-auth-core", "Django"))
        python = f"Python {platform.python_version()}"
        self.stdout.write(", ".join([f"django-gameauth {__version__}", *packages, python]))
        self.stdout.write(f"Provider: {backend.name}{' (sandbox)' if backend.imitation() else ''}")
        with _disable_logging():
            for account in accounts:
                interrupts.raise_if_interrupted()
                exchanges, failures, is_dead = _make_and_record_calls(backend, account)
                if not is_dead:
                    break
                _clear_refusal(account)
        matters = self._print_differences(backend, account, exchanges)
        for failure in failures:
            self.stdout.write(f"! {failure}")
        if is_dead:
            raise _no_token_error(backend, f"{backend.name} refused each token that was tried.")
        if matters or failures:
            raise CommandError("The lines marked with ! matter. This report is safe to publish.")
        self.stdout.write("No difference that matters.")

    @sensitive_variables()
    def _print_differences(
        self, backend: GameOAuth2, account: GameAccount, exchanges: list[Exchange]
    ) -> bool:
        bodies = [_json_body_or_none(reply) for _method, _url, reply in exchanges]
        known = [account.uid, account.display_name, account.user.get_username()]
        comparison, matters = Comparison([*known, *texts_in([bodies, account.profile])]), False
        for (method, url, reply), body in zip(exchanges, bodies, strict=True):
            route = _expected_route(backend, url)
            outcome = reply.status_code if reply is not None else "no reply"
            self.stdout.write(f"{method} {route.path}: {outcome}")
            differences = []
            if reply is None or not (reply.ok or reply.status_code in route.also):
                differences = [Difference("this is no success", True)]
            elif reply.ok and reply.status_code != 204:
                differences = list(comparison.of(body, route.shape))
            for difference in differences:
                self.stdout.write(f"  {'!' if difference.matters else '-'} {difference.words}")
                matters |= difference.matters
        return matters


def _accounts_to_try(backend: GameOAuth2, uid: str | None) -> list[GameAccount]:
    """Return accounts with a usable token, or raise ``CommandError``.

    Those that were used last come first, since their tokens are the likeliest to work.
    """
    accounts = GameAccount.objects.filter(provider=backend.name).order_by("-modified")
    chosen = [accounts.by_uid(backend.name, uid.strip())] if uid else accounts.iterator()
    usable = (
        account
        for account in filter(None, chosen)
        if account.token_state in (TokenState.VALID, TokenState.REFRESHABLE)
        and links.matches_sandbox_mode(backend, account)
    )
    if found := list(islice(usable, MAX_TRIES)):
        return found
    raise _no_token_error(
        backend, f"No {'such ' if uid else ''}account of {backend.name} has a usable token."
    )


def _clear_refusal(account: GameAccount) -> None:
    """Remove the mark that a refused call has left on the grant.

    Only the daily run may end many grants, since it stops if the provider refuses everyone.
    """
    with suppress(AuthCredentialError), locking.locked(account) as grant:
        grant.record = grant.record.with_refusal("")


def _no_token_error(backend: GameOAuth2, reason: str) -> CommandError:
    return CommandError(
        f"{reason} Sign in once, with a TOKEN_STORAGE that keeps the token, and run this again. If "
        "signing in fails, report the line that it leaves in the django_gameauth log instead. That "
        f'line begins with "{backend.name}" and a stage, such as "{backend.name} token_exchange:". '
        "It quotes the provider, so read it before you publish it."
    )


@contextmanager
def _disable_logging() -> Iterator[None]:
    """Turn logging off in this block.

    A failed call is logged with the provider's words, and the console would show them.
    """
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@sensitive_variables()
def _make_and_record_calls(
    stock: GameOAuth2, account: GameAccount
) -> tuple[list[Exchange], list[str], bool]:
    """Make the calls of a login, and those of the helpers that the grant's scopes allow.

    Returns them, what has failed, and whether the token is dead.
    """
    exchanges: list[Exchange] = []
    failures: list[str] = []
    is_dead = False

    class Recording(type(stock)):  # type: ignore[misc]
        def deliver(self, request: requests.PreparedRequest, timeout: float) -> requests.Response:
            reply = None
            try:
                return (reply := stock.deliver(request, timeout))
            finally:
                exchanges.append((str(request.method), str(request.url), reply))

    def attempt(label: str, call: Callable[[], object]) -> None:
        nonlocal is_dead
        try:
            call()
        except Exception as error:  # Its words may quote the reply.
            is_dead = isinstance(error, AuthCredentialError) and IDENTIFIED_UID not in error.context
            kind = (
                error.code if isinstance(error, SocialAuthBaseException) else type(error).__name__
            )
            failures.append(f"{label} fails: {kind}")

    backend: GameOAuth2 = Recording(stock.strategy)
    attempt("Getting a token", AccountGrant(account, lambda: backend).tokens)
    tokens = rows.get_record(account).tokens()
    if failures or tokens is None:
        return exchanges, failures, is_dead

    def identify() -> None:
        data = backend.user_data_with_groups(tokens.access, tokens.scopes or [])
        backend.get_user_details(data)
        backend.get_user_groups(data)

    attempt("A login", identify)
    for route in () if is_dead else ROUTES.get(backend.name, ()):
        called = any(_expected_route(backend, url) == route for _method, url, _reply in exchanges)
        if route.scope in (tokens.scopes or ()) and not called:
            with suppress(SocialAuthBaseException):  # The report shows its status.
                url = backend.url(origin(backend.USER_DATA_URL) + route.path)
                backend.request(url, headers=backend.api_headers(tokens.access))
    return exchanges, failures, is_dead


def _expected_route(backend: GameOAuth2, url: str) -> Route:
    if url in (backend.access_token_url(), backend.refresh_token_url()):
        return Route("the token route", TOKEN_REPLY)
    identity = Route(urlsplit(backend.USER_DATA_URL).path, {backend.ID_KEY: "string|number"})
    routes = (*ROUTES.get(backend.name, ()), identity)
    found = (route for route in routes if fnmatchcase(urlsplit(url).path, f"*{route.path}"))
    return next(found, Route("another route", "object|list|string|number|boolean|null"))


def _json_body_or_none(reply: requests.Response | None) -> object:
    with suppress(ValueError):
        return replies.decode(reply.content) if reply is not None else None
    return None
