"""OpenID 2.0 with one fixed provider, so that no other server is ever asked."""

from __future__ import annotations

import hashlib
import re
import time
from datetime import UTC, datetime
from functools import partial
from typing import Any, ClassVar
from urllib.parse import urlencode

from django.db import router
from django.http import HttpResponse
from social_core.backends.base import BaseAuth
from social_core.exceptions import (
    AuthCanceled,
    AuthProviderError,
    AuthResponseError,
    AuthSessionError,
    SocialAuthBaseException,
)

from .._shared import rollback
from .._shared.social_auth import nonce_model, require_request, session_keys_with_prefix
from .._shared.text import origin
from ..forms import configured_form
from ._provider import GameBackend

NS = "http://specs.openid.net/auth/2.0"
SIGNED = "signed,op_endpoint,claimed_id,identity,return_to,response_nonce,assoc_handle"
FIELDS = ("ns", "mode", "sig", *SIGNED.split(","))
NONCE_SECONDS, STATE_SECONDS, STATES_PER_SESSION = 300, 1800, 10


class _OpenIdStateMixin(BaseAuth[HttpResponse]):
    """OpenID has no ``state``, so ours travels in ``return_to``, which the provider signs."""

    def transaction_key(self, state: str) -> str:
        return f"{self.name}_openid_state_{state}"

    def get_request_state(self) -> str | None:
        return require_request(self).GET.get("state")

    def get_or_create_state(self) -> str | None:
        strategy, state = self.strategy, self.strategy.random_string(32)
        keys = session_keys_with_prefix(self, self.transaction_key(""))
        for key in keys[: 1 - STATES_PER_SESSION]:
            strategy.session_pop(key)
        strategy.session_set(self.transaction_key(state), {"state": state, "at": int(time.time())})
        return state

    def answers_pending_request(self, data: dict[str, object]) -> bool:
        # A paused step's form may post to the callback's URL, whose state has been used by then.
        return bool(self.strategy.session_get(self.transaction_key(str(data.get("state")))))

    def auth_complete(self, *args: object, **kwargs: object) -> Any:
        return self.strategy.authenticate(self, *args, response=self.verified_player(), **kwargs)

    def verified_player(self) -> dict[str, Any]:
        raise NotImplementedError


