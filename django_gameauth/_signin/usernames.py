"""Turns a player's name into a Django username."""

import re

from anyascii import anyascii


def make_username(*names: str) -> str:
    """Transliterate the first name that leaves a letter or digit. The pipeline makes it unique."""
    for name in names:
        # No "@": a nickname must not pass for somebody's email address.
        username = re.sub(r"[^A-Za-z0-9_.-]", "", "_".join(anyascii(name).split()))
        if re.search(r"[A-Za-z0-9]", username):
            return username.lstrip(".-")
    return "player"
