"""Several people share a few browsers, and do whatever the pages let them, in any order.

Two things are left out, because the manual names them as limits. Nobody presses Connect in another
person's session. And nobody arrives under a ContentDB name whose change of hands the site has had
no way to learn of.
"""

import copy
import io
import os
import re
from contextlib import suppress
from dataclasses import dataclass

import hypothesis
import pytest
from django.contrib.auth import SESSION_KEY
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client, override_settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from social_django.models import Partial

from django_gameauth.models import GameAccount, Grant
from django_gameauth.testing import Player, Sandbox

from .support import steps
from .support.pages import Forms
from .support.scripted import query_of

PEOPLE, NAMES = ("Ann", "Ben", "Cal"), ("Fern", "Bracken", "Moss")
people, browsers, old_or_new = st.sampled_from(PEOPLE), st.integers(0, 1), st.integers(0, 3)
providers = st.sampled_from(["contentdb", "contentdb", "trackmania"])


@dataclass
class Tab:
    person: str
    browser: int
    provider: str
    #: The callback's URL, or the form of a waiting page.
    target: object


class Site(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.sandbox = Sandbox().__enter__()
        self.contentdb = self.sandbox.imitation("contentdb")
        self.clients = [Client(), Client()]
        self.name_of, self.editors = {"Ann": "Fern", "Ben": "Bracken"}, {"Ann"}
        self.person_of_user, self.person_of_link = {}, {}
        self.callbacks, self.pages = [], []
        # The links about which ContentDB has said that their name is no longer their player's.
        self.told = set()
        self.calls, handle = [], self.contentdb.handle
        self.contentdb.handle = lambda call: self.calls.append(call) or handle(call)
        self.overrides = override_settings()
        self.overrides.enable()

    def teardown(self):
        self.overrides.disable()
        self.sandbox.__exit__()
        connection.settings_dict["ATOMIC_REQUESTS"] = False
        for model in (User, Partial):
            model.objects.all().delete()

    @initialize(atomic=st.sampled_from([True, False]), form=st.booleans())
    def open_the_site(self, atomic, form):
        self.sign_in("Ann", 0, "contentdb")
        self.sign_in("Ben", 1, "contentdb")
        connection.settings_dict["ATOMIC_REQUESTS"] = atomic
        self.overrides.disable()
        path = "django_gameauth.forms.SignupForm" if form else None
        self.overrides = override_settings(GAMEAUTH_SIGNUP_FORM=path)
        self.overrides.enable()

    # What people do in a browser.

    @rule(person=people, browser=browsers, provider=providers)
    def sign_in(self, person, browser, provider):
        if self.begin(person, browser, provider, "login", cancel=False):
            self.visit(self.callbacks.pop())

    @rule(queue=st.lists(people, min_size=2, max_size=4), browser=browsers)
    def take_turns(self, queue, browser):
        for person in queue:
            self.sign_in(person, browser, "contentdb")

    @rule(
        person=people,
        browser=browsers,
        provider=providers,
        intent=st.sampled_from(["login", "connect", "connect_another"]),
        cancel=st.sampled_from([False, False, True]),
    )
    def press(self, person, browser, provider, intent, cancel):
        self.begin(person, browser, provider, intent, cancel)

    def begin(self, person, browser, provider, intent, cancel):
        user = self.user_in(browser)
        if intent != "login":
            person = self.person_of_user.get(user, person)
        if provider == "contentdb" and person not in self.name_of:
            self.name_of[person] = next(n for n in NAMES if n not in self.name_of.values())
            self.contentdb.users[self.name_of[person]] = self.player(person, provider)
        form = {"gameauth_intent": intent, "gameauth_user": user or ""}
        query = query_of(self.clients[browser].post(f"/auth/login/{provider}/", form)["Location"])
        if "redirect_uri" not in query:
            return False
        imitation = self.sandbox.imitation(provider)
        url = (
            imitation.cancel(query)
            if cancel
            else imitation.approve(query, self.player(person, provider))
        )
        self.callbacks.append(Tab(person, browser, provider, url))
        return True

    @precondition(lambda self: self.callbacks)
    @rule(which=old_or_new, twice=st.booleans())
    def come_back(self, which, twice):
        self.click(self.callbacks[-1 - which % len(self.callbacks)], twice)

    @precondition(lambda self: self.pages)
    @rule(which=old_or_new, twice=st.booleans(), cancel=st.sampled_from([False, False, True]))
    def answer(self, which, twice, cancel):
        tab = copy.deepcopy(self.pages[-1 - which % len(self.pages)])
        tab.target["fields"] |= {"cancel": "1"} if cancel else {}
        self.click(tab, twice)

    @rule(browser=browsers, provider=providers)
    def disconnect(self, browser, provider):
        assert self.clients[browser].post(f"/auth/disconnect/{provider}/").status_code == 302

    # What happens out of the site's sight.

    @rule(person=people, name=st.sampled_from(NAMES))
    def rename(self, person, name):
        if person in self.name_of and name not in self.name_of.values():
            self.contentdb.rename(self.name_of[person], name)
            self.name_of[person] = name

    @rule(person=people)
    def delete(self, person):
        if name := self.name_of.pop(person, None):
            self.contentdb.revoke(name)
            del self.contentdb.users[name]

    @rule(pair=st.permutations(PEOPLE))
    def hand_a_name_over(self, pair):
        if name := self.name_of.get(pair[0]):
            self.delete(pair[0])
            self.rename(pair[1], name)

    @rule(person=people)
    def promote_or_demote(self, person):
        self.editors ^= {person}
        if person in self.name_of:
            self.contentdb.users[self.name_of[person]] = self.player(person, "contentdb")

    @rule()
    def daily_run(self):
        live = self.live_tokens()
        with suppress(CommandError):  # A conflict is reported as a failure.
            call_command("gameauth_refresh", rate=1e9, stdout=io.StringIO(), stderr=io.StringIO())
        self.note_what_was_told(live)
        for link in self.links().filter(pk__in=live.values(), gameauth_grant__renamed_to=""):
            alone = self.links().filter(user=link.user).count() == 1
            if alone and self.person_of_link[link.pk] not in self.editors:
                assert not link.user.groups.exists(), "A demoted player keeps the group."

    # What has to hold.

    @invariant()
    def no_user_holds_two_peoples_accounts(self):
        for link, user in GameAccount.objects.values_list("pk", "user"):
            assert self.person_of_link[link] == self.person_of_user[user]

    @invariant()
    def no_group_outlives_its_account(self):
        assert not User.objects.exclude(groups=None).exclude(social_auth__provider="contentdb")

    def click(self, tab, twice):
        before = copy.deepcopy(self.clients[tab.browser].cookies)
        self.visit(tab)
        if twice:  # The first reply never reaches the browser.
            self.clients[tab.browser].cookies = before
            self.visit(tab)

    def visit(self, tab):
        client, is_page = self.clients[tab.browser], isinstance(tab.target, dict)
        live, before = self.live_tokens(), self.user_in(tab.browser)
        if tab.provider == "contentdb" and not is_page and self.cannot_be_known(tab, live):
            return
        if is_page:
            response = client.post(tab.target["action"], tab.target["fields"])
        else:
            response = client.get(tab.target)
        assert response.status_code in (200, 302)
        self.note_what_was_told(live)
        if response.status_code == 200:
            form = next(form for form in Forms(response.text).found if "state=" in form["action"])
            self.pages.append(Tab(tab.person, tab.browser, tab.provider, form))
        made = self.note_what_is_new(tab.person)
        if (user := self.user_in(tab.browser)) not in (None, before):
            assert self.person_of_user[user] == tab.person, "Signed in as another person."
            assert made or not is_page, "A sign-up form has signed in as an existing user."
            if tab.provider == "contentdb" and not is_page:
                is_in_group = User.objects.get(pk=user).groups.exists()
                has_more = self.links().filter(user=user).count() > 1
                assert is_in_group == (tab.person in self.editors) or (is_in_group and has_more)

    def note_what_is_new(self, person):
        for link in GameAccount.objects.values_list("pk", flat=True):
            self.person_of_link.setdefault(link, person)
        made = User.objects.exclude(pk__in=self.person_of_user)
        for user in made:
            assert user.social_auth.exists(), "A user is half made."
            self.person_of_user[user.pk] = person
        return bool(made)

    # What the site can know of ContentDB's names.

    def links(self):
        return GameAccount.objects.filter(provider="contentdb")

    def live_tokens(self):
        self.calls.clear()
        usable = (link for link in self.links() if link.token_state == "valid")
        tokens = {link.get_access_token(): link.pk for link in usable}
        return {
            token: tokens[token] for token in tokens if self.contentdb.tickets.live("access", token)
        }

    def note_what_was_told(self, live):
        asked = {live.get(call.bearer) for call in self.calls if call.path == "/api/whoami/"}
        looked_up = {name for call in self.calls for name in re.findall(r"users/(\w+)", call.path)}
        free = looked_up - set(self.name_of.values())
        self.told = {
            (pk, uid)
            for pk, uid in self.links().values_list("pk", "uid")
            if self.name_of.get(self.person_of_link.get(pk)) != uid
            and ((pk, uid) in self.told or pk in asked or uid in free)
        }

    def cannot_be_known(self, tab, live):
        name = self.name_of.get(tab.person)
        waiting = Grant.objects.filter(renamed_to=name).values_list("pk", flat=True)
        untold = [
            link.pk for link in self.links().filter(uid=name) if (link.pk, name) not in self.told
        ]
        return any(
            self.person_of_link[pk] != tab.person and pk not in live.values()
            for pk in (*untold, *waiting)
        )

    def player(self, person, provider):
        if provider != "contentdb":
            return Player(person)
        return Player(self.name_of[person], rank="editor" if person in self.editors else "member")

    def user_in(self, browser):
        user = self.clients[browser].session.get(SESSION_KEY)
        return user and int(user)


@pytest.fixture
def site(transactional_db, settings, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", False)
    settings.GAMEAUTH_MOVE_ACCOUNTS = True
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")


def test_whatever_people_do(site):
    examples = int(os.environ.get("GAMEAUTH_TEST_EXAMPLES", 12))
    options = hypothesis.settings(max_examples=examples, stateful_step_count=30)
    run_state_machine_as_test(Site, settings=options)
