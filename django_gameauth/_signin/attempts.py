"""One sign-in attempt, from the button to the callback."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthProviderError, AuthSessionError
from social_core.utils import user_is_authenticated

from .._grants import sealing
from .._shared import conf

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


class Attempts:
    """social-core keeps a session entry per ``state``. ``next`` and the scopes travel in it."""

    def __init__(self, backend: "GameOAuth2") -> None:
        self._backend, self._strategy = backend, backend.strategy
        #: The session entry of the attempt that this request completes.
        self.current: dict[str, Any] = {}

    def begin(self) -> str:
        """Return the provider's authorize URL."""
        # social-core has just checked the form's value and put it in the session.
        posted = NEXT in self._strategy.request_data(merge=False)
        return self._begin({NEXT: self._strategy.session_get(NEXT) if posted else None})

    @sensitive_variables()
    def _begin(self, attempt: dict[str, Any]) -> str:
        backend, strategy = self._backend, self._strategy
        # Fail now on a setting that would otherwise fail after the player has approved.
        for name in backend.CREDENTIALS:
            backend.credential(name)
        conf.token_storage(backend.name)
        sealing.keys()

        state = backend.get_or_create_state()
        scope_argument = backend.get_scope_argument()  # type: ignore[no-untyped-call]
        params = backend.auth_params(state) | scope_argument | backend.auth_extra_arguments()
        key = backend.transaction_key(str(state))
        attempt = {**attempt, "scopes": conf.words(params.get("scope"))}
        strategy.session_set(key, strategy.session_get(key, {}) | attempt)
        url = backend.authorization_url()
        # social-core leaves "+" and "%" unescaped, which garbles hints and descriptions.
        return url + ("&" if "?" in url else "?") + urlencode(params, quote_via=quote)

    @sensitive_variables()
    def complete(self, exchange_code: Callable[[], Any], user: Any) -> Any:
        self.current = self._find()
        if self.current:
            self._strategy.session_set(NEXT, self.current.get(NEXT))
        try:
            return exchange_code()
        except AuthSessionError:
            if not self.current and user_is_authenticated(user):
                return None  # A reloaded callback. social-core sends the player on.
            raise
        except AuthProviderError as error:
            code_lost = error.stage == "token_exchange" and error.context.get("stale_connection")
            if not code_lost or self.current.get("repeated"):
                raise
            # The code may have arrived, so it is not sent again. The provider has more.
            again = {NEXT: self.current.get(NEXT), "repeated": True}
            return self._strategy.redirect(self._begin(again))

    def _find(self) -> dict[str, Any]:
        backend, session = self._backend, self._strategy.session  # type: ignore[attr-defined]
        state = backend.get_request_state()
        if state or backend.data.get("code"):
            return session.get(backend.transaction_key(state)) or {}
        # A cancel without a state most likely ends the newest attempt.
        prefix = backend.transaction_key("")
        return next(
            (session[key] for key in reversed(session.keys()) if key.startswith(prefix)), {}
        )
