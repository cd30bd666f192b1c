"""A site's pausing step at each place of the pipeline, against the same login without it."""

from typing import ClassVar

import pytest
from django.contrib.auth import get_user
from django.contrib.auth.models import Group, User
from django.core import checks
from django.core.cache import cache
from django.db import transaction
from django.test import Client
from social_django.models import Partial

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support import github, steps
from ..support.grants import stored
from ..support.outbox import mailed_code
from ..support.pages import approve, press
from ..support.scripted import complete, query_of

pytestmark = pytest.mark.repeats_except(player="trackmania", login="returning")

#: For each login, the pages of ours that it passes.
LOGINS = {
    "returning": [],
    "connecting": [],
    "signing up": ["signup"],
    "signing up with an address": ["signup", "signup_code"],
    "moving": ["move"],
    "with a device": ["otp"],
}


class GitHub(github.GitHub):
    GROUP_KIND: ClassVar[str] = "club-admin"

    def get_user_groups(self, response):
        return [f"club-admin:{response['club']}"]


class Player:
    """One player at one provider. Their tokens and their club are those of ``edition``."""

    edition = 1

    def __init__(self, provider, request):
        self.provider = provider
        self._come_back = getattr(self, f"_at_{provider}")(request.getfixturevalue)

    def _tokens(self):
        return {f"{kind}_token": f"{kind}-{self.edition}" for kind in ("access", "refresh")}

    def _at_trackmania(self, fixture):
        fixture("settings").SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
        script = fixture("scripted")("trackmania")
        script.token(lambda call: Reply.json(self._tokens() | {"expires_in": 3600}))
        script.answer("/api/user/clubs/admin", lambda call: Reply.json([{"id": self.edition}]))
        return self._with_a_code

    def _at_github(self, fixture):
        def answer(call):
            user = {"id": 7, "login": "Fox", "email": "fox@example.com", "club": self.edition}
            return Reply.json(self._tokens() if call.path == "/token" else user)

        url, path = fixture("serve")(answer).url, f"{__name__}.GitHub"
        github.github_at(url, fixture("settings"), fixture("monkeypatch"), path)
        return self._with_a_code

    def _at_steam(self, fixture):
        fixture("offer")("steam")
        gameauth = fixture("gameauth")
        return lambda client, redirect: approve(gameauth, client, "steam", redirect, "Fox")

    def _with_a_code(self, client, redirect):
        return complete(client, self.provider, query_of(redirect["Location"]))

    def press_the_button(self, client):
        redirect = client.post(f"/auth/login/{self.provider}/", {"next": "/cups/"})
        return self._come_back(client, redirect)


def give_steam_a_club(backend, **kwargs):
    """Steam has no groups of its own."""
    return {"groups": [f"club-admin:{Player.edition}"]} if backend.name == "steam" else None


@pytest.fixture(params=["trackmania", "steam", "github"])
def player(request, db, second_factor, settings, monkeypatch):
    monkeypatch.setattr(Player, "edition", 1)
    clubs = {f"club-admin:{number}": [f"Club {number}"] for number in (1, 2)}
    Group.objects.bulk_create(Group(name=name) for (name,) in clubs.values())
    setattr(settings, f"SOCIAL_AUTH_{request.param.upper()}_GROUPS_MAP", clubs)
    settings.SOCIAL_AUTH_PIPELINE = list(steps.WITH_GROUPS)
    settings.SOCIAL_AUTH_PIPELINE[3:3] = [f"{__name__}.give_steam_a_club", steps.REQUIRE_TOKEN]
    return Player(request.param, request)


def prepare(login, player):
    if login in ("returning", "moving", "with a device"):
        player.press_the_button(Client())
    if login == "with a device":
        User.objects.get().staticdevice_set.create().token_set.create(token="abcd2345")
    if login in ("connecting", "moving"):
        User.objects.create_user("Main", password="secret")
    Player.edition = 2


def answer(client, page, name, login):
    if name == "signup":
        address = "fox@example.org" if "address" in login else ""
        return press(client, page, "Sign up", username="Chosen", email=address)
    if name == "signup_code":
        return press(client, page, "Confirm", code=mailed_code())
    if name == "otp":
        device = User.objects.get().staticdevice_set.get().persistent_id
        return press(client, page, "Sign in", otp_device=device, otp_token="abcd2345")
    return press(client, page, "Move it here" if name == "move" else "I agree")


def go_through(login, player):
    """Answer each page that comes. Returns the pages' names, and all that the login has left."""
    client, pages = Client(), []
    if login in ("connecting", "moving"):
        client.login(username="Main", password="secret")
    response = player.press_the_button(client)
    for _ in range(10):
        if response.status_code == 200:
            template = response.templates[0].name if response.templates else "/site."
            pages.append(template.partition("/")[2].partition(".")[0])
            response = answer(client, response, pages[-1], login)
        elif response["Location"].startswith("/auth/complete/"):
            response = client.get(response["Location"])
    account = GameAccount.objects.get()
    return pages, {
        "next": response["Location"],
        "signed in": (get_user(client).get_username(), "otp_device_id" in client.session),
        "users": list(User.objects.order_by("pk").values("username", "email", "groups__name")),
        "link": account.export() | {"connected_at": None, "updated_at": None},
        "owner": account.user.username,
        "tokens": tokens_of(account),
        "still waiting": Partial.objects.count(),
    }


def tokens_of(account):
    if account.provider == "trackmania":
        return stored().access
    return account.extra_data.get("access_token")


@pytest.mark.parametrize("login", LOGINS)
def test_a_pause_changes_nothing(player, login, settings):
    prepare(login, player)
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    pipeline = settings.SOCIAL_AUTH_PIPELINE

    def try_out():
        with transaction.atomic():
            outcome = go_through(login, player)
            transaction.set_rollback(True)
        cache.clear()
        return outcome

    pages, expected = try_out()
    assert (pages, expected["next"]) == (LOGINS[login], "/cups/")
    assert expected["signed in"] == (expected["owner"], login == "with a device")
    assert expected["tokens"] == (None if player.provider == "steam" else "access-2")
    assert [user["groups__name"] for user in expected["users"] if user["groups__name"]] == [
        "Club 2"
    ]
    left_out = []
    for place in range(len(pipeline) + 1):
        settings.SOCIAL_AUTH_PIPELINE = [*pipeline[:place], steps.CONSENT, *pipeline[place:]]
        if any(found.id == "gameauth.W015" for found in checks.run_checks(tags=["gameauth"])):
            left_out.append(pipeline[place].rpartition(".")[2])
            continue
        pages, outcome = try_out()
        assert (place, sorted(pages), outcome) == (
            place,
            sorted([*LOGINS[login], "site"]),
            expected,
        )
    assert left_out == ["associate_user"]
