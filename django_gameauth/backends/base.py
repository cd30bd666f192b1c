"""The base classes of backends."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, ClassVar
from urllib.parse import quote, quote_plus, urlencode

import requests
from django.db import DatabaseError, router
from django.http import HttpResponse
from django.views.decorators.debug import sensitive_variables
from social_core.backends.oauth import BaseOAuth2
from social_core.exceptions import (
    AuthCanceled,
    AuthPolicyError,
    AuthResponseError,
    ErrorStage,
    SocialAuthBaseException,
)
from social_core.pipeline.utils import to_plain_dict

from .._grants import encryption, revoke_requests, rows, social_auth_compat
from .._grants.extra_data import profile_to_dict
from .._grants.record import Record
from .._grants.tokens import LoginMetadata, Tokens, read_token
from .._http import failures
from .._http.calls import find_secrets
from .._renames.tracker import RenameTracker
from .._shared import conf, rollback
from .._shared.errors import FETCHED_PROFILE, IDENTIFIED_UID, is_token_refusal, spelled_out
from .._shared.social_auth import get_link, link_model
from .._shared.types import Link, PipelineKwargs
from .._signin import link_storage
from .._signin.response import LoginResponse
from .._signin.scopes import optional_scopes_to_request
from .._signin.stored_grant import StoredGrantCheck
from ..forms import configured_form
from ..profiles import Profile
from ._login import GameLoginMixin
from ._provider import GameBackend

__all__ = ["GameLoginMixin", "GameOAuth2", "Profile", "failures"]


class GameOAuth2(GameBackend, BaseOAuth2[HttpResponse]):
    """Subclass it, declare the provider's URLs and scopes, and write ``read_profile()``.

    It is ``GameLoginMixin`` with our own HTTP and encrypted tokens. Methods without a description
    here are social-core's hooks, and mean what they mean there.
    """

    #: The URL that answers "who is this token's player?" with an object that holds ``ID_KEY``.
    USER_DATA_URL: ClassVar[str] = ""
    #: Every scope there is. ``None`` turns the check for unknown scopes off.
    KNOWN_SCOPES: ClassVar[tuple[str, ...] | None] = None
    #: The scope that adds an email address, if there is one.
    EMAIL_SCOPE: ClassVar[str | None] = None
    #: The scope that ``get_user_groups()`` needs, if any.
    GROUP_SCOPE: ClassVar[str | None] = None
    #: Whether the provider has the client credentials grant, which ``app_client()`` uses.
    CLIENT_CREDENTIALS: ClassVar[bool] = False
    #: The scopes of that grant, unless ``app_client()`` is given some.
    APP_SCOPE: ClassVar[tuple[str, ...]] = ()
    #: The age at which ``gameauth_refresh`` renews an idle grant, or ``None`` for never.
    KEEP_ALIVE_AFTER: ClassVar[timedelta | None] = None
    # Whether a refresh ends the refresh token that it used.
    REFRESH_TOKEN_WORKS_ONCE: ClassVar[bool] = True
    # Whether a login may end the player's earlier tokens, so that its own is always stored.
    LOGIN_MAY_END_EARLIER_TOKENS: ClassVar[bool] = False
    #: Whether revoking one token ends the other too.
    REVOKES_WHOLE_GRANT: ClassVar[bool] = False
    #: If false, tokens are stored only where the provider's own ``TOKEN_STORAGE`` says so.
    STORES_TOKENS_UNASKED: ClassVar[bool] = True
    #: The dotted path of the class behind ``account.api`` and ``app_client()``.
    API_CLIENT: ClassVar[str] = "django_gameauth.api.base.Client"

    KEEPS_GRANTS = True
    # Providers compare the callback URL as a string, so nothing may be appended to it.
    REDIRECT_STATE = False

    _exchanged: dict[str, Any] | None = None

    @cached_property
    def stored_grant_check(self) -> StoredGrantCheck:
        return StoredGrantCheck(self)

    # Settings.

    def get_key_and_secret(self) -> tuple[str, str]:
        return self.credential("KEY"), self.credential("SECRET")

    def get_scope(self) -> list[str]:
        default = None if self.setting("IGNORE_DEFAULT_SCOPE") else self.DEFAULT_SCOPE
        return conf.words([default, self.setting("SCOPE")])

    def get_optional_scope(self) -> list[str]:
        return conf.words(self.setting("OPTIONAL_SCOPE"))

    def get_scope_argument(self) -> dict[str, str]:
        argument: dict[str, str] = super().get_scope_argument()  # type: ignore[no-untyped-call]
        if optional := optional_scopes_to_request(self):
            scopes = conf.words([self.get_scope(), optional])
            argument[self.SCOPE_PARAMETER_NAME] = self.SCOPE_SEPARATOR.join(scopes)
        return argument

    def authorization_url(self) -> str:
        if imitation := self.imitation():
            return imitation.consent_url()
        return self.setting("AUTHORIZATION_URL") or self.url(self.AUTHORIZATION_URL)

    def access_token_url(self) -> str:
        return self.setting("ACCESS_TOKEN_URL") or self.url(self.ACCESS_TOKEN_URL)

    def refresh_token_url(self) -> str:
        own = self.REFRESH_TOKEN_URL
        return self.url(own) if own else self.access_token_url()

    def revoke_token_url(self, token: object, uid: object) -> str:
        own = self.REVOKE_TOKEN_URL
        return self.setting("REVOKE_TOKEN_URL") or (own and self.url(own))

    # Tokens.

    def api_headers(self, access_token: str) -> dict[str, str]:
        """Return the headers that authorise an API call."""
        return {"Authorization": f"Bearer {access_token}"}

    def granted_scopes(self, record: Record) -> list[str]:
        """Return the scopes that a grant is known to have, spelled as the settings spell them."""
        return record.scopes or []

    @contextmanager
    def one_deadline(self, seconds: float) -> Iterator[None]:
        """Give all the calls in the block ``REQUESTS_TIMEOUT``, or else ``seconds``, together."""
        with self._calls.shared_deadline(seconds):
            yield

    @sensitive_variables()
    def auth_complete_credentials(self) -> tuple[str, ...] | None:
        if not self.use_basic_auth():
            return None
        return tuple(map(quote_plus, self.get_key_and_secret()))  # RFC 6749, section 2.3.1

    @sensitive_variables()
    def request_access_token(
        self, url: str, *args: Any, stage: ErrorStage = "token_exchange", **kwargs: Any
    ) -> dict[str, Any]:
        reply = self.expect(self.get_json(url, *args, stage=stage, **kwargs), dict, stage)
        if error := self.get_provider_error(reply, stage=stage):
            raise self.reported(error, find_secrets({}, kwargs.get("data"), kwargs.get("auth")))
        if not read_token(reply.get("access_token")):
            raise self.reported(
                AuthResponseError(
                    self,
                    "No usable token.",
                    code="missing_claim",
                    claim="access_token",
                    stage=stage,
                )
            )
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

    def may_refresh(self, tokens: Tokens) -> bool:
        """Return whether to send the refresh token. If not, the stored tokens go on being used."""
        return True

    @sensitive_variables()
    def get_refresh_token(self, extra_data: dict[str, Any]) -> str | None:
        """Return a placeholder for the stored refresh token, which ``refresh_token()`` accepts."""
        return social_auth_compat.RefreshTokenPlaceholder.for_record(
            rows.record_for_extra_data(extra_data)
        )

    @sensitive_variables()
    def get_refresh_token_kwargs(self, extra_data: dict[str, Any]) -> dict[str, Any]:
        return {"scopes": rows.record_for_extra_data(extra_data).scopes, "put_off": True}

    @sensitive_variables()
    def refresh_token(self, token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        if isinstance(token, social_auth_compat.RefreshTokenPlaceholder):
            if kwargs.pop("put_off", False):
                return social_auth_compat.DeferredRefresh(kwargs)
            stored = token.require_tokens()
            if not self.may_refresh(stored):
                return {"access_token": stored.access}
            token = str(stored.refresh)
        return self.request_tokens(self.refresh_token_params(token, *args, **kwargs), "refresh")

    def revoke_token(self, token: str | None, uid: str) -> bool:
        """Revoke the stored tokens. A failure is logged and blocks nothing."""
        link = get_link(self, uid)
        return link is not None and revoke_requests.revoke_tokens(self, link)

    def process_revoke_token_response(self, response: requests.Response) -> bool:
        return response.ok

    # The player.

    @sensitive_variables()
    def user_data(self, access_token: str, *args: object, **kwargs: object) -> dict[str, Any]:
        """Ask who the token's player is.

        Groups that cost a further request are fetched only for ``with_groups=True``. That is the
        default if the granted ``scopes`` are passed, as a login does.
        """
        data = self.get_json(self.url(self.USER_DATA_URL), headers=self.api_headers(access_token))
        return self.expect(data, dict)

    @sensitive_variables()
    def user_data_with_groups(self, access_token: str, scopes: list[str] | None) -> dict[str, Any]:
        """Call ``user_data()`` as a login does, which also fetches the player's groups."""
        # It passes no "with_groups", because a site's own user_data() may take only the scopes.
        return self.user_data(access_token, scopes=scopes)

    @sensitive_variables()
    def profile_data(self, access_token: str, uid: str) -> dict[str, Any]:
        """Fetch the profile for the daily run. Where ids can change, it has confirmed ``uid``."""
        return self.user_data(access_token)

    def _should_fetch_groups(self, arguments: Mapping[str, object]) -> bool:
        return bool(arguments.get("with_groups", "scopes" in arguments)) and self.needs_groups()

    @contextmanager
    def _tag_errors_with_uid(self, data: dict[str, Any]) -> Iterator[None]:
        """Add the player's id and profile to any error in this block. The token has worked."""
        try:
            yield
        except SocialAuthBaseException as error:
            with suppress(Exception):  # A site's subclass may read what it has yet to add.
                error.context[IDENTIFIED_UID] = self.get_user_id({}, data)
                if (profile := self.read_profile(data)).complete and profile.display_name:
                    error.context[FETCHED_PROFILE] = profile_to_dict(profile)
            raise

    @sensitive_variables()
    def current_user_id(self, access_token: str) -> str:
        """Return the id that the provider gives this token's player now."""
        return self.get_user_id({}, self.user_data(access_token))

    def is_name_free(self, uid: str) -> bool:
        """Return whether the provider says that nobody has this id. It is for ``ID_CAN_CHANGE``."""
        return False

    # The login.

    @sensitive_variables()
    def auth_url(self) -> str:
        # Fail now on a setting that would otherwise fail after the player has approved.
        for name in self.CREDENTIALS:
            self.credential(name)
        conf.token_storage(self.name)
        configured_form()
        encryption.keys()

        state = self.get_or_create_state()
        params = self.auth_params(state) | self.get_scope_argument() | self.auth_extra_arguments()
        scopes = conf.words(params.get(self.SCOPE_PARAMETER_NAME))
        self._attempts.save_to_session(str(state), {"scopes": scopes})
        url = self.authorization_url()
        # social-core leaves "+" and "%" unescaped, which garbles hints and descriptions.
        return url + ("&" if "?" in url else "?") + urlencode(params, quote_via=quote)

    def callback_parameters(self) -> dict[str, Any]:
        """Return the callback's query. Override it to repair what a provider garbles."""
        return to_plain_dict(self.data)

    def process_error(self, data: Mapping[str, object], *, stage: ErrorStage = "callback") -> None:
        error = self.get_provider_error(data, stage=stage)
        # ContentDB and Toornament report a cancel by leaving the code out.
        if error is None and stage == "callback" and not data.get("code"):
            error = AuthCanceled(self, stage=stage)
        if error:
            raise self.reported(error)

    def validate_association_state(self, request_state: object, user: Any = None) -> str:
        if not request_state:  # Some providers leave the state out of a cancel.
            self.process_error(self.data)
        return super().validate_association_state(request_state, user)

    @sensitive_variables()
    def auth_complete(self, *args: object, **kwargs: object) -> Any:
        self.data = self.callback_parameters()
        return super().auth_complete(*args, **kwargs)

    def get_access_token(self, response: dict[str, Any]) -> str:
        self._exchanged = response  # social-core calls this on the code exchange's reply.
        return super().get_access_token(response)

    @sensitive_variables()
    def do_auth(self, access_token: str, *args: object, **kwargs: object) -> Any:
        """Ask the provider who the player is, and authenticate them.

        It raises for a token that did not come from this request's code exchange.
        """
        reply, now = self._exchanged, time.time()
        if reply is None or reply is not kwargs.pop("response", None):
            sentence = "A bare token is no login: nothing shows that it was issued to this site."
            raise spelled_out(AuthPolicyError(self, sentence, stage="callback"))
        tokens = Tokens.from_reply(reply, self.attempt.get("scopes", self.get_scope()))
        sandbox = self.imitation() is not None
        login = LoginMetadata(now, tokens.lifetime, tokens.scopes, self.credential("KEY"), sandbox)
        try:
            data = self.user_data_with_groups(access_token, tokens.scopes)
        except SocialAuthBaseException as error:
            # A token without the scope for groups would hide a demotion from the daily run.
            has_scope = self.GROUP_SCOPE in (tokens.scopes or ()) and not is_token_refusal(error)
            if (uid := error.context.get(IDENTIFIED_UID)) and (has_scope or not self.GROUP_SCOPE):
                self._save_tokens_after_failed_call(
                    str(uid), LoginResponse.from_token_reply({}, reply, tokens, login)
                )
            raise
        response = LoginResponse.from_token_reply(data, reply, tokens, login)
        if conf.token_storage(self.name) != "none":
            response.keep_tokens_across_pauses()
        return self.strategy.authenticate(self, *args, response=response, **kwargs)

    @sensitive_variables()
    def _save_tokens_after_failed_call(self, uid: str, response: LoginResponse) -> None:
        """Store the tokens of a player whom the provider has named, after a later call fails."""
        with suppress(DatabaseError, SocialAuthBaseException):  # Do not hide the login's error.
            self._resolve_renames(uid)
            keep = partial(self._save_after_unfinished_login, uid, response, with_groups=False)
            rollback.write_despite_rollback(keep, router.db_for_write(link_model(self)))

    def _resolve_renames(self, uid: str) -> None:
        if self.ID_CAN_CHANGE:
            RenameTracker(self).resolve_before_login(uid)

    def _save_tokens_of_unfinished_login(self, link: Link, response: dict[str, Any]) -> None:
        # If the link had no token, we could not check that its name still belongs to this player.
        if not self.ID_CAN_CHANGE or rows.get_record(link).token_pair:
            link_storage.store_tokens_of_unfinished_login(self, link, LoginResponse.of(response))

    def _began_in_sandbox(self, context: PipelineKwargs) -> bool | None:
        login = LoginResponse.of(context["response"]).get_login_metadata(self.name)
        return login.sandbox if login else None

    @sensitive_variables()
    def run_pipeline(
        self, pipeline: list[str], pipeline_index: int = 0, *args: object, **kwargs: Any
    ) -> Any:
        if "response" in kwargs:
            kwargs["response"] = LoginResponse.of(kwargs["response"])
        return super().run_pipeline(pipeline, pipeline_index, *args, **kwargs)

    @sensitive_variables()
    def extra_data(
        self,
        user: object,
        uid: str,
        response: dict[str, Any],
        details: dict[str, Any],
        pipeline_kwargs: dict[str, Any],
    ) -> dict[str, Any]:
        link = pipeline_kwargs.get("social") or get_link(self, uid)
        # In a refresh, ``details`` is the extra_data of the caller's link.
        if isinstance(response, social_auth_compat.DeferredRefresh):
            return response.run(self, link, details)
        if not pipeline_kwargs and not isinstance(response, LoginResponse):
            return social_auth_compat.store_external_refresh(link, response, details)
        response = LoginResponse.of(response)
        asked = super().extra_data(user, uid, response.without_tokens(), details, {})
        return link_storage.store_tokens_and_profile(
            self,
            link,
            response,
            asked,
            new_link=bool(pipeline_kwargs.get("new_association")),
            resumed=bool(pipeline_kwargs.get("gameauth_resumed")),
        )
