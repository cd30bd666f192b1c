"""One sign-in attempt, from the button to the callback."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from django.contrib import messages
from django.contrib.auth import REDIRECT_FIELD_NAME as NEXT
from django.http import HttpRequest, HttpResponse, HttpResponseForbidden
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import (
    AuthInputError,
    AuthProviderError,
    AuthSessionError,
    SocialAuthBaseException,
)

from .._shared import languages
from .._shared.actions import Action, set_action
from .._shared.errors import misconfigured
from .._shared.messages import add_result_message
from .._shared.social_auth import authenticated_user_id, get_strategy, session_keys_with_prefix
from .._shared.types import AttemptContext, Backend, LoginResult
from .._waiting_pages import paused_login
from . import intents

MAX_NEXT_LENGTH = 2048
# The last ``next`` that came with a button. Any other value in the session is the site's own.
_POSTED_NEXT = "gameauth_posted_next"
# Under ASSOCIATION_ONLY, social-core keeps its state elsewhere, and so removes none of our entries.
_ASSOCIATIONS_KEPT = 3


class Attempt(intents.ButtonData, total=False):
    """social-core keeps a session entry for each ``state``. What we know travels in it."""

    state: str
    next: str | None
    language: str | None
    scopes: list[str]
    #: Whether we sent the player to the provider again, because the first code was lost.
    repeated: bool


@runtime_checkable
class StateBackend(Protocol):
    """social-core's OAuth 2 backends have these, and so has our OpenID."""

    def transaction_key(self, state: str) -> str: ...
    def get_request_state(self) -> str | None: ...


def reject_prefetch(request: HttpRequest | None) -> HttpResponse | None:
    """Return a 403 response if the request is a prefetch, and otherwise ``None``.

    A prefetch would spend the code, and the browser may throw the new session away.
    """
    headers = getattr(request, "headers", {})
    if any("prefetch" in headers.get(name, "") for name in ("Sec-Purpose", "Purpose", "X-Moz")):
        return HttpResponseForbidden(headers={"Cache-Control": "no-store"})
    return None


