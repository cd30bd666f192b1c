"""The sign-up form with mail queues, and with a mail server that refuses."""

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.core import mail
from django.core.mail.backends import locmem, smtp
from django.template import Context, Template

from django_gameauth.testing import Player

from ..support import manual
from ..support.mail_server import mail_server
from ..support.outbox import mailed_code, our_alias
from ..support.pages import press
from ..support.scripted import signed_in
from ..support.signup_page import errors, to_code_page


@pytest.fixture
def page(gameauth, client, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    return gameauth.approve(client, "trackmania", "Fox")


@pytest.mark.repeats_except(count=0)
@pytest.mark.parametrize("count", [0, None])
class TestAQueue:
    @pytest.fixture(autouse=True)
    def _queue(self, monkeypatch, count):
        def queue(backend, mails):
            mail.outbox.extend(mails)
            return count

        monkeypatch.setattr(locmem.EmailBackend, "send_messages", queue)

    def test_the_code_works(self, client, page):
        for _ in range(12):
            code_page = to_code_page(client, page)
        press(client, code_page, "Confirm", code=mailed_code())
        assert (signed_in(client), len(mail.outbox)) == (True, 1)

    def test_the_limits_count(self, client, page):
        for number in range(12):
            response = press(client, page, "Sign up", email=f"fox{number}@example.org")
        assert ("Too many codes" in response.text, len(mail.outbox)) == (True, 10)


@pytest.mark.parametrize("name", ["{{=TM=}} Fox", "{{{RU}}}", "{% lorem 3 w %}", "{#1#} Fox"])
def test_a_name_stays_text_if_a_queue_takes_the_mail_for_a_template(
    gameauth, client, settings, monkeypatch, name
):
    is_installed = apps.is_installed
    monkeypatch.setattr(apps, "is_installed", lambda app: app == "post_office" or is_installed(app))
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    form = gameauth.approve(client, "toornament", Player(name, "7"))
    press(client, form, "Sign up", username="Fox", email="fox@example.org")
    body = mail.outbox[0].body
    assert Template(body).render(Context()) == body
    assert name.replace(" ", "") in body.replace(" ", "")


def test_a_link_has_https_where_the_callback_has(client, page, settings):
    settings.SOCIAL_AUTH_REDIRECT_IS_HTTPS = True
    User.objects.create_user("Old", "fox@example.org")
    to_code_page(client, page)
    assert "https://testserver/accounts/login/" in mail.outbox[0].body


@pytest.mark.repeats
def test_django_post_office(tmp_path):
    project = manual.Project(tmp_path).follow("howto/signup-form", until="Add your own fields")
    project.append(
        "league/settings.py",
        """
import django
INSTALLED_APPS += ["post_office"]
ALLOWED_HOSTS = ["testserver"]
queue, delivery = "post_office.EmailBackend", "django.core.mail.backends.locmem.EmailBackend"
if django.VERSION >= (6, 1):
    MAILERS = {"default": {"BACKEND": queue}, "delivery": {"BACKEND": delivery}}
    POST_OFFICE = {"DEFAULT_MAILER": "delivery"}
else:
    EMAIL_BACKEND, POST_OFFICE = queue, {"BACKENDS": {"default": delivery}}
""",
    )
    project.manage("migrate")
    visit = "from tests._waiting_pages.with_post_office import sign_up; sign_up()"
    assert project.manage("shell", "-v0", "-c", visit).splitlines()[-1] == "Fox: fox@example.org"


class TestARefusingServer:
    @pytest.fixture
    def mailbox(self, monkeypatch):
        with mail_server() as mailbox:
            backend = smtp.EmailBackend("127.0.0.1", mailbox.port, **our_alias())
            monkeypatch.setattr(mail, "get_connection", lambda: backend)
            monkeypatch.setattr(mail, "mailers", None, raising=False)
            yield mailbox

    @pytest.mark.parametrize(
        "reply",
        [
            "550 5.1.1 No such user",
            "550 Mailbox unavailable",
            "553 Bad address",
            "550 5.1.1 <author@relay.example>: User unknown in relay recipient table",
        ],
    )
    def test_the_player_is_asked_to_check_the_address(self, client, page, mailbox, reply, caplog):
        mailbox.refusals["fox@exmaple.org"] = reply
        page = press(client, page, "Sign up", email="fox@exmaple.org")
        assert errors(page) == {
            "email": "Mail cannot be delivered to this address. Please check it."
        }
        ours = [r.getMessage() for r in caplog.records if r.name.startswith("django_gameauth")]
        assert ours == ["A sign-up mail could not be sent: SMTPRecipientsRefused"]
        assert "Check your mail" in to_code_page(client, page).text
        assert [one["To"] for one in mailbox.mails] == ["fox@example.org"]

    @pytest.mark.parametrize(
        "reply",
        [
            "450 4.2.0 Greylisted",
            "554 5.7.1 Access denied",
            "530 Must issue a STARTTLS command first",
            "550 SMTP AUTH is required",
            "550 relay not permitted",
            "550 5.1.0 <league@your.site>: Sender address rejected",
            "550 Bad HELO",
        ],
    )
    def test_other_refusals_are_not_the_players_fault(self, client, page, mailbox, reply):
        mailbox.refusals["fox@example.org"] = reply
        page = press(client, page, "Sign up", email="fox@example.org")
        assert "try again in a moment" in errors(page)["__all__"]

    def test_when_another_code_is_asked_for(self, client, page, mailbox, later):
        code_page = to_code_page(client, page)
        mailbox.refusals["fox@example.org"] = "550 No such user"
        later(61)
        assert "Please check it." in press(client, code_page, "Confirm", gameauth_resend="1").text