class GameOpenId(GameBackend, _OpenIdStateMixin):
    #: The provider's one address, for the player's browser and for our question.
    ENDPOINT: ClassVar[str]

    CREDENTIALS = ()

    def uid_in_claim(self, claimed_id: str) -> str | None:
        """Return the player's id, if the whole claim is one that this provider makes."""
        raise NotImplementedError

    def data_for_login(self, uid: str) -> dict[str, Any]:
        """Return the pipeline's ``response`` for a player who has proved their id."""
        raise NotImplementedError

    def authorization_url(self) -> str:
        imitation = self.imitation()
        return imitation.consent_url() if imitation else self.url(self.ENDPOINT)

    def _return_to_url(self, state: str | None) -> str:
        return f"{self.redirect_uri}?{urlencode({'state': state})}"

    def auth_url(self) -> str:
        configured_form()  # Fail now, and not after the player has approved.
        fields = {
            "ns": NS,
            "mode": "checkid_setup",
            "claimed_id": f"{NS}/identifier_select",
            "identity": f"{NS}/identifier_select",
            "return_to": self._return_to_url(self.get_or_create_state()),
            "realm": origin(str(self.redirect_uri)) + "/",
        }
        return f"{self.authorization_url()}?{urlencode(_with_openid_prefix(fields))}"

    def verified_player(self) -> dict[str, Any]:
        """Verify the callback, and return the pipeline's ``response`` for its player.

        The provider's "valid" is not enough, so every other check comes before we ask it.
        """
        fields = self._parse_callback_fields()
        if fields["ns"] != NS or fields["mode"] != "id_res":
            raise self._invalid_reply_error("ns or mode")
        if fields["op_endpoint"] not in (self.ENDPOINT, self.url(self.ENDPOINT)):
            raise self._invalid_reply_error("op_endpoint")
        uid = self.uid_in_claim(fields["claimed_id"])
        if uid is None or fields["identity"] != fields["claimed_id"]:
            raise self._invalid_reply_error("claimed_id")
        if fields["signed"] != SIGNED:
            raise self._invalid_reply_error("signed")
        if fields["return_to"] != self._return_to_url(self._pop_state()):
            raise self._invalid_reply_error("return_to")
        self._consume_nonce(fields["response_nonce"])
        self._check_authentication(fields)
        return self.data_for_login(uid)

    def _parse_callback_fields(self) -> dict[str, str]:
        """Return the callback's OpenID fields. Raise unless it has exactly the expected ones."""
        request = require_request(self)
        mode = request.GET.get("openid.mode")
        if mode == "cancel":
            raise AuthCanceled(self, stage="callback")
        if mode == "error":
            words = request.GET.get("openid.error")
            raise AuthProviderError(self, words, code="http_error", stage="callback")
        given = {
            key: values for key, values in request.GET.lists() if key.lower().startswith("openid")
        }
        if (
            request.method != "GET"
            or given.keys() != _with_openid_prefix(dict.fromkeys(FIELDS, "")).keys()
        ):
            raise self._invalid_reply_error("set of fields")
        if any(len(values) > 1 for _key, values in request.GET.lists()):
            raise self._invalid_reply_error("set of fields")
        fields = {name: str(request.GET[f"openid.{name}"]) for name in FIELDS}
        for name in ("sig", "response_nonce"):  # A "+" that was not escaped arrives as a space.
            fields[name] = fields[name].replace(" ", "+")
        if not all(re.fullmatch(r"[!-~]{1,2000}", value) for value in fields.values()):
            raise self._invalid_reply_error("text")
        return fields

    def _pop_state(self) -> str:
        """Remove the callback's state from the session, and return it.

        Raise if it is gone or old.
        """
        state = self.get_request_state() or ""
        entry = self.strategy.session_pop(self.transaction_key(state))
        if not entry:
            raise AuthSessionError(self, "state", code="session_context_missing", stage="callback")
        if time.time() - entry["at"] > STATE_SECONDS:
            raise AuthSessionError(self, code="state_mismatch", stage="callback")
        return state

    def _consume_nonce(self, nonce: str) -> None:
        """Record the nonce as used. Raise if it is malformed, old or used already."""
        try:
            made = datetime.strptime(nonce[:20], "%Y-%m-%dT%H:%M:%SZ").replace(tzinfo=UTC)
        except ValueError:
            raise self._invalid_reply_error("response_nonce") from None
        if abs(time.time() - made.timestamp()) > NONCE_SECONDS:
            raise self._invalid_reply_error("response_nonce, or this server's clock,")
        nonces, scope = nonce_model(self), f"gameauth.openid.{self.name}"
        nonces.objects.filter(server_url=scope, timestamp__lt=time.time() - 3600).delete()
        salt = hashlib.sha256(nonce.encode()).hexdigest()
        use = partial(nonces.use, scope, int(made.timestamp()), salt)
        if not use():
            raise self._invalid_reply_error("response_nonce")
        rollback.repeat_if_rolled_back(use, router.db_for_write(nonces))

    def _check_authentication(self, fields: dict[str, str]) -> None:
        """Ask the provider whether it has signed these fields, and raise unless it has."""
        # Steam has at times refused this call without the two headers.
        headers = {"Accept": "text/plain"} | dict.fromkeys(
            ("Origin", "Referer"), origin(self.ENDPOINT)
        )
        form = _with_openid_prefix(fields | {"mode": "check_authentication"})
        reply = self.request(
            self.url(self.ENDPOINT),
            method="POST",
            data=form,
            headers=headers,
            stage="token_exchange",
        )
        lines = reply.content.decode(errors="replace").replace("\r\n", "\n").split("\n")
        verdicts = [line for line in lines if line.startswith("is_valid:")]
        if reply.status_code != 200 or f"ns:{NS}" not in lines or len(verdicts) != 1:
            raise self.malformed(
                "The reply to check_authentication is not OpenID.", "token_exchange"
            )
        if verdicts != ["is_valid:true"]:
            raise self._invalid_reply_error("signature", "invalid_signature")

    def _invalid_reply_error(
        self, part: str, code: str = "invalid_claim"
    ) -> SocialAuthBaseException:
        sentence = f"The OpenID reply's {part} is not right."
        return AuthResponseError(
            self, sentence, code=code, recovery="restart_login", stage="callback"
        )


def _with_openid_prefix(fields: dict[str, str]) -> dict[str, str]:
    return {f"openid.{name}": value for name, value in fields.items()}
