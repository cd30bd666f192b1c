"""One page and one set of rules, on one of our backends and on one of social-core's."""

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.test import Client
from django.views.debug import ExceptionReporter
from social_django.models import Partial

from django_gameauth._grants import encryption
from django_gameauth.models import GameAccount

from ...support import steps
from ...support.pages import approve, form_of, press
from ...support.races import interrupted_everywhere, same_browser
from ...support.scripted import messages_of, signed_in
from .site import OURS, backup_codes, code_of, enter, failures, is_asked, is_verified

pytestmark = pytest.mark.repeats_except(backend="trackmania", either_transactions="atomic")


@pytest.mark.repeats_except(backend=...)
def test_the_session_ends_up_verified(either_transactions, client, page, device):
    code = code_of(device)
    assert enter(client, page, device, f"{code[:3]} {code[3:]}")["Location"] == "/referees/"
    assert (is_verified(client), Partial.objects.count()) == (True, 0)


def test_a_reload_and_a_wrong_code_do_not_end_it(either_transactions, client, page, device):
    for url in (page.wsgi_request.get_full_path(), form_of(page, "Sign in")["action"]):
        assert is_asked(client, client.get(url, follow=True))
    page = enter(client, page, device, "x")
    assert "not right" in page.text
    device.throttle_reset()
    enter(client, page, device)
    assert is_verified(client)


def test_another_users_device_is_no_use(client, page):
    theirs = User.objects.create_user("other").totpdevice_set.create(name="default")
    enter(client, page, theirs)
    assert not signed_in(client)


@pytest.mark.repeats_except(backend=...)
def test_no_url_or_tab_leads_round_it(backend, sign_in, client, page, device):
    form, callback = form_of(page, "Sign in"), f"/auth/complete/{backend}/"
    claims = {"gameauth_second_factor": device.user.pk, "gameauth_next_step": 99}
    urls = [page.wsgi_request.get_full_path(), callback, form["action"].replace("=otp", "=signup")]
    for token in Partial.objects.values_list("token", flat=True):
        urls += [
            f"{callback}?partial_token={token}{end}" for end in ("", "&partial_pipeline_confirm=1")
        ]
    for url in [*urls, form["action"].replace(backend, "contentdb")]:
        client.get(url, follow=True)
        client.post(url, form["fields"] | claims)
    assert is_asked(client, sign_in(client))


def test_it_is_for_this_browser(client, page, device):
    enter(other := Client(), page, device)
    assert not signed_in(other)


def test_reloading_does_not_extend_its_ten_minutes(
    either_transactions, client, page, device, later
):
    later(590)
    assert is_asked(client, client.get(form_of(page, "Sign in")["action"], follow=True))
    later(11)
    assert "expired" in messages_of(enter(client, page, device))[0]
    assert (signed_in(client), Partial.objects.count()) == (False, 0)


@pytest.mark.repeats_except(backend=...)
def test_cancel_and_then_back(either_transactions, client, page, device):
    response = press(client, page, "Sign in", gameauth_cancel="1")
    assert "You cancelled" in messages_of(response)[0]
    assert not Partial.objects.exists()
    enter(client, page, device)
    assert not signed_in(client)


def test_a_forged_post(client, page, device):
    assert enter(client, page, device, csrfmiddlewaretoken="").status_code == 403
    assert not signed_in(client)


def test_a_forged_post_to_a_sites_own_callback(client, page, device):
    form = form_of(page, "Sign in")
    url = form["action"].replace("/auth/complete/", "/own/")
    code = {"otp_device": device.persistent_id, "otp_token": code_of(device)}
    assert (client.post(url, code).status_code, signed_in(client)) == (403, False)
    client.post(url, form["fields"] | code)
    assert signed_in(client)


@pytest.mark.repeats_except(backend=...)
def test_another_tabs_button_does_not_change_where_it_leads(client, page, device):
    token = client.cookies["csrftoken"].value
    client.post("/auth/login/elyby/", {"next": "/other/", "csrfmiddlewaretoken": token})
    assert enter(client, page, device)["Location"] == "/referees/"


def everything_stored():
    rows = list(Partial.objects.values())
    notes = [encryption.unseal(row["data"].get("gameauth")) for row in rows]
    return repr([rows, notes, [session.get_decoded() for session in Session.objects.all()]])


