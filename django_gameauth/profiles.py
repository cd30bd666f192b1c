"""What a provider says about a player."""

from dataclasses import dataclass, field
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from ._shared.text import one_line, web_url
from .nicknames import strip_codes

__all__ = ["Profile"]


@dataclass
class Profile:
    """Give it the provider's values as they came: it drops whatever is unfit to keep."""

    #: The player's name, without formatting codes.
    display_name: Any = ""
    #: The player's address. The backend's ``EMAIL_VERIFIED`` says whether it can be trusted.
    email: Any = ""
    #: The URL of the player's picture.
    avatar_url: Any = ""
    #: The URL of the player's page at the provider.
    profile_url: Any = ""
    #: Further strings and whole numbers, which become ``account.profile``.
    facts: dict[str, Any] = field(default_factory=dict)
    #: Names to make a username of, best first. The default is the display name.
    usernames: tuple[Any, ...] = ()
    #: False if an optional call failed: what an earlier login stored is then kept.
    complete: bool = True

    def __post_init__(self) -> None:
        self.display_name = one_line(self.display_name)
        self.email = _clean_email(self.email)
        self.avatar_url = web_url(self.avatar_url)
        self.profile_url = web_url(self.profile_url)
        facts = {name: _clean_fact(value) for name, value in self.facts.items()}
        self.facts = {name: value for name, value in facts.items() if value != ""}
        self.usernames = tuple(map(one_line, self.usernames)) or (self.display_name,)


def _clean_fact(value: object) -> str | int:
    return value if isinstance(value, int) and abs(value) < 2**63 else one_line(value, 2000)


def _clean_email(value: object) -> str:
    if not isinstance(value, str) or len(value) > 254 or one_line(value) != value.strip():
        return ""
    try:
        validate_email(value.strip())
    except ValidationError:
        return ""
    return value.strip()


def nickname(display_name: str, facts: dict[str, Any]) -> str:
    """Return a name for ``nickname_html``: with the game's codes, or with its dollars kept."""
    coded = facts.get("nickname")
    if isinstance(coded, str) and one_line(strip_codes(coded)) == display_name:
        return coded
    return display_name.replace("$", "$$")
