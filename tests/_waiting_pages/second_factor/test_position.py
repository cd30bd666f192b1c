"""The code is asked for as soon as a step has found the user, wherever ours stands."""

import pytest
from django.contrib.auth.models import Group, User
from django.core import checks
from django.db import connection
from django.http import HttpResponse
from django.test import Client
from django.test.utils import CaptureQueriesContext
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_core.pipeline.utils import partial_store
from social_core.utils import PARTIAL_TOKEN_SESSION_NAME
from social_django.models import UserSocialAuth

from django_gameauth.backends.trackmania import TrackmaniaOAuth2
from django_gameauth.contrib.otp import require_token
from django_gameauth.testing import Player

from ...support import steps
from ...support.pages import press
from ...support.scripted import messages_of, signed_in
from ...support.steps import REQUIRE_TOKEN
from .site import OURS, STOCK, backup_codes, enter, is_asked, is_verified

pytestmark = pytest.mark.repeats_except(
    backend="trackmania", either_transactions="autocommit", either_middleware="our middleware"
)

FIRST, LAST = [REQUIRE_TOKEN, *DEFAULT_AUTH_PIPELINE], [*DEFAULT_AUTH_PIPELINE, REQUIRE_TOKEN]
seen = []


def note(user=None, **kwargs):
    seen.append(user)


def become_the_boss(**kwargs):
    boss = User.objects.get(username="boss")
    return {"user": boss, "social": boss.social_auth.first()}


def give_a_device(user, is_new, **kwargs):
    if is_new:
        backup_codes(user, "abcd2345")


def insist_on_a_device(user, **kwargs):
    user.emaildevice_set.get_or_create(name="mail")


def ask_staff_only(**kwargs):
    page = require_token(**kwargs) if kwargs["user"].is_staff else None
    return page or kwargs["strategy"].session_set("has_passed", True)


def create_user(**kwargs):
    return steps.own_create_user(**kwargs)


def get_or_create_user(details, **kwargs):
    return {"user": User.objects.get_or_create(username=details["username"])[0]}


def welcome_a_member(**kwargs):
    return get_or_create_user(**kwargs) | {"is_new": True}


def show_once(strategy, backend, pipeline_index, **kwargs):
    stored = partial_store(strategy, backend, pipeline_index + 1, **kwargs)
    strategy.session_set(PARTIAL_TOKEN_SESSION_NAME, stored.token)
    return HttpResponse("The rules")


def return_the_user(backend, uid, **kwargs):
    link = UserSocialAuth.objects.get(provider=backend.name, uid=uid)
    link.user.social_user, link.user.is_new = link, False
    return link.user


def add_the_request(strategy, **kwargs):
    return {"request": strategy.request}


def use_the_request(request, **kwargs):
    request.session["has_passed"] = True


def find_the_team(**kwargs):
    not_kept = {"draft": Group(), "ratio": float("inf")}
    return {"team": Group.objects.create(name="Owls"), "rating": 4.5, **not_kept}


def note_the_team(team, rating, **kwargs):
    seen.append((team and team.name, rating))


def own(step):
    return f"{__name__}.{step.__name__}"


@pytest.fixture
def boss_device(user):
    boss = User.objects.create_user("boss")
    boss.social_auth.create(provider=user.social_auth.get().provider, uid="boss")
    return boss.totpdevice_set.create(name="default")


def agree(client, question):
    return shown(client, press(client, question, "I agree"))


def shown(client, response):
    return client.get(response["Location"], follow=True) if "Location" in response else response


@pytest.mark.repeats_except(backend=..., place=(0, 10))
@pytest.mark.parametrize("place", range(len(DEFAULT_AUTH_PIPELINE) + 1))
def test_at_every_place(sign_in, client, device, settings, place):
    settings.SOCIAL_AUTH_PIPELINE = [own(note), *DEFAULT_AUTH_PIPELINE, own(note)]
    settings.SOCIAL_AUTH_PIPELINE.insert(place + 1, REQUIRE_TOKEN)
    seen.clear()
    page = sign_in(client)
    assert is_asked(client, page)
    assert seen == [None]
    assert enter(client, page, device)["Location"] == "/referees/"
    assert (is_verified(client), seen) == (True, [None, device.user])


