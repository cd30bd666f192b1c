"""The base class of every provider's backend."""

from contextlib import suppress
from datetime import timedelta
from typing import Any, ClassVar

from asgiref.sync import sync_to_async
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthAssociationError,
    AuthPolicyError,
    AuthResponseError,
    SocialAuthBaseException,
)
from social_core.utils import user_is_active

from .._grants.record import Record
from .._grants.tokens import Tokens
from .._http import replies
from .._shared import conf
from .._shared.errors import spelled_out
from .._signin import signup
from .._signin.attempts import Attempts
from .._signin.response import LoginResponse
from .._signin.usernames import make_username
from ..profiles import Profile

__all__ = ["GameOAuth2", "Profile"]


class GameOAuth2(Attempts):
    """Subclass it, declare the provider's URLs and scopes, and write ``read_profile()``."""

    #: Answers "who is this token's player?" with an object that holds ``ID_KEY``.
    USER_DATA_URL: ClassVar[str] = ""
    #: Whether ids are whole numbers. Otherwise they are strings.
    NUMERIC_ID: ClassVar[bool] = False
    #: The scope that adds an email address, if there is one.
    EMAIL_SCOPE: ClassVar[str | None] = None
    #: Whether the provider makes players prove their address.
    EMAIL_VERIFIED: ClassVar[bool] = False
    #: Whether the provider has the client credentials grant.
    CLIENT_CREDENTIALS: ClassVar[bool] = False
    #: The age at which ``gameauth_refresh`` renews an idle grant. ``None``: never.
    KEEP_ALIVE_AFTER: ClassVar[timedelta | None] = None
    #: Dotted path of the class behind ``account.api`` and ``app_client()``.
    API_CLIENT: ClassVar[str] = "django_gameauth.api.base.Client"

    _exchanged: dict[str, Any] | None = None

    def read_profile(self, data: dict[str, Any]) -> Profile:
        """Map what ``user_data()`` returned. Any field but the id may be missing or odd."""
        raise NotImplementedError

    @sensitive_variables()
    def user_data(self, access_token: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        data = self.get_json(self.url(self.USER_DATA_URL), headers=self.api_headers(access_token))
        return self.expect(data, dict)

    def get_user_id(self, details: Any, response: dict[str, Any]) -> str:
        key = self.id_key()
        uid = response.get(key)
        numeric = self.NUMERIC_ID and key == self.ID_KEY
        if numeric and type(uid) is int:
            uid = str(uid)
        links: Any = self.strategy.storage.user
        if (
            isinstance(uid, str)
            and uid.strip()
            and uid.isprintable()
            and replies.REPLACEMENT not in uid
            and len(uid) <= links._meta.get_field("uid").max_length
            and (not numeric or (uid.isascii() and uid.isdigit()))
        ):
            return uid
        code = "missing_claim" if uid in (None, "") else "invalid_claim"
        raise self.reported(
            AuthResponseError(self, f"No usable {key}.", code=code, claim=key, stage="user_info")
        )

    def get_user_details(self, response: dict[str, Any]) -> dict[str, Any]:
        """Nicknames are no real names, so there is no ``fullname`` to split.

        An unverified address goes under a key of its own, where no step that looks users up
        by email will find it.
        """
        profile = self.read_profile(response)
        last_resort = f"{self.name}-{self.get_user_id({}, response)}"
        email_key = "email" if self.EMAIL_VERIFIED else "unverified_email"
        return {
            "username": make_username(*profile.usernames, last_resort),
            email_key: profile.email or None,
        }

    def get_email_verified(self, response: Any) -> bool:
        return self.EMAIL_VERIFIED

    def allow_unverified_legacy_uid_migration(self, old_id_key: str, id_key: str) -> bool:
        """Accept a row from a site's earlier backend if it holds this very id."""
        if old_id_key or self.setting("ID_KEY"):
            return super().allow_unverified_legacy_uid_migration(old_id_key, id_key)
        return bool(self.setting("ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION", True))

    def validate_social_auth(self, social: Any, response: dict[str, Any]) -> None:
        # social-core once stored a missing id as "None". A player of that name does not own it.
        if social.uid == "None" and social.id_key != self.id_key():
            raise AuthAssociationError(self, code="identifier_migration_conflict", stage="pipeline")

    def get_access_token(self, response: dict[str, Any]) -> str:
        self._exchanged = response  # social-core calls this on the code exchange's reply.
        return super().get_access_token(response)

    @sensitive_variables()
    def do_auth(self, access_token: str, *args: Any, **kwargs: Any) -> Any:
        reply = self._exchanged
        if reply is None or reply is not kwargs.pop("response", None):
            sentence = "A bare token is no login: nothing shows that it was issued to this site."
            raise spelled_out(AuthPolicyError(self, sentence, stage="callback"))
        tokens = Tokens.from_reply(reply, self.attempt.get("scopes"))
        data = self.user_data(access_token, scopes=tokens.scopes)
        self.get_user_id({}, data)
        public = {name: reply.get(name) for name in ("token_type", "expires_in", "scope")}
        response = LoginResponse(data | public, tokens)
        if conf.token_storage(self.name) != "none":
            response.keep_tokens_across_pauses()
        return self.strategy.authenticate(self, *args, response=response, **kwargs)

    @sensitive_variables()
    def run_pipeline(
        self, pipeline: list[str], pipeline_index: int = 0, *args: Any, **kwargs: Any
    ) -> Any:
        if self.pipeline_type != "authentication":
            return super().run_pipeline(pipeline, pipeline_index, *args, **kwargs)
        kwargs["response"] = LoginResponse.of(kwargs["response"])
        return signup.run_login(super().run_pipeline, list(pipeline), pipeline_index, kwargs)

    def pipeline(self, *args: Any, **kwargs: Any) -> Any:
        user: Any = super().pipeline(*args, **kwargs)
        # Unless the site has a plan for them, social-core turns inactive users away without a word.
        plans = ("INACTIVE_USER_URL", "INACTIVE_USER_LOGIN", "ALLOW_INACTIVE_USERS_LOGIN")
        if (
            user
            and not user_is_active(user)
            and not user.is_new
            and not any(map(self.setting, plans))
        ):
            raise AuthPolicyError(self, "The user is inactive.", stage="pipeline")
        return user

    @sensitive_variables()
    def extra_data(
        self,
        user: Any,
        uid: str,
        response: dict[str, Any],
        details: dict[str, Any],
        pipeline_kwargs: dict[str, Any],
    ) -> dict[str, Any]:
        mode = conf.token_storage(self.name)
        if not pipeline_kwargs and not isinstance(response, LoginResponse):
            # UserSocialAuth.refresh_token() passes a refresh reply, and the row as details.
            record = Record(details)
            stored = record.tokens()
            tokens = Tokens.from_reply(response, stored.scopes if stored else None)
            return record.with_new_tokens(tokens, mode).data
        response = LoginResponse.of(response)
        link = pipeline_kwargs.get("social") or self._link(uid)
        record = Record(link.extra_data if link else None).with_profile(self.read_profile(response))
        if response.tokens:
            record = record.with_new_tokens(response.tokens, mode)
        else:
            record = record.stored_as(mode)
        # What the site asks for with EXTRA_DATA, less the keys whose meaning is fixed.
        asked = super().extra_data(user, uid, response.without_tokens(), details, {})
        return record.data | {name: asked[name] for name in asked if name not in Record.RESERVED}

    def get_refresh_token(self, extra_data: dict[str, Any]) -> str | None:
        tokens = Record(extra_data).tokens()
        return tokens.refresh if tokens else None

    def get_refresh_token_kwargs(self, extra_data: dict[str, Any]) -> dict[str, Any]:
        tokens = Record(extra_data).tokens()
        return {"scopes": tokens.scopes if tokens else None}

    @sensitive_variables()
    def revoke_token(self, token: str | None, uid: str) -> bool:
        """Revoke the stored token, sealed or not. A failure is logged and blocks nothing."""
        with suppress(SocialAuthBaseException):
            link = self._link(uid) if self.REVOKE_TOKEN_URL else None
            if link and (tokens := Record(link.extra_data).tokens()):
                self.request(
                    self.setting("REVOKE_TOKEN_URL") or self.url(self.REVOKE_TOKEN_URL),
                    method=self.REVOKE_TOKEN_METHOD,
                    headers=self.api_headers(tokens.access),
                    data=self.revoke_token_params(tokens.access, uid),
                    stage="disconnect",
                )
                return True
        return False

    def _link(self, uid: str) -> Any:
        return self.strategy.storage.user.get_social_auth(self.name, uid)

    async def aget_user(self, user_id: Any) -> Any:
        return await sync_to_async(self.get_user)(user_id)

    @sensitive_variables()
    async def aauthenticate(self, *args: Any, **kwargs: Any) -> Any:
        return await sync_to_async(self.authenticate)(*args, **kwargs)
