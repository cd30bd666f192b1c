"""The example in docs/adding-a-provider.rst."""

from django.core import checks

from django_gameauth.models import GameAccount

from ..support import clock
from ..support.sheets import ACCESS, PAIR


def test_a_sixth_provider_gets_everything(scripted, client, admin_client, settings):
    settings.AUTHENTICATION_BACKENDS = [
        *settings.AUTHENTICATION_BACKENDS,
        "docs.examples.kartclub.KartClubOAuth2",
    ]
    assert "SOCIAL_AUTH_KARTCLUB_KEY" in checks.run_checks(tags=["gameauth"])[0].msg
    settings.SOCIAL_AUTH_KARTCLUB_KEY, settings.SOCIAL_AUTH_KARTCLUB_SECRET = "key", "secret"
    assert "Sign in with Kart Club" in client.get("/accounts/login/").text

    provider = scripted("trackmania")
    provider.name = "kartclub"
    provider.answer("/oauth/token", PAIR)
    provider.answer(
        "/api/me", {"id": 7, "nickname": "Drift Kid", "licence": "B", "picture": "javascript:x"}
    )
    account = provider.account(client)
    assert (account.uid, account.user.username) == ("7", "Drift_Kid")
    assert (account.profile, account.avatar_url) == ({"licence": "B"}, "")
    assert ACCESS not in repr(account.extra_data)
    assert "Drift Kid" in admin_client.get("/admin/django_gameauth/gameaccount/").text

    clock.expire(account)
    provider.answer("/oauth/token", PAIR | {"access_token": "second"})
    assert GameAccount.objects.get().api.get("/api/me")["id"] == 7
    assert provider.calls[-1].bearer == "second"
