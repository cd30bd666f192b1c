import pytest
from django.contrib.auth.models import User
from django.core import checks
from django.db import connection
from django.test import Client
from django_otp.oath import totp
from social_core.backends.github import GithubOAuth2
from social_core.pipeline import DEFAULT_AUTH_PIPELINE

from django_gameauth.models import GameAccount
from tests.backends.test_mixin import answer_as_github
from tests.support import steps
from tests.support.loopback import Server
from tests.support.pages import approve, form_of, press
from tests.support.scripted import begin, complete, messages_of, signed_in

STEP = "django_gameauth.contrib.otp.require_token"


@pytest.fixture(
    autouse=True,
    params=[False, pytest.param(True, marks=pytest.mark.django_db(transaction=True))],
    ids=["autocommit", "atomic"],
)
def _transactions(request, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", request.param)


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


def test_the_session_ends_up_verified(client, page, device):
    code = f"{totp(device.bin_key):06}"
    assert enter(client, page, device, f"{code[:3]} {code[3:]}")["Location"] == "/referees/"
    assert is_verified(client)
    assert client.get("/account/two_factor/backup/tokens/").status_code == 200


def test_a_backup_token_works_once(gameauth, client, page, device):
    backup = device.user.staticdevice_set.create(name="backup")
    backup.token_set.create(token="abcd2345")
    enter(client, page, backup, "abcd2345")
    enter(other := Client(), gameauth.approve(other, "trackmania", "Fox"), backup, "abcd2345")
    assert (is_verified(client), signed_in(other)) == (True, False)


def test_wrong_codes_are_throttled(client, page, device):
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


def test_the_page_is_for_this_browser_and_ten_minutes(client, page, device, monkeypatch):
    enter(other := Client(), page, device)
    monkeypatch.setattr("django_gameauth._pages.second_factor.TokenPage.SECONDS", 0)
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


class TestABackendWithoutTheMixin:
    @pytest.fixture(autouse=True)
    def _github(self, device, settings, monkeypatch):
        server = Server(answer_as_github).start()
        path = "social_core.backends.github.GithubOAuth2"
        settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, path]
        settings.SOCIAL_AUTH_GITHUB_KEY = settings.SOCIAL_AUTH_GITHUB_SECRET = "x"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(GithubOAuth2, "API_URL", server.url)
        monkeypatch.setattr(GithubOAuth2, "ACCESS_TOKEN_URL", f"{server.url}/token")
        device.user.social_auth.create(provider="github", uid="7", id_key="id")
        yield
        server.stop()

    def test_it_is_asked(self, device):
        page = complete(client := Client(), "github", begin(client, "github"))
        assert "One more step" in client.get("/auth/complete/github/").text
        assert "not right" in enter(client, page, device, "x").text
        assert not signed_in(client)
        device.refresh_from_db()
        device.throttle_reset()
        enter(client, page, device)
        assert is_verified(client)

    def test_it_is_refused_if_the_step_comes_too_early(self, settings):
        settings.SOCIAL_AUTH_GITHUB_PIPELINE = [STEP, *DEFAULT_AUTH_PIPELINE]
        complete(client := Client(), "github", begin(client, "github"))
        assert not signed_in(client)


@pytest.mark.parametrize(
    ("pipeline", "found"),
    [(None, []), (DEFAULT_AUTH_PIPELINE, ["W026"]), ([STEP, *DEFAULT_AUTH_PIPELINE], ["W027"])],
)
def test_the_checks(settings, pipeline, found):
    settings.DEBUG = True
    if pipeline:
        settings.SOCIAL_AUTH_CONTENTDB_PIPELINE = pipeline
    ids = [message.id[-4:] for message in checks.run_checks(tags=["gameauth"])]
    assert [check for check in ids if check != "W023"] == found
