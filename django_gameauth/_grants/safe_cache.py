"""Django's default cache, and encrypted tokens in it. A cache that is down counts as empty."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from django.core.cache import cache
from django.db import Error, router, transaction

from .tokens import Tokens

logger = logging.getLogger(__name__)


def key(purpose: str, *parts: str) -> str:
    return f"gameauth:{purpose}:{hashlib.sha256(repr(parts).encode()).hexdigest()}"


@contextmanager
def suppress_cache_errors() -> Iterator[None]:
    """Log any error of the cache in this block, and go on after the block."""
    try:
        with ExitStack() as stack:
            if table := getattr(cache, "cache_model_class", None):
                # On PostgreSQL, a failed query would otherwise abort the caller's transaction.
                with suppress(Error):  # Without a connection, the block fails and is logged.
                    stack.enter_context(transaction.atomic(router.db_for_write(table)))
            yield
    except Exception as error:  # Each cache backend has exceptions of its own.
        logger.warning("The cache failed: %s", type(error).__name__)


def get(name: str) -> Any:
    with suppress_cache_errors():
        return cache.get(name)
    return None


def put(name: str, value: str | float, seconds: float) -> None:
    with suppress_cache_errors():
        cache.set(name, value, seconds)


def delete(name: str) -> None:
    with suppress_cache_errors():
        cache.delete(name)


def get_tokens(name: str) -> Tokens | None:
    return Tokens.unseal(get(name))


def put_tokens(name: str, tokens: Tokens, seconds: float) -> None:
    put(name, tokens.seal(), seconds)
