"""The ``openplanet/`` route, which trades the game's token for one of the site's own."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.core.exceptions import BadRequest, RequestDataTooBig, SuspiciousOperation
from django.http import HttpRequest, JsonResponse
from django.http.multipartparser import MultiPartParserError
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCredentialError, AuthProviderError, SocialAuthBaseException

from .._grants.tokens import read_seconds, read_token
from .._shared import conf
from .._shared.errors import log_error
from . import bearer, throttle

MAX_BODY_BYTES = 8192

_UNREADABLE = (
    OSError,
    ValueError,
    RecursionError,
    BadRequest,
    SuspiciousOperation,
    MultiPartParserError,
)


def error_response(status: int, error: str, retry_after: object = None) -> JsonResponse:
    response = JsonResponse({"error": error}, status=status)
    if status == 401:
        response["WWW-Authenticate"] = "Bearer"
    if seconds := read_seconds(retry_after):
        response["Retry-After"] = seconds
    return response


def _is_oversized(request: HttpRequest) -> bool:
    if length := read_seconds(request.META.get("CONTENT_LENGTH")):
        return length > MAX_BODY_BYTES
    with suppress(RequestDataTooBig, OSError, ValueError):
        return len(request.body) > MAX_BODY_BYTES
    return True


@sensitive_variables()
def _read_posted_token(request: HttpRequest) -> str | None:
    token = None
    with suppress(*_UNREADABLE):
        # By its first character, because plugins often leave the content type at its default.
        if request.content_type != "multipart/form-data" and request.body.lstrip()[:1] == b"{":
            token = json.loads(request.body).get("token")
        else:
            token = request.POST.get("token")
    return read_token(token.strip()) if isinstance(token, str) else None


@sensitive_variables()
def exchange_token(request: HttpRequest, verify: Callable[[str], Any]) -> JsonResponse:
    """Answer a posted game token with a token of the site's, or with an error in JSON."""
    if _is_oversized(request):
        return error_response(413, "too_large")
    token = _read_posted_token(request)
    # One of our own tokens is refused, because it could otherwise be renewed for ever.
    if token is None or token.startswith(bearer.PREFIX):
        return error_response(401, "invalid_token")
    client = throttle.client_id_for_ip(request.META.get("REMOTE_ADDR") or "")
    try:
        throttle.enforce_client_limit(client)
        player = verify(token)
    except throttle.Throttled as error:
        return error_response(429, "rate_limited", error.retry_after)
    except AuthCredentialError:
        throttle.count_result(client, accepted=False)
        return error_response(401, "invalid_token")
    except SocialAuthBaseException as error:
        log_error("openplanet", error)
        if isinstance(error, AuthProviderError) and error.code != "http_error":
            return error_response(503, "unavailable", error.retry_after)
        return error_response(502, "bad_reply")
    throttle.count_result(client, accepted=True)
    return JsonResponse(
        {
            "token": bearer.issue_token(
                player.account_id, player.display_name, conf.openplanet_secret()
            ),
            "expires_in": bearer.LIFETIME_SECONDS,
            "account_id": player.account_id,
            "display_name": player.display_name,
        }
    )
