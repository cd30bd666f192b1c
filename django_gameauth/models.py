"""``GameAccount``: a game provider's rows in social-auth's own table."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

from django.db import models, router
from django.templatetags.static import static
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthResponseError
from social_core.strategy import BaseStrategy
from social_django.models import AbstractUserSocialAuth, UserSocialAuth
from social_django.utils import load_strategy

from . import providers
from ._accounts import links, lookups, revocation
from ._grants import extra_data, rows
from ._grants.record import TokenState
from ._grants.refreshing import AccountGrant
from ._grants.table import Grant  # noqa: F401  (Django finds models here)
from ._renames.tracker import RenameTracker
from ._shared import conf
from ._shared.errors import misconfigured
from ._shared.text import web_url
from ._signin import link_storage
from .api.base import Client
from .backends._provider import GameBackend
from .profiles import nickname

__all__ = ["GameAccount", "TokenState"]


class GameAccountQuerySet(models.QuerySet["GameAccount"]):
    """These methods are on ``GameAccount.objects`` too."""

    def for_user(self, user: Any) -> Self:
        """Return the user's accounts, oldest first. An anonymous user has none."""
        return self.filter(user=user).order_by("pk") if getattr(user, "pk", None) else self.none()

    def by_uid(self, provider: str, uid: object) -> GameAccount | None:
        """Return the account with this game id, or ``None``. Case matters, except in a UUID.

        The id can also be what a game server reports: a Trackmania login, or the UUID of a
        Trackmania, Minecraft or Ely.by player, with or without dashes. An exact uid always wins.
        """
        return self._accounts_by_id(provider, [uid]).get(str(uid))

    def user_for(self, provider: str, uid: object) -> Any:
        """Return the user who linked this game id, or ``None``.

        A ContentDB name that its player is known to have lost is nobody's.
        """
        return self.users_for(provider, [uid]).get(str(uid))

    def users_for(self, provider: str, uids: Iterable[object]) -> dict[str, Any]:
        """Return ``{uid: user}`` for the ids that are linked, in one query, keyed as given."""
        if isinstance(uids, str | bytes):
            raise TypeError("Pass a list, not a single string.")
        present = (uid for uid in uids if uid is not None)
        accounts = self.all()._without_grant_join()
        if providers.class_of(provider).ID_CAN_CHANGE:
            accounts = accounts.filter(gameauth_grant__freed_at__isnull=True)
            renamed = UserSocialAuth.objects.filter(
                provider=provider, gameauth_grant__renamed_to__gt=""
            )
            # A blocked rename leaves both of its names in doubt.
            accounts = accounts.exclude(pk__in=renamed.values("pk"))
            waiting = renamed.filter(gameauth_grant__freed_at__isnull=True)
            accounts = accounts.exclude(uid__in=waiting.values("gameauth_grant__renamed_to"))
        return {
            uid: account.user
            for uid, account in accounts._accounts_by_id(provider, present).items()
        }

    def _accounts_by_id(self, provider: str, uids: Iterable[object]) -> dict[str, GameAccount]:
        accounts = self.select_related("user").filter(provider=provider)
        return lookups.find_accounts(accounts, providers.class_of(provider), uids)

    @property
    def db(self) -> str:
        # A site's router knows social-auth's model, and not this proxy of it.
        query: Any = self
        route = router.db_for_write if query._for_write else router.db_for_read
        return query._db or route(UserSocialAuth, **query._hints)

    # Neither of these can be combined with the join that brings each account's grant along.

    def select_for_update(self, *args: Any, **kwargs: Any) -> Self:
        return super().select_for_update(*args, **kwargs)._without_grant_join()

    def only(self, *fields: Any) -> Self:
        return super().only(*fields)._without_grant_join()

    def _without_grant_join(self) -> Self:
        if isinstance(joins := self.query.select_related, dict):
            others = {name: joins[name] for name in joins if name != rows.GRANT_RELATION}
            self.query.select_related = others or False
        return self


class GameAccountManager(models.Manager["GameAccount"]):
    def get_queryset(self) -> GameAccountQuerySet:
        accounts = GameAccountQuerySet(self.model, using=self._db)
        return accounts.filter(provider__in=providers.names()).select_related(rows.GRANT_RELATION)

    # Written out, because type checkers cannot see what from_queryset() would copy.

    def for_user(self, user: Any) -> GameAccountQuerySet:
        return self.get_queryset().for_user(user)

    def by_uid(self, provider: str, uid: object) -> GameAccount | None:
        return self.get_queryset().by_uid(provider, uid)

    def user_for(self, provider: str, uid: object) -> Any:
        return self.get_queryset().user_for(provider, uid)

    def users_for(self, provider: str, uids: Iterable[object]) -> dict[str, Any]:
        return self.get_queryset().users_for(provider, uids)

    if TYPE_CHECKING:

        def all(self) -> GameAccountQuerySet: ...
        def filter(self, *args: Any, **kwargs: Any) -> GameAccountQuerySet: ...
        def exclude(self, *args: Any, **kwargs: Any) -> GameAccountQuerySet: ...
        def select_related(self, *fields: Any) -> GameAccountQuerySet: ...


