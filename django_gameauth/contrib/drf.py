"""Plugin tokens for Django REST framework."""

from typing import Any

from django.contrib.auth.models import AnonymousUser
from django.views.decorators.debug import sensitive_variables
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import BasePermission
from social_core.exceptions import SocialAuthBaseException

from .._openplanet import bearer
from ..openplanet import PluginPlayer, verify

__all__ = ["IsPlayer", "PlayerAuthentication"]


class PlayerAuthentication(BaseAuthentication):  # type: ignore[misc]
    """Accepts a token from the ``openplanet/`` route, and leaves any other to other classes.

    ``request.player`` and ``request.auth`` are the :class:`~.PluginPlayer`. ``request.user`` is
    the linked user with all their permissions, or anonymous. So use it on the plugin's views
    only, and not in ``DEFAULT_AUTHENTICATION_CLASSES``.
    """

    @sensitive_variables()
    def authenticate(self, request: Any) -> tuple[Any, PluginPlayer] | None:
        token = bearer.token_from_header(request.headers.get("Authorization", ""))
        if not token.startswith(bearer.PREFIX):
            return None
        try:
            request.player = player = verify(token)
        except SocialAuthBaseException:
            raise AuthenticationFailed from None
        return player.user or AnonymousUser(), player

    def authenticate_header(self, request: Any) -> str:
        return "Bearer"


class IsPlayer(BasePermission):  # type: ignore[misc]
    """Admits any player. DRF's ``IsAuthenticated`` admits only those who have a user."""

    def has_permission(self, request: Any, view: Any) -> bool:
        return isinstance(request.auth, PluginPlayer)
