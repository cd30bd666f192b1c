"""One sign-in attempt, from the button to the callback."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.http import HttpResponse, HttpResponseForbidden
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthInputError,
    AuthProviderError,
    AuthSessionError,
    SocialAuthBaseException,
)
from social_core.utils import user_is_authenticated

from .._grants import sealing
from .._shared import conf
from . import intents
from .pending import PAGE_PARAMETER, Pending, expired, refuse_forgery, session_entry

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

# The last ``next`` that came with a button. Any other value in the session is the site's own.
_POSTED_NEXT = "gameauth_posted_next"
_CARRIED_OVER = (NEXT, "intent", "user", "account")


def refuse_prefetch(request: Any) -> HttpResponse | None:
    """A prefetch would spend the code, and the browser may throw the new session away."""
    headers = getattr(request, "headers", {})
    if any("prefetch" in headers.get(name, "") for name in ("Sec-Purpose", "Purpose", "X-Moz")):
        return HttpResponseForbidden(headers={"Cache-Control": "no-store"})
    return None


class Attempts:
    """social-core keeps a session entry per ``state``. What the button meant travels in it."""

    def __init__(self, backend: "GameOAuth2") -> None:
        self._backend, self._strategy = backend, backend.strategy
        #: The session entry of the attempt that this request completes.
        self.current: dict[str, Any] = {}

    def begin(self) -> str:
        """Return the provider's authorize URL."""
        strategy = self._strategy
        form = strategy.request_data(merge=False)
        if NEXT in form:  # social-core has just checked the value and put it in the session.
            destination = strategy.session_get(NEXT)
            strategy.session_set(_POSTED_NEXT, destination)
        else:
            destination = self._sites_own_next()
        user = getattr(getattr(strategy, "request", None), "user", None)
        return self._begin({NEXT: destination, **intents.read(form, user)})

    def _sites_own_next(self) -> Any:
        destination = self._strategy.session_get(NEXT)
        return None if destination == self._strategy.session_get(_POSTED_NEXT) else destination

    @sensitive_variables()
    def _begin(self, attempt: dict[str, Any]) -> str:
        backend, strategy = self._backend, self._strategy
        # Fail now on a setting that would otherwise fail after the player has approved.
        for name in backend.CREDENTIALS:
            backend.credential(name)
        conf.token_storage(backend.name)
        conf.signup_form()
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
        if refusal := refuse_prefetch(getattr(self._strategy, "request", None)):
            return refusal
        state = self._backend.get_request_state()
        waiting = session_entry(self._backend, state)
        self.current = waiting or self._find()
        if self.current:
            self._restore_next()
        if waiting or PAGE_PARAMETER in self._backend.data:
            return self._answer_page(state, user)
        try:
            self._reject_discarded_form()
            return exchange_code()
        except SocialAuthBaseException as error:
            if isinstance(error, AuthSessionError) and not self.current:
                if user_is_authenticated(user):
                    return None  # A reloaded callback. social-core sends the player on.
                error.detail = self._why_the_session_is_missing()
            if _lost_the_code(error) and not self.current.get("repeated"):
                # The code may have arrived, so it is not sent again. The provider has more.
                again = {name: self.current.get(name) for name in _CARRIED_OVER}
                return self._strategy.redirect(self._begin(again | {"repeated": True}))
            self._backend.reported(error)
            raise

    def _answer_page(self, state: Any, user: Any) -> Any:
        pending, present = Pending.find(self._backend, state), intents.user_id(user)
        if pending is None or pending.notes.get("mover") != present:
            if pending:
                pending.end()  # Someone has signed in meanwhile. It must not be linked to them.
            if present and not self._is_a_late_move(user):
                return None  # social-core sends the player on.
            raise self._backend.reported(expired(self._backend))
        if refusal := refuse_forgery(pending.request):
            return refusal
        from . import moving, signup_pages

        if pending.notes["kind"] == "move":
            return moving.answer(pending)
        return signup_pages.SignupPages(pending).answer()

    def _is_a_late_move(self, user: Any) -> bool:
        links: Any = self._strategy.storage.user
        moving = self._backend.data.get(PAGE_PARAMETER) == "move"
        return moving and not links.get_social_auth_for_user(user, self._backend.name)

    def _restore_next(self) -> None:
        own = self._sites_own_next()
        destination = self.current.get(NEXT) or own
        self._strategy.session_set(NEXT, destination)
        if destination != own:
            self._strategy.session_set(_POSTED_NEXT, destination)

    def _reject_discarded_form(self) -> None:
        backend = self._backend
        if backend.id_key() in backend.data and not backend.data.get("code"):
            sentence = (
                f"A paused step's form has a field named {backend.id_key()!r}. social-core takes "
                "that for the player's id, and drops the paused login. Rename the field."
            )
            raise AuthInputError(backend, sentence, code="invalid_parameter", stage="callback")

    def _why_the_session_is_missing(self) -> str:
        return (
            f"The callback reached {self._strategy.request_host()} without the session that began "
            "the login. Most likely the login began under another host name (localhost and "
            "127.0.0.1, or with and without www). Otherwise cookies are blocked or the link is old."
        )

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


def _lost_the_code(error: SocialAuthBaseException) -> bool:
    exchanging = isinstance(error, AuthProviderError) and error.stage == "token_exchange"
    return exchanging and bool(error.context.get("stale_connection"))
