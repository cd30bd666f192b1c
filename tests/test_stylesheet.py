"""The browser tests see only the example's providers. The stylesheet has colours for more."""

import re
from pathlib import Path

import pytest
from django.contrib.staticfiles import finders


def contrast_with_white(colour):
    """WCAG 2's contrast ratio."""
    channels = [byte / 255 for byte in bytes.fromhex(colour.removeprefix("#"))]
    red, green, blue = (
        value / 12.92 if value <= 0.04045 else ((value + 0.055) / 1.055) ** 2.4
        for value in channels
    )
    return 1.05 / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05)


@pytest.mark.parametrize(("colour", "ratio"), [("#000000", 21), ("#777777", 4.48)])
def test_the_formula_gives_known_ratios(colour, ratio):
    assert contrast_with_white(colour) == pytest.approx(ratio, abs=0.01)


def test_white_text_meets_wcag_aa_on_every_provider_colour():
    css = Path(finders.find("django_gameauth/gameauth.css")).read_text()
    colours = re.findall(r"--gameauth-colour: (.+?);", css)
    assert colours
    assert [colour for colour in colours if contrast_with_white(colour) < 4.5] == []


def test_every_variable_has_our_prefix():
    """A site's own ``--card`` or ``--warning`` can hold something else than a colour."""
    css = Path(finders.find("django_gameauth/gameauth.css")).read_text()
    assert set(re.findall(r"(?<![\w-])--(\w+)", css)) == {"gameauth"}
