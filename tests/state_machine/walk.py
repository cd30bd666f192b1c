"""The steps that people, staff and providers take, and one random walk through them.

The walk is plain ``random`` with weights. The states that matter lie some twenty steps deep, and
need rare steps in between common ones.
"""

import io
import random
from collections import Counter

from django.conf import settings
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command
from django.template import engines
from django.test import Client, RequestFactory
from django_otp.plugins.otp_static.models import StaticDevice
from social_core.exceptions import AuthCredentialError

from django_gameauth.models import GameAccount

from ..support.admin import ADMIN
from ..support.pages import Forms
from .logins import Browser, Login
from .model import Link, Model
from .world import CLUBS, CONTENTDB, DAY, OPTIONAL_SCOPE, PROVIDERS, TRACKMANIA, World

PEOPLE = ("Ann", "Ben", "Cal")
GIVING = {CONTENTDB: "rank:editor", TRACKMANIA: "club-admin:7"}
AUTHORIZE_TAG = "{% load gameauth %}{% gameauth_authorize_button 'trackmania' scope=scope %}"
THEMES = ("names", "groups", "tabs")

RULES = {}


def rule(**weights):
    """Each walk has one theme, which sets how often a step is taken."""

    def register(step):
        RULES[step] = weights
        return step

    return register


class Impossible(Exception):
    """There is nothing that this step could act on."""


