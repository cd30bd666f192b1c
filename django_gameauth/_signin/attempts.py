"""One sign-in attempt, from the button to the callback."""

from typing import Any
from urllib.parse import quote, urlencode

from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCanceled, AuthProviderError, AuthSessionError, ErrorStage
from social_core.pipeline.utils import to_plain_dict
from social_core.utils import user_is_authenticated

from .._grants import sealing
from .._http.calls import Calls
from .._shared import conf


class Attempts(Calls):
    """social-core keeps a session entry per ``state``. ``next`` and the scopes travel in it."""

    # Providers compare the callback URL as a string, so nothing may be appended to it.
    REDIRECT_STATE = False

    #: The session entry of the attempt that this request completes.
    attempt: dict[str, Any] = {}

    def auth_url(self) -> str:
        # social-core has just checked the form's value and put it in the session.
        posted = NEXT in self.strategy.request_data(merge=False)
        return self._begin({NEXT: self.strategy.session_get(NEXT) if posted else None})

    @sensitive_variables()
    def _begin(self, attempt: dict[str, Any]) -> str:
        # Fail now on a setting that would otherwise fail after the player has approved.
        for name in self.CREDENTIALS:
            self.credential(name)
        conf.token_storage(self.name)
        sealing.keys()

        state = self.get_or_create_state()
        scope_argument = self.get_scope_argument()  # type: ignore[no-untyped-call]
        params = self.auth_params(state) | scope_argument | self.auth_extra_arguments()
        key = self.transaction_key(str(state))
        attempt = {**attempt, "scopes": conf.words(params.get("scope"))}
        self.strategy.session_set(key, self.strategy.session_get(key, {}) | attempt)
        url = self.authorization_url()
        # social-core leaves "+" and "%" unescaped, which garbles hints and descriptions.
        return url + ("&" if "?" in url else "?") + urlencode(params, quote_via=quote)

    def callback_parameters(self) -> dict[str, Any]:
        """The callback's query. Override it to repair what a provider garbles."""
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
        self.attempt = self._find_attempt()
        if self.attempt:
            self.strategy.session_set(NEXT, self.attempt.get(NEXT))
        try:
            return super().auth_complete(*args, **kwargs)
        except AuthSessionError:
            if not self.attempt and user_is_authenticated(kwargs.get("user")):
                return None  # A reloaded callback. social-core sends the player on.
            raise
        except AuthProviderError as error:
            code_lost = error.stage == "token_exchange" and error.context.get("stale_connection")
            if not code_lost or self.attempt.get("repeated"):
                raise
            # The code may have arrived, so it is not sent again. The provider has more.
            again = {NEXT: self.attempt.get(NEXT), "repeated": True}
            return self.strategy.redirect(self._begin(again))

    def _find_attempt(self) -> dict[str, Any]:
        state = self.get_request_state()
        if not state and not self.data.get("code"):
            # A cancel without a state most likely ends the newest attempt.
            pending = self.strategy.session_get(self._transaction_index_key()) or [None]
            state = list(pending)[-1]
        return self.strategy.session_get(self.transaction_key(state)) or {}
