"""Every stored format opens. Each dump is ``dumpdata`` output of that release's own code."""

import io
import json
import time
from pathlib import Path

import pytest
from django.core.management import call_command
from social_django.models import UserSocialAuth

from django_gameauth._grants import encryption, rows
from django_gameauth._grants.table import Grant
from django_gameauth.models import GameAccount

from ..support import steps
from ..support.commands import run
from ..support.grants import stored
from ..support.sheets import PAIR

SAMPLES = Path(__file__).parents[1] / "stored_formats"
MODES = ("encrypted", "plain", "none")


def test_the_sample_row_of_version_1_opens(settings):
    sample = json.loads((SAMPLES / "v1.json").read_text())
    settings.SECRET_KEY = sample["SECRET_KEY"]
    account = GameAccount(**sample["row"])
    tokens = rows.get_record(account).tokens()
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
    record = rows.get_record(GameAccount.objects.get())
    tokens = record.tokens()
    assert (tokens.access, tokens.refresh) == ("sample-access-token", "sample-refresh-token")
    assert (tokens.issued_at, tokens.lifetime, tokens.scopes) == (1_790_000_000, 3600, ["clubs"])
    assert (record.client_id, record.state) == ("sample-client", "refreshable")


def test_an_older_copy_of_version_2_does_not_undo_a_refusal(settings, admin_user):
    sample = json.loads((SAMPLES / "v2.json").read_text())
    settings.SECRET_KEY = sample["SECRET_KEY"]
    link = UserSocialAuth.objects.create(user=admin_user, **sample["link"])
    Grant.objects.create(link=link, **sample["grant"] | {"revision": 9, "refusal": "invalid_grant"})
    assert GameAccount.objects.get().token_state == "dead"


def seen():
    return {
        account.user.username: (account.display_name, account.profile, account.token_state)
        for account in GameAccount.objects.all()
    }


def test_the_sample_of_version_3_is_what_a_login_stores(scripted, client, monkeypatch):
    sample = json.loads((SAMPLES / "v3.json").read_text())
    monkeypatch.setattr(time, "time", lambda: sample["grant"]["granted_at"])
    account = scripted("trackmania").account(client)
    sample["link"]["extra_data"]["gameauth"]["link"] = account.pk
    assert UserSocialAuth.objects.values(*sample["link"]).get() == sample["link"]
    assert Grant.objects.values(*sample["grant"]).get() | {"sealed": "gAAAAAB…"} == sample["grant"]


class TestADump:
    @pytest.fixture(params=["v1", "v2", "v2 of social_django alone"])
    def provider(self, request, scripted, settings):
        settings.SECRET_KEY = "sample-secret-key"
        without = ["django_gameauth"] if "alone" in request.param else []
        dump = SAMPLES / f"{request.param[:2]}-dump.json"
        call_command("loaddata", dump, exclude=without, verbosity=0)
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
        assert stored(user__username="encrypted").refresh == "encrypted-refresh"
        left = repr(list(UserSocialAuth.objects.values()))
        assert not [word for word in ("revision", "gAAAA", "-access") if word in left]

    @pytest.mark.parametrize("mode", MODES[:2])
    def test_its_grants_refresh(self, provider, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE = mode
        GameAccount.objects.get(user__username=mode).get_access_token()
        assert provider.calls[0].form["refresh_token"] == f"{mode}-refresh"
        assert Grant.objects.get(link__user__username=mode).client_id == "sandbox-client"

    @pytest.mark.parametrize("clock_behind", [0, 10**9])
    def test_a_link_that_was_held_while_its_grant_moved(self, provider, monkeypatch, clock_behind):
        held, now = UserSocialAuth.objects.get(user__username="encrypted"), time.time()
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: now - clock_behind)
            GameAccount.objects.get(pk=held.pk).refresh_token()
        held.set_extra_data({"seat": 4})
        assert stored(pk=held.pk).refresh == PAIR["refresh_token"]

    def test_loaded_over_another_players_link(self, provider):
        call_command("gameauth_reencrypt", verbosity=0)
        first, second = UserSocialAuth.objects.order_by("pk").values()[:2]
        UserSocialAuth.objects.filter(pk=first["id"]).update(uid="other", extra_data={})
        assert GameAccount.objects.get(pk=first["id"]).token_state == "none"
        assert GameAccount.objects.get(pk=second["id"]).token_state == "refreshable"


