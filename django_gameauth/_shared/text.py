"""Makes text from players and providers safe to store, log and link to."""

import re
import unicodedata
from urllib.parse import urlsplit
from uuid import UUID

# Control characters, lone surrogates, U+FFFD and the marks that reorder the text around them.
_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffd\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]"
)
# What draws nothing, and is neither a space nor one of Unicode's control or format characters.
BLANK_CHARACTERS = re.compile(
    r"[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2065\u2800\u3164\ufe00-\ufe0f\uffa0"
    r"\U0001d159\U000e0000-\U000e0fff]"
)
_MAX_URL_LENGTH = 2000
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
# What copying from a web page or a file leaves around a value.
PADDING = " \t\r\n\xa0\ufeff\u200b"


def one_line(value: object, limit: int = 255) -> str:
    """Return a string as one line of at most ``limit`` characters, and anything else as ``""``.

    A line of invisible characters is ``""`` too. The result is not HTML, so escape it.
    """
    if not isinstance(value, str):
        return ""
    words = (_UNSAFE.sub("", word) for word in value.split())
    line = " ".join(filter(None, words))[:limit].rstrip()
    return line if any(map(_is_visible, line)) else ""


def _is_visible(character: str) -> bool:
    category = unicodedata.category(character)
    return category not in ("Cf", "Zs") and not BLANK_CHARACTERS.match(character)


def normalize_code(text: str) -> str:
    """Return a code with its digits in ASCII, and without spaces or invisible marks."""
    seen = (char for char in text if not char.isspace() and unicodedata.category(char) != "Cf")
    normal = unicodedata.normalize("NFKC", "".join(seen))
    return "".join(str(unicodedata.decimal(char, char)) for char in normal)


def dashed_uuid(value: object) -> str:
    """Return a UUID with dashes and in lower case, and any other value as ``""``."""
    return str(UUID(value)) if isinstance(value, str) and _UUID.fullmatch(value) else ""


def web_url(value: object) -> str:
    """Return an absolute http(s) URL as it is, and anything else as ``""``."""
    if not isinstance(value, str) or len(value) > _MAX_URL_LENGTH:
        return ""
    if _UNSAFE.search(value) or re.search(r"[\s\\]", value):
        return ""
    try:
        parts = urlsplit(value)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return ""
    return value if valid and "@" not in parts.netloc else ""


def is_base_url(value: str) -> bool:
    """Return whether it is an http(s) URL to which a path can be appended."""
    return bool(web_url(value)) and "?" not in value and "#" not in value


def origin(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"


def same_origin(url: str, trusted: str) -> bool:
    # A prefix up to the first slash leaves nothing for two URL parsers to disagree on.
    return url.lower().startswith(origin(trusted).lower() + "/")
