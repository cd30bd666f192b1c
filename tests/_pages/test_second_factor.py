"""The step that asks for a django-otp token, on our backends and on one of social-core's."""

import pytest
from django.apps import apps
from django.contrib.auth import login
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.test import Client
from django.urls import path
from django.views.debug import ExceptionReporter
from django.views.decorators.csrf import csrf_exempt
from django_otp.decorators import otp_required
from django_otp.oath import totp
from social_core.actions import do_complete
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME
from social_django.models import Partial
from social_django.utils import psa

from django_gameauth.models import GameAccount

from .. import urls
from ..backends.test_mixin import answer_as_github, github_at
from ..support import steps
from ..support.pages import approve, form_of, press
from ..support.races import interrupted_everywhere, same_browser
from ..support.scripted import begin, complete, messages_of, signed_in

STEP = "django_gameauth.contrib.otp.require_token"


@csrf_exempt
@psa("social:complete")
def own_callback(request, backend):
    """A site's own view, which lacks the CSRF check that social-django's has."""
    return do_complete(request.backend, lambda _, user, link: login(request, user), request.user)


urlpatterns = [
    *urls.urlpatterns,
    path("referees/", otp_required(lambda request: HttpResponse())),
    path("own/<backend>/", own_callback),
]


@pytest.fixture(autouse=True)
def _site(db, settings, monkeypatch):
    # That app has no models, and changing INSTALLED_APPS would start every other app again.
    is_installed = apps.is_installed
    monkeypatch.setattr(apps, "is_installed", lambda app: app == "django_otp" or is_installed(app))
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django_otp.middleware.OTPMiddleware"]
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(STEP, before="get_username")
    settings.ROOT_URLCONF = __name__


@pytest.fixture
def client():
    return Client(enforce_csrf_checks=True)


@pytest.fixture
def device(gameauth):
    user = gameauth.sign_in(browser := Client(), "trackmania", "Fox").user
    gameauth.sign_in(browser, "contentdb", "Fox")
    return user.totpdevice_set.create(name="default")


@pytest.fixture
def page(gameauth, client, device):
    page = gameauth.approve(client, "trackmania", "Fox", next="/referees/")
    assert ("One more step" in page.text, signed_in(client)) == (True, False)
    return page


def enter(client, page, device, token=None):
    token = token or f"{totp(device.bin_key):06}"
    return press(client, page, "Sign in", otp_device=device.persistent_id, otp_token=token)


def is_verified(client):
    return client.get("/referees/").status_code == 200


def test_the_session_ends_up_verified(either_transactions, client, page, device):
    code = f"{totp(device.bin_key):06}"
    assert enter(client, page, device, f"{code[:3]} {code[3:]}")["Location"] == "/referees/"
    assert is_verified(client)


def test_an_emailed_code(client, page, device, mailoutbox):
    by_mail = device.user.emaildevice_set.create(name="mail", email="fox@example.org")
    press(client, page, "Sign in", otp_device=by_mail.persistent_id, otp_challenge="1")
    assert not signed_in(client)
    enter(client, page, by_mail, mailoutbox[0].body.strip())
    assert is_verified(client)


def test_wrong_codes_are_throttled(either_transactions, client, page, device):
    assert "not right" in enter(client, page, device, "x").text
    assert enter(client, page, device).status_code == 200
    device.refresh_from_db()
    assert (device.throttling_failure_count, signed_in(client)) == (1, False)


def test_another_users_device_is_no_use(client, page):
    theirs = User.objects.create_user("other").totpdevice_set.create(name="default")
    enter(client, page, theirs)
    assert not signed_in(client)


def test_no_url_tab_or_provider_leads_round_it(gameauth, client, page, device):
    action = form_of(page, "Sign in")["action"]
    token = client.session[f"gameauth_pending_trackmania_{page.wsgi_request.GET['state']}"]["token"]
    for url in (
        page.wsgi_request.get_full_path(),
        "/auth/complete/trackmania/",
        f"/auth/complete/trackmania/?partial_token={token}",
        f"/auth/complete/trackmania/?partial_token={token}&partial_pipeline_confirm=1",
        action.replace("=otp", "=signup"),
        action.replace("trackmania", "contentdb"),
    ):
        client.get(url)
        client.post(
            url, form_of(page, "Sign in")["fields"] | {"gameauth_second_factor": device.user.pk}
        )
    for provider in ("trackmania", "contentdb"):
        assert "One more step" in gameauth.approve(client, provider, "Fox").text
    assert not signed_in(client)


