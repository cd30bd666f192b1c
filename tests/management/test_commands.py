import pytest
from cryptography.fernet import Fernet
from django.core.management import load_command_class
from django.test import Client

from django_gameauth.management._common import batch
from django_gameauth.management.commands import gameauth_reencrypt, gameauth_refresh
from django_gameauth.models import GameAccount

from ..support import clock, steps
from ..support.clock import DAY
from ..support.commands import Terminal, run


def rows():
    return dict(GameAccount.objects.values_list("pk", "extra_data"))


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(batch, "BATCH_SIZE", 2)


@pytest.fixture
def sign_in(gameauth):
    return lambda provider, name, days=0: clock.age(
        gameauth.sign_in(Client(), provider, name), days * DAY
    )


class TestRefresh:
    def test_only_what_is_due_at_a_limited_rate(self, sign_in, pauses, settings):
        settings.SOCIAL_AUTH_ELYBY_SCOPE = "offline_access"
        due = [
            sign_in("toornament", "a", 8),
            sign_in("trackmania", "b", 15),
            sign_in("maniaplanet", "c", 8),
        ]
        for provider, days in [
            ("toornament", 6),
            ("trackmania", 13),
            ("contentdb", 400),
            ("elyby", 400),
        ]:
            sign_in(provider, "d", days)
        before = rows()
        assert run("gameauth_refresh", "--dry-run") == ("3 due, 4 not due, 0 failed\n", True)
        assert run("gameauth_refresh", "--dry-run", "--provider=toornament")[0].startswith(
            "1 due, 1 not"
        )
        assert rows() == before
        assert run("gameauth_refresh", "--rate=4") == ("3 refreshed, 4 not due, 0 failed\n", True)
        assert [pk for pk, row in sorted(rows().items()) if row != before[pk]] == [
            account.pk for account in due
        ]
        assert pauses == [0, 0.25, 0.25]
        assert run("gameauth_refresh")[0].startswith("0 refreshed")

    def test_each_request_counts_towards_the_rate(self, sign_in, pauses, settings):
        """Asking for a player's clubs takes two requests."""
        settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs"
        for name in "ab":
            sign_in("trackmania", name)
        settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
        settings.SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:1": ["Admins"]}
        assert (run("gameauth_refresh", "--rate=4")[1], pauses) == (True, [0, 0.5])

    def test_one_bad_account_stops_nothing(self, gameauth, sign_in, pauses):
        bad = sign_in("trackmania", "a", 20)
        gameauth.revoke(bad)
        sign_in("trackmania", "b", 20)
        text, ok = run("gameauth_refresh", out=Terminal())
        assert ok
        assert f"trackmania {bad.uid}: reauthentication_required" in text
        assert "2/2\r1 refreshed, 0 not due, 0 failed, 1 refused" in text
        assert run("gameauth_refresh") == ("0 refreshed, 2 not due, 0 failed\n", True)

    def test_it_stops_after_a_run_of_refusals(self, gameauth, sign_in, pauses):
        for name in "abcdefg":
            gameauth.revoke(sign_in("trackmania", name, 20))
        sign_in("toornament", "h", 20)
        text, ok = run("gameauth_refresh")
        assert not ok
        assert "Stopped for trackmania: it refused 5 grants in a row" in text
        assert "1 refreshed, 0 not due, 0 failed, 5 refused, 2 skipped" in text
        assert "6 not due, 0 failed, 2 refused" in run("gameauth_refresh", "--max-refusals=0")[0]

    def test_it_waits_when_told_to(self, gameauth, sign_in, pauses):
        for name in "ab":
            sign_in("trackmania", name, 20)
        with gameauth.failing("trackmania", 429, retry_after=9):
            assert not run("gameauth_refresh")[1]
        assert pauses == [0, 9]

    @pytest.mark.parametrize("rate", ["0", "-1", "nan"])
    def test_a_bad_rate(self, db, rate):
        assert run("gameauth_refresh", f"--rate={rate}") == ("--rate must be more than 0.", False)


