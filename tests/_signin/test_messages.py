"""Each act with each ending, through the real pages. Sentences are read off the page."""

import html
import re
import time

import pytest
from django.contrib import auth, messages
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.template import engines
from django.test import Client
from social_core.exceptions import AuthAssociationError, AuthConfigurationError, AuthInputError

from django_gameauth._shared.actions import Action
from django_gameauth._shared.message_table import ANY_ACTION, MESSAGE_TABLE
from django_gameauth._shared.messages import for_error
from django_gameauth.models import GameAccount
from django_gameauth.signals import account_connected

from ..support import steps
from ..support.pages import approve, form_of, press
from ..support.scripted import messages_of, query_of, signed_in

LOGIN, ACCOUNTS = "/accounts/login/", "/accounts/connections/"
CHECK = "on this site in the meantime. Check who is signed in, and try"
EXPIRED = "That page has expired, or was already completed."
LATE_MOVE = (
    "That page has expired. Check who is signed in here. To move your Ely.by account, connect it "
    "again."
)
SIGNED_OUT = (
    "That did not go through, perhaps because the Ely.by page had expired. Please try again. "
    "You are not signed in."
)


def shown(client, response):
    """Follow the response, and return the messages on the page where it ends."""
    if response.status_code == 302:
        response = client.get(response["Location"], follow=True)
    if response.status_code == 404:  # The test site has no page at LOGIN_REDIRECT_URL.
        response = client.get(LOGIN)
    found = re.findall(r'class="gameauth-message [^>]*>([^<]*)<', response.text)
    return [html.unescape(text) for text in found]


class Tab:
    """An act that waits for the player's answer, at the provider or at our page."""

    def __init__(self, gameauth, client, act):
        self.gameauth, self.client, self.page = gameauth, client, None
        start, label = {
            "sign in": (f"{LOGIN}?next={ACCOUNTS}", "with Ely.by"),
            "reconnect": (ACCOUNTS, "Reconnect Ely.by"),
        }.get(act, (ACCOUNTS, "Connect Ely.by"))
        self.redirect = press(client, client.get(start), label)
        if act == "move":
            self.page = self.approve_as("Fox")

    def approve_as(self, name):
        return approve(self.gameauth, self.client, "elyby", self.redirect, name)

    def yes(self):
        response = press(self.client, self.page, "Move") if self.page else self.approve_as("Fox")
        return shown(self.client, response)

    def cancel(self):
        if self.page:
            return shown(self.client, press(self.client, self.page, "Move", gameauth_cancel="1"))
        query = query_of(self.redirect["Location"])
        return shown(self.client, self.client.get(self.gameauth.imitation("elyby").cancel(query)))


@pytest.fixture
def new_tab(gameauth, client, settings, act):
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    if act != "sign in":
        gameauth.sign_in(client, "trackmania", "Main")
    if act == "reconnect":
        gameauth.sign_in(client, "elyby", "Fox").forget_tokens()
    if act == "move":
        gameauth.sign_in(Client(), "elyby", "Fox")
    return lambda: Tab(gameauth, client, act)


@pytest.fixture
def tab(new_tab):
    return new_tab()


def by_act(sign_in, connect, reconnect, move=None):
    rows = {"sign in": sign_in, "connect": connect, "reconnect": reconnect, "move": move}
    cases = [pytest.param(act, words, id=act) for act, words in rows.items() if words is not None]
    return pytest.mark.parametrize(("act", "words"), cases)


CONNECTED = "Your Ely.by account Fox is now connected. You are signed in here as Main."
RECONNECTED = "Your Ely.by account Fox has been reconnected."
MOVED = "Your Ely.by account Fox has been moved, and is now connected to Main."
MOVED_BEFORE = "Your Ely.by account Fox had already been moved to Main."
CANCELLED = (
    "You cancelled signing in with Ely.by.",
    "You cancelled connecting Ely.by.",
    "You cancelled reconnecting Ely.by.",
)


@by_act([], [CONNECTED], [RECONNECTED], [MOVED])
def test_finished(tab, words):
    assert tab.yes() == words


@by_act(*CANCELLED, "You cancelled moving your Ely.by account.")
def test_cancelled(tab, words):
    assert tab.cancel() == [words]


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act(
    "Signing in with Ely.by did not go through. Please try again.",
    "Connecting Ely.by did not go through. Please try again.",
    "Reconnecting Ely.by did not go through. Please try again.",
    LATE_MOVE,
)
def test_a_late_answer(tab, words, later, monkeypatch):
    later(3700)
    monkeypatch.setattr("social_core.backends.oauth._time", time.time)
    assert tab.yes() == [words]


