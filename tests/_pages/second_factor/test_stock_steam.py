"""social-core's own Steam backend, which resumes a pause only with what it stored in it."""

import pytest
from django.contrib.auth.models import User
from django.test import Client
from openid import fetchers
from openid.store.nonce import mkNonce
from social_core.backends.steam import SteamOpenId

from ...support import steps
from ...support.pages import form_of, press
from ...support.scripted import query_of
from .site import backup_codes, enter, is_asked, is_verified

OPENID, ENDPOINT = "http://specs.openid.net/auth/2.0", "https://steamcommunity.com/openid/login"
PLAYER = "https://steamcommunity.com/openid/id/76561197960287930"


class Steam(fetchers.HTTPFetcher):
    """It answers the OpenID library's requests in this process."""

    def fetch(self, url, body=None, headers=None):
        if body:
            return fetchers.HTTPResponse(url, 200, {}, f"ns:{OPENID}\nis_valid:true\n")
        kind = "signon" if "/id/" in url else "server"
        xrds = (
            '<xrds:XRDS xmlns:xrds="xri://$xrds" xmlns="xri://$xrd*($v*2.0)"><XRD><Service>'
            f"<Type>{OPENID}/{kind}</Type><URI>{ENDPOINT}</URI></Service></XRD></xrds:XRDS>"
        )
        return fetchers.HTTPResponse(url, 200, {"content-type": "application/xrds+xml"}, xrds)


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
    fields = {"op_endpoint": ENDPOINT, "claimed_id": PLAYER, "identity": PLAYER}
    fields |= {"return_to": return_to, "response_nonce": mkNonce(), "assoc_handle": "1234567890"}
    fields |= {"ns": OPENID, "mode": "id_res", "signed": ",".join(fields), "sig": "eA=="}
    reply = {f"openid.{name}": value for name, value in fields.items()}
    return client.get("/auth/complete/steam/", query_of(return_to) | reply)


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
