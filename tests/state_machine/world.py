"""What is true at the providers: who holds each name, and which grants they issued and ended."""

import json
import time
from dataclasses import dataclass, field
from functools import partial

from django_gameauth.sandbox.wire import Reply
from django_gameauth.testing import Player

from ..support.scripted import query_of

CONTENTDB, TRACKMANIA = PROVIDERS = ("contentdb", "trackmania")
NAMES = ("Fern", "Bracken", "Moss", "Reed")
#: An editor gets the provider's Django group, and ``ALLOW_GROUPS`` refuses the banned.
CLUBS = {"editor": [7, 8], "member": [8], "banned": []}
DAY = 24 * 3600
#: Trackmania's scope that only some players grant.
OPTIONAL_SCOPE = "read_favorite"


@dataclass(eq=False)
class Account:
    person: str
    provider: str
    #: ``None`` once the account is deleted.
    name: str | None
    rank: str
    #: On Trackmania, where ``name`` is the id.
    display_name: str | None = None


@dataclass(eq=False)
class Grant:
    """The tokens of one login, and those that refreshes have put in their place."""

    account: Account
    number: int
    has_optional_scope: bool
    #: Counts up in the order in which the site has exchanged the codes.
    arrival: int = 0
    renewed_at: float = field(default_factory=lambda: time.time())
    ended: bool = False

    @property
    def is_live(self):
        lapsed = self.account.provider == TRACKMANIA and time.time() - self.renewed_at >= 30 * DAY
        return not (self.ended or lapsed)


@dataclass
class Answer:
    """One call of the site's, and what the provider said."""

    question: str  # "token", "who", "rank", "favorites" or "revoke"
    grant: Grant | None
    status: int
    #: The account that the call was about, if there is one.
    account: Account | None
    name: str | None

    @property
    def is_outage(self):
        return self.status == 503


class World:
    def __init__(self, sandbox):
        self.accounts, self._grants, self._grant_of_secret = [], [], {}
        self._imitations = {provider: sandbox.imitation(provider) for provider in PROVIDERS}
        self._answers, self._failing_call = [], None
        for imitation in self._imitations.values():
            imitation.handle = partial(self._answer, imitation.handle)

    def holder_of(self, name):
        return next((account for account in self.accounts if account.name == name), None)

    def free_names(self):
        return [name for name in NAMES if not self.holder_of(name)]

    # What happens out of the site's sight.

    def register(self, person, provider, name, rank):
        self.accounts.append(account := Account(person, provider, name, rank))
        self.set_rank(account, rank)
        return account

    def set_rank(self, account, rank):
        account.rank = rank
        if account.provider == CONTENTDB:
            self._imitations[CONTENTDB].users[account.name] = Player(account.name, rank=rank)

    def rename(self, account, name):
        self._imitations[CONTENTDB].rename(account.name, name)
        account.name = name

    def set_display_name(self, account, name):
        account.display_name = name
        self._imitations[TRACKMANIA].change(Player(name, uid=account.name))

    def delete(self, account):
        self.end_grants(account)
        self._imitations[CONTENTDB].delete(account.name)
        self.accounts.remove(account)
        account.name = None

    def end_grants(self, account):
        self._imitations[account.provider].revoke(account.name)
        for grant in self._grants:
            grant.ended |= grant.account is account

    def approve(self, account, query):
        """Returns the callback's URL, and the grant that its code stands for."""
        if account.provider == CONTENTDB:  # It keeps one token for each account.
            self.end_grants(account)
        player = Player(account.name, uid=account.name, rank=account.rank)
        url = self._imitations[account.provider].approve(query, player)
        self._grants.append(
            grant := Grant(account, len(self._grants), OPTIONAL_SCOPE in query.get("scope", ""))
        )
        self._grant_of_secret[query_of(url)["code"]] = grant
        return url, grant

    def cancel(self, provider, query):
        return self._imitations[provider].cancel(query)

    # The site's calls.

    def listen(self, act, failing_call=None):
        """Run ``act``, with a 503 for the call that has this number. Returns it and the answers."""
        self._answers, self._failing_call = [], failing_call
        return act(), self._answers

    def _answer(self, handle, call):
        fails = len(self._answers) == self._failing_call
        reply = Reply.html("Out of order", 503) if fails else handle(call)
        secret = call.bearer or call.form.get("code") or call.form.get("refresh_token")
        grant, question = self._grant_of_secret.get(secret), _question_of(call)
        name = grant.account.name if grant else call.path.split("/")[-2]
        account = grant.account if grant else self.holder_of(name)
        self._answers.append(Answer(question, grant, reply.status, account, name))
        if reply.status != 200:
            return reply
        if question == "token":
            grant.arrival = grant.arrival or 1 + max(one.arrival for one in self._grants)
            grant.renewed_at, issued = time.time(), json.loads(reply.body)
            for kind in issued.keys() & {"access_token", "refresh_token"}:
                self._grant_of_secret[issued[kind]] = grant
        elif question == "revoke":
            self.end_grants(account)
        elif question == "rank" and account.provider == TRACKMANIA:
            # The sandbox would answer with the clubs that the player had at the login.
            return Reply.json({"clubs": [{"id": club} for club in CLUBS[account.rank]]})
        return reply


def _question_of(call):
    if call.method != "GET":
        return "token" if call.method == "POST" else "revoke"
    if call.path.endswith("/favorite"):
        return "favorites"
    return "who" if call.path in ("/api/whoami/", "/api/user") else "rank"
