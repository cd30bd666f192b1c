"""One login, from its button through each of its pages, and what the model expects of it."""

import copy
import re
import time
from dataclasses import dataclass

from django.contrib.auth import SESSION_KEY
from django.core import mail
from django.http import HttpResponse
from django.test import Client
from django_otp.plugins.otp_static.models import StaticDevice
from social_core.pipeline.partial import partial

from ..support.pages import Forms
from ..support.scripted import query_of
from .world import CONTENTDB, Account, Grant

NEW_USER = "a new user"
finished = []


@partial
def ask_for_consent(strategy, uid, **kwargs):
    if strategy.request_data().get("consent"):
        return None
    form = '<form method="post"><input name="consent" value="1"></form>'
    return HttpResponse(f"<h1>{uid}</h1>{form}")


def note_the_end(user, social, **kwargs):
    finished.append((user.pk, social.pk))


class Browser:
    def __init__(self):
        self.client, self.requests = Client(), 0

    def send(self, url, fields=None):
        self.requests += 1
        response = self.client.get(url) if fields is None else self.client.post(url, fields)
        assert response.status_code in (200, 302)
        return response

    def user(self, model):
        user = int(self.client.session.get(SESSION_KEY, 0))
        return user if user in model.person_of else None


@dataclass(eq=False)
class Login:
    """A tab whose player has been to the provider."""

    site: object
    browser: Browser
    account: Account
    button: dict
    url: str
    grant: Grant | None
    #: The form at ``url``, and which page that is. The callback has none.
    fields: dict | None = None
    page: str = "callback"
    text: str = ""
    #: What the provider told the site at the callback.
    name: str | None = None
    rank: str | None = None
    #: The user whom this login has to end as, for as long as ``circumstances`` stay the same.
    expected: object = None
    circumstances: object = None
    earlier_users: frozenset = frozenset()
    gave_a_code: bool = False

    @classmethod
    def begin(cls, site, browser, account, button, *, cancel=False):
        response = browser.send(f"/auth/login/{account.provider}/", button)
        query = query_of(response["Location"])
        assert "redirect_uri" in query, "A button leads nowhere."
        if cancel:
            return cls(
                site, browser, account, button, site.world.cancel(account.provider, query), None
            )
        login = cls(site, browser, account, button, *site.world.approve(account, query))
        should_ask = login._should_ask_for_the_optional_scope()
        assert login.grant.has_optional_scope == should_ask, (
            f"For the optional scope, {should_ask=}."
        )
        login.expected, login.circumstances = login._who_should_get_in(), login._circumstances()
        login.earlier_users = frozenset(site.model.person_of)
        return login

    @property
    def model(self):
        return self.site.model

    def _should_ask_for_the_optional_scope(self):
        reconnected = (
            one for one in self.model.links if one.pk == self.button.get("gameauth_account")
        )
        return "gameauth_scope" in self.button or any(one.has_optional_scope for one in reconnected)

    def _who_should_get_in(self):
        model, account, user = self.model, self.account, self.browser.user(self.model)
        if self._is_refused_for(account.rank) or model.is_blocked(account.name):
            return None
        own = next(iter(model.claiming(account.name)), None)
        intent = self.button["gameauth_intent"]
        if intent == "login":
            return own.user if own else NEW_USER
        if intent == "reconnect":
            is_that_link = own and own.pk == self.button["gameauth_account"]
            return user if is_that_link and len(model.claiming(account.name)) == 1 else None
        if own and own.user == user:
            return user
        has_one_already = intent == "connect" and model.links_of(user, account.provider)
        return None if has_one_already or (own and own.user in self.site.devices) else user

    def _is_refused_for(self, rank):
        return self.site.options["allow_groups"] and rank == "banned"

    def _circumstances(self):
        links = [(link.pk, link.user, link.uid, link.knowable_name) for link in self.model.links]
        account = (self.account.name, self.grant.is_live)
        if self.page == "callback":
            account += (self.account.rank,)
        users = (set(self.model.person_of), set(self.site.devices))
        return self.browser.requests, self.site.clock, links, account, users

    def is_beyond_the_sites_knowledge(self):
        if self.account.provider != CONTENTDB or self.grant is None:
            return False
        if self.name is None:
            return self.grant.is_live and self.model.cannot_be_told_apart(self.account)
        link = self.model.link_named(self.name)
        return bool(link and link.account.person != self.account.person)

    def go_on(self, *, cancel=False, twice=False, failing_call=None):
        """Send this tab's request. Says whether the login now waits at a page."""
        if self.is_beyond_the_sites_knowledge():
            return False
        url, fields, page = self.url, self._answers(cancel), self.page
        if cancel or failing_call is not None or twice:
            self.expected = None
        cookies = copy.deepcopy(self.browser.client.cookies)
        waits = self._request(url, fields, page, failing_call)
        if twice and not self.is_beyond_the_sites_knowledge():
            self.browser.client.cookies = cookies  # The first reply never reached the browser.
            waits = self._request(url, fields, page, None)
        return waits

    def _answers(self, cancel):
        if self.page == "callback":
            return None
        if cancel and self.page != "consent":
            return self.fields | {"gameauth_cancel": "1"}
        if self.page == "signup":
            username = f"player{self.grant.number}"
            return self.fields | {"username": username, "email": f"{username}@example.org"}
        if self.page == "signup_code":
            bodies = [letter.body for letter in mail.outbox if letter.to[0] in self.text]
            return self.fields | {"code": re.findall(r"\b[0-9]{6}\b", "".join(bodies))[-1:]}
        link = self.model.link_named(self.name)
        if self.page == "otp" and link and link.user in self.site.devices:
            device = StaticDevice.objects.get(user=link.user)
            code = device.token_set.create(token=f"code{time.time_ns()}"[-16:]).token
            self.gave_a_code = True
            return self.fields | {"otp_device": device.persistent_id, "otp_token": code}
        return self.fields

    def _request(self, url, fields, page, failing_call):
        model, visitor = self.model, self.browser.user(self.model)
        if self.expected and self.circumstances != self._circumstances():
            self.expected = None
        known_users = set(model.person_of)
        finished.clear()
        response, answers = self.site.world.listen(
            lambda: self.browser.send(url, fields), failing_call
        )
        if "signup_code" in response.get("Location", ""):
            url = response["Location"]
            response = self.browser.send(url)
        self._hear(answers, response, page)
        user = self.browser.user(model)
        if user not in (None, visitor):
            assert finished, "A session has begun without a login."
            assert user not in self.site.devices or self.gave_a_code, "No code was asked for."
        if finished:
            self._finish(user, known_users, page)
        model.check(may_join=(user, self.account.provider) if finished else None)
        if link := model.link_named(self.name):
            model.check_scopes(link)
        waits = response.status_code == 200 and self._read_page(response, url)
        assert finished or waits or not self.expected, "A player who should get in is refused."
        self.circumstances = self.grant and self._circumstances()
        return waits

    def _hear(self, answers, response, page):
        model = self.model
        own = {answer.question: answer.status for answer in answers if answer.grant is self.grant}
        identified = own.get("who") == 200 and self.name is None and self.grant
        if identified:
            self.name, self.rank = self.account.name, self.account.rank
        model.hear(answers)
        self.site.count_repeated_writes(answers)
        model.look(login=self, may_move=page == "move")
        link = model.link_named(self.name)
        if (
            page == "move"
            and b'name="consent"' in response.content
            and self.grant.has_optional_scope
        ):
            link.keep(self.grant)  # The link has moved, and the login waits at a later step.
        if not (identified and link and model.is_settled(self.name)) or _name_is_unchecked(answers):
            return
        # What the provider has said counts, whatever becomes of the login.
        if (link.grant or link.provider != CONTENTDB) and not self._adds_a_scope_for_another(link):
            if outcome := link.keep(self.grant, answers):
                model.reached[outcome] += 1
            if self.site.options["atomic"] and response.status_code == 302 and not finished:
                self.site.rolled_back.add(self.grant)
        rank = next(answer for answer in answers if answer.question == "rank")
        if rank.status == 200:
            link.note_rank(self.rank)
        model.reached["a refusal by ALLOW_GROUPS"] += self._is_refused_for(self.rank)

    def _adds_a_scope_for_another(self, link):
        adds = self.grant.has_optional_scope and not link.has_optional_scope
        return adds and int(self.button["gameauth_user"]) != link.user

    def _finish(self, user, known_users, page):
        model, ((ended_as, link),) = self.model, finished
        assert user == ended_as, "A finished login has begun no session."
        assert model.person_of[user] == self.account.person, "Signed in as another person."
        assert not self._is_refused_for(self.rank), "ALLOW_GROUPS has admitted a banned player."
        if self.expected == NEW_USER:
            assert user not in self.earlier_users, "A new player has got an old user."
        elif self.expected:
            assert user == self.expected, "A player has not got their own user."
        assert "signup" not in page or user not in known_users, "A form has entered an old user."
        model.expect_of_login(self, next(one for one in model.links if one.pk == link))
        model.reached[f"a login that ends at: {page}"] += 1
        model.reached[f"a finished {self.button['gameauth_intent']}"] += 1
        self.expected = None

    def _read_page(self, response, url):
        (form, *_others) = (
            form
            for form in Forms(response.text).found
            if form["action"] is None or "state=" in form["action"]
        )
        if form["action"] is None:
            if f"<h1>{self.name}</h1>" not in response.text:
                return False  # social-core keeps one such pause for a browser, and it is another's.
            self.site.displace_consent_pages(self)
        self.url, self.fields, self.text = form["action"] or url, form["fields"], response.text
        self.page = query_of(form["action"])["gameauth_page"] if form["action"] else "consent"
        return True


def _name_is_unchecked(answers):
    """Whether the call failed that would have shown whose a linked name is."""
    asked = [one for one in answers if one.question == "who" and one.grant]
    asked = [one for one in asked if one.grant.account.provider == CONTENTDB]
    answered = {answer.grant for answer in asked if not answer.is_outage}
    return any(answer.is_outage and answer.grant not in answered for answer in asked)
