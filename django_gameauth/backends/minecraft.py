import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.backends.oauth import BaseOAuth2PKCE
from social_core.exceptions import (
    AuthConfigurationError,
    AuthCredentialError,
    AuthPolicyError,
    AuthProviderError,
    ErrorStage,
)

from .._grants.record import Record
from .._grants.tokens import read_token
from .._shared.text import dashed_uuid, web_url
from . import _xbox
from .base import GameOAuth2, Profile, failures

MICROSOFT = "https://login.microsoftonline.com/consumers/oauth2/v2.0"
SERVICES = "https://api.minecraftservices.com"
DEADLINE_SECONDS = 10  # This is for all five calls, which go to four hosts.
_OFFLINE_SCOPES = ("offline_access", "XboxLive.offline_access")
_REAUTHENTICATION_ERRORS = ("interaction_required", "consent_required", "login_required")


class MinecraftOAuth2(GameOAuth2, BaseOAuth2PKCE):  # type: ignore[type-arg]
    name = "minecraft"
    title = "Minecraft"

    AUTHORIZATION_URL = f"{MICROSOFT}/authorize"
    ACCESS_TOKEN_URL = f"{MICROSOFT}/token"
    GAME_LOGIN_URL = f"{SERVICES}/authentication/login_with_xbox"
    USER_DATA_URL = f"{SERVICES}/minecraft/profile"
    REGISTRATION_URL = "https://go.microsoft.com/fwlink/?linkid=2083908"

    ID_KEY = "id"
    MUTABLE_ID_KEYS = ("name",)
    DEFAULT_SCOPE = ["XboxLive.signin"]
    KNOWN_SCOPES = ("XboxLive.signin", *_OFFLINE_SCOPES)
    KEEP_ALIVE_AFTER = timedelta(days=30)  # The refresh token lasts 90 days.
    REFRESH_TOKEN_WORKS_ONCE = False
    STORES_TOKENS_UNASKED = False  # Whoever has Microsoft's token can play as the person.
    MESSAGES = {
        **_xbox.MESSAGES,
        "java_edition_missing": _(
            "This Microsoft account has no Minecraft: Java Edition, or has not chosen a player "
            "name yet. If you own the game, start it once and try again."
        ),
        "app_not_approved": _(
            "Mojang has not approved this site for Minecraft sign-ins yet. "
            "Please contact the site's staff."
        ),
    }

    IMITATION = "django_gameauth.sandbox.minecraft.Minecraft"

    def auth_extra_arguments(self) -> dict[str, str]:
        # Otherwise Microsoft silently takes whichever account the browser is signed in to.
        return {"prompt": "select_account"} | super().auth_extra_arguments()

    def granted_scopes(self, record: Record) -> list[str]:
        """Take a refresh token for proof of offline access, which a reply need not list."""
        is_offline = record.token_pair and record.token_pair[1]
        return [*super().granted_scopes(record), *(_OFFLINE_SCOPES if is_offline else ())]

    def refusal_body(
        self, body: dict[str, object], headers: Mapping[str, str]
    ) -> dict[str, object]:
        """Return the error's body with its reason as ``message``.

        Xbox may give its reason in a header alone, and Mojang has a field of its own.
        """
        if number := body.get("XErr") or headers.get("X-Err"):
            return body | {"XErr": number, "message": f"XErr {number}"}
        return {"message": body.get("errorMessage")} | body if "errorMessage" in body else body

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        if "XErr" in body:
            return AuthPolicyError, _xbox.REFUSALS.get(str(body["XErr"]), "xbox_refused")
        if status == 403 and str(body.get("errorMessage")).startswith("Invalid app registration"):
            return AuthConfigurationError, "app_not_approved"
        if stage == "refresh" and body.get("error") in _REAUTHENTICATION_ERRORS:
            return AuthCredentialError, "reauthentication_required"
        if stage in ("token_exchange", "refresh") and body.get("error") == "invalid_request":
            return failures.BAD_CLIENT  # For a stale code or token, Microsoft says invalid_grant.
        return super().classify(body, stage, status)

    @sensitive_variables()
    def auth_complete(self, *args: object, **kwargs: object) -> Any:
        with self.one_deadline(DEADLINE_SECONDS):
            return super().auth_complete(*args, **kwargs)

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        """Trade Microsoft's token for the game's, and fetch the profile with that.

        The game's token plays as the person, so it never leaves this method.
        """
        with self.one_deadline(DEADLINE_SECONDS):
            identity = _xbox.fetch_identity_token(
                self, access_token, "rp://api.minecraftservices.com/"
            )
            url, body = self.url(self.GAME_LOGIN_URL), {"identityToken": identity}
            reply = self.expect(self.get_json(url, "POST", json=body), dict)
            if not (game_token := read_token(reply.get("access_token"))):
                raise self.malformed("Minecraft's reply has no usable token.")
            try:
                data = super().user_data(game_token)
            except AuthProviderError as error:
                if error.status_code != 404:
                    raise
                raise AuthPolicyError(
                    self, code="java_edition_missing", stage="user_info"
                ) from None
        uid = data.get("id")
        kept = {name: data.get(name) for name in ("name", "skins", "capes")}
        return kept | {"id": self.canonical_uid(str(uid)) if dashed_uuid(uid) else None}

    def accepts_uid(self, uid: str) -> bool:
        has_the_form = self.id_key() != self.ID_KEY or bool(dashed_uuid(uid))
        return has_the_form and super().accepts_uid(uid)

    @classmethod
    def canonical_uid(cls, uid: str) -> str:
        return dashed_uuid(uid) or uid

    def read_profile(self, data: dict[str, Any]) -> Profile:
        skins = data["skins"] if isinstance(data.get("skins"), list) else []
        worn = (skin for skin in skins if isinstance(skin, dict) and skin.get("state") == "ACTIVE")
        skin = next(worn, {})
        url = re.sub(r"^http://(?=textures\.minecraft\.net/)", "https://", web_url(skin.get("url")))
        return Profile(data.get("name"), facts={"skin_url": url, "skin_model": skin.get("variant")})