@pytest.mark.repeats_except(act=("sign in", "move"))
@by_act(
    f"{EXPIRED} You are signed in as Fox.",
    *[f"{EXPIRED} You are signed in as Main."] * 2,
    MOVED_BEFORE,
)
def test_answered_twice(tab, words):
    tab.yes()
    assert tab.yes() == [words]


@pytest.mark.repeats_except(act=("sign in", "move"))
@by_act("Fox", "Main", "Main", "Main")
def test_back_and_approved_as_another_player(client, tab, words):
    tab.yes()
    assert shown(client, tab.approve_as("Owl")) == [f"{EXPIRED} You are signed in as {words}."]
    assert GameAccount.objects.get(provider="elyby").display_name == "Fox"


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act(
    "You cancelled at Ely.by. You are signed in as Fox.",
    *["You cancelled at Ely.by. You are signed in as Main."] * 2,
    MOVED_BEFORE,
)
def test_back_and_cancelled(tab, words):
    tab.yes()
    assert tab.cancel() == [words]


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act([], [CONNECTED], [RECONNECTED], [MOVED_BEFORE])
def test_finished_in_a_second_tab_too(new_tab, words):
    first, second = new_tab(), new_tab()
    first.yes()
    assert second.yes() == words


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act(*CANCELLED, MOVED_BEFORE)
def test_cancelled_in_a_second_tab(new_tab, words):
    first, second = new_tab(), new_tab()
    first.yes()
    assert second.cancel() == [words]


@by_act(None, SIGNED_OUT, SIGNED_OUT, LATE_MOVE)
def test_signed_out_in_a_second_tab(client, tab, words):
    client.post("/accounts/logout/")
    assert (tab.yes(), signed_in(client)) == ([words], False)


@by_act(None, *["You cancelled at Ely.by. You are not signed in."] * 2, LATE_MOVE)
def test_cancelled_after_signing_out(client, tab, words):
    client.post("/accounts/logout/")
    assert tab.cancel() == [words]


@by_act(
    f"Signing in with Ely.by was stopped, because someone signed in or out {CHECK} again.",
    *[f"{EXPIRED} You are signed in as next."] * 2,
    LATE_MOVE,
)
def test_someone_else_signs_in_in_a_second_tab(client, tab, words):
    client.force_login(user := User.objects.create_user("next"))
    assert (tab.yes(), user.social_auth.exists()) == ([words], False)


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("Connect Toornament", "Nothing was connected, because someone signed in or out"),
        ("Reconnect Ely.by", "Reconnecting Ely.by was stopped, because someone signed in or out"),
        ("Yes, disconnect", "Nothing was disconnected, because someone signed in or out"),
    ],
)
@pytest.mark.parametrize("act", ["reconnect"])
@pytest.mark.parametrize("successor", [None, "next"])
def test_a_button_on_an_old_page(client, new_tab, label, words, successor):
    page = client.get(ACCOUNTS)
    client.logout()
    if successor:
        client.force_login(User.objects.create_user(successor))
    (message,) = shown(client, press(client, page, label))
    assert (message.startswith(f"{words} {CHECK}"), GameAccount.objects.count()) == (True, 2)


@pytest.mark.repeats_except(act=("sign in", "connect"), step="refuse")
@by_act(
    "This Ely.by account may not sign in to this site.",
    "This Ely.by account may not be connected to this site.",
    *["This site does not allow that for this Ely.by account."] * 2,
)
@pytest.mark.parametrize("step", ["refuse", f"{__name__}.find_nobody"])
def test_refused(tab, words, settings, step):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(step, before="get_username")
    if step != "refuse":
        del settings.SOCIAL_AUTH_PIPELINE[settings.SOCIAL_AUTH_PIPELINE.index(step) + 1 :]
    assert tab.yes() == [words]


def find_nobody(**kwargs):
    return {"user": None, "social": None}


