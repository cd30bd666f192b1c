from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from social_core.exceptions import AuthCredentialError, ErrorStage

from .._grants.tokens import Tokens
from .._shared.conf import words
from .._shared.text import one_line
from .base import GameOAuth2, Profile, failures


class ElyByOAuth2(GameOAuth2):
    """No PKCE: the consent page drops the challenge, and the exchange would then fail."""

    name = "elyby"
    title = "Ely.by"

    AUTHORIZATION_URL = "https://account.ely.by/oauth2/v1"
    ACCESS_TOKEN_URL = "https://account.ely.by/api/oauth2/v1/token"
    USER_DATA_URL = "https://account.ely.by/api/account/v1/info"
    FACE_URL = "https://ely.by/services/skins-renderer"
    REGISTRATION_URL = "https://account.ely.by/dev/applications/new"

    ID_KEY = "id"
    NUMERIC_ID = True
    MUTABLE_ID_KEYS = ("username", "email")
    UUID_FACT = "uuid"  # Game servers know a player by this, and not by the id.
    DEFAULT_SCOPE = ["account_info"]
    KNOWN_SCOPES = (
        "account_info",
        "account_email",
        "offline_access",
        "minecraft_server_session",
        "change_skin",
    )
    EMAIL_SCOPE = "account_email"
    EMAIL_VERIFIED = True

    API_CLIENT = "django_gameauth.api.elyby.ElyByClient"
    IMITATION = "django_gameauth.sandbox.elyby.ElyBy"

    def auth_extra_arguments(self) -> dict[str, str]:
        arguments = super().auth_extra_arguments()
        form = self.strategy.request_data(merge=False)
        arguments |= {name: form[name] for name in ("prompt", "login_hint") if form.get(name)}
        if "prompt" in arguments:
            arguments["prompt"] = ",".join(words(arguments["prompt"]))
        return arguments

    def callback_parameters(self) -> dict[str, Any]:
        data = super().callback_parameters()
        # A denial arrives as "state=abcerror=access_denied", without the "&".
        state, glued, error = str(data.get("state", "")).partition("error=")
        return data | {"state": state, "error": error} if glued else data

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        if status == 401 and body.get("message") == "Token has been revoked":
            return failures.REVOKED
        if status == 403 and body.get("name") == "Forbidden" and stage == "user_info":
            return failures.BAD_TOKEN  # Expired, banned, deleted: Ely.by does not say which.
        return super().classify(body, stage, status)

    def refusal_body(
        self, body: dict[str, object], headers: Mapping[str, str]
    ) -> dict[str, object]:
        """Give the errors of the Mojang-style routes the keys that Ely.by's other errors have."""
        if "error" in body and "errorMessage" in body:
            return {"name": body["error"], "message": body["errorMessage"]} | body
        return body

    def is_own_refusal(self, body: dict[str, object]) -> bool:
        return "name" in body and "message" in body

    def may_refresh(self, tokens: Tokens) -> bool:
        """Return whether the token has expired, and raise if Ely.by refuses it for another reason.

        A refresh revives a withdrawn grant, with a token that the player cannot withdraw.
        """
        if tokens.expired:
            return True
        try:
            self.user_data(tokens.access)
        except AuthCredentialError as error:
            if error.status_code == 401 and "Token expired" in error.detail:
                return True
            raise
        return False

    def read_profile(self, data: dict[str, Any]) -> Profile:
        name = one_line(data.get("username"))
        # The renderer fetches this itself, and only from the skin system's documented address.
        skin = f"http://skinsystem.ely.by/skins/{quote(name, safe='')}.png"
        face = urlencode({"url": skin, "scale": 10, "renderFace": 1})
        return Profile(
            display_name=name,
            email=data.get("email"),
            avatar_url=f"{self.url(self.FACE_URL)}?{face}" if name else "",
            profile_url=data.get("profileLink"),
            facts={
                "uuid": data.get("uuid"),
                "language": data.get("preferredLanguage"),
                "registered_at": data.get("registeredAt"),
            },
        )