@pytest.mark.django_db(transaction=True)
def test_the_migration_needs_no_key_and_loses_nothing(scripted, client, settings):
    token = scripted("trackmania").account(client).get_access_token()
    key, settings.SECRET_KEY = settings.SECRET_KEY, "not the key"
    call_command("migrate", "django_gameauth", "0002", verbosity=0)
    call_command("migrate", "django_gameauth", verbosity=0)
    settings.SECRET_KEY = key
    assert GameAccount.objects.get().get_access_token() == token


@pytest.mark.parametrize("mode", MODES[:2])
class TestBesideAWorkerOfVersion1:
    """It knows ``extra_data`` alone, and has written last to a link in format 2."""

    @pytest.fixture
    def provider(self, scripted, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE, settings.SECRET_KEY = mode, "sample-secret-key"
        call_command("loaddata", SAMPLES / "v2-dump.json", verbosity=0)
        UserSocialAuth.objects.exclude(user__username=mode).delete()
        return scripted("trackmania")

    def old_write(self, mode, pair, **ours):
        data = UserSocialAuth.objects.get().extra_data
        data |= {"access_token": None, "refresh_token": None, "auth_time": int(time.time())}
        data |= pair if mode == "plain" else {}
        sealed = encryption.seal(pair) if pair and mode == "encrypted" else None
        data["gameauth"] |= {"sealed": sealed, **ours}
        UserSocialAuth.objects.update(extra_data=data)

    def test_its_refresh_is_taken_over(self, provider, mode):
        self.old_write(mode, {"access_token": "old-access", "refresh_token": "old-refresh"})
        assert GameAccount.objects.get().get_access_token() == "old-access"
        provider.token(PAIR | {"access_token": "new-access"})
        GameAccount.objects.get().refresh_token()
        assert provider.calls[0].form["refresh_token"] == "old-refresh"
        assert stored().access == "new-access"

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


class TestADumpOfVersion3:
    @pytest.fixture(autouse=True)
    def provider(self, scripted, settings):
        settings.SECRET_KEY = "sample-secret-key"
        call_command("loaddata", SAMPLES / "v3-dump.json", verbosity=0)
        return scripted("trackmania")

    def test_it_opens(self):
        assert {name: (facts[0], facts[2]) for name, facts in seen().items()} == {
            "encrypted": ("encrypted", "refreshable"),
            "plain": ("plain", "refreshable"),
            "none": ("none", "none"),
            "refused": ("refused", "dead"),
            "Editor": ("Editor", "none"),
            "Freed": ("Freed", "none"),
            "Blocked": ("Blocked", "valid"),
        }

    def test_its_marks_and_groups_count(self, settings):
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
        assert GameAccount.objects.user_for("contentdb", "Freed") is None
        assert "Blocked is now Editor" in run("gameauth_status")[0]
        editor = GameAccount.objects.get(uid="Editor")
        assert editor.user.groups.exists()
        editor.delete()
        assert not editor.user.groups.exists()

    @pytest.mark.parametrize("mode", MODES)
    def test_it_needs_no_rewrite(self, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE, out = mode, io.StringIO()
        UserSocialAuth.objects.exclude(user__username=mode).delete()
        call_command("gameauth_reencrypt", stdout=out)
        assert out.getvalue() == "0 rewritten, 1 not due, 0 failed\n"

    @pytest.mark.parametrize("mode", MODES[:2])
    def test_its_grants_refresh(self, provider, settings, mode):
        settings.GAMEAUTH_TOKEN_STORAGE = mode
        GameAccount.objects.get(user__username=mode).get_access_token()
        assert provider.calls[0].form["refresh_token"] == f"{mode}-refresh"