@pytest.mark.parametrize("team", ["Owls", None])
def test_later_steps_get_what_earlier_ones_returned(sign_in, client, device, settings, team):
    settings.SOCIAL_AUTH_PIPELINE = [own(find_the_team), *FIRST, own(note_the_team)]
    page = sign_in(client)
    Group.objects.exclude(name=team).delete()
    enter(client, page, device)
    assert (is_verified(client), seen[-1]) == (True, (team, 4.5))


def test_a_users_devices_are_looked_up_once(sign_in, client, user):
    with CaptureQueriesContext(connection) as queries:
        sign_in(client)
    assert sum("otp_totp" in query["sql"] for query in queries) == 1


def test_listed_twice_it_asks_once(sign_in, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE = [*FIRST, REQUIRE_TOKEN]
    enter(client, sign_in(client), device)
    assert is_verified(client)


@pytest.mark.repeats_except(backend=...)
@pytest.mark.usefixtures("either_middleware")
class TestALaterStepFindsTheUser:
    def test_no_further_step_runs(self, sign_in, client, boss_device, settings):
        UserSocialAuth.objects.all().delete()
        settings.SOCIAL_AUTH_PIPELINE.insert(-4, own(become_the_boss))
        page = sign_in(client)
        assert is_asked(client, page)
        assert not UserSocialAuth.objects.exists()
        enter(client, page, boss_device)
        assert (is_verified(client), boss_device.user.social_auth.count()) == (True, 1)

    def test_a_code_counts_only_for_the_user_who_gave_it(
        self, sign_in, client, device, boss_device, settings
    ):
        settings.SOCIAL_AUTH_PIPELINE += [own(become_the_boss)]
        page = shown(client, enter(client, sign_in(client), device))
        assert (is_asked(client, page), boss_device.persistent_id in page.text) == (True, True)

    def test_after_a_pause_of_the_sites(self, sign_in, client, boss_device, settings):
        settings.SOCIAL_AUTH_PIPELINE += [steps.CONSENT, own(become_the_boss)]
        page = agree(client, sign_in(client))
        assert is_asked(client, page)
        enter(client, page, boss_device)
        assert is_verified(client)

    def test_after_a_page_that_is_shown_once(self, backend, sign_in, client, boss_device, settings):
        settings.SOCIAL_AUTH_PIPELINE += [own(show_once), own(become_the_boss)]
        assert sign_in(client).text == "The rules"
        page = client.get(f"/auth/complete/{backend}/", follow=True)
        assert is_asked(client, page)
        enter(client, page, boss_device)
        assert is_verified(client)

    def test_after_a_link_that_is_opened_elsewhere(self, backend, sign_in, boss_device, settings):
        settings.SOCIAL_AUTH_PIPELINE += [steps.LINK, own(become_the_boss)]
        token, client = sign_in(Client()).text, Client()
        question = client.get(f"/auth/complete/{backend}/", {"partial_token": token})
        page = shown(client, press(client, question, ""))
        assert is_asked(client, page)
        enter(client, page, boss_device)
        assert is_verified(client)


class TestASitesPauseAfterTheCode:
    @pytest.fixture(autouse=True)
    def _pausing(self, user, settings, either_middleware):
        settings.SOCIAL_AUTH_PIPELINE += [steps.CONSENT]

    def test_the_session_ends_up_verified(self, either_transactions, client, page, device):
        question = enter(client, page, device)
        assert press(client, question, "I agree")["Location"] == "/referees/"
        assert is_verified(client)

    def test_a_user_without_a_device_passes(self, sign_in, client):
        press(client, sign_in(client), "I agree")
        assert (signed_in(client), is_verified(client)) == (True, False)

    def test_a_device_that_was_added_meanwhile_is_asked_for(self, sign_in, client, user):
        question = sign_in(client)
        device = user.totpdevice_set.create(name="default")
        page = agree(client, question)
        assert is_asked(client, page)
        press(client, enter(client, page, device), "I agree")
        assert is_verified(client)

    def test_a_code_lapses_with_its_device(self, client, page, device):
        question = enter(client, page, device)
        backup_codes(device.user, "abcd2345")
        device.delete()
        assert is_asked(client, agree(client, question))


@pytest.mark.repeats_except(backend=...)
@pytest.mark.parametrize("maker", [DEFAULT_AUTH_PIPELINE[-4], own(create_user)])
def test_a_new_user_who_is_given_a_device_gets_their_link_first(sign_in, client, settings, maker):
    settings.SOCIAL_AUTH_PIPELINE[-4] = maker
    settings.SOCIAL_AUTH_PIPELINE[-3:-3] = [own(give_a_device), REQUIRE_TOKEN]
    page = sign_in(client)
    assert is_asked(client, page)
    user = UserSocialAuth.objects.get().user
    enter(client, page, user.staticdevice_set.get(), "abcd2345")
    assert is_verified(client)


def test_a_new_user_who_is_given_a_device_is_asked_at_our_step(sign_in, client, settings):
    later_steps = [own(give_a_device), steps.CONSENT, REQUIRE_TOKEN, own(note)]
    settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, *later_steps]
    seen.clear()
    page = agree(client, sign_in(client))
    assert (is_asked(client, page), seen) == (True, [])
    enter(client, page, User.objects.get().staticdevice_set.get(), "abcd2345")
    assert is_verified(client)


