import logging
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

import requests
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import SocialAuthBaseException

from ... import __version__, providers
from ..._accounts import links
from ..._grants import rows
from ..._grants.refreshing import AccountGrant
from ..._http import replies
from ..._shared.text import origin
from ...backends.base import GameOAuth2
from ...models import GameAccount, TokenState
from ..batch import in_batches
from ..differences import Comparison, Difference, texts_in
from ..expected_replies import ROUTES, TOKEN_REPLY, Route

Exchange = tuple[str, str, requests.Response | None]  # The method, the URL and the reply, if any.


class Command(BaseCommand):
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
        account = _account(backend, options["uid"])
        packages = (f"{name} {version(name)}" for name in ("social-auth-core", "Django"))
        python = f"Python {platform.python_version()}"
        self.stdout.write(", ".join([f"django-gameauth {__version__}", *packages, python]))
        self.stdout.write(f"Provider: {backend.name}{' (sandbox)' if backend.imitation() else ''}")
        with _silent_log():
            exchanges, failures = _call(backend, account)
        matters = self._report(backend, account, exchanges)
        for failure in failures:
            self.stdout.write(f"! {failure}")
        if matters or failures:
            raise CommandError("The lines marked with ! matter. This report is safe to publish.")
        self.stdout.write("No difference that matters.")

    @sensitive_variables()
    def _report(self, backend: GameOAuth2, account: GameAccount, exchanges: list[Exchange]) -> bool:
        bodies = [_body(reply) for _method, _url, reply in exchanges]
        known = [account.uid, account.display_name, account.user.get_username()]
        comparison, matters = Comparison([*known, *texts_in([bodies, account.profile])]), False
        for (method, url, reply), body in zip(exchanges, bodies, strict=True):
            route = _route_of(backend, url)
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


def _account(backend: GameOAuth2, uid: str | None) -> GameAccount:
    accounts = GameAccount.objects.filter(provider=backend.name)
    chosen = [accounts.by_uid(backend.name, uid.strip())] if uid else in_batches(accounts)
    for account in filter(None, chosen):
        usable = account.token_state in (TokenState.VALID, TokenState.REFRESHABLE)
        if usable and links.matches_sandbox_mode(backend, account):
            return account
    raise CommandError(
        f"No {'such ' if uid else ''}account of {backend.name} has a usable token. Sign in with it "
        "once, with a TOKEN_STORAGE that keeps the token."
    )


@contextmanager
def _silent_log() -> Iterator[None]:
    """A failed call is logged with the provider's words, and the console would show them."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@sensitive_variables()
def _call(stock: GameOAuth2, account: GameAccount) -> tuple[list[Exchange], list[str]]:
    """Make the calls of a login, and those of the helpers that the grant's scopes allow."""
    exchanges: list[Exchange] = []
    failures: list[str] = []

    class Recording(type(stock)):  # type: ignore[misc]
        def deliver(self, request: requests.PreparedRequest, timeout: float) -> requests.Response:
            reply = None
            try:
                return (reply := stock.deliver(request, timeout))
            finally:
                exchanges.append((str(request.method), str(request.url), reply))

    def attempt(label: str, call: Callable[[], object]) -> None:
        try:
            call()
        except Exception as error:  # Its words may quote the reply.
            kind = (
                error.code if isinstance(error, SocialAuthBaseException) else type(error).__name__
            )
            failures.append(f"{label} fails: {kind}")

    backend: GameOAuth2 = Recording(stock.strategy)
    attempt("Getting a token", AccountGrant(account, lambda: backend).tokens)
    tokens = rows.current(account).tokens()
    if failures or tokens is None:
        return exchanges, failures

    def identify() -> None:
        data = backend.user_data_with_groups(tokens.access, tokens.scopes or [])
        backend.get_user_details(data)
        backend.get_user_groups(data)

    attempt("A login", identify)
    for route in ROUTES.get(backend.name, ()):
        called = any(_route_of(backend, url) == route for _method, url, _reply in exchanges)
        if route.scope in (tokens.scopes or ()) and not called:
            with suppress(SocialAuthBaseException):  # The report shows its status.
                url = backend.url(origin(backend.USER_DATA_URL) + route.path)
                backend.request(url, headers=backend.api_headers(tokens.access))
    return exchanges, failures


def _route_of(backend: GameOAuth2, url: str) -> Route:
    if url in (backend.access_token_url(), backend.refresh_token_url()):
        return Route("the token route", TOKEN_REPLY)
    identity = Route(urlsplit(backend.USER_DATA_URL).path, {backend.ID_KEY: "string|number"})
    routes = (*ROUTES.get(backend.name, ()), identity)
    found = (route for route in routes if fnmatchcase(urlsplit(url).path, f"*{route.path}"))
    return next(found, Route("another route", "object|list|string|number|boolean|null"))


def _body(reply: requests.Response | None) -> object:
    with suppress(ValueError):
        return replies.decode(reply.content) if reply is not None else None
    return None
