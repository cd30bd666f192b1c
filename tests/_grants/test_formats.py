"""Every stored format opens. ``v1-dump.json`` is ``dumpdata`` output of a version 1 site."""

import io
import json
import time
from pathlib import Path

import pytest
from django.core.management import call_command
from social_django.models import UserSocialAuth

from django_gameauth._grants import locking, sealing
from django_gameauth._grants.record import Record
from django_gameauth._grants.table import Grant
from django_gameauth.models import GameAccount

from ..support.sheets import PAIR

SAMPLES = Path(__file__).parents[1] / "stored_formats"
MODES = ("encrypted", "plain", "none")


def test_the_sample_row_of_version_1_opens(settings):
    sample = json.loads((SAMPLES / "v1.json").read_text())
    settings.SECRET_KEY = sample["SECRET_KEY"]
    account = GameAccount(**sample["row"])
    tokens = Record(account.extra_data).tokens()
    assert (tokens.access, tokens.refresh) == ("sample-access-token", "sample-refresh-token")
    assert (tokens.issued_at, tokens.lifetime, tokens.scopes) == (1_790_000_000, 3600, ["clubs"])
    assert (account.display_name, account.profile) == (
        "Swift.Hare-7",
        {"login": "PyqcHntETQqeZQyNUfsnqg"},
    )


@pytest.mark.parametrize("with_copy", [True, False])
def test_the_sample_of_version_2_opens(settings, admin_user, with_copy):
    sample = json.loads((SAMPLES / "v2.json").read_text())
    settings.SECRET_KEY = sample["SECRET_KEY"]
    link = UserSocialAuth.objects.create(user=admin_user, **sample["link"])
    Grant.objects.create(link=link, **sample["grant"])
    if not with_copy:
        UserSocialAuth.objects.update(extra_data={})
    record = locking.current(GameAccount.objects.get())
    tokens = record.tokens()
    assert (tokens.access, tokens.refresh) == ("sample-access-token", "sample-refresh-token")
    assert (tokens.issued_at, tokens.lifetime, tokens.scopes) == (1_790_000_000, 3600, ["clubs"])
    assert (record.client_id, record.state) == ("sample-client", "refreshable")


def seen():
    return {
        account.user.username: (account.display_name, account.profile, account.token_state)
        for account in GameAccount.objects.all()
    }


class TestADumpOfVersion1:
    @pytest.fixture
    def provider(self, scripted, settings):
        settings.SECRET_KEY = "sample-secret-key"
        call_command("loaddata", SAMPLES / "v1-dump.json", verbosity=0)
        return scripted("trackmania")

    def test_it_opens_before_and_after_the_rewrite(self, provider):
        before = seen()
        assert {name: facts[2] for name, facts in before.items()} == {
            "encrypted": "refreshable",
            "plain": "refreshable",
            "none": "none",
            "refused": "dead",
        }
        assert [facts[0] for facts in before.values()] == list(before)
        out = io.StringIO()
        for _ in range(2):
            call_command("gameauth_reencrypt", stdout=out)
        assert (
            out.getvalue() == "4 rewritten, 0 not due, 0 failed\n0 rewritten, 4 not due, 0 failed\n"
        )
        assert (Grant.objects.count(), seen()) == (4, before)

    @pytest.mark.parametrize("mode", MODES[:2])
    def test_its_grants_refresh(self, provider, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE = mode
        GameAccount.objects.get(user__username=mode).get_access_token()
        assert provider.calls[0].form["refresh_token"] == f"{mode}-refresh"
        assert Grant.objects.get().client_id == "sandbox-client"

    def test_loaded_over_another_players_link(self, provider):
        call_command("gameauth_reencrypt", verbosity=0)
        first, second = UserSocialAuth.objects.order_by("pk").values()[:2]
        UserSocialAuth.objects.filter(pk=first["id"]).update(uid="other", extra_data={})
        assert GameAccount.objects.get(pk=first["id"]).token_state == "none"
        assert GameAccount.objects.get(pk=second["id"]).token_state == "refreshable"


@pytest.mark.django_db(transaction=True)
def test_migrating_back_and_forth_needs_no_key_and_loses_nothing(scripted, client, settings):
    token = scripted("trackmania").account(client).get_access_token()
    key, settings.SECRET_KEY = settings.SECRET_KEY, "not the key"
    call_command("migrate", "django_gameauth", "0001", verbosity=0)
    call_command("migrate", "django_gameauth", verbosity=0)
    settings.SECRET_KEY = key
    assert (Grant.objects.count(), GameAccount.objects.get().get_access_token()) == (0, token)


@pytest.mark.parametrize("mode", MODES[:2])
class TestBesideAWorkerOfVersion1:
    """It knows ``extra_data`` alone, and keeps the keys there that it does not know."""

    @pytest.fixture
    def provider(self, scripted, client, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE = mode
        provider = scripted("trackmania")
        provider.account(client)
        return provider

    def old_write(self, mode, pair, **ours):
        data = UserSocialAuth.objects.get().extra_data
        data |= {"access_token": None, "refresh_token": None, "auth_time": int(time.time())}
        data |= pair if mode == "plain" else {}
        sealed = sealing.seal(pair) if pair and mode == "encrypted" else None
        data["gameauth"] |= {"sealed": sealed, **ours}
        UserSocialAuth.objects.update(extra_data=data)

    def test_its_refresh_is_taken_over_and_ours_is_left_for_it(self, provider, mode):
        self.old_write(mode, {"access_token": "old-access", "refresh_token": "old-refresh"})
        assert GameAccount.objects.get().get_access_token() == "old-access"
        provider.token(PAIR | {"access_token": "new-access"})
        GameAccount.objects.get().refresh_token()
        assert provider.calls[0].form["refresh_token"] == "old-refresh"
        data = UserSocialAuth.objects.get().extra_data
        assert data["gameauth"]["version"] == 1
        assert (sealing.unseal(data["gameauth"]["sealed"]) or data)["access_token"] == "new-access"

    def test_its_forgetting_counts(self, provider, mode):
        self.old_write(mode, {})
        assert GameAccount.objects.get().token_state == "none"

    def test_its_refusal_counts(self, provider, mode):
        self.old_write(mode, {"access_token": "old-access"}, refused=True)
        assert GameAccount.objects.get().token_state == "dead"

    def test_it_can_delete_a_link(self, provider, mode):
        rows = UserSocialAuth.objects.all()
        rows._raw_delete(rows.db)
        call_command("gameauth_reencrypt", verbosity=0)
        assert not Grant.objects.exists()