class GameAccount(UserSocialAuth):
    """A player's account at a provider, linked to one of the site's users.

    It is a proxy of social-auth's ``UserSocialAuth``, from which it has ``user``, ``provider``
    (the provider's name) and ``uid`` (the player's id there). Its methods save what they change.
    """

    objects: ClassVar[GameAccountManager] = GameAccountManager()

    # The row that from_link() was given, if that is in a table of the site's own.
    _foreign_link: AbstractUserSocialAuth | None = None

    class Meta:
        proxy = True
        verbose_name = _("game account")
        verbose_name_plural = _("game accounts")

    def __str__(self) -> str:
        return f"{self.display_name} ({self.provider_title})"

    def save(self, *args: Any, **kwargs: Any) -> None:
        kwargs["using"] = self._database_alias(kwargs.get("using"))
        super().save(*args, **kwargs)

    def delete(self, using: Any = None, keep_parents: bool = False) -> tuple[int, dict[str, int]]:
        return super().delete(self._database_alias(using), keep_parents)

    def refresh_from_db(self, using: Any = None, *args: Any, **kwargs: Any) -> None:
        super().refresh_from_db(self._database_alias(using), *args, **kwargs)

    def _database_alias(self, using: str | None) -> str:
        if self._foreign_link:  # The same primary key is someone else's here.
            sentence = "This account's row is in the site's own link model. Use that model."
            raise misconfigured(sentence, "SOCIAL_AUTH_STORAGE", "unsupported_feature")
        return using or rows.database_of(self)

    @classmethod
    def from_link(cls, link: AbstractUserSocialAuth) -> GameAccount:
        """View a ``UserSocialAuth``, such as a pipeline's ``social``, as an account."""
        names = [field.attname for field in cls._meta.concrete_fields]
        account = cls.from_db(link._state.db, names, [getattr(link, name) for name in names])
        account._state.fields_cache.update(link._state.fields_cache)
        if not rows.uses_grant_table(link):
            account._foreign_link = getattr(link, "_foreign_link", link)
        return account

    @property
    def _stored_profile(self) -> extra_data.StoredProfile:
        return extra_data.get_profile(self.extra_data)

    @property
    def provider_title(self) -> str:
        """The provider's name as players know it."""
        return providers.title(self.provider)

    @property
    def display_name(self) -> str:
        """The player's name as one line of plain text, or the uid if the provider gave none."""
        return links.display_name(self)

    @property
    def nickname(self) -> str:
        """The same name for ``nickname_html``: with its ``$`` codes, where the game has them."""
        return nickname(self.display_name, self.profile)

    @property
    def avatar_url(self) -> str:
        """The http(s) URL of the player's picture, or ``""``."""
        url = web_url(self._stored_profile.get("avatar_url"))
        if url and conf.sandbox_active():  # The sandbox sends no browser to a real provider.
            return static("django_gameauth/sandbox-avatar.svg")
        return url

    @property
    def profile_url(self) -> str:
        """The http(s) URL of the player's page at the provider, or ``""``."""
        return web_url(self._stored_profile.get("profile_url"))

    @property
    def profile(self) -> dict[str, Any]:
        """The provider's other facts, such as zone or country. Unknown ones are left out."""
        return dict(self._stored_profile.get("facts", {}))

    @property
    def from_sandbox(self) -> bool:
        """Whether the sandbox made this link. A real login never enters through such a link."""
        return links.is_from_sandbox(self)

    @property
    def token_state(self) -> TokenState:
        """What can be done with the stored tokens."""
        return rows.get_record(self).state

    @property
    def needs_reconnect(self) -> bool:
        """Whether calls for this player will fail until they sign in with the provider again."""
        if not conf.keeps_grants(self.provider) or conf.token_storage(self.provider) == "none":
            return False
        return not rows.get_record(self).is_usable

    @property
    def scopes(self) -> list[str]:
        """The stored grant's scopes, or ``[]`` if they are unknown or no grant works."""
        record = rows.get_record(self)
        return list(record.scopes or ()) if record.is_usable else []

    @property
    def api(self) -> Any:
        """The provider's API client, acting as this player. ``Client.of()`` is the typed way."""
        return Client.of(self)

    def export(self) -> dict[str, Any]:
        """Return what is stored about this account, ready for JSON. It never holds a token."""
        record = rows.get_record(self)
        return {
            "provider": self.provider,
            "uid": self.uid,
            "display_name": self.display_name,
            "avatar_url": web_url(self._stored_profile.get("avatar_url")),
            "profile_url": self.profile_url,
            "profile": self.profile,
            "connected_at": self.created.isoformat(),
            "updated_at": self.modified.isoformat(),
            "scopes": record.scopes,
            "token_state": record.state.value,
            "groups": list(record.groups or ()),
            "from_sandbox": record.from_sandbox(self.provider),
            "extra_data": extra_data.exportable_data(self.extra_data, record),
        }

    def _account_grant(self, strategy: object) -> AccountGrant:
        return AccountGrant(self, partial(providers.load_oauth2, self.provider, strategy))

    @sensitive_variables()
    def get_access_token(self, strategy: object = None) -> str:
        """Return a valid token, refreshed if need be.

        It raises ``AuthCredentialError`` if only a new login helps, ``AuthProviderError`` or
        ``AuthResponseError`` if the provider is out of order, and ``AuthConfigurationError`` if
        your settings are at fault. Pass a ``strategy`` if your keys depend on the request.
        """
        if conf.keeps_grants(self.provider):
            return self._account_grant(strategy).tokens().access
        if token := super().get_access_token(_strategy_or_default(strategy)):
            return token
        raise AuthCredentialError(None, "No token is stored.", code="reauthentication_required")

    get_access_token.alters_data = True  # type: ignore[attr-defined]  # Keeps it out of templates.

    def refresh_token(self, strategy: object = None, *args: object, **kwargs: object) -> None:
        """Refresh now. If the grant is marked as refused, this asks the provider once more."""
        if conf.keeps_grants(self.provider):
            self._account_grant(strategy).refresh_now()
        else:
            super().refresh_token(_strategy_or_default(strategy), *args, **kwargs)

    refresh_token.alters_data = True  # type: ignore[attr-defined]

    @sensitive_variables()
    def sync_profile(self) -> None:
        """Fetch the profile again, as a login does, and follow a rename on ContentDB.

        If no profile comes, the stored profile stays, and it raises as ``get_access_token()`` does.
        It raises ``AuthAssociationError`` if a renamed player's new name is linked to another user.
        On Steam without the API key, it has nothing to do.
        """
        backend = providers.load(self.provider)
        if isinstance(backend, GameBackend) and not backend.KEEPS_GRANTS:
            if not links.matches_sandbox_mode(backend, self):
                sentence = "The sandbox and the real provider do not know each other's players."
                raise misconfigured(sentence, "GAMEAUTH_SANDBOX")
            data = backend.public_data(self.uid)
        else:
            client = Client.of(self)
            backend, data = client.backend, client.with_token(client.backend.user_data)
        uid = backend.get_user_id({}, data)
        if backend.ID_CAN_CHANGE:
            RenameTracker(backend).apply_reported_name(self, uid)
        elif uid != self.uid:
            sentence = "The token now belongs to another id."
            raise AuthResponseError(backend, sentence, code="invalid_claim", stage="user_info")
        profile = backend.read_profile(data)
        if not profile.complete and (backend.KEEPS_GRANTS or backend.has_public_profiles()):
            raise backend.malformed("The provider gave no profile.")
        if self.pk is not None:  # If the user had both names linked, the old link is gone now.
            link_storage.store_profile(backend, self, uid, profile)

    sync_profile.alters_data = True  # type: ignore[attr-defined]

    def forget_tokens(self) -> None:
        """Delete the tokens. The link and the profile stay, and the provider is not told.

        If the provider has refused the grant, the user loses the groups that it gave, unless the
        backend is turned off.
        """
        revocation.forget_tokens(providers.load_if_enabled(self.provider), self)

    forget_tokens.alters_data = True  # type: ignore[attr-defined]

    def revoke(self) -> bool:
        """Ask the provider to end the grant, and return whether it confirmed that.

        Whatever it answers, the tokens are then deleted, and the user loses the groups that this
        account is recorded as giving. An outage raises nothing. The link stays, and its next login
        makes a new grant. Of our providers, ContentDB, Discord and osu! can revoke. If the backend
        is turned off, nobody is asked and the groups stay, so call this before you retire a
        provider.

        **Without its token, a ContentDB rename cannot be followed.** If the player is renamed
        before their next login, the next holder of their old name may be signed in as them.
        """
        return revocation.revoke_grant(providers.load_if_enabled(self.provider), self)

    revoke.alters_data = True  # type: ignore[attr-defined]


def _strategy_or_default(given: object) -> BaseStrategy[object]:
    return given if isinstance(given, BaseStrategy) else load_strategy()