class TestReencrypt:
    @pytest.fixture
    def tokens(self, sign_in, settings):
        settings.SOCIAL_AUTH_ELYBY_TOKEN_STORAGE = "plain"
        accounts = [sign_in(provider, "a") for provider in ("trackmania", "elyby", "contentdb")]
        del settings.SOCIAL_AUTH_ELYBY_TOKEN_STORAGE
        settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
        return {account.pk: account.get_access_token() for account in accounts}

    def test_every_row_moves_to_the_newest_key(self, tokens, settings):
        settings.AUTHENTICATION_BACKENDS = settings.AUTHENTICATION_BACKENDS[2:]
        before = rows()
        assert run("gameauth_reencrypt", "--dry-run") == ("3 due, 0 not due, 0 failed\n", True)
        assert rows() == before
        assert run("gameauth_reencrypt") == ("3 rewritten, 0 not due, 0 failed\n", True)
        settings.SECRET_KEY = "the old key is gone"
        assert {
            account.pk: account.get_access_token() for account in GameAccount.objects.all()
        } == tokens
        assert not any(token in repr(rows()) for token in tokens.values())

    def test_an_interrupted_run_is_finished_by_the_next(self, tokens):
        class CtrlC(Terminal):
            def write(self, text):
                if text.startswith("1/3"):
                    raise KeyboardInterrupt
                return super().write(text)

        assert "Interrupted" in run("gameauth_reencrypt", out=CtrlC())[0]
        assert run("gameauth_reencrypt") == ("2 rewritten, 1 not due, 0 failed\n", True)

    def test_a_row_that_no_key_opens_is_reported_and_kept(self, tokens, settings):
        settings.SECRET_KEY, before = "the old key is gone", rows()
        text, ok = run("gameauth_reencrypt")
        assert not ok
        assert "1 rewritten, 0 not due, 2 failed" in text
        assert sum(row == before[pk] for pk, row in rows().items()) == 2


def test_a_sites_subclass_of_a_command(sign_in):
    class OnlyToornament(gameauth_refresh.Command):
        def is_due(self, account):
            return account.provider == "toornament" and super().is_due(account)

        def process(self, account):
            super().process(account)
            self.stdout.write(account.provider)

        def finish(self, counts):
            super().finish(counts)
            counts["extra"] += 1

    for provider in ("toornament", "trackmania"):
        sign_in(provider, "a", 20)
    assert run(OnlyToornament()) == (
        "toornament\n1 refreshed, 1 not due, 0 failed, 1 extra\n",
        True,
    )


@pytest.mark.parametrize("name", ["gameauth_refresh", "gameauth_reencrypt"])
def test_a_subclass_asks_about_accounts_outside_the_walk(gameauth, settings, name):
    class Command(type(load_command_class("django_gameauth", name))):
        def finish(self, counts):
            counts["still due"] = sum(map(self.is_due, GameAccount.objects.all()))

    clock.age(gameauth.sign_in(Client(), "trackmania"), 20 * DAY)
    settings.GAMEAUTH_ENCRYPTION_KEYS = [Fernet.generate_key()]
    assert run(Command(), "--dry-run")[0].endswith(" 1 still due\n")
    assert run(Command())[0].endswith(" 0 still due\n")


def test_a_subclass_with_a_walk_of_its_own(sign_in):
    class Command(gameauth_reencrypt.Command):
        def handle(self, *arguments, **options):
            return self.visit(GameAccount.objects.get(), False)

    sign_in("trackmania", "Fox")
    assert run(Command()) == ("not due\n", True)


def test_a_subclass_that_calls_a_grant_without_a_refresh_token_due(sign_in):
    class Command(gameauth_refresh.Command):
        def is_due(self, account):
            return True

    sign_in("contentdb", "Fox")
    assert run(Command(), "--rate=1e9")[1]
    assert not GameAccount.objects.get().needs_reconnect