@by_act(*["Ely.by is not answering properly. Please try again in a few minutes."] * 3)
def test_an_outage(gameauth, tab, words):
    with gameauth.failing("elyby"):
        assert tab.yes() == [words]


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act(
    "Signing in with Ely.by is not set up correctly.",
    "Connecting Ely.by is not set up correctly.",
    *["Ely.by is not set up correctly on this site."] * 2,
)
def test_a_wrong_setting(tab, words, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with(
        f"{__name__}.lack_a_setting", "get_username"
    )
    assert tab.yes() == [f"{words} Please contact the site's staff."]


def lack_a_setting(backend, **kwargs):
    raise AuthConfigurationError(backend, code="invalid_setting")


@by_act(
    "Signing in with Ely.by failed.",
    "Connecting Ely.by failed.",
    "Something went wrong with Ely.by.",
)
def test_any_other_failure(gameauth, tab, words):
    with gameauth.failing("elyby", 404):
        assert tab.yes() == [f"{words} If it happens again, contact the site's staff."]


def stumble(backend, **kwargs):
    raise AuthInputError(backend, code="invalid_parameter")


@pytest.mark.repeats_except(act=("sign in", "connect"))
@by_act(
    "Signing in with Ely.by",
    "Connecting Ely.by",
    "Reconnecting Ely.by",
    "Moving your Ely.by account",
)
def test_the_act_outlasts_a_pause_at_a_step_of_the_sites(client, tab, words, settings):
    pipeline = steps.pipeline_with("pause", before="associate_user")
    pipeline.insert(pipeline.index(steps.PAUSE) + 1, f"{__name__}.stumble")
    settings.SOCIAL_AUTH_PIPELINE = pipeline
    tab.yes()
    said = shown(client, client.get("/auth/complete/elyby/"))
    assert said[-1] == f"{words} did not go through. Please try again."


@by_act(None, CONNECTED, RECONNECTED, MOVED)
def test_it_is_said_once_if_a_later_step_pauses(client, tab, words, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_with("pause", before="user_details")
    tab.yes()
    assert shown(client, client.get("/auth/complete/elyby/")) == [words]


@by_act(None, None, RECONNECTED)
def test_a_step_may_load_the_user_again(tab, words, settings):
    settings.SOCIAL_AUTH_PIPELINE = steps.pipeline_without("social_user", "own_social_user")
    assert tab.yes() == [words]


@by_act(None, CONNECTED, RECONNECTED)
def test_another_provider_is_connected_in_a_second_tab(client, tab, words):
    press(client, client.get(ACCOUNTS), "Connect Toornament")
    assert tab.yes() == [words]


@by_act(None, None, "The Ely.by account to reconnect is no longer connected to Main.")
def test_the_account_to_reconnect_is_disconnected_in_a_second_tab(tab, words):
    GameAccount.objects.get(provider="elyby").delete()
    assert (tab.yes(), GameAccount.objects.count()) == ([words], 1)


@pytest.mark.parametrize("act", ["reconnect"])
def test_disconnected_in_two_tabs(client, new_tab):
    page = client.get(ACCOUNTS)
    assert [shown(client, press(client, page, "Disconnect Trackmania?")) for _ in range(2)] == [
        ["Your Trackmania account Main has been disconnected."],
        ["That Trackmania account had already been disconnected from Main."],
    ]


@pytest.mark.parametrize("act", ["connect"])
@pytest.mark.parametrize(
    ("storage", "kept"), [("fallback.FallbackStorage", ["Welcome"]), ("session.SessionStorage", [])]
)
def test_an_unread_message_does_not_reach_the_next_visitor(client, tab, settings, storage, kept):
    def greet(request, **kwargs):
        messages.info(request, "Welcome")

    settings.MESSAGE_STORAGE = f"django.contrib.messages.storage.{storage}"
    account_connected.connect(greet)
    assert len(messages_of(tab.approve_as("Fox"))) == 2
    account_connected.disconnect(greet)
    assert shown(client, client.post("/accounts/logout/")) == kept


@pytest.mark.parametrize("act", ["connect"])
def test_messages_that_a_site_clears_before_signing_out_stay_cleared(client, tab):
    request = client.get(ACCOUNTS).wsgi_request
    messages.info(request, "For Main's eyes only")
    queue = messages.get_messages(request)
    assert len(list(queue)) == 1
    auth.logout(request)
    queue.update(response := HttpResponse())
    assert "messages" not in response.cookies


@pytest.mark.parametrize("act", ["connect"])
def test_a_sites_own_form_gets_no_message_unless_it_moves(gameauth, client, tab):
    assert shown(client, gameauth.approve(client, "elyby", "Owl", next=ACCOUNTS)) == []
    gameauth.sign_in(Client(), "elyby", "Fox")
    page = gameauth.approve(client, "elyby", "Fox", next=ACCOUNTS)
    assert shown(client, press(client, page, "Move")) == [MOVED]


@pytest.mark.parametrize("act", ["reconnect"])
@pytest.mark.parametrize(
    ("works", "ending", "words"),
    [
        (True, "yes", "You have allowed more access to your Ely.by account Fox."),
        (True, "cancel", "You cancelled allowing more access to Ely.by."),
        (False, "yes", RECONNECTED),
    ],
)
def test_the_authorize_button(gameauth, client, tab, settings, works, ending, words):
    settings.SOCIAL_AUTH_ELYBY_OPTIONAL_SCOPE = ["account_email"]
    if works:
        tab.yes()
    page = client.get(ACCOUNTS)
    tag = '{% load gameauth %}{% gameauth_authorize_button "elyby" scope="account_email" %}'
    page.text = engines["django"].from_string(tag).render({}, page.wsgi_request)
    tab.redirect = press(client, page, "Allow more access" if works else "Reconnect")
    assert getattr(tab, ending)() == [words]


class TestWhileAPageWaits:
    @pytest.fixture(params=["move", "signup", "otp"])
    def kind(self, request, gameauth, settings):
        if request.param == "signup":
            settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
        if request.param == "otp":
            request.getfixturevalue("second_factor")
            gameauth.sign_in(Client(), "elyby", "Fox").user.totpdevice_set.create()
        return request.param

    @pytest.fixture
    def act(self, kind):
        return "move" if kind == "move" else "sign in"

    @pytest.fixture
    def page(self, tab):
        return tab.page or tab.approve_as("Fox")

    def test_back_and_approved_as_another_player(self, client, tab, page):
        again = tab.approve_as("Owl")
        assert shown(client, again) == [
            "That Ely.by page had expired, and your answer there was not used. You are continuing "
            "with the account Fox. If that is the wrong one, cancel and start again."
        ]
        assert form_of(again, "Cancel")["action"] == form_of(page, "Cancel")["action"]

    def test_a_form_without_an_action_does_not_repeat_that(self, client, tab, page):
        cancel = client.post(tab.approve_as("Owl").wsgi_request.get_full_path(), {"cancel": "1"})
        assert [words[:13] for words in shown(client, cancel)] == ["You cancelled"]

    def test_a_reload_says_nothing(self, client, page):
        for url in (page.wsgi_request.get_full_path(), form_of(page, "Cancel")["action"]):
            again = client.get(url)
            assert (again.status_code, shown(client, again)) == (200, [])

    def test_a_cancel_claims_no_more_than_that(self, client, kind, page):
        act = "moving your Ely.by account" if kind == "move" else "signing in with Ely.by"
        cancel = press(client, page, "Cancel", gameauth_cancel="1")
        assert shown(client, cancel) == [f"You cancelled {act}."]


@pytest.mark.parametrize("act", ["sign in"])
def test_the_sign_up_form_in_a_second_tab(client, new_tab, settings):
    settings.GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"
    page = new_tab().approve_as("Fox")
    press(client, page, "Sign up", email="")
    cancel = press(client, page, "Cancel", gameauth_cancel="1")
    assert shown(client, cancel) == [f"{EXPIRED} You are signed in as Fox."]


@pytest.mark.parametrize("act", ["reconnect"])
class TestTheWayBack:
    def back_link(self, client, response):
        page = client.get(response["Location"])
        assert page.wsgi_request.path == ACCOUNTS
        found = re.search(r'href="([^"]*)">Back to the site', page.text)
        return found and html.unescape(found[1])

    @pytest.fixture
    def page(self, client, new_tab):
        return client.get(ACCOUNTS, {"next": "/cups/?a=1&b=2"})

    def cancel(self, gameauth, client, redirect):
        return client.get(gameauth.imitation("toornament").cancel(query_of(redirect["Location"])))

    def test_after_a_cancel(self, gameauth, client, page):
        cancel = self.cancel(gameauth, client, press(client, page, "Connect Toornament"))
        assert self.back_link(client, cancel) == "/cups/?a=1&b=2"

    @pytest.mark.parametrize("label", ["Connect Toornament", "Yes, disconnect"])
    def test_after_someone_else_has_signed_in(self, client, page, label):
        client.force_login(User.objects.create_user("next"))
        assert self.back_link(client, press(client, page, label)) == "/cups/?a=1&b=2"

    def test_after_a_refused_disconnect(self, client, page):
        GameAccount.objects.get(provider="elyby").delete()
        refusal = press(client, page, "Disconnect Trackmania?")
        assert self.back_link(client, refusal) == "/cups/?a=1&b=2"

    def test_from_a_button_on_a_page_of_the_sites(self, gameauth, client, page):
        redirect = press(client, page, "Connect Toornament", next="/cups/new/")
        assert self.back_link(client, self.cancel(gameauth, client, redirect)) == "/cups/new/"

    def test_it_never_leads_to_another_site(self, client, page):
        client.force_login(User.objects.create_user("next"))
        refusal = press(client, page, "Connect Toornament", next="//evil.example/")
        assert self.back_link(client, refusal) is None


@pytest.mark.parametrize("ending", MESSAGE_TABLE)
def test_every_act_that_can_end_so_has_a_sentence(ending):
    only_for_some = {
        "already finished": {Action.MOVE, Action.DISCONNECT},
        "asked again": {Action.MOVE},
    }
    assert ANY_ACTION in MESSAGE_TABLE[ending] or set(MESSAGE_TABLE[ending]) == only_for_some.get(
        ending, set(Action)
    )


@pytest.mark.parametrize("code", ["other_player", "already_connected", "finished"])
def test_a_sites_step_may_raise_a_code_whose_row_needs_names(code):
    assert for_error(AuthAssociationError(code=code), "Ely.by").startswith("Signing in with Ely.by")
