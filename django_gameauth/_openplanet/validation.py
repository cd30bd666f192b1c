"""Asks Openplanet whose token a plugin has sent."""

import re
from contextlib import suppress
from typing import Any

import requests
from django.conf import settings
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthResponseError, SocialAuthBaseException
from social_core.utils import user_agent
from social_django.utils import load_strategy

from .._http import failures, replies, transport
from .._http.calls import configured_timeout, network_options
from .._shared import conf
from .._shared.errors import log_error, misconfigured
from .._shared.text import one_line, web_url

DEFAULT_URL = "https://api.openplanet.dev/auth/validate"

_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def get_imitation_if_sandbox() -> Any:
    if not conf.sandbox_active_or_raise():
        return None
    return import_string("django_gameauth.sandbox.openplanet.Openplanet").shared("openplanet")


def validation_url() -> str:
    value = conf.as_trimmed_text(getattr(settings, "GAMEAUTH_OPENPLANET_URL", None)) or DEFAULT_URL
    if not web_url(value):
        sentence = f"GAMEAUTH_OPENPLANET_URL must look like {DEFAULT_URL}."
        raise misconfigured(sentence, "GAMEAUTH_OPENPLANET_URL")
    return value


@sensitive_variables()
def validate_token(token: str, secret: str) -> tuple[str, str]:
    """Return the account id and the name, or raise one of social-core's errors."""
    outcome: Any
    try:
        outcome = _parse_reply(_post_token(token, secret))
    except requests.RequestException as cause:
        family, code = failures.of_transport(cause)
        outcome = family(None, type(cause).__name__, code=code, stage="user_info")
    if isinstance(outcome, SocialAuthBaseException):
        # Raised out here, so that it is not chained to an exception that holds the request.
        raise log_error("openplanet", outcome, [secret, token])
    identity: tuple[str, str] = outcome
    return identity


@sensitive_variables()
def _post_token(token: str, secret: str) -> requests.Response:
    strategy = load_strategy()
    headers = {
        "Accept": "application/json",
        "User-Agent": strategy.setting("USER_AGENT") or user_agent(),
    }
    form = {"token": token, "secret": secret}
    request = requests.Request("POST", validation_url(), headers, data=form).prepare()
    if sandbox := get_imitation_if_sandbox():
        reply: requests.Response = sandbox.send(request)
        return reply
    with suppress(transport.StaleConnection):
        return transport.send(
            request, timeout=configured_timeout(strategy), **network_options(strategy)
        )
    # If the first one did arrive, the worst that can follow is a refusal.
    return transport.send(
        request, timeout=configured_timeout(strategy), **network_options(strategy)
    )


@sensitive_variables()
def _parse_reply(reply: requests.Response) -> tuple[str, str] | SocialAuthBaseException:
    """Return the account id and the name in Openplanet's reply, or else the error to raise."""
    facts: Any = {"stage": "user_info", "status_code": reply.status_code}
    if outage := failures.of_outage(reply.status_code):
        retry_after = one_line(reply.headers.get("Retry-After"), 64) or None
        return outage[0](None, code=outage[1], retry_after=retry_after, **facts)
    body = None
    with suppress(ValueError):
        body = replies.decode(reply.content)
    body = body if isinstance(body, dict) else {}
    if body.get("error"):  # With any status, 200 included.
        detail = failures.explanation(body)
        return AuthCredentialError(None, detail, code="credential_rejected", **facts)
    account_id = body.get("account_id")
    account_id = account_id.lower() if isinstance(account_id, str) else ""
    if reply.status_code != 200 or not _UUID.fullmatch(account_id):
        return AuthResponseError(None, "The reply names no player.", **facts)
    return account_id, one_line(body.get("display_name")) or account_id
