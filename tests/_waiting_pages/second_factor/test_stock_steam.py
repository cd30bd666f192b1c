"""social-core's own Steam backend, which resumes a pause only with what it stored in it."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from openid import fetchers
from social_core.backends.steam import SteamOpenId

from ...support import steps
from ...support.openid_library import Steam, reply_to
from ...support.pages import form_of, press
from .site import backup_codes, enter, is_asked, is_verified

pytestmark = pytest.mark.repeats


@pytest.fixture(autouse=True)
def _steam(settings, monkeypatch):
    summary = {"response": {"players": [{"personaname": "Fox"}]}}
    monkeypatch.setattr(fetchers, "_default_fetcher", Steam())
    monkeypatch.setattr(SteamOpenId, "get_json", lambda *_, **__: summary)
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "social_core.backends.steam.SteamOpenId",
    ]


def sign_in(client):
    return_to = form_of(client.post("/auth/login/steam/"), "")["fields"]["openid.return_to"]
    return client.get("/auth/complete/steam/", reply_to(return_to, "76561197960287930"))


@pytest.mark.usefixtures("either_middleware")
@pytest.mark.parametrize("then_pauses", [False, True])
def test_a_login_with_a_code(settings, then_pauses):
    sign_in(Client())
    device, client = backup_codes(User.objects.get(), "abcd2345"), Client()
    settings.SOCIAL_AUTH_PIPELINE += [steps.CONSENT] * then_pauses
    page = sign_in(client)
    assert is_asked(client, page)
    page = enter(client, page, device, "abcd2345")
    if then_pauses:
        press(client, page, "I agree")
    assert is_verified(client)