class Attempts:
    """Saves each attempt in the session when it begins, and finds it again at the callback."""

    def __init__(self, backend: Backend) -> None:
        if not isinstance(backend, StateBackend):
            raise misconfigured(f"GameLoginMixin cannot serve {type(backend).__name__}.")
        self._backend: Backend = backend
        self._states: StateBackend = backend
        self._strategy = get_strategy(backend)
        #: The attempt that this request completes. It is empty if the session has none.
        self.current: Attempt = {}
        self._repeating = self._has_restored_next = False

    def build_from_request(self) -> Attempt:
        """Return the attempt that the pressed button begins, or the one that is being repeated."""
        if self._repeating:
            earlier = self.current
            return {
                "intent": earlier.get("intent", intents.LOGIN),
                "user": earlier.get("user"),
                "account": earlier.get("account"),
                "allows_more": earlier.get("allows_more", False),
                "next": earlier.get("next"),
                "language": earlier.get("language"),
                "repeated": True,
            }
        strategy = self._strategy
        form = strategy.request_data(merge=False)
        button = intents.parse_button(form, getattr(strategy.request, "user", None))
        if NEXT in form and len(str(strategy.session_get(NEXT))) > MAX_NEXT_LENGTH:
            strategy.session_pop(NEXT)
        if intents.is_oversized(button):
            sentence = "A hidden field of the button is too long."
            raise AuthInputError(self._backend, sentence, code="invalid_parameter", stage="begin")
        if NEXT in form:  # social-core has just checked the value and put it in the session.
            strategy.session_set(_POSTED_NEXT, strategy.session_get(NEXT))
        destination = strategy.session_get(NEXT) if NEXT in form else self._next_set_by_site()
        return Attempt(
            intent=button["intent"],
            user=button["user"],
            account=button["account"],
            allows_more=button["allows_more"],
            next=destination,
            language=languages.activate_posted_language(strategy.request, form),
        )

    def save_to_session(self, state: str, attempt: Attempt) -> None:
        key = self._states.transaction_key(state)
        self._strategy.session_set(key, self._strategy.session_get(key, {}) | attempt)
        if self._backend.ASSOCIATION_ONLY:
            for abandoned in self._session_keys()[:-_ASSOCIATIONS_KEPT]:
                self._strategy.session_pop(abandoned)

    def _session_keys(self) -> list[str]:
        """Return the session's keys for this provider's attempts, oldest first."""
        return session_keys_with_prefix(self._backend, self._states.transaction_key(""))

    def _next_set_by_site(self) -> str | None:
        destination = self._strategy.session_get(NEXT)
        return None if destination == self._strategy.session_get(_POSTED_NEXT) else destination

    def restore_for_waiting_page(self, state: str) -> None:
        """Restore the ``next`` and the language of the login that waits at a page."""
        if entry := paused_login.get_session_entry(self._backend, state):
            self._restore_next(entry.get(NEXT))
            languages.activate(self._strategy.request, entry.get("language"))

    def restore_for_resumed_step(self, attempt: AttemptContext) -> None:
        """Restore the action, the language and ``next``, unless a step has chosen another one."""
        action = attempt.get("act") or (Action.CONNECT if attempt.get("user") else Action.SIGN_IN)
        set_action(self._strategy.request, action)
        languages.activate(self._strategy.request, attempt.get("language"))
        is_a_buttons = self._strategy.session_get(NEXT) == self._strategy.session_get(_POSTED_NEXT)
        if is_a_buttons and "next" in attempt and not self._has_restored_next:
            self._restore_next(attempt["next"])

    @sensitive_variables()
    def complete(self, finish: Callable[[], LoginResult], user: object) -> LoginResult:
        """Load the callback's attempt, and call ``finish``.

        If the connection broke during the code exchange, it sends the player to the provider once
        more.
        """
        self.current = self._load_from_session()
        if self.current:
            set_action(self._strategy.request, intents.action_for_button(self.current))
            self._restore_next(self.current.get("next"))
            languages.activate(self._strategy.request, self.current.get("language"))
        try:
            self._reject_form_with_id_field()
            return finish()
        except SocialAuthBaseException as error:
            if isinstance(error, AuthSessionError) and not self.current:
                if authenticated_user_id(user):  # A reload, or a second approval after going Back.
                    add_result_message(self._backend, messages.WARNING, "response_expired")
                    return None  # social-core sends the player on.
                error.detail = self._missing_session_message()
            if not _code_exchange_was_cut_off(error) or self.current.get("repeated"):
                raise
        finally:
            if self._backend.ASSOCIATION_ONLY and (state := self._states.get_request_state()):
                self._strategy.session_pop(self._states.transaction_key(state))
        # The provider may have received the code, so restart the login to get a new one.
        self._repeating = True
        self._backend.prepare_auth(user)  # type: ignore[arg-type]
        return self._backend.start()

    def _restore_next(self, posted: str | None) -> None:
        own, self._has_restored_next = self._next_set_by_site(), True
        self._strategy.session_set(NEXT, posted or own)
        if posted != own:
            self._strategy.session_set(_POSTED_NEXT, posted)

    def _reject_form_with_id_field(self) -> None:
        """Raise if a paused step's form has a field that social-core takes for the player's id."""
        backend = self._backend
        if backend.id_key() in backend.data and not backend.data.get("code"):
            sentence = (
                f"A paused step's form has a field named {backend.id_key()!r}. social-core takes "
                "that for the player's id, and drops the paused login. Rename the field."
            )
            raise AuthInputError(backend, sentence, code="invalid_parameter", stage="callback")

    def _missing_session_message(self) -> str:
        return (
            f"The callback reached {self._strategy.request_host()} without the session that began "
            "the login. Most likely the login began under another host name (localhost and "
            "127.0.0.1, or with and without www). Otherwise cookies are blocked or the link is old."
        )

    def _load_from_session(self) -> Attempt:
        state = self._states.get_request_state()
        keys = [self._states.transaction_key(str(state))]
        if not (state or self._backend.data.get("code")):
            # A cancel without a state most likely ends the newest attempt.
            keys = self._session_keys()
        attempt: Attempt = self._strategy.session_get(keys[-1], {}) if keys else {}
        return attempt


def _code_exchange_was_cut_off(error: SocialAuthBaseException) -> bool:
    exchanging = isinstance(error, AuthProviderError) and error.stage == "token_exchange"
    return exchanging and bool(error.context.get("stale_connection"))