class Walk:
    def __init__(self, sandbox, chance: random.Random, options, reached: Counter):
        self.chance, self.options, self.reached = chance, options, reached
        self.theme, self.story, self.clock = options["theme"], [], 0
        self.world = World(sandbox)
        groups = {name: Group.objects.create(name=f"{name} editors").pk for name in PROVIDERS}
        self.model = Model(self.world, groups, reached)
        self._write_the_maps()
        self.browsers, self.tabs, self.devices = [Browser(), Browser()], [], set()
        #: The grants of logins that were refused under ``ATOMIC_REQUESTS``.
        self.rolled_back = set()
        self.staff = Client()
        self.staff.force_login(User.objects.create_superuser("staff"))

    def run(self, steps):
        self._prepare()
        weights = [weights.get(self.theme, 0) for weights in RULES.values()]
        while steps:
            (step,) = self.chance.choices(list(RULES), weights)
            steps -= self._take(step)

    def _prepare(self):
        """Each person has three accounts, and has tried to sign in with one and connect another."""
        for person in PEOPLE:
            name = self._pick(self.world.free_names())
            accounts = [self.world.register(person, CONTENTDB, name, self._rank())]
            for name in (f"{person.lower()}1", f"{person.lower()}2"):
                accounts.append(self.world.register(person, TRACKMANIA, name, self._rank()))
            self.story.append(f"prepare, {accounts}")
            first, second = (
                accounts[:2] if self.theme == "names" else self.chance.sample(accounts, 2)
            )
            browser = self._pick(self.browsers)
            self._press(browser, first, {"gameauth_intent": "login"})
            if user := browser.user(self.model):
                button = {"gameauth_intent": "connect_another", "gameauth_user": user}
                self._press(browser, second, button)
        self._take(Walk.set_up_a_second_factor)

    def _take(self, step):
        self.story.append(step.__name__)
        try:
            step(self)
        except Impossible:
            self.story.pop()
            return False
        self.model.check()
        return True

    # Choices.

    def _pick(self, choices):
        if not (choices := list(choices)):
            raise Impossible
        return self.chance.choice(choices)

    def _note(self, *details):
        self.story[-1] += "".join(f", {detail}" for detail in details)

    def _sometimes(self, share):
        return self.chance.random() < share

    def _rank(self):
        return self.chance.choices(list(CLUBS), [6, 3, 1])[0]

    def _failing_call(self):
        return self.chance.randrange(5) if self._sometimes(0.2) else None

    def _account(self, person=None, provider=None):
        share = 0.9 if self.theme == "names" else 0.4
        provider = provider or (CONTENTDB if self._sometimes(share) else TRACKMANIA)
        accounts = (one for one in self.world.accounts if one.provider == provider)
        account = self._pick(one for one in accounts if person in (None, one.person))
        self._note(f"{account.person} as {account.name} ({account.rank})")
        return account

    def _session(self):
        signed_in = ((browser, browser.user(self.model)) for browser in self.browsers)
        browser, user = self._pick(pair for pair in signed_in if pair[1])
        self._note(f"user {user}")
        return browser, user

    def _link(self, links):
        link = self._pick(links)
        self._note(f"link {link.uid} of user {link.user}")
        return link

    def _links_from_logins(self):
        """Any write would make the sandbox take an imported link for a real player's."""
        return [link for link in self.model.links if link.grant or link.last_login]

    # What people do in a browser.

    @rule(names=12, groups=10, tabs=14)
    def sign_in(self):
        self._press(self._pick(self.browsers), self._account(), {"gameauth_intent": "login"})

    @rule(names=3, groups=8, tabs=7)
    def connect(self):
        browser, user = self._session()
        intent = self.chance.choice(["connect", "connect_another", "connect_another"])
        account = self._account(self.model.person_of[user])
        self._press(browser, account, {"gameauth_intent": intent, "gameauth_user": user})

    @rule(names=1, groups=1, tabs=3)
    def reconnect(self):
        """On a shared computer, the provider may answer for whoever was there last."""
        browser, user = self._session()
        link = self._link(self.model.links_of(user))
        account = self._account(
            link.account.person if self._sometimes(0.7) else None, link.provider
        )
        button = {
            "gameauth_intent": "reconnect",
            "gameauth_user": user,
            "gameauth_account": link.pk,
        }
        self._press(browser, account, button)

    @rule(names=0.5, groups=4, tabs=5)
    def authorize(self):
        browser, user = self._session()
        own, request = self.model.links_of(user, TRACKMANIA), RequestFactory().get("/")
        request.user = User.objects.get(pk=user)
        tag = engines["django"].from_string(AUTHORIZE_TAG)
        forms = Forms(tag.render({"scope": OPTIONAL_SCOPE}, request)).found
        granted = [link for link in own if link.has_optional_scope]
        if not forms:
            assert granted, "A user who lacks the scope has no button."
            raise Impossible
        assert not any(link.can_ask for link in granted), "A user is asked for the scope again."
        button = forms[0]["fields"]
        oldest = min(own, key=lambda link: link.pk, default=None)
        assert button.get("gameauth_account") == (oldest and str(oldest.pk))
        if oldest:
            self._note(f"link {oldest.uid}")
            self._press(browser, oldest.account, button | {"gameauth_account": oldest.pk})
        else:
            self._press(browser, self._account(self.model.person_of[user], TRACKMANIA), button)

    def _press(self, browser, account, button):
        link = self.model.link_named(account.name)
        may_add_a_scope = "gameauth_scope" in button or "gameauth_account" in button
        is_imported = link and link not in self._links_from_logins()
        if may_add_a_scope and is_imported and link.user != int(button["gameauth_user"]):
            raise Impossible  # Its groups would be written without a token of the sandbox.
        self._note(f"{button['gameauth_intent']} in browser {self.browsers.index(browser)}")
        login = Login.begin(self, browser, account, button, cancel=self._sometimes(0.03))
        self.tabs.append(login)
        if not self._is_distracted():
            self._follow(login)

    def _is_distracted(self):
        return self._sometimes(0.35 if self.theme == "tabs" else 0.06)

    @rule(names=1, groups=1, tabs=12)
    def return_to_a_tab(self):
        login = self._pick(self.tabs[-3:])
        self._note(f"{login.account.person} as {login.name or login.account.name}")
        self._follow(login)

    def _follow(self, login):
        for _page in range(6):
            accidents = {"cancel": self._sometimes(0.03), "twice": self._sometimes(0.05)}
            failing_call = self._failing_call() if login.page == "callback" else None
            self._note(login.page, *filter(accidents.get, accidents))
            self._note(*[f"call {failing_call} fails"] * (failing_call is not None))
            if not login.go_on(**accidents, failing_call=failing_call):
                break
            if self._is_distracted():
                return
        else:
            assert not login.expected, "A login never ends."
        if login in self.tabs and not self._sometimes(0.1):  # Otherwise it is reloaded later.
            self.tabs.remove(login)

    def displace_consent_pages(self, login):
        displaced = (tab for tab in self.tabs if tab.browser is login.browser and tab is not login)
        for tab in [tab for tab in displaced if tab.page == "consent"]:
            self.tabs.remove(tab)

    def count_repeated_writes(self, answers):
        """The site uses a token that it can have only because it stored it after a rollback."""
        used = {answer.grant for answer in answers if answer.question != "token"}
        self.reached["a repeated write"] += bool(used & self.rolled_back)
        self.rolled_back -= used

    @rule(names=4, groups=3, tabs=3)
    def disconnect(self):
        """From a computer at home, where the user has stayed signed in."""
        browser, model = Browser(), self.model
        link = self._link(link for link in model.links if len(model.links_of(link.user)) > 1)
        browser.client.force_login(User.objects.get(pk=link.user))
        staying = [one for one in model.links_of(link.user) if one is not link]
        allowed = any(map(model.is_way_in, staying))
        url = f"/auth/disconnect/{link.provider}/{link.pk}/"
        self.world.listen(lambda: browser.send(url, {}), self._failing_call())
        model.look(may_vanish=[link])
        assert (link not in model.links) == allowed, f"Disconnecting should be {allowed=}."
        self.reached["a disconnect" if allowed else "a disconnect refused"] += 1

    @rule(groups=0.5, tabs=2)
    def set_up_a_second_factor(self):
        _browser, user = self._session()
        if not self.options["second_factor"] or user in self.devices:
            raise Impossible
        StaticDevice.objects.create(user_id=user, name="default")
        self.devices.add(user)

    # What happens at the providers.

    @rule(names=8, groups=2, tabs=1)
    def register(self):
        people = [one.person for one in self.world.accounts if one.provider == CONTENTDB]
        person = self._pick(person for person in PEOPLE if person not in people)
        name = self._pick(self.world.free_names())
        self._note(f"{person} as {name}")
        self.world.register(person, CONTENTDB, name, self._rank())

    @rule(names=8, groups=1, tabs=1)
    def rename(self):
        account, name = self._account(provider=CONTENTDB), self._pick(self.world.free_names())
        self._note(f"to {name}")
        self.world.rename(account, name)

    @rule(names=3)
    def swap_names(self):
        known = [link.account for link in self.model.links if link.can_ask]
        one = self._pick(account for account in known if account.provider == CONTENTDB)
        other = self._pick(two for two in known if two.provider == CONTENTDB and two is not one)
        self._note(one.name, other.name)
        for account, name in [(one, "x"), (other, one.name), (one, other.name)]:
            self.world.rename(account, name)

    @rule(names=5, groups=1, tabs=0.5)
    def delete_an_account(self):
        self.world.delete(self._account(provider=CONTENTDB))

    @rule(names=2, groups=8, tabs=3)
    def change_a_rank(self):
        account = self._account()
        self.world.set_rank(account, self._pick(rank for rank in CLUBS if rank != account.rank))
        self._note(f"to {account.rank}")

    @rule(names=0.5, groups=1, tabs=0.5)
    def change_a_display_name(self):
        self.world.set_display_name(self._account(provider=TRACKMANIA), f"Name{len(self.story)}")

    @rule(names=1.5, groups=2, tabs=1.5)
    def withdraw_a_grant(self):
        organisers = [link for link in self.model.links if link.has_optional_scope]
        if organisers and self._sometimes(0.6):
            self.world.end_grants(self._link(organisers).account)
        else:
            self.world.end_grants(self._account())

    @rule(names=0.5, groups=1.5, tabs=1)
    def let_time_pass(self):
        seconds = self.chance.choice([300, 2 * 3600, 20 * DAY])
        self._note(seconds)
        self.clock += seconds

    # What the site and its staff do.

    @rule(names=14, groups=4, tabs=2)
    def daily_run(self):
        def run():
            try:
                call_command("gameauth_refresh", *options, stdout=output, stderr=output)
            except CommandError:
                return True
            return False

        output, members = io.StringIO(), self.model.members
        options = ["--rate=1e9", *["--profiles"] * self._sometimes(0.4)]
        failing_call = self.chance.randrange(12) if self._sometimes(0.2) else None
        failed, answers = self.world.listen(run, failing_call)
        self._note(*options[1:], repr(output.getvalue()))
        self.count_repeated_writes(answers)
        finished = self.model.expect_of_daily_run(answers, failed)
        if finished and "--profiles" in options:
            self._check_display_names()
        self.model.check()
        self.reached["a group taken by the daily run"] += members != self.model.members
        self.reached["a refresh"] += any(answer.question == "token" for answer in answers)

    def _check_display_names(self):
        for link in self.model.links:
            if link.can_ask and (name := link.account.display_name):
                assert GameAccount.objects.get(pk=link.pk).display_name == name, "A name is stale."
                self.reached["a display name after --profiles"] += 1

    @rule(names=0.5, groups=3, tabs=3)
    def run_an_organisers_job(self):
        def run():
            try:
                return bool(GameAccount.objects.get(pk=link.pk).api.favorite_maps())
            except AuthCredentialError:
                return False

        links = [link for link in self._links_from_logins() if link.provider == TRACKMANIA]
        link = self._link([link for link in links if link.has_optional_scope] or links)
        worked, _answers = self.world.listen(run)
        assert worked == (link.has_optional_scope and link.can_ask), f"A job ends with {worked=}."
        if not link.can_ask:
            link.doubt()
        self.reached["a job after a later login"] += worked and link.last_login > link.grant.arrival

    @rule(names=0.7, groups=1, tabs=0.7)
    def revoke(self):
        link = self._link(self._links_from_logins())
        account, was_live = GameAccount.objects.get(pk=link.pk), link.can_ask
        confirmed, answers = self.world.listen(account.revoke, self._failing_call())
        can_confirm = link.provider == CONTENTDB and not any(one.is_outage for one in answers)
        assert confirmed == (was_live and can_confirm)
        assert GameAccount.objects.get(pk=link.pk).token_state == "none"
        link.give_up_grant()
        self.model.hear(answers)
        self.reached["a revocation"] += confirmed

    @rule(names=8, groups=2, tabs=1)
    def give_a_link_back(self):
        def is_its_players_again(link):
            holder = self.world.holder_of(link.uid.partition("#")[0])
            return link.told is None and holder and holder.person == link.account.person

        model = self.model
        link = self._link(filter(is_its_players_again, model.links))
        name, form = (
            link.uid.partition("#")[0],
            {"action": "give_back", "_selected_action": link.pk},
        )
        if name != link.uid and model.is_blocked(name):
            raise Impossible
        _response, answers = self.world.listen(lambda: self.staff.post(ADMIN, form))
        model.hear(answers)
        model.look()
        assert link.uid == name, "The link was not given back."
        model.expect_of_giving_back(link)
        self.reached["a link given back"] += 1

    @rule(names=1.5, groups=1, tabs=0.5)
    def delete_a_link(self):
        """Mostly the one that blocks a rename, as the manual says."""
        model = self.model
        wanted = {link.told for link in model.links if link.told != link.uid}
        link = self._link([link for link in model.links if link.uid in wanted] or model.links)
        self.staff.post(f"{ADMIN}{link.pk}/delete/", {"post": "yes"})
        model.look(may_vanish=[link])
        assert link not in model.links

    @rule(names=0.3, groups=0.5, tabs=1)
    def delete_a_user(self):
        user = self._pick(self.model.person_of)
        self._note(user)
        User.objects.filter(pk=user).delete()
        self.model.look(may_vanish=self.model.links_of(user))
        del self.model.person_of[user]
        self.devices.discard(user)
        self.reached["a deleted user"] += 1

    @rule(groups=1)
    def add_a_member_by_hand(self):
        member = user, provider = self._pick(self.model.person_of), self._pick(PROVIDERS)
        if member in self.model.members:
            raise Impossible
        self._note(user, provider)
        User.objects.get(pk=user).groups.add(self.model.groups[provider])
        for members in (self.model.members, self.model.by_hand, self.model.safe_by_hand):
            members.add(member)

    @rule(groups=4)
    def import_an_older_link(self):
        """One that the site's earlier backend made. It has no token, and no record of groups."""
        user = self._pick(self.model.person_of)
        account = self._account(self.model.person_of[user], TRACKMANIA)
        if self.model.link_named(account.name):
            raise Impossible
        links = User.objects.get(pk=user).social_auth
        row = links.create(provider=TRACKMANIA, uid=account.name, id_key="accountId")
        self.model.links.append(Link(row.pk, user, row.uid, account, row.uid, None))

    @rule(groups=1)
    def rename_a_django_group(self):
        pk = self.model.groups[self._pick(PROVIDERS)]
        Group.objects.filter(pk=pk).update(name=f"Editors since step {len(self.story)}")
        self._write_the_maps()

    def _write_the_maps(self):
        for provider, pk in self.model.groups.items():
            mapping = getattr(settings, f"SOCIAL_AUTH_{provider.upper()}_GROUPS_MAP")
            mapping[GIVING[provider]] = [Group.objects.get(pk=pk).name]