def test_a_step_before_ours_can_give_a_returning_user_a_device(sign_in, client, user, settings):
    settings.SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, own(insist_on_a_device), REQUIRE_TOKEN]
    assert is_asked(client, sign_in(client))


@pytest.mark.parametrize("finder", [get_or_create_user, welcome_a_member])
def test_a_user_who_was_found_and_not_made_is_asked_first(
    sign_in, client, device, settings, finder
):
    UserSocialAuth.objects.all().delete()
    settings.SOCIAL_AUTH_PIPELINE[-4] = own(finder)
    assert is_asked(client, sign_in(client))
    assert not UserSocialAuth.objects.exists()


@pytest.mark.repeats_except(backend=...)
@pytest.mark.parametrize("is_staff", [True, False])
def test_a_step_of_the_sites_can_call_ours(sign_in, client, device, settings, is_staff):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(own(ask_staff_only), "get_username")
    User.objects.update(is_staff=is_staff)
    page = sign_in(client)
    assert is_asked(client, page) == is_staff
    if is_staff:
        enter(client, page, device)
    assert (signed_in(client), is_verified(client)) == (True, is_staff)
    assert client.session["has_passed"]


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_step_can_hand_the_request_on(sign_in, client, settings, is_listed):
    listed = settings.SOCIAL_AUTH_PIPELINE if is_listed else DEFAULT_AUTH_PIPELINE
    settings.SOCIAL_AUTH_PIPELINE = [*listed, own(add_the_request), own(use_the_request)]
    sign_in(client)
    assert client.session["has_passed"]


