"""Which requests revoke a grant, for a provider that revokes each token or only with a live one."""

import pytest

from django_gameauth import providers
from django_gameauth.backends.trackmania import TrackmaniaOAuth2
from django_gameauth.sandbox.wire import Reply

from ..support import clock
from ..support.sheets import ACCESS, PAIR, REFRESH

URL = "https://api.trackmania.com/revoke"


class NamesTheToken(TrackmaniaOAuth2):
    REVOKE_TOKEN_URL = URL

    def revoke_token_params(self, token, uid):
        return {"token": token}


class UsesItsKeys(NamesTheToken):
    def revoke_token_headers(self, token, uid):
        return {"Authorization": "Basic a2V5"}


class NamesNoToken(TrackmaniaOAuth2):
    REVOKE_TOKEN_URL = URL


class CannotRevoke(TrackmaniaOAuth2):
    pass


@pytest.fixture
def revoke(scripted, client, settings):
    """Returns whether the provider agreed, and each request's bearer and token."""

    def revoke(backend, change=lambda account: account, status=200):
        settings.AUTHENTICATION_BACKENDS = [f"{__name__}.{backend}"]
        provider = scripted("trackmania")
        provider.answer(URL, Reply(status))
        account = provider.account(client)
        change(account)
        provider.token(PAIR | {"access_token": "second-access"})
        agreed = providers.load("trackmania").revoke_token(None, account.uid)
        return agreed, [(call.bearer or None, call.form.get("token")) for call in provider.calls]

    return revoke


def test_the_refresh_token_goes_first(revoke):
    assert revoke("NamesTheToken") == (True, [(ACCESS, REFRESH), (ACCESS, ACCESS)])


def test_the_same_request_is_not_sent_twice(revoke):
    assert revoke("NamesNoToken") == (True, [(ACCESS, None)])


def test_an_expired_token_is_refreshed_to_authorise_the_request(revoke):
    assert revoke("NamesNoToken", clock.expire) == (True, [(None, None), ("second-access", None)])


def test_not_if_the_sites_keys_authorise_it(revoke):
    assert revoke("UsesItsKeys", clock.expire) == (True, [(None, REFRESH), (None, ACCESS)])


def test_a_token_that_is_about_to_expire_will_do(revoke):
    assert revoke("NamesNoToken", lambda link: clock.age(link, 3570)) == (True, [(ACCESS, None)])


def test_a_provider_that_cannot_revoke_is_not_asked(revoke, caplog):
    assert (revoke("CannotRevoke", clock.expire), caplog.text) == ((False, []), "")


def test_without_tokens_there_is_nothing_to_revoke(revoke):
    assert revoke("NamesTheToken", lambda account: account.forget_tokens()) == (False, [])


def test_a_failure_is_no_agreement(revoke):
    assert revoke("NamesNoToken", status=503) == (False, [(ACCESS, None)])
