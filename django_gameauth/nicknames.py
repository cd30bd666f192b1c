"""The ``$`` formatting codes in ManiaPlanet and Trackmania names."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

__all__ = ["nickname_html", "strip_codes"]

_PIECE = re.compile(
    r"""(?P<text>[^$]+)
    | \$(?:
        (?P<dollar>\$)
      | (?P<colour>[0-9a-f]{1,3})
      | [lhp](?:\[[^\]]*\]?)?    # a link, with or without its target
      | (?P<letter>.?)           # any other code, known or not
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII | re.DOTALL,
)
_SWITCHES = {"o": "bold", "i": "italic", "s": "shadow", "t": "capitals"}
_WIDTHS = {"w": "wide", "n": "narrow", "m": ""}


class _Style(NamedTuple):
    colour: str = ""
    switches: frozenset[str] = frozenset()
    width: str = ""

    @property
    def classes(self) -> str:
        # A class for each channel's digit, because a strict CSP forbids inline styles.
        channels = [name + digit for name, digit in zip("rgb", self.colour, strict=False)]
        names = [self.colour and "colour", *channels, *sorted(self.switches), self.width]
        return " ".join(f"gameauth-{name}" for name in names if name)


def _split_into_styled_text(name: str) -> Iterator[tuple[_Style, str]]:
    style, saved = _Style(), [_Style()]
    for piece in _PIECE.finditer(name):
        letter = (piece["letter"] or "").lower()
        if text := piece["text"] or piece["dollar"]:
            yield style, text
        elif piece["colour"]:
            style = style._replace(colour=piece["colour"].lower().ljust(3, "0"))
        elif letter in _SWITCHES:
            style = style._replace(switches=style.switches ^ {_SWITCHES[letter]})
        elif letter in _WIDTHS:
            style = style._replace(width=_WIDTHS[letter])
        elif letter == "g":
            style = style._replace(colour=saved[-1].colour)
        elif letter == "z":
            style = saved[-1]
        elif letter == "<":
            saved.append(style)
        elif letter == ">" and len(saved) > 1:
            style = saved.pop()


def strip_codes(name: str) -> str:
    """Return the text that the game would show. It may be empty, and it is not HTML.

    Strip a name once only: ``$$`` becomes a dollar, which a second pass would take for a code.
    """
    return "".join(text for _style, text in _split_into_styled_text(name))


def nickname_html(name: str) -> SafeString:
    """Return the name as HTML, styled as in the game by the classes of our stylesheet.

    The text is escaped, and a link becomes its plain label.
    """
    runs = [
        (style, "".join(text for _style, text in pieces))
        for style, pieces in groupby(_split_into_styled_text(name), key=lambda piece: piece[0])
    ]
    spans = (
        (format_html('<span class="{}">{}</span>', style.classes, text) if style.classes else text,)
        for style, text in runs
    )
    coloured = " gameauth-nickname--coloured" if any(style.colour for style, _ in runs) else ""
    inner = format_html_join("", "{}", spans)
    return format_html('<bdi class="gameauth-nickname{}">{}</bdi>', coloured, inner)
