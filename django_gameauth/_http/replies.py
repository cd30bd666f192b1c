"""Decodes a provider's JSON into values that any database can hold."""

import json
import math
import re
from typing import Any

MAX_DEPTH = 32

# Marked, not dropped: the id "Steve\0" must not turn into "Steve".
REPLACEMENT = "\ufffd"
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def decode(body: bytes) -> Any:
    """Raise ``ValueError`` unless the body is JSON, nested at most ``MAX_DEPTH`` deep."""
    try:
        return _sanitized(json.loads(body), MAX_DEPTH)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _sanitized(value: object, depth: int) -> object:
    """Return decoded JSON with NUL, lone surrogates, NaN and infinity replaced."""
    if depth < 0:
        raise ValueError("nested too deeply")
    if isinstance(value, str):
        return _UNSTORABLE.sub(REPLACEMENT, value)
    if isinstance(value, list):
        return [_sanitized(item, depth - 1) for item in value]
    if isinstance(value, dict):
        return {_sanitized(key, depth): _sanitized(item, depth - 1) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