@pytest.mark.repeats_except(backend=...)
@pytest.mark.usefixtures("either_middleware")
def test_a_step_that_returns_a_user_cannot_skip_it(sign_in, client, device, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(own(return_the_user), "social_user")
    settings.SOCIAL_AUTH_PIPELINE.insert(0, REQUIRE_TOKEN)
    sign_in(client)
    assert not signed_in(client)
    device.delete()
    sign_in(client)
    assert signed_in(client)


@pytest.mark.repeats_except(place=10)
@pytest.mark.parametrize("place", range(1, len(DEFAULT_AUTH_PIPELINE) + 1))
def test_the_step_is_moved_to_the_front_while_the_page_waits(
    sign_in, client, device, settings, place
):
    settings.SOCIAL_AUTH_PIPELINE = list(DEFAULT_AUTH_PIPELINE)
    settings.SOCIAL_AUTH_PIPELINE.insert(place, REQUIRE_TOKEN)
    page = sign_in(client)
    settings.SOCIAL_AUTH_PIPELINE = FIRST
    enter(client, page, device, "wrong")
    assert (signed_in(client), User.objects.count()) == (False, 1)
    enter(client, sign_in(client), backup_codes(device.user, "abcd2345"), "abcd2345")
    assert is_verified(client)


def test_an_earlier_step_is_removed_while_a_sites_page_waits(
    sign_in, client, boss_device, settings
):
    settings.SOCIAL_AUTH_PIPELINE = [own(note), *FIRST, steps.CONSENT, own(become_the_boss)]
    question = sign_in(client)
    del settings.SOCIAL_AUTH_PIPELINE[0]
    press(client, question, "I agree")
    assert not signed_in(client)


def test_the_pipeline_is_shortened_while_the_page_waits(sign_in, client, boss_device, settings):
    settings.SOCIAL_AUTH_PIPELINE += [own(note), own(note), own(become_the_boss)]
    page = sign_in(client)
    settings.SOCIAL_AUTH_PIPELINE = settings.SOCIAL_AUTH_PIPELINE[:-3]
    enter(client, page, boss_device)
    assert is_verified(client)


@pytest.mark.parametrize("backend", [OURS])
class TestListedLast:
    @pytest.fixture
    def by_mail(self, gameauth, offer, settings):
        offer("discord")
        settings.SOCIAL_AUTH_DISCORD_SCOPE = ["email"]
        settings.SOCIAL_AUTH_PIPELINE = [
            *steps.pipeline_with(steps.BY_EMAIL, "create_user"),
            REQUIRE_TOKEN,
        ]
        user = gameauth.sign_in(Client(), "discord", Player("Fox", email="fox@example.org")).user
        return user.emaildevice_set.create(name="mail")

    def test_the_code_goes_to_the_address_that_the_user_had(
        self, backend, gameauth, client, by_mail, settings, mailoutbox
    ):
        settings.SOCIAL_AUTH_NO_DEFAULT_PROTECTED_USER_FIELDS = True
        page = gameauth.approve(client, "discord", Player("Fox", email="thief@example.org"))
        press(client, page, "Sign in", otp_device=by_mail.persistent_id, otp_challenge="1")
        assert mailoutbox[0].to == ["fox@example.org"]
        enter(client, page, by_mail, mailoutbox[0].body.strip())
        assert User.objects.get().email == "thief@example.org"

    def test_nothing_is_linked_before_the_code(self, backend, gameauth, client, by_mail):
        page = gameauth.approve(client, "discord", Player("Hare", email="fox@example.org"))
        assert (
            "You cancelled" in messages_of(press(client, page, "Sign in", gameauth_cancel="1"))[0]
        )
        assert UserSocialAuth.objects.count() == 1


@pytest.mark.parametrize("backend", [OURS])
@pytest.mark.parametrize("only_connects", [True, False])
def test_a_backend_that_signs_nobody_in_needs_no_step(
    backend, settings, monkeypatch, only_connects
):
    monkeypatch.setattr(TrackmaniaOAuth2, "ASSOCIATION_ONLY", only_connects)
    settings.SOCIAL_AUTH_TRACKMANIA_PIPELINE = DEFAULT_AUTH_PIPELINE
    ids = [message.id for message in checks.run_checks(tags=["gameauth"])]
    assert ("gameauth.W026" in ids) != only_connects


@pytest.mark.repeats_except(backend=...)
@pytest.mark.parametrize(
    ("backend", "pipeline", "found"),
    [
        (OURS, FIRST, []),
        (OURS, LAST, []),
        (STOCK, steps.pipeline_with(REQUIRE_TOKEN, "get_username"), []),
        (STOCK, steps.pipeline_with(REQUIRE_TOKEN, "associate_user"), []),
        (STOCK, FIRST, []),
        (STOCK, LAST, ["W030"]),
    ],
)
def test_the_checks(sign_in, backend, settings, pipeline, found):
    setattr(settings, f"SOCIAL_AUTH_{backend.upper()}_PIPELINE", pipeline)
    ids = [message.id[-4:] for message in checks.run_checks(tags=["gameauth"])]
    assert [check for check in ids if check in ("W026", "W027", "W030", "W031")] == found
