"""The kinds of device, and their codes as people type them."""

import re
from pathlib import Path

import pytest

from ...support import manual
from ...support.pages import form_of, press
from ...support.scripted import signed_in
from .conftest import OURS
from .site import backup_codes, code_of, enter, failures, is_asked, is_verified


def ask_for_a_code(client, page, device):
    return press(client, page, "Sign in", otp_device=device.persistent_id, otp_challenge="1")


@pytest.fixture
def by_mail(user):
    return user.emaildevice_set.create(name="mail", email="fox@example.org")


def test_an_emailed_code(client, by_mail, page, mailoutbox):
    page = ask_for_a_code(client, page, by_mail)
    assert is_asked(client, page)
    assert 'role="status">A code is on its way.<' in page.text
    assert "on its way" not in ask_for_a_code(client, page, by_mail).text  # It is too soon.
    enter(client, page, by_mail, mailoutbox[0].body.strip())
    assert is_verified(client)


def test_staff_remove_a_lost_device_while_the_page_waits(sign_in, client, page, device):
    device.delete()
    assert "expired" in client.get(form_of(page, "Sign in")["action"], follow=True).text
    sign_in(client)
    assert signed_in(client)


def test_a_wrong_emailed_code(client, by_mail, page):
    assert "That code is not right." in enter(client, page, by_mail, "wrong").text


def test_a_code_is_requested_without_a_device(client, by_mail, page, mailoutbox):
    page = press(client, page, "Sign in", otp_device="", otp_challenge="1")
    assert (is_asked(client, page), mailoutbox) == (True, [])


def test_an_authenticator_has_nothing_to_send(client, page, device):
    assert "Send me a code" not in page.text
    assert "nothing to send" in ask_for_a_code(client, page, device).text


@pytest.mark.parametrize("backend", [OURS])
class TestTyping:
    @pytest.mark.parametrize("typed", ["abcd 2345", "abcd-2345", "ABCD2345", " Abcd – 2345."])
    def test_a_backup_code(self, client, page, user, typed):
        backup = backup_codes(user, "other234", "abcd2345")
        enter(client, page, backup, typed)
        assert (is_verified(client), backup.token_set.get().token) == (True, "other234")

    def test_a_wrong_one_is_one_try(self, client, page, user):
        backup = backup_codes(user, "abcd2345")
        assert is_asked(client, enter(client, page, backup, "ABCD-2346"))
        assert failures(backup) == 1

    @pytest.mark.parametrize("typed", ["AB-12", "ab12", "ab 12", "1 2", "--"])
    def test_a_code_that_matches_as_typed_is_the_one_used(self, client, page, user, typed):
        codes = {"AB-12", "ab12", "ab 12", "1 2", "--"}
        backup = backup_codes(user, *sorted(codes))
        enter(client, page, backup, typed)
        assert codes - {token.token for token in backup.token_set.all()} == {typed}

    def test_an_authenticators_code_in_other_digits(self, client, page, device):
        enter(client, page, device, "".join(chr(0x660 + int(digit)) for digit in code_of(device)))
        assert is_verified(client)

    def test_backup_codes_are_offered_last(self, sign_in, client, user):
        backup_codes(user, "abcd2345")
        user.emaildevice_set.create(name="mail")
        assert re.findall(r"<option[^>]*>(\w+)", sign_in(client).text) == ["mail", "backup"]


def test_phones_keys_and_django_otps_admin(tmp_path):
    project = manual.Project(tmp_path).follow("howto/second-factor").follow("howto/admin")
    project.append(
        "league/settings.py",
        'INSTALLED_APPS += ["two_factor.plugins.phonenumber", "two_factor.plugins.webauthn"]\n'
        'TWO_FACTOR_WEBAUTHN_RP_NAME = "League"\n'
        "TWO_FACTOR_PATCH_ADMIN = False\n"
        'DATABASES["game"] = DATABASES["default"] | {"NAME": BASE_DIR / "game.sqlite3"}\n',
    )
    assert project.test(Path(__file__).parent / "on_two_factor_site.py") == 10
