"""``GameAccount``: a game provider's rows in social-auth's own table."""

from typing import Any, ClassVar

from django.db import models
from django.templatetags.static import static
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthResponseError
from social_django.models import UserSocialAuth

from . import providers
from ._grants.locking import locked
from ._grants.record import Record, TokenState
from ._grants.refreshing import AccountGrant
from ._shared import conf
from ._shared.text import web_url
from .api.base import client_for

__all__ = ["GameAccount", "TokenState"]


class GameAccountQuerySet(models.QuerySet["GameAccount"]):
    def for_user(self, user: Any) -> "GameAccountQuerySet":
        """The user's accounts, oldest first. An anonymous user has none."""
        return self.filter(user=user).order_by("pk") if getattr(user, "pk", None) else self.none()

    def by_uid(self, provider: str, uid: object) -> "GameAccount | None":
        """The account with exactly this game id, with its user, or ``None``."""
        uid = str(uid)
        if not uid.isprintable():  # No stored id is, and PostgreSQL refuses to compare a NUL.
            return None
        found = self.select_related("user").filter(provider=provider, uid=uid)
        # MySQL finds "steve" when asked for "Steve".
        return next((account for account in found if account.uid == uid), None)

    def user_for(self, provider: str, uid: object) -> Any:
        """The user who linked exactly this game id, or ``None``."""
        account = self.by_uid(provider, uid)
        return account.user if account else None


class GameAccountManager(models.Manager.from_queryset(GameAccountQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> GameAccountQuerySet:
        rows: GameAccountQuerySet = super().get_queryset()
        return rows.filter(provider__in=providers.names())


class GameAccount(UserSocialAuth):
    objects: ClassVar[GameAccountManager] = GameAccountManager()

    class Meta:
        proxy = True
        verbose_name = _("game account")
        verbose_name_plural = _("game accounts")

    def __str__(self) -> str:
        return f"{self.display_name} ({self.provider_title})"

    @classmethod
    def from_link(cls, link: UserSocialAuth) -> "GameAccount":
        """View a ``UserSocialAuth``, such as a pipeline's ``social``, as an account. No query."""
        names = [field.attname for field in cls._meta.concrete_fields]
        account = cls.from_db(link._state.db, names, [getattr(link, name) for name in names])
        account._state.fields_cache.update(link._state.fields_cache)
        return account

    @property
    def _record(self) -> Record:
        return Record(self.extra_data)

    @property
    def provider_title(self) -> str:
        return providers.title(self.provider)

    @property
    def display_name(self) -> str:
        return str(self._record.profile.get("display_name") or self.uid)

    @property
    def avatar_url(self) -> str:
        """An http(s) URL, or ``""``."""
        url = web_url(self._record.profile.get("avatar_url"))
        if url and conf.sandbox_active():  # The sandbox sends no browser to a real provider.
            return static("django_gameauth/sandbox-avatar.svg")
        return url

    @property
    def profile_url(self) -> str:
        """An http(s) URL, or ``""``."""
        return web_url(self._record.profile.get("profile_url"))

    @property
    def profile(self) -> dict[str, Any]:
        """The provider's other facts, such as zone or country. Unknown ones are left out."""
        return dict(self._record.profile.get("facts", {}))

    @property
    def token_state(self) -> TokenState:
        return self._record.state

    @property
    def needs_reconnect(self) -> bool:
        """Whether calls for this player will fail until they sign in with the provider again."""
        usable = self.token_state in (TokenState.VALID, TokenState.REFRESHABLE)
        return not usable and conf.token_storage(self.provider) != "none"

    @property
    def api(self) -> Any:
        """The provider's API client, acting as this player."""
        return client_for(providers.load(self.provider), AccountGrant(self), self.uid)

    @sensitive_variables()
    def get_access_token(self, strategy: object = None) -> str:
        """Return a valid token, refreshed if need be. ``strategy`` is not needed.

        Raises ``AuthCredentialError`` if only a new login helps, and ``AuthProviderError`` or
        ``AuthResponseError`` if the provider is out of order.
        """
        return AccountGrant(self).tokens().access

    get_access_token.alters_data = True  # type: ignore[attr-defined]  # Keeps it out of templates.

    def refresh_token(self, strategy: object = None, *args: Any, **kwargs: Any) -> None:
        """Refresh now, under the same lock as ``get_access_token()``."""
        tokens = self._record.tokens()
        if tokens and tokens.refresh:
            AccountGrant(self).renew(tokens)
        else:
            AccountGrant(self).tokens()

    refresh_token.alters_data = True  # type: ignore[attr-defined]

    @sensitive_variables()
    def sync_profile(self) -> None:
        """Fetch the profile again. Raises as ``get_access_token()`` does."""
        client = self.api
        data = client.with_token(client.backend.user_data)
        if client.backend.get_user_id({}, data) != self.uid:
            sentence = "The token now belongs to another id. Was the player renamed?"
            raise AuthResponseError(
                client.backend, sentence, code="invalid_claim", stage="user_info"
            )
        with locked(self):
            record = self._record.with_profile(client.backend.read_profile(data))
            self.extra_data = record.stored_as(conf.token_storage(self.provider)).data

    sync_profile.alters_data = True  # type: ignore[attr-defined]

    def forget_tokens(self) -> None:
        """Delete the tokens. The link and the profile stay, and the provider is not told."""
        with locked(self):
            self.extra_data = self._record.with_tokens(None, "none").with_refused(False).data

    forget_tokens.alters_data = True  # type: ignore[attr-defined]
