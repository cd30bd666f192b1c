"""The base class of every provider's backend."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar
from urllib.parse import quote_plus

import requests
from asgiref.sync import sync_to_async
from django.http import HttpResponse
from django.views.decorators.debug import sensitive_variables
from social_core.backends.oauth import BaseOAuth2
from social_core.exceptions import (
    AuthCanceled,
    AuthPolicyError,
    AuthResponseError,
    AuthSessionError,
    ErrorStage,
    SocialAuthBaseException,
)
from social_core.pipeline.utils import to_plain_dict
from social_core.utils import setting_name, user_is_active

from .._grants import upstream
from .._grants.record import Record
from .._grants.tokens import Login, Tokens, read_token
from .._http import failures, replies
from .._http.calls import Calls, secrets_in
from .._http.configuration import OWN_SETTINGS, Configuration
from .._shared import conf
from .._shared.errors import report, spelled_out
from .._signin import groups, intents, links, pending, renames, storing
from .._signin.attempts import Attempts
from .._signin.pipeline import Run, with_stand_ins
from .._signin.response import LoginResponse
from .._signin.user_model import user_fields
from .._signin.usernames import make_username
from ..profiles import Profile

if TYPE_CHECKING:
    from ..sandbox.base import Imitation

__all__ = ["GameOAuth2", "Profile", "failures"]

ShapeT = TypeVar("ShapeT")


class GameOAuth2(BaseOAuth2[HttpResponse]):
    """Subclass it, declare the provider's URLs and scopes, and write ``read_profile()``.

    Methods without a description here are social-core's hooks, and mean what they mean there.
    """

    #: The URL that answers "who is this token's player?" with an object that holds ``ID_KEY``.
    USER_DATA_URL: ClassVar[str] = ""
    #: The page where a site owner gets the credentials.
    REGISTRATION_URL: ClassVar[str] = ""
    #: The settings that the provider hands out, without their prefix.
    CREDENTIALS: ClassVar[tuple[str, ...]] = ("KEY", "SECRET")
    #: Every scope there is. ``None`` turns the check for unknown scopes off.
    KNOWN_SCOPES: ClassVar[tuple[str, ...] | None] = None
    #: Whether ids are whole numbers. Otherwise they are strings.
    NUMERIC_ID: ClassVar[bool] = False
    #: Whether the id is a name that can change, and that a stored token follows.
    ID_CAN_CHANGE: ClassVar[bool] = False
    #: The scope that adds an email address, if there is one.
    EMAIL_SCOPE: ClassVar[str | None] = None
    #: Whether the provider makes players prove their address.
    EMAIL_VERIFIED: ClassVar[bool] = False
    #: What the names that ``get_user_groups()`` returns have before their colon, if it has any.
    GROUP_KIND: ClassVar[str] = ""
    #: The scope that ``get_user_groups()`` needs, if any.
    GROUP_SCOPE: ClassVar[str | None] = None
    #: A regular expression for what can follow that colon. Anything else is a typo.
    GROUP_PATTERN: ClassVar[str] = ".+"
    #: Whether the provider has the client credentials grant, which ``app_client()`` uses.
    CLIENT_CREDENTIALS: ClassVar[bool] = False
    #: The age at which ``gameauth_refresh`` renews an idle grant, or ``None`` for never.
    KEEP_ALIVE_AFTER: ClassVar[timedelta | None] = None
    #: The dotted path of the class behind ``account.api`` and ``app_client()``.
    API_CLIENT: ClassVar[str] = "django_gameauth.api.base.Client"
    #: The dotted path of the sandbox's stand-in. Without one, the provider stays real.
    IMITATION: ClassVar[str] = ""

    # Providers compare the callback URL as a string, so nothing may be appended to it.
    REDIRECT_STATE = False

    # Set for one sign-up: what its form adds to USER_FIELDS.
    further_user_fields: Sequence[str] = ()
    _exchanged: dict[str, Any] | None = None

    @cached_property
    def _configuration(self) -> Configuration:
        return Configuration(self)

    @cached_property
    def _calls(self) -> Calls:
        return Calls(self)

    @cached_property
    def _attempts(self) -> Attempts:
        return Attempts(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Every error refers to its backend, and task queues pickle errors. The request stays here.
        return type(self), ()

    # Settings.

    def setting(self, name: str, default: Any = None) -> Any:
        if name in OWN_SETTINGS:
            return self._configuration.own_setting(name, default)
        if name == "UUID_LENGTH":
            # The suffix of a taken username. Sixteen hex digits would bury the name.
            default = 4
        elif name == "USER_FIELDS":
            default = user_fields(self.strategy.storage.user.user_model())
            return [*super().setting(name, default), *self.further_user_fields]
        return super().setting(name, default)

    def setting_name(self, name: str) -> str:
        """Return the full name of one of this provider's settings."""
        return setting_name(self.name, name)

    def imitation(self) -> "Imitation | None":
        """Return the provider's stand-in while the sandbox is on."""
        return self._configuration.imitation()

    def credential(self, name: str) -> str:
        """Return one of ``CREDENTIALS``, trimmed. It raises rather than let a blank one be sent."""
        return self._configuration.credential(name)

    def get_key_and_secret(self) -> tuple[str, str]:
        return self.credential("KEY"), self.credential("SECRET")

    def get_scope(self) -> list[str]:
        default = None if self.setting("IGNORE_DEFAULT_SCOPE") else self.DEFAULT_SCOPE
        return conf.words([default, self.setting("SCOPE")])

    def url(self, url: str) -> str:
        """Move one of the provider's URLs to ``BASE_URL``, if the site set that."""
        return self._configuration.url(url)

    def authorization_url(self) -> str:
        if imitation := self.imitation():
            return imitation.consent_url()
        return self.setting("AUTHORIZATION_URL") or self.url(self.AUTHORIZATION_URL)

    def access_token_url(self) -> str:
        return self.setting("ACCESS_TOKEN_URL") or self.url(self.ACCESS_TOKEN_URL)

    def refresh_token_url(self) -> str:
        own = self.REFRESH_TOKEN_URL
        return self.url(own) if own else self.access_token_url()

    def revoke_token_url(self, token: Any, uid: Any) -> str:
        own = self.REVOKE_TOKEN_URL
        return self.setting("REVOKE_TOKEN_URL") or (own and self.url(own))

    # Calls to the provider.

    def api_headers(self, access_token: str) -> dict[str, str]:
        """Return the headers that authorise an API call."""
        return {"Authorization": f"Bearer {access_token}"}

    def classify(
        self, body: dict[str, Any], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        """Name the family and code of a refusal. Override it for a provider's own dialect."""
        return failures.of_refusal(body, stage, status)

    def is_own_refusal(self, body: dict[str, Any]) -> bool:
        """Tell the provider's error body from a proxy's. Only the provider can end a grant."""
        return bool(body)

    @sensitive_variables()
    def request(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str | bytes] | None = None,
        data: Any = None,
        json: Any = None,
        auth: Any = None,
        params: Any = None,
        timeout: float | None = None,
        stage: ErrorStage = "user_info",
    ) -> requests.Response:
        """Do what social-core's ``request()`` does, over kept connections and with a deadline."""
        request = requests.Request(method, url, headers, None, data, params, auth, json=json)
        return self._calls.send(request, timeout, stage)

    @sensitive_variables()
    def get_json(self, url: str, method: str = "GET", *args: Any, **kwargs: Any) -> Any:
        reply = self.request(url, *args, method=method, **kwargs)
        return self.decode(reply, kwargs.get("stage", "user_info"))

    def get_provider_error(
        self,
        data: object,
        *,
        stage: ErrorStage = "callback",
        status_code: int | None = None,
        retry_after: str | None = None,
    ) -> SocialAuthBaseException | None:
        if isinstance(data, dict) and data.get("error"):
            return self._calls.refusal(data, stage, status_code, retry_after)
        return None

    def reported(
        self, error: SocialAuthBaseException, secrets: Iterable[str] = ()
    ) -> SocialAuthBaseException:
        """Log an error as one line, without any of ``secrets``, and return it."""
        return report(self.name, error, secrets)

    def malformed(self, sentence: str, stage: ErrorStage = "user_info") -> SocialAuthBaseException:
        """Return the logged error for a reply that makes no sense."""
        return self.reported(AuthResponseError(self, sentence, stage=stage))

    def decode(self, reply: requests.Response, stage: ErrorStage = "user_info") -> Any:
        """Return a reply's JSON, or raise ``AuthResponseError``."""
        with suppress(ValueError):
            return replies.decode(reply.content)
        raise self.malformed("The reply is not usable JSON.", stage)

    def expect(self, value: Any, shape: type[ShapeT], stage: ErrorStage = "user_info") -> ShapeT:
        """Return ``value`` if it is of that type, or raise ``AuthResponseError``."""
        if not isinstance(value, shape):
            raise self.malformed(f"Expected {shape.__name__}, got {type(value).__name__}.", stage)
        return value

    # Tokens.

    @sensitive_variables()
    def auth_complete_credentials(self) -> Any:
        if not self.use_basic_auth():
            return None
        return tuple(map(quote_plus, self.get_key_and_secret()))  # RFC 6749, section 2.3.1

    @sensitive_variables()
    def request_access_token(
        self, url: str, *args: Any, stage: ErrorStage = "token_exchange", **kwargs: Any
    ) -> dict[str, Any]:
        reply = self.expect(self.get_json(url, *args, stage=stage, **kwargs), dict, stage)
        if error := self.get_provider_error(reply, stage=stage):
            raise self.reported(error, secrets_in({}, kwargs.get("data"), kwargs.get("auth")))
        if not read_token(reply.get("access_token")):
            facts: Any = {"code": "missing_claim", "claim": "access_token", "stage": stage}
            raise self.reported(AuthResponseError(self, "No usable token.", **facts))
        return reply

    @sensitive_variables()
    def request_tokens(self, form: dict[str, str], stage: ErrorStage) -> dict[str, Any]:
        """Post a form to the token endpoint. The reply has a usable ``access_token``."""
        refreshing = stage == "refresh"
        if basic := self.auth_complete_credentials():  # A strict server takes them only once.
            form = {name: form[name] for name in form if name not in ("client_id", "client_secret")}
        return self.request_access_token(
            self.refresh_token_url() if refreshing else self.access_token_url(),
            method="POST",
            data=form,
            headers=self.auth_headers(),
            auth=(refreshing and self.refresh_token_auth()) or basic,
            stage=stage,
        )

    def get_refresh_token(self, extra_data: dict[str, Any]) -> str | None:
        """Return a stand-in for the stored refresh token, which ``refresh_token()`` accepts."""
        return upstream.StoredToken.of(Record(extra_data))

    def get_refresh_token_kwargs(self, extra_data: dict[str, Any]) -> dict[str, Any]:
        return {"scopes": Record(extra_data).scopes, "put_off": True}

    @sensitive_variables()
    def refresh_token(self, token: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        if isinstance(token, upstream.StoredToken):
            if kwargs.pop("put_off", False):
                return upstream.PutOffRefresh(kwargs)
            token = token.reveal()
        return self.request_tokens(self.refresh_token_params(token, *args, **kwargs), "refresh")

    def revoke_token(self, token: str | None, uid: str) -> bool:
        """Revoke the stored tokens, sealed or not. A failure is logged and blocks nothing."""
        link = self._link(uid)
        return link is not None and upstream.revoke(self, link)

    def process_revoke_token_response(self, response: requests.Response) -> bool:
        return response.ok

    # The player.

    def read_profile(self, data: dict[str, Any]) -> Profile:
        """Map what ``user_data()`` returned. Any field but the id may be missing or odd."""
        raise NotImplementedError

    @sensitive_variables()
    def user_data(self, access_token: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        data = self.get_json(self.url(self.USER_DATA_URL), headers=self.api_headers(access_token))
        return self.expect(data, dict)

    @sensitive_variables()
    def current_user_id(self, access_token: str) -> str:
        """Return the id that the provider gives this token's player now."""
        return self.get_user_id({}, self.user_data(access_token))

    def get_user_id(self, details: Any, response: dict[str, Any]) -> str:
        key = self.id_key()
        uid = response.get(key)
        numeric = self.NUMERIC_ID and key == self.ID_KEY
        if numeric and type(uid) is int:
            uid = str(uid)
        link_model: Any = self.strategy.storage.user
        if (
            isinstance(uid, str)
            and uid.strip()
            and uid.isprintable()
            and replies.REPLACEMENT not in uid
            and len(uid) <= link_model._meta.get_field("uid").max_length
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

    def needs_groups(self) -> bool:
        """Whether ``ALLOW_GROUPS`` or ``GROUPS_MAP`` names a group of this provider's kind."""
        return groups.are_needed(self)

    def get_email_verified(self, response: Any) -> bool:
        return self.EMAIL_VERIFIED

    def allow_unverified_legacy_uid_migration(self, old_id_key: str, id_key: str) -> bool:
        """Accept a row from a site's earlier backend if it holds this very id."""
        if old_id_key or self.setting("ID_KEY"):
            return super().allow_unverified_legacy_uid_migration(old_id_key, id_key)
        return bool(self.setting("ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION", True))

    def get_legacy_social_auth(self, uid: str, id_key: str, response: Any, user: Any = None) -> Any:
        return links.adoptable(self, self._link(uid), id_key)

    def validate_social_auth(self, social: Any, response: dict[str, Any]) -> None:
        links.validate(self, social)

    # The login.

    def auth_url(self) -> str:
        return self._attempts.begin()

    def answers_pending_request(self, data: Any) -> bool:
        waiting = pending.session_entry(self, data.get("state"))
        return bool(waiting) or super().answers_pending_request(data)

    def callback_parameters(self) -> dict[str, Any]:
        """Return the callback's query. Override it to repair what a provider garbles."""
        return to_plain_dict(self.data)

    def process_error(self, data: Any, *, stage: ErrorStage = "callback") -> None:
        error = self.get_provider_error(data, stage=stage)
        # ContentDB and Toornament report a cancel by leaving the code out.
        if error is None and stage == "callback" and not data.get("code"):
            error = AuthCanceled(self, stage=stage)
        if error:
            raise self.reported(error)

    @sensitive_variables()
    def auth_complete(self, *args: Any, **kwargs: Any) -> Any:
        self.data = self.callback_parameters()
        exchange_code = partial(super().auth_complete, *args, **kwargs)
        return self._attempts.complete(exchange_code, kwargs.get("user"))

    def get_access_token(self, response: dict[str, Any]) -> str:
        self._exchanged = response  # social-core calls this on the code exchange's reply.
        return super().get_access_token(response)

    @sensitive_variables()
    def do_auth(self, access_token: str, *args: Any, **kwargs: Any) -> Any:
        reply, now = self._exchanged, time.time()
        if reply is None or reply is not kwargs.pop("response", None):
            sentence = "A bare token is no login: nothing shows that it was issued to this site."
            raise spelled_out(AuthPolicyError(self, sentence, stage="callback"))
        tokens = Tokens.from_reply(reply, self._attempts.current.get("scopes"))
        data = self.user_data(access_token, scopes=tokens.scopes)
        uid = self.get_user_id({}, data)
        if self.ID_CAN_CHANGE:
            renames.before_login(self, uid)
        name = self.read_profile(data).display_name or uid
        intents.require_intended(self, self._attempts.current, kwargs.get("user"), uid, name)
        sandbox = self.imitation() is not None
        login = Login(now, tokens.lifetime, tokens.scopes, self.credential("KEY"), sandbox)
        response = LoginResponse.new(data, reply, tokens, login)
        if conf.token_storage(self.name) != "none":
            response.keep_tokens_across_pauses()
        kwargs[pending.ATTEMPT] = {
            key: self._attempts.current.get(key) for key in ("state", "user")
        }
        return self.strategy.authenticate(self, *args, response=response, **kwargs)

    @sensitive_variables()
    def run_pipeline(
        self, pipeline: list[str], pipeline_index: int = 0, *args: Any, **kwargs: Any
    ) -> Any:
        if self.pipeline_type != "authentication":
            steps = with_stand_ins(pipeline)
            return super().run_pipeline(steps, pipeline_index, *args, **kwargs)
        kwargs["response"] = LoginResponse.of(kwargs["response"])
        login = kwargs["response"].login(self.name)
        if login and login.sandbox != (self.imitation() is not None):
            sentence = "The sandbox was turned on or off while this login was paused."
            raise AuthSessionError(self, sentence, stage="pipeline")
        kwargs = {"strategy": self.strategy, "backend": self} | kwargs
        return Run(super().run_pipeline, list(pipeline), pipeline_index)(kwargs)

    def pipeline(self, *args: Any, **kwargs: Any) -> Any:
        user: Any = super().pipeline(*args, **kwargs)
        if user is None:
            self.reported(AuthPolicyError(self, "No step found or made a user.", stage="pipeline"))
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
        if isinstance(response, upstream.PutOffRefresh):  # Then details is the row's extra_data.
            return response.carry_out(self, self._link(uid), details)
        if not pipeline_kwargs and not isinstance(response, LoginResponse):
            # A site that has refreshed by itself passes the reply, and the row as details.
            record = Record(details)
            tokens = Tokens.from_reply(response, record.scopes)
            return record.with_new_tokens(tokens, conf.token_storage(self.name)).data
        response = LoginResponse.of(response)
        link = pipeline_kwargs.get("social") or self._link(uid)
        asked = super().extra_data(user, uid, response.without_tokens(), details, {})
        return storing.store(
            self, link, response, asked, bool(pipeline_kwargs.get("new_association"))
        )

    def _link(self, uid: str) -> Any:
        return self.strategy.storage.user.get_social_auth(self.name, uid)

    async def aget_user(self, user_id: Any) -> Any:
        return await sync_to_async(self.get_user)(user_id)

    @sensitive_variables()
    async def aauthenticate(self, *args: Any, **kwargs: Any) -> Any:
        return await sync_to_async(self.authenticate)(*args, **kwargs)