def test_a_code_for_the_wrong_device_is_not_stored(client, page, device):
    backup_codes(device.user, "abcd2345")
    assert is_asked(client, enter(client, page, device, "abcd2345"))
    assert "abcd2345" not in everything_stored()


@pytest.mark.repeats_except(backend=...)
class TestASitesStepFollows:
    @pytest.fixture(autouse=True)
    def _pausing(self, user, settings):
        settings.SOCIAL_AUTH_PIPELINE += [steps.CONSENT]

    def test_a_late_code_is_not_stored(self, either_middleware, client, page, device):
        backup = backup_codes(device.user, "first", "abcd2345")
        enter(client, page, backup, "first")
        assert enter(client, page, backup, "abcd2345").status_code == 302
        assert "abcd2345" not in everything_stored()

    def test_a_reload_that_sends_the_code_again_shows_that_step(self, client, page, device):
        enter(client, page, device)
        question = client.get(enter(client, page, device)["Location"])
        assert press(client, question, "I agree")["Location"] == "/referees/"
        assert is_verified(client)

    def test_a_late_cancel_does_not_lead_to_it(self, client, page, device):
        enter(client, page, device)
        assert "expired" in messages_of(enter(client, page, device, gameauth_cancel="1"))[0]

    def test_its_form_may_have_django_otps_fields(self, client, page, device):
        press(client, enter(client, page, device), "I agree", otp_token="123456")
        assert is_verified(client)


@pytest.mark.repeats_except(backend=...)
def test_a_login_in_another_tab_does_not_end_it(sign_in, client, page, device, settings):
    settings.SOCIAL_AUTH_PIPELINE[0], first = steps.CONSENT, settings.SOCIAL_AUTH_PIPELINE[0]
    assert "I agree" in sign_in(client).text
    settings.SOCIAL_AUTH_PIPELINE[0] = first
    assert enter(client, page, device)["Location"] == "/referees/"
    assert is_verified(client)


@pytest.mark.repeats_except(backend=...)
def test_two_tabs_wait_at_it(sign_in, client, page, device):
    sign_in(client, next="/other/")
    assert enter(client, page, device)["Location"] == "/referees/"


def test_the_code_stays_out_of_the_error_mail(sign_in, device, settings):
    settings.SOCIAL_AUTH_PIPELINE += [f"{steps.__name__}.crash"]
    client, code = Client(raise_request_exception=False), "abcd" + "2345"
    backup = backup_codes(device.user, code)
    response = enter(client, sign_in(client), backup, code)
    report = ExceptionReporter(response.wsgi_request, *response.exc_info, is_email=True)
    assert "A step failed." in report.get_traceback_text()
    assert code not in report.get_traceback_text()


@pytest.mark.parametrize("gone", ["user", "link"])
def test_what_was_deleted_meanwhile_signs_nobody_in(client, page, device, gone):
    (device.user if gone == "user" else device.user.social_auth.get()).delete()
    assert messages_of(enter(client, page, device))
    assert not signed_in(client)


def test_one_login_opens_one_session(client, page, device):
    backup = backup_codes(device.user, "first", "second")

    def answer_with(token):
        response = enter(same_browser(client), page, backup, token)
        return response.get("Location") == "/referees/"

    outcomes = list(
        interrupted_everywhere(lambda: answer_with("first"), lambda: answer_with("second"))
    )
    assert (True, True) not in outcomes
    assert any(map(any, outcomes))


def test_a_device_that_is_not_confirmed_is_not_asked_for(sign_in, client, user):
    user.totpdevice_set.create(confirmed=False)
    sign_in(client)
    assert (signed_in(client), is_verified(client)) == (True, False)


def test_connecting_asks_nothing_and_proves_nothing(sign_in, client, device):
    device.user.social_auth.all().delete()
    client.force_login(device.user, "django.contrib.auth.backends.ModelBackend")
    sign_in(client)
    assert (device.user.social_auth.count(), is_verified(client)) == (1, False)
    assert failures(device) == 0


@pytest.mark.parametrize("backend", [OURS])
def test_no_account_is_moved_away(gameauth, client, device, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "elyby", "Thief")
    redirect = press(client, client.get("/accounts/connections/"), "Connect Trackmania")
    assert approve(gameauth, client, OURS, redirect, "Fox").status_code == 302
    assert GameAccount.objects.get(provider=OURS).user == device.user
