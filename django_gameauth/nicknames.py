"""The ``$`` formatting codes in ManiaPlanet and Trackmania names."""

import re

__all__ = ["strip_codes"]

_CODE = re.compile(
    r"""\$(?:
        (?P<dollar>\$)
      | [0-9a-f]{1,3}            # a colour
      | [lhp](?:\[[^\]]*\]?)?    # a link, with or without its target
      | .?                       # any other code, known or not
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII | re.DOTALL,
)


def strip_codes(name: str) -> str:
    """Return the text that the game would show. It may be empty, and it is not HTML.

    Strip a name once only: ``$$`` becomes a dollar, which a second pass would take for a code.
    """
    return _CODE.sub(lambda code: code["dollar"] or "", name)