def test_the_page_is_for_this_browser_and_ten_minutes(client, page, device, later):
    enter(other := Client(), page, device)
    later(601)
    assert "expired" in messages_of(enter(client, page, device))[0]
    assert (signed_in(client), signed_in(other)) == (False, False)


def test_cancel_and_then_back(client, page, device):
    press(client, page, "Sign in", gameauth_cancel="1")
    enter(client, page, device)
    assert not signed_in(client)


def test_who_is_not_asked(gameauth, device):
    gameauth.sign_in(browser := Client(), "trackmania", "Hare").user.totpdevice_set.create(
        confirmed=False
    )
    gameauth.sign_in(Client(), "trackmania", "Hare")
    browser.force_login(device.user, "django.contrib.auth.backends.ModelBackend")
    assert gameauth.sign_in(browser, "trackmania", "Second").user == device.user
    assert not is_verified(browser)  # Connecting proves nothing either.


def test_it_is_asked_wherever_the_step_stands(gameauth, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE = [STEP, *DEFAULT_AUTH_PIPELINE]
    page = gameauth.approve(client, "trackmania", "Fox")
    assert not signed_in(client)
    enter(client, page, device)
    assert is_verified(client)


def test_a_later_pause_keeps_the_session_verified(gameauth, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE = [*settings.SOCIAL_AUTH_PIPELINE, f"{steps.__name__}.pause"]
    assert enter(client, gameauth.approve(client, "trackmania", "Fox"), device).text == "paused"
    client.get("/auth/complete/trackmania/")
    assert is_verified(client)


def test_no_account_is_moved_away(gameauth, client, device, settings):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    gameauth.sign_in(client, "trackmania", "Thief")
    redirect = press(client, client.get("/accounts/connections/"), "Connect ContentDB")
    assert approve(gameauth, client, "contentdb", redirect, "Fox").status_code == 302
    assert GameAccount.objects.user_for("contentdb", "Fox") == device.user


def test_a_forged_post(client, page, device):
    code = f"{totp(device.bin_key):06}"
    form = {"otp_device": device.persistent_id, "otp_token": code}
    assert client.post(form_of(page, "Sign in")["action"], form).status_code == 403
    assert not signed_in(client)


def become_the_boss(**kwargs):
    return {"user": User.objects.get(username="boss")}


@pytest.mark.parametrize("first_has_a_device", [True, False])
def test_a_code_counts_only_for_the_user_who_gave_it(
    gameauth, client, device, settings, first_has_a_device
):
    bosss = User.objects.create_user("boss").totpdevice_set.create(name="default")
    settings.SOCIAL_AUTH_PIPELINE += [f"{__name__}.become_the_boss"]
    if not first_has_a_device:
        device.delete()
    page = gameauth.approve(client, "trackmania", "Fox")
    if first_has_a_device:
        page = enter(client, page, device)
    assert ("One more step" in page.text, signed_in(client)) == (True, False)
    assert bosss.persistent_id in page.text


def test_a_user_who_has_no_device_passes_a_later_pause(gameauth, client, device, settings):
    device.delete()
    settings.SOCIAL_AUTH_PIPELINE += [f"{steps.__name__}.pause"]
    gameauth.approve(client, "trackmania", "Fox")
    client.get("/auth/complete/trackmania/")
    assert (signed_in(client), is_verified(client)) == (True, False)


@pytest.mark.parametrize("gone", ["user", "link"])
def test_what_was_deleted_meanwhile_signs_nobody_in(client, page, device, gone):
    (device.user if gone == "user" else GameAccount.objects.get(provider="trackmania")).delete()
    assert "expired" in messages_of(enter(client, page, device))[0]
    assert not signed_in(client)


def test_one_login_opens_one_session(client, page, device):
    backup = device.user.staticdevice_set.create(name="backup")
    for token in ("first", "second"):
        backup.token_set.create(token=token)

    def answer_with(token):
        response = enter(same_browser(client), page, backup, token)
        return response.get("Location") == "/referees/"

    outcomes = interrupted_everywhere(lambda: answer_with("first"), lambda: answer_with("second"))
    assert (True, True) not in list(outcomes)


@pytest.mark.parametrize("ours", [True, False])
def test_the_code_stays_out_of_the_error_mail(request, gameauth, device, settings, ours):
    settings.SOCIAL_AUTH_PIPELINE += [f"{steps.__name__}.crash"]
    client = Client(raise_request_exception=False)
    backup, code = device.user.staticdevice_set.create(name="backup"), "abcd" + "2345"
    backup.token_set.create(token=code)
    if ours:
        page = gameauth.approve(client, "trackmania", "Fox")
    else:
        page = request.getfixturevalue("github")(client)
    response = enter(client, page, backup, code)
    report = ExceptionReporter(response.wsgi_request, *response.exc_info, is_email=True)
    assert "A step failed." in report.get_traceback_text()
    assert code not in report.get_traceback_text()


@pytest.fixture
def github(device, serve, settings, monkeypatch):
    """``github(client)`` signs in with a backend that does not have our mixin."""
    backend = "social_core.backends.github.GithubOAuth2"
    github_at(serve(answer_as_github).url, settings, monkeypatch, backend)
    device.user.social_auth.create(provider="github", uid="7", id_key="id")

    def sign_in(client):
        client.get("/accounts/login/")
        query = begin(client, "github", csrfmiddlewaretoken=client.cookies["csrftoken"].value)
        return complete(client, "github", query)

    return sign_in


class TestAStockBackend:
    URL = "/auth/complete/github/"

    @pytest.fixture
    def page(self, github, client):
        return github(client)

    def test_it_is_asked(self, either_transactions, client, page, device):
        assert "One more step" in client.get(self.URL).text
        assert "not right" in enter(client, page, device, "x").text
        assert not signed_in(client)
        device.refresh_from_db()
        device.throttle_reset()
        enter(client, page, device)
        assert is_verified(client)

    def test_it_is_refused_if_the_step_comes_too_early(self, github, client, settings):
        settings.SOCIAL_AUTH_GITHUB_PIPELINE = [STEP, *DEFAULT_AUTH_PIPELINE]
        assert "not set up correctly" in messages_of(github(client))[0]
        assert not signed_in(client)

    @pytest.mark.parametrize("fields", ["the code", "the code and a state", "the pause's token"])
    def test_a_forged_post(self, client, page, device, fields):
        code = {"otp_device": device.persistent_id, "otp_token": f"{totp(device.bin_key):06}"}
        form = {
            "the code": code,
            "the code and a state": code | {"state": "x"},
            "the pause's token": {"partial_token": client.session[PARTIAL_TOKEN_SESSION_NAME]},
        }
        response = client.post(self.URL, form[fields])
        assert not signed_in(client)
        assert response.status_code == 403 or messages_of(response)

    def test_a_forged_post_to_a_sites_own_callback(self, client, page, device):
        code = {"otp_device": device.persistent_id, "otp_token": f"{totp(device.bin_key):06}"}
        assert (client.post("/own/github/", code).status_code, signed_in(client)) == (403, False)
        client.post(
            "/own/github/", code | {"csrfmiddlewaretoken": client.cookies["csrftoken"].value}
        )
        assert signed_in(client)

    def test_reloading_does_not_extend_its_ten_minutes(self, client, page, device, later):
        later(590)
        assert "One more step" in client.get(self.URL).text
        later(11)
        assert "expired" in messages_of(enter(client, page, device))[0]
        assert (signed_in(client), Partial.objects.count()) == (False, 0)

    def test_cancel_and_then_back(self, either_transactions, client, page, device):
        response = press(client, page, "Sign in", gameauth_cancel="1")
        assert "You cancelled" in messages_of(response)[0]
        assert not Partial.objects.exists()
        enter(client, page, device)
        assert not signed_in(client)
