"""Tells your views which player is behind a Trackmania plugin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError

from ._accounts.links import is_sandbox_link_in_production
from ._accounts.user_model import is_active
from ._grants.tokens import read_token
from ._openplanet import bearer, throttle, validation
from ._openplanet.exchange import error_response
from ._shared import conf
from ._shared.errors import misconfigured
from .models import GameAccount

__all__ = ["PluginPlayer", "player_required", "verify"]

ViewT = TypeVar("ViewT", bound=Callable[..., Any])


@dataclass(frozen=True)
class PluginPlayer:
    """A player whom Openplanet has vouched for."""

    #: The Trackmania account id, which is also the ``uid`` of their ``GameAccount``.
    account_id: str
    #: The name in the game, as plain text.
    display_name: str
    #: The user who has connected that account, or ``None``.
    user: Any


def _invalid_token_error() -> AuthCredentialError:
    return AuthCredentialError(None, "The token is not valid.", code="credential_rejected")


def _load_player(account_id: str, display_name: str) -> PluginPlayer:
    """Return the player with their user, if they have one. Raise if that user is inactive."""
    account = GameAccount.objects.by_uid("trackmania", account_id)
    if account is None or is_sandbox_link_in_production(account):
        return PluginPlayer(account_id, display_name, None)
    if not is_active(account.user):
        raise _invalid_token_error()
    return PluginPlayer(account_id, display_name, account.user)


@sensitive_variables()
def verify(token: str) -> PluginPlayer:
    """Return the player behind a token.

    A token from the ``openplanet/`` route is checked on the spot. Any other is taken for the
    game's and sent to Openplanet, within the limit on all validations.

    It raises ``AuthCredentialError`` if the token is refused or its user is inactive,
    ``AuthProviderError`` for an outage or the limit, ``AuthResponseError`` for an odd reply, and
    ``AuthConfigurationError`` without ``GAMEAUTH_OPENPLANET_SECRET``.
    """
    secret, setting = conf.openplanet_secret(), "GAMEAUTH_OPENPLANET_SECRET"
    if not secret:
        raise misconfigured(f"{setting} is not set.", setting, "missing_setting")
    if not read_token(token):
        raise _invalid_token_error()
    if token.startswith(bearer.PREFIX):
        return _player_for_bearer_token(token)
    throttle.enforce_total_limit()
    return _load_player(*validation.validate_token(token, secret))


@sensitive_variables()
def _player_for_bearer_token(token: str) -> PluginPlayer:
    identity = bearer.verify_token(token, conf.openplanet_secret())
    if identity is None:
        raise _invalid_token_error()
    return _load_player(*identity)


@sensitive_variables()
def _authenticate_request(request: Any) -> JsonResponse | None:
    """Set ``request.player`` from the bearer token, or return a 401 response."""
    try:
        request.player = _player_for_bearer_token(
            bearer.token_from_header(request.headers.get("Authorization", ""))
        )
    except AuthCredentialError:
        return error_response(401, "invalid_token")

    async def auser() -> AnonymousUser:
        return AnonymousUser()

    # The view has no CSRF check, so it must not act on anything that a browser sends by itself.
    request.user, request.auser, request.COOKIES = AnonymousUser(), auser, {}
    if hasattr(request, "session"):
        request.session = type(request.session)()
    return None


def player_required(view: ViewT) -> ViewT:
    """Decorate a sync or async view that a plugin calls with ``Authorization: Bearer <token>``.

    It sets ``request.player`` to a :class:`PluginPlayer`, or answers 401. The view needs no CSRF
    token and sees no cookies, so ``request.user`` is always anonymous.
    """

    @wraps(view)
    def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return _authenticate_request(request) or view(request, *args, **kwargs)

    @wraps(view)
    async def guarded_async(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        unauthorized = await sync_to_async(_authenticate_request)(request)
        return unauthorized or await view(request, *args, **kwargs)

    chosen = guarded_async if iscoroutinefunction(view) else guarded
    return cast(ViewT, login_not_required(csrf_exempt(chosen)))
