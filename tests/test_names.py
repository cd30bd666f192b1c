import string

import pytest
from django.contrib.auth.validators import ASCIIUsernameValidator
from hypothesis import given
from hypothesis import strategies as st

from django_gameauth._accounts.usernames import make_username
from django_gameauth._shared.text import one_line, web_url
from django_gameauth.nicknames import strip_codes

any_text = st.text(st.characters(exclude_categories=()))
plain = st.text(st.characters(exclude_characters="$"))
codes = st.sampled_from(["$o", "$Z", "$<", "$>", "$f80", "$0AF", "$l[a.example]", "$H[]", "$\n"])


@pytest.mark.parametrize(
    ("nickname", "expected"),
    [
        ("$W$SWide$Mbody", "Widebody"),
        ("$tquiet", "quiet"),
        ("$<$0c0Team$> Otter", "Team Otter"),
        ("Ca$$h", "Ca$h"),
        ("$$f00Bar", "$f00Bar"),
        ("$$$f00Bar", "$Bar"),
        ("$ffface", "ace"),
        ("$1234", "4"),
        ("$f0Zed", "Zed"),
        ("$9Lives", "Lives"),
        ("$a$0f0Kiwi", "Kiwi"),
        ("$lexample.org$l", "example.org"),
        ("$h[garage]Pit$h $p[shop]Stop$p", "Pit Stop"),
        ("$l[a.example]A$l-$L[b.example]B$L", "A-B"),
        ("Neo$l[]n", "Neon"),
        ("Hi$l[example.org", "Hi"),
        ("$o[GG]Max", "[GG]Max"),
        ("$qOdd$ One", "OddOne"),
        ("End$", "End"),
        ("$0afÉlan ツ", "Élan ツ"),
        ("$f00<b>Rex</b>", "<b>Rex</b>"),
        ("$f00$o$z", ""),
    ],
)
def test_strip_codes(nickname, expected):
    assert strip_codes(nickname) == expected


@given(any_text)
def test_doubled_dollars_survive(text):
    assert strip_codes(text.replace("$", "$$")) == text


@given(st.lists(st.tuples(codes, plain)))
def test_codes_vanish_and_text_stays(pieces):
    assert strip_codes("".join(map("".join, pieces))) == "".join(text for _, text in pieces)


@given(st.text("$lh[]f0ox "))
def test_stripping_only_removes(nickname):
    remaining = iter(nickname)
    assert all(character in remaining for character in strip_codes(nickname))


@given(any_text)
def test_any_name_makes_a_valid_username(name):
    username = make_username(name, "elyby-7")
    ASCIIUsernameValidator()(username)
    assert "@" not in username
    assert any(character.isalnum() for character in username)


@pytest.mark.parametrize(
    ("name", "username"),
    [
        ("🔥Kite🔥", "Kite"),
        ("Kite 💀", "Kite"),
        ("Red 🪁 Kite", "Red_Kite"),
        ("Red | Kite !", "Red_Kite"),
        ("Kite™ 🇫🇷 € ✝️ 〰 §", "Kite"),
        ("👩‍🚀Kite👍🏽", "Kite"),
        ("Kite 🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f", "Kite"),
        ("𓆩Kite𓆪 ꧁𒆜꧂", "Kite"),
        ("🔥 - Red - Kite", "Red_Kite"),
        ("🔥💀", "elyby-7"),
        ("Zoë ★ Игрок", "Zoe_Igrok"),
        ("玩家7", "WanJia7"),
        ("खिलाड़ी", "khiladi"),
        ("𝐊ⓘ🆃ｅ²", "KiTe2"),
        ("Red–Kite\u3000II", "Red-Kite_II"),
    ],
)
def test_letters_are_transliterated_and_symbols_left_out(name, username):
    assert make_username(name, "elyby-7") == username


@given(st.text(string.ascii_letters + string.digits, min_size=1))
def test_a_valid_name_is_kept(name):
    assert make_username(name, "fallback") == name


@given(any_text)
def test_one_line(text):
    line = one_line(text, 40)
    assert len(line.splitlines()) <= 1
    assert len(line) <= 40
    assert b"\0" not in line.encode()
    assert one_line(line, 40) == line


@pytest.mark.parametrize(
    "url",
    [
        "javascript:x",
        "//a.example",
        "https://",
        "https://a@b.example/",
        "http://[",
        "http://a:b/",
        "http://a/\n",
        None,
    ],
)
def test_web_url_drops(url):
    assert web_url(url) == ""
