"""The ``gameauth`` fixture. pytest loads this module by itself, in every project."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .testing import Sandbox


@pytest.fixture
def gameauth(db: None) -> Iterator["Sandbox"]:
    """Yield a ``django_gameauth.testing.Sandbox``. It needs pytest-django."""
    from .testing import Sandbox  # Only now: it needs Django to be set up.

    with Sandbox() as sandbox:
        yield sandbox
