"""Helpers for a site's own tests. They run the real backends and pipeline, with no network."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Self
from unittest import TestCase
from urllib.parse import parse_qsl, urlsplit

import requests
from django.conf import settings
from django.contrib.auth import SESSION_KEY, get_user
from django.http import HttpRequest
from django.test import Client
from django.urls import reverse
from social_django.views import NAMESPACE

from . import providers
from ._accounts.links import display_name, user_links_except_freed
from ._grants.locking import locked
from ._openplanet import bearer, validation
from ._shared import conf
from ._shared.errors import misconfigured
from ._shared.types import Link
from ._signin import scopes
from .forms import SignupForm
from .models import GameAccount
from .openplanet import verify
from .sandbox.base import Imitation, reset
from .sandbox.players import Player
from .sandbox.wire import Reply

__all__ = ["GameAuthTestMixin", "Player", "Sandbox"]


def _post_without_csrf(client: Client, url: str, form: dict[str, Any]) -> Any:
    checks_csrf, client.handler.enforce_csrf_checks = client.handler.enforce_csrf_checks, False
    try:
        return client.post(url, form, secure=settings.SECURE_SSL_REDIRECT)
    finally:
        client.handler.enforce_csrf_checks = checks_csrf


def _context_value(response: Any, name: str) -> Any:
    return response.context.get(name) if response.context else None


def _status_and_location(response: Any) -> str:
    return f"{response.status_code} {response.get('Location', '')}"


def _signed_in_user(client: Client) -> Any:
    request = HttpRequest()
    request.session = client.session
    return get_user(request)


class Sandbox:
    """A context manager that swaps the providers for fresh imitations, whatever ``DEBUG`` is.

    Wherever a method takes a ``player``, that is a name or a :class:`Player`. The default is the
    first name on the provider's consent page.
    """

    def __enter__(self) -> Self:
        reset()
        conf.sandbox_for_tests.set()
        return self

    def __exit__(self, *exception: object) -> None:
        conf.sandbox_for_tests.clear()
        reset()

    def sign_in(
        self, client: Client, provider: str, player: Player | str | None = None, **form: Any
    ) -> GameAccount:
        """Sign the client in, or connect the account if it already is. It fails the test if not.

        If the sign-up form appears, it is sent as it was filled in, with the player's address and
        any further keyword arguments as answers. The mailed code is entered for you.
        """
        player = self._as_player(provider, player)
        response = self._complete_signup_form(
            client, self.approve(client, provider, player), player, form
        )
        account: GameAccount | None = GameAccount.objects.by_uid(
            provider, self.imitation(provider).uid(player)
        )
        if account is None or client.session.get(SESSION_KEY) != str(account.user.pk):
            raise AssertionError(
                f"{player.name!r} was not signed in with {provider}: the callback answered "
                f"{_status_and_location(response)}. Use approve() to test a sign-in that pauses "
                "or fails."
            )
        return account

    def _complete_signup_form(
        self, client: Client, response: Any, player: Player, typed: dict[str, Any]
    ) -> Any:
        if "signup_code" in response.get("Location", ""):  # An earlier call stopped at the code.
            raise AssertionError("This client has an unfinished sign-up. Use a new Client.")
        form = _context_value(response, "form")
        if not isinstance(form, SignupForm):
            return response
        filled = {field.name: field.value() for field in form if field.value() is not None}
        answers = filled | {"email": filled.get("email") or player.address} | typed
        response = _post_without_csrf(client, response.context["action"], answers)
        if "signup_code" in response.get("Location", ""):
            code = _context_value(response, "code")  # From the mail's template.
            if not code:
                raise AssertionError(f"Another user has the address {answers['email']!r}.")
            response = _post_without_csrf(client, response["Location"], {"code": code})
        if isinstance(form := _context_value(response, "form"), SignupForm):
            raise AssertionError(f"The sign-up form was refused:\n{form.errors.as_text()}")
        return response

    def approve(
        self,
        client: Client,
        provider: str,
        player: Player | str | None = None,
        *,
        next: str | None = None,
    ) -> Any:
        """Press the button and approve. Returns the callback's response, whatever it is."""
        answer = partial(self._approved_callback_url, provider, self._as_player(provider, player))
        return self._run_login_flow(client, provider, {"next": next}, answer)

    def authorize(
        self,
        client: Client,
        provider: str,
        player: Player | str | None = None,
        *,
        scope: Iterable[str] | str = (),
    ) -> GameAccount:
        """Press ``gameauth_authorize_button`` and approve. It fails the test if that is refused.

        The default player is that of the account which the button reconnects. If the user has
        granted these scopes already, it only returns that account.
        """
        backend, wanted = providers.load_oauth2(provider), conf.words(scope)
        user = _signed_in_user(client)
        if not user.is_authenticated:
            raise AssertionError("Nobody is signed in. Call sign_in() or force_login() first.")
        if button := scopes.build_authorize_button(backend, user, wanted):
            if button.link and not player:
                player = self._player_for_link(button.link)
            answer = partial(
                self._approved_callback_url, provider, self._as_player(provider, player)
            )
            response = self._run_login_flow(client, provider, button.fields, answer)
            # A refused login stores its scopes too, but only a finished one sets this attribute.
            if not hasattr(response.wsgi_request.user, "social_user"):
                raise AssertionError(
                    f"Granting {wanted} at {provider} was refused or has paused: the callback "
                    f"answered {_status_and_location(response)}."
                )
        uid = player and self.imitation(provider).uid(self._as_player(provider, player))
        own = [link for link in user_links_except_freed(backend, user) if uid in (None, link.uid)]
        if link := scopes.link_with_scopes(backend, own, wanted):
            return GameAccount.from_link(link)
        reason = "the stored grant lacks them" if button else "there is no button"
        raise AssertionError(f"The scopes {wanted} were not granted at {provider}: {reason}.")

    def cancel(self, client: Client, provider: str, *, next: str | None = None) -> Any:
        """Press the button and cancel, in the provider's own way. Returns the response."""
        return self._run_login_flow(
            client, provider, {"next": next}, self.imitation(provider).cancel
        )

    def reply(self, provider: str, route: str, data: Any) -> None:
        """Answer a route of the provider's API, such as ``"GET /api/user"``, with ``data``.

        ``data`` is JSON, or a function of ``(player, params)`` that returns JSON. ``player`` is
        ``None`` for the site's own token. ``params`` is the query, as a dict of strings, with a
        list for a name that is repeated or ends in ``[]``. A route that ends in ``*`` stands for
        every path that starts with the rest.

        The imitation still wants a valid token, and the scope where it knows one. It pages a
        Toornament list, but does not filter it. The reply holds for the rest of the test.
        """
        self.imitation(provider).plan_reply(route, data)

    def expire_token(self, account: GameAccount) -> None:
        """Let the access token run out, here and at the provider. The refresh token stays good.

        The next call refreshes the token. Without a refresh token, the grant is dead.
        """
        self.imitation(account.provider).expire(account.uid)
        with locked(account) as grant:
            if grant.record.token_pair:
                lifetime = grant.record.lifetime or 1
                issued_at = int(time.time()) - lifetime
                grant.record = replace(grant.record, lifetime=lifetime, issued_at=issued_at)

    def revoke(self, account: GameAccount) -> None:
        """Withdraw the grant at the provider. The site finds out on its next call."""
        self.imitation(account.provider).revoke(account.uid)

    def rename(self, account: GameAccount, name: str) -> None:
        """Rename a ContentDB player at the provider, which frees the old name for anyone."""
        self.imitation(account.provider).rename(account.uid, name)

    def delete(self, account: GameAccount) -> None:
        """Delete a ContentDB player at the provider, which frees their name for anyone."""
        self.imitation(account.provider).delete(account.uid)

    def add_names(self, names: Mapping[Any, str]) -> None:
        """Let Trackmania know these ``{account id: name}`` pairs, for ``player_names()``."""
        trackmania: Any = self.imitation("trackmania")
        trackmania.names |= {str(uid): name for uid, name in names.items()}

    def openplanet_token(self, player: Player | str | None = None) -> str:
        """Return the token that the game would give this player's plugin."""
        openplanet: Any = self.imitation("openplanet")
        return str(openplanet.game_token(self._as_player("trackmania", player)))

    def plugin_headers(self, player: Player | str | None = None) -> dict[str, str]:
        """Return the headers with which this player's plugin calls a ``player_required`` view."""
        found = verify(self.openplanet_token(player))
        token = bearer.issue_token(found.account_id, found.display_name, conf.openplanet_secret())
        return {"Authorization": f"Bearer {token}"}

    @contextmanager
    def failing(
        self, provider: str, status: int | None = 503, *, retry_after: int | None = None
    ) -> Iterator[None]:
        """Answer every call with an HTML error page. With ``status=None``, time out at once.

        ``provider`` can also be ``"openplanet"``.
        """
        imitation = self.imitation(provider)
        if status is None:
            imitation.fault = requests.Timeout("The sandbox was told to time out.")
        else:
            imitation.fault = Reply.html("<h1>Out of order</h1>", status)
            if retry_after is not None:
                imitation.fault.headers["Retry-After"] = str(retry_after)
        try:
            yield
        finally:
            imitation.fault = None

    def imitation(self, provider: str) -> Imitation:
        imitation: Imitation | None
        if provider == "openplanet":
            imitation = validation.get_imitation_if_sandbox()
        else:
            imitation = providers.load(provider).imitation()
        if imitation is None:
            raise misconfigured(f"The sandbox is not entered, or {provider!r} has no IMITATION.")
        return imitation

    def _as_player(self, provider: str, player: Player | str | None) -> Player:
        if player is None:
            player = self.imitation(provider).PLAYERS[0]
        return Player(player) if isinstance(player, str) else player

    def _player_for_link(self, link: Link) -> Player:
        approved = self.imitation(link.provider).approved
        return approved.get(link.uid) or Player(display_name(link), uid=link.uid)

    def _approved_callback_url(self, provider: str, player: Player, query: dict[str, str]) -> str:
        imitation = self.imitation(provider)
        imitation.approved[imitation.uid(player)] = player
        return imitation.approve(query, player)

    def _run_login_flow(
        self,
        client: Client,
        provider: str,
        form: Mapping[str, object],
        answer: Callable[[dict[str, str]], str],
    ) -> Any:
        begin = reverse(f"{NAMESPACE}:begin", args=[provider])
        response = _post_without_csrf(
            client, begin, {name: value for name, value in form.items() if value}
        )
        query = dict(parse_qsl(urlsplit(response.get("Location", "")).query))
        imitation = self.imitation(provider)
        if imitation.CALLBACK_PARAMETER not in query:
            return response
        imitation.register(query[imitation.CALLBACK_PARAMETER])
        if refusal := imitation.refuse_authorize(query):
            raise AssertionError(f"{provider} would refuse this login: {refusal.body.decode()}")
        return client.get(answer(query), secure=settings.SECURE_SSL_REDIRECT)


class GameAuthTestMixin(TestCase):
    """Gives each test a ``Sandbox`` as ``self.gameauth``. List it before Django's ``TestCase``."""

    gameauth: Sandbox

    def setUp(self) -> None:
        self.gameauth = self.enterContext(Sandbox())
        super().setUp()
