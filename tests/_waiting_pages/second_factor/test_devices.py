"""The kinds of device, and their codes as people type them."""

import re
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.test import Client
from django.utils import timezone

from django_gameauth._waiting_pages.otp_devices import device_label

from ...support import manual
from ...support.pages import form_of, press
from ...support.scripted import signed_in
from .site import OURS, alert, backup_codes, code_of, enter, failures, is_asked, is_verified, menu

pytestmark = pytest.mark.repeats_except(backend="trackmania")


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
    assert is_asked(client, page)
    assert (alert(page), mailoutbox) == ("Please choose a device.", [])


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
        assert menu(sign_in(client)) == ["Email (mail)", "Backup codes"]


@pytest.mark.parametrize("backend", [OURS])
class TestWhatThePageSays:
    @pytest.fixture
    def clock(self, monkeypatch):
        """It stands still, unless a test puts ``clock.now`` forward."""
        clock = SimpleNamespace(now=timezone.now())
        monkeypatch.setattr(timezone, "now", lambda: clock.now)
        return clock

    def test_a_user_without_an_address(self, sign_in, client, user, mailoutbox):
        device = user.emaildevice_set.create(name="default")
        page = ask_for_a_code(client, sign_in(client), device)
        assert ("has no email address" in alert(page), mailoutbox) == (True, [])
        user.email = "fox@example.org"
        user.save()
        assert "on its way" in ask_for_a_code(client, page, device).text
        assert mailoutbox[0].to == [user.email]

    def test_asking_twice_in_a_minute(self, client, by_mail, page, clock, mailoutbox):
        ask_for_a_code(client, page, by_mail)
        for seconds, wait in ((18, "42 seconds"), (41, "1 second"), (1, "1 second")):
            clock.now += timedelta(seconds=seconds)
            assert alert(ask_for_a_code(client, page, by_mail)) == (
                f"You cannot ask for another code yet. You can try again in {wait}."
            )
        clock.now += timedelta(seconds=1)
        assert ("on its way" in ask_for_a_code(client, page, by_mail).text, len(mailoutbox)) == (
            True,
            2,
        )

    def test_the_code_is_taken_during_that_minute(self, client, by_mail, page, mailoutbox):
        for _ in range(2):
            ask_for_a_code(client, page, by_mail)
        enter(client, page, by_mail, mailoutbox[0].body.strip())
        assert is_verified(client)

    @pytest.mark.parametrize(("wrong", "wait"), [(3, "4 seconds"), (9, "5 minutes")])
    def test_after_wrong_codes(self, client, page, device, clock, wrong, wait):
        for _ in range(wrong):
            device.throttle_increment()
        assert alert(enter(client, page, device)).endswith(f"You can try again in {wait}.")

    @pytest.mark.parametrize(
        ("hook", "words"),
        [
            ("verify_is_allowed", "This device cannot be used just now."),
            ("generate_is_allowed", "You cannot ask for another code yet."),
        ],
    )
    def test_a_device_with_a_refusal_of_its_own(
        self, client, by_mail, page, monkeypatch, hook, words
    ):
        monkeypatch.setattr(type(by_mail), hook, lambda self: (False, {"error_message": "Nope"}))
        button = {"otp_challenge": "1"} if hook == "generate_is_allowed" else {}
        assert alert(enter(client, page, by_mail, "123456", **button)) == words

    def test_a_challenge_that_has_to_be_answered_is_shown(self, client, page, device, monkeypatch):
        monkeypatch.setattr(type(device), "generate_challenge", lambda self: "7 4 1")
        assert 'role="status">7 4 1<' in ask_for_a_code(client, page, device).text

    def test_nothing_is_in_english_for_a_russian_player(self, sign_in, by_mail, clock):
        client = Client(headers={"Accept-Language": "ru"})
        page, said = sign_in(client), []
        for typed in [{"otp_challenge": "1"}] * 2 + [{"otp_token": "x"}] * 2 + [{}]:
            answer = press(client, page, "Прислать", otp_device=by_mail.persistent_id, **typed)
            said += re.findall(r'role="(?:alert|status)">([^<]*)', answer.text)
        assert (len(set(said)), re.findall("[A-Za-z]+", "".join(said))) == (5, [])

    @pytest.mark.repeats_except(kinds=("email", "totp", "static"))
    @pytest.mark.parametrize(
        ("kinds", "words"),
        [
            ("email", "Press “Send me a code”, and then enter the code that we mail you."),
            ("totp", "Enter the code from your authenticator app."),
            ("static", "Enter one of your backup codes."),
            ("totp totp", "Choose a device, and enter its code."),
            (
                "totp static",
                "Choose a device, and enter its code. You can also choose your backup codes, and "
                "enter one of those.",
            ),
            (
                "totp email",
                "Choose a device, and enter its code. If you choose “Email”, press “Send me a "
                "code” first.",
            ),
        ],
    )
    def test_the_instructions_fit_the_devices(self, sign_in, client, user, kinds, words):
        for kind in kinds.split():
            getattr(user, f"{kind}device_set").create(name="default")
        note = re.search(r'(?s)class="gameauth-note">(.*?)</p>', sign_in(client).text)[1]
        assert " ".join(note.split()) == f"Your account here has two-step sign-in. {words}"

    def test_the_menu(self, sign_in, client, user):
        user.totpdevice_set.create(name="backup")
        user.totpdevice_set.create(name="<b>Work")
        user.emaildevice_set.create(name="<i>", email="fox@example.org")
        page = sign_in(client)
        assert menu(page) == [
            "Authenticator app (<b>Work)",
            "Email to f…@example.org (<i>)",
            "Authenticator app",
        ]
        assert not re.search("<b>|<i>|fox@", page.text)


def test_a_kind_that_we_do_not_know_keeps_its_name():
    labels = [device_label(SimpleNamespace(name=name)) for name in ("YubiKey", "default")]
    assert labels == ["YubiKey", "Device"]


@pytest.mark.repeats
def test_phones_keys_and_django_otps_admin(tmp_path):
    project = manual.Project(tmp_path).follow("howto/second-factor").follow("howto/admin")
    project.append(
        "league/settings.py",
        'INSTALLED_APPS += ["two_factor.plugins.phonenumber", "two_factor.plugins.webauthn"]\n'
        'TWO_FACTOR_WEBAUTHN_RP_NAME = "League"\n'
        'DATABASES["game"] = DATABASES["default"] | {"NAME": BASE_DIR / "game.sqlite3"}\n',
    )
    assert project.test(Path(__file__).parent / "on_two_factor_site.py") == 12
