"""Whichever database statement fails, Django's error report shows no token."""

import ast
import itertools
from pathlib import Path

import pytest
from django.db import DatabaseError, connection, transaction
from django.test import Client
from django.views.debug import ExceptionReporter
from social_django.models import UserSocialAuth
from social_django.utils import load_strategy

import django_gameauth
from django_gameauth.models import GameAccount

from .support import clock, github
from .support.pages import press
from .support.sheets import ACCESS, PAIR, REFRESH


def reports_of(call):
    """Fail the call's first statement, then its second, and so on. Yields each error's report."""
    for failing in itertools.count():
        numbers = itertools.count()

        def execute(run, sql, *args, numbers=numbers, failing=failing):
            if "SAVEPOINT" not in sql and next(numbers) == failing:
                raise DatabaseError("The server has gone away.")
            return run(sql, *args)

        try:
            with transaction.atomic(), connection.execute_wrapper(execute):
                call()
                transaction.set_rollback(True)
        except Exception as error:
            reporter = ExceptionReporter(None, type(error), error, error.__traceback__)
            frames = reporter.get_traceback_data()["frames"]
            yield repr([frame["vars"] for frame in frames if "/tests/" not in frame["filename"]])
        if next(numbers) <= failing:
            return


CALLS = {
    "refresh_token": lambda: GameAccount.objects.get().refresh_token(),
    "get_access_token": lambda: GameAccount.objects.get().get_access_token(),
    "sync_profile": lambda: GameAccount.objects.get().sync_profile(),
    "forget_tokens": lambda: GameAccount.objects.get().forget_tokens(),
    "revoke": lambda: GameAccount.objects.get().revoke(),
    "api": lambda: GameAccount.objects.get().api.get("/api/user"),
    "upstream's refresh": lambda: UserSocialAuth.objects.get().refresh_token(load_strategy()),
    "delete": lambda: GameAccount.objects.get().delete(),
}


@pytest.mark.repeats_except(call=("refresh_token", "login"))
@pytest.mark.parametrize("call", [*CALLS, "login"])
def test_readable_tokens(scripted, client, settings, monkeypatch, call):
    if call == "upstream's refresh":  # It ends with a save of its own, which is beyond our reach.
        monkeypatch.setattr(UserSocialAuth, "set_extra_data", lambda *arguments: False)
    settings.GAMEAUTH_TOKEN_STORAGE = "plain"
    provider = scripted("trackmania")
    clock.expire(provider.account(client))
    provider.token(PAIR | {"access_token": f"new-{ACCESS}", "refresh_token": f"new-{REFRESH}"})
    provider.user(displayName="Renamed")
    reports = list(reports_of(CALLS.get(call, lambda: provider.login(Client()))))
    assert len(reports) >= 5
    assert not [report for report in reports if ACCESS in report or REFRESH in report]


def test_a_token_that_waits_with_the_form(db, client, serve, settings, monkeypatch):
    """A backend that has only the mixin pauses with its token in clear, as social-core's do."""
    url, backend = serve(github.answer_as_github).url, f"{github.__name__}.GitHub"
    github.github_at(url, settings, monkeypatch, backend)
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    page = github.login(client)
    reports = list(reports_of(lambda: press(client, page, "Sign up", username="Fox")))
    assert len(reports) >= 5
    assert not [report for report in reports if "github-token" in report]


def test_no_generator_relies_on_sensitive_variables():
    """The decorator's frame has returned before a generator runs, so it hides nothing there."""
    files = Path(django_gameauth.__file__).parent.rglob("*.py")
    decorated = [
        node
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if "sensitive_variables()" in map(ast.unparse, getattr(node, "decorator_list", ()))
    ]
    assert decorated
    for function in decorated:
        yields = [n for n in ast.walk(function) if isinstance(n, ast.Yield | ast.YieldFrom)]
        assert not yields, function.name
