import html
import re

import pytest
from django.template import engines
from django.test import Client
from django.utils.safestring import mark_safe
from hypothesis import given
from hypothesis import strategies as st

from django_gameauth.nicknames import nickname_html, strip_codes

LETTERS = {"bold": "o", "italic": "i", "shadow": "s", "capitals": "t", "wide": "w", "narrow": "n"}
CLASS = f"gameauth-(?:colour|[rgb][0-9a-f]|{'|'.join(LETTERS)})"
RUN = re.compile(f'<span class="({CLASS}(?: {CLASS})*)">([^<>"]+)</span>|([^<>"]+)')
WHOLE = re.compile(
    '<bdi class="gameauth-nickname(?: gameauth-nickname--coloured)?">(.*)</bdi>', re.S
)


def runs(name):
    """The escaped text and the classes of each run. It fails on any other markup."""
    inner = WHOLE.fullmatch(nickname_html(name))[1]
    assert RUN.sub("", inner) == ""
    return [(styled or plain, classes) for classes, styled, plain in RUN.findall(inner)]


def notation(text, classes):
    colour = "".join(re.findall(r"-[rgb](\w)\b", classes))
    letters = [letter for word, letter in LETTERS.items() if word in classes]
    style = " ".join(filter(None, [colour, *letters]))
    return f"{text}{{{style}}}" if style else text


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Rookie", "Rookie"),
        ("$f80Turbo$08FFox", "Turbo{f80} Fox{08f}"),
        ("$fRed$0aMoss", "Red{f00} Moss{0a0}"),
        ("$1234", "4{123}"),
        ("$a$oKiwi", "Kiwi{a00 o}"),
        ("$oOn$oOff", "On{o} Off"),
        ("$I$S$Tloud", "loud{i s t}"),
        ("$wW$nN$mM", "W{w} N{n} M"),
        ("$o$f00Hot$gCold", "Hot{f00 o} Cold{o}"),
        ("$i$0f0Go$zStop", "Go{0f0 i} Stop"),
        ("$00fSky$<$o$ff0Sun$>Sea", "Sky{00f} Sun{ff0 o} Sea{00f}"),
        ("$i$00f$<$o$f00X$gY$zZ$>", "X{f00 o i} Y{00f o i} Z{00f i}"),
        ("$oUp$>Still", "UpStill{o}"),
        ("$$f00$$$f00Pay", "$f00$ Pay{f00}"),
        ("$qOdd$ One$", "OddOne"),
        ('$f00<b>"R&R"', "&lt;b&gt;&quot;R&amp;R&quot;{f00}"),
        ("$l[https://a.example]Go$oOn$hOut", "Go OnOut{o}"),
        ("$la.example$zEnd", "a.exampleEnd"),
        ("$<$l[https://a.example]In$>Out$l[b.example]$fff$l", "InOut"),
        ("$l[javascript:x]No$l$h[garage]Pit$h", "NoPit"),
    ],
)
def test_rendering(name, expected):
    assert " ".join(notation(*run) for run in runs(name)) == expected


@given(st.text("$$$$<>[]\"'&lhpoistwnmgz0fF \n") | st.text(st.characters(exclude_categories=())))
def test_the_visible_text_is_strip_codes_and_there_is_no_other_markup(name):
    assert html.unescape("".join(text for text, _ in runs(name))) == strip_codes(name)


def test_deep_nesting_is_no_recursion():
    assert runs("$<$o" * 20_001 + "x") == [("x", "gameauth-bold")]


@pytest.mark.parametrize(("name", "text"), [("$o<b>", "&lt;b&gt;"), (None, ""), (7, "7")])
def test_the_filters(name, text):
    source = "{% load gameauth %}{{ name|strip_codes }}|{{ name|nickname_html|striptags }}"
    assert engines["django"].from_string(source).render({"name": name}) == f"{text}|{text}"


def test_a_safe_string_is_escaped_all_the_same():
    assert "<b>" not in nickname_html(mark_safe("<b>"))


@pytest.mark.parametrize(
    ("provider", "shown"), [("maniaplanet", 'gameauth-b0">Ca$h<'), ("toornament", ">$f00Ca$$h<")]
)
def test_our_pages_colour_only_names_that_have_codes(gameauth, provider, shown):
    client = Client()
    gameauth.sign_in(client, provider, "$f00Ca$$h")
    assert shown in client.get("/accounts/connections/").text
