"""What the providers have told the site, and what has to hold because of it.

The model never asks the site what it has kept. A token that the site should have counts as one that
it has, and what the daily run should have asked counts as known.
"""

from collections import Counter
from dataclasses import dataclass

from django.contrib.auth.models import User
from social_django.models import UserSocialAuth

from django_gameauth.models import GameAccount

from .world import CONTENTDB, OPTIONAL_SCOPE, PROVIDERS, Account, Grant

YES, NO, MAYBE, UNRECORDED = "yes", "no", "maybe", "unrecorded"
MAX_REFUSALS = 5


@dataclass(eq=False)
class Link:
    pk: int
    user: int
    uid: str
    account: Account
    #: The player's name, as the site was last told. ``None`` once that name was found free.
    told: str | None
    grant: Grant | None
    #: Whether the account gives its provider's Django group.
    gives: str = UNRECORDED
    #: Whether a login has given that group, and nothing has put it in doubt since.
    has_given: bool = False
    #: The ``arrival`` of the newest login that was stored, whichever grant then stayed.
    last_login: int = 0

    @property
    def provider(self):
        return self.account.provider

    @property
    def can_ask(self):
        return bool(self.grant and self.grant.is_live)

    @property
    def knowable_name(self):
        return self.grant.account.name if self.can_ask else self.told

    def note(self, gives):
        self.gives, self.has_given = gives, self.has_given and gives == YES

    def note_rank(self, rank):
        self.note(YES if rank == "editor" else NO)

    def doubt(self):
        """The site may have taken the group away, but does not have to."""
        if self.gives == YES:
            self.note(MAYBE)

    def take_groups_of(self, other):
        if other.user == self.user and other.gives in (YES, MAYBE):
            self.note(MAYBE)

    @property
    def has_optional_scope(self):
        return bool(self.grant and self.grant.has_optional_scope)

    def keep(self, grant, answers=()):
        """A login has brought this grant. Returns what became of one with the optional scope."""
        if grant.arrival <= max(self.last_login, self.grant.arrival if self.grant else 0):
            return None
        self.last_login = grant.arrival
        would_lose_scope = self.has_optional_scope and not grant.has_optional_scope
        if would_lose_scope and any(one.grant is self.grant and one.is_outage for one in answers):
            return "an optional scope kept through an outage"
        if would_lose_scope and self.grant.is_live:
            return "an optional scope kept"
        self.grant, self.account = grant, grant.account
        return "a dead optional scope replaced" if would_lose_scope else None

    def give_up_grant(self):
        self.last_login = max(self.last_login, self.grant.arrival if self.grant else 0)
        self.grant = None
        self.note(NO)


class Model:
    def __init__(self, world, groups, reached: Counter):
        self.world, self.reached = world, reached
        #: The primary key of each provider's Django group.
        self.groups = groups
        self.links, self.person_of = [], {}
        #: ``(user, provider)`` for each member of a group, and for those whom staff have added.
        self.members, self.safe_by_hand, self.by_hand = set(), set(), set()

    def links_of(self, user, provider=None):
        own = (link for link in self.links if link.user == user)
        return [link for link in own if provider in (None, link.provider)]

    def link_named(self, name):
        return next((link for link in self.links if link.uid == name), None)

    # Names.

    def claiming(self, name):
        return [link for link in self.links if link.knowable_name == name]

    def is_contested(self, name):
        return len({link.user for link in self.claiming(name)}) > 1

    def is_blocked(self, name):
        """Whether staff have to decide before this name can sign in."""
        names = [name]
        for one in names:
            onward = {link.knowable_name for link in self.links if one in (link.uid, link.told)}
            names += onward - {None, *names}
        return any(map(self.is_contested, names))

    def cannot_be_told_apart(self, account):
        """Whether the name has passed to this person, and nothing can show the site that."""
        others = {link.account.person for link in self.claiming(account.name)} - {account.person}
        return bool(others) and not self.is_contested(account.name)

    def is_settled(self, name):
        touching = (link for link in self.links if name in (link.uid, link.told))
        return all(link.uid == link.told for link in touching)

    def is_way_in(self, link):
        if link.told != link.uid:
            return link.told is not None and not self.link_named(link.told)
        return not [one for one in self.links if one.told == link.uid and one is not link]

    # Learning from what happens.

    def hear(self, answers):
        for answer in answers:
            for link in self.links:
                is_its_own = answer.grant and answer.grant is link.grant
                if answer.question == "who" and answer.status == 200 and is_its_own:
                    link.told = answer.name
                elif answer.status == 404 and link.told == answer.name:
                    link.told = None
                if link.told != link.uid:
                    link.doubt()
            self.reached["a failed call"] += answer.is_outage
        for link in self.links:
            if not link.can_ask and not self.is_way_in(link):
                link.doubt()

    def look(self, *, login=None, may_vanish=(), may_move=False):
        """Read the links again. Only ``login`` may have made or moved one."""
        rows = UserSocialAuth.objects.values_list("pk", "user", "uid")
        rows, before = {pk: (user, uid) for pk, user, uid in rows}, list(self.links)
        renames = set()
        for link in before:
            if link.pk not in rows:
                self.links.remove(link)
                continue
            user, uid = rows.pop(link.pk)
            if user != link.user:
                assert may_move, "A link has changed its user."
                link.has_given = False
            if uid != link.uid:
                renames.add((link.uid, uid))
                self.reached["a freed name taken" if "#" in uid else "a rename followed"] += 1
            link.user, link.uid = user, uid
        for link in before:
            if link not in self.links:
                self._remember_the_name_of(link) if link in may_vanish else self._merge(link)
        self.reached["a swap of names"] += any((new, old) in renames for old, new in renames)
        for pk, (user, uid) in rows.items():
            assert login, "A link has appeared."
            self.links.append(Link(pk, user, uid, login.account, login.name, login.grant))
            self.person_of.setdefault(user, login.account.person)

    def _remember_the_name_of(self, gone):
        """The site was told that this name has changed hands, and that outlasts the link."""
        for link in self.links if gone.told not in (None, gone.uid) else ():
            if link.told == gone.told and link.user != gone.user:
                link.told = None
                link.note(NO)

    def _merge(self, gone):
        """Of one user's two links for one name, the site needs only one."""
        staying = self.link_named(gone.told)
        assert staying, "A link is lost."
        assert staying.user == gone.user, "A link is lost."
        if gone.can_ask:
            staying.grant, staying.account = gone.grant, gone.account
            staying.take_groups_of(gone)

    def expect_of_daily_run(self, answers, failed):
        """Returns whether the run had to get through every account."""
        was_contested = any(self.is_contested(link.told) for link in self.links if link.told)
        self.hear(answers)
        was_contested |= any(self.is_contested(link.told) for link in self.links if link.told)
        self.look()
        refused = {answer.grant for answer in answers if answer.status in (400, 401, 403)}
        missing = {answer.name for answer in answers if answer.status == 404}
        outage = any(answer.is_outage for answer in answers)
        finished = not outage and max(len(refused), len(missing)) < MAX_REFUSALS
        for link in self.links:
            if finished and link.provider == CONTENTDB:
                name = link.knowable_name
                link.told = name if name and self.world.holder_of(name) else None
            self._expect_of_groups(link, answers, finished)
        self.reached["a blocked link"] += any(
            link.told not in (None, link.uid) for link in self.links
        )
        ended = [link for link in self.links if link.told and link.grant in refused]
        has_reason = was_contested or len(ended) > 1
        assert not (failed and finished) or has_reason, "The daily run has failed without a reason."
        return finished

    def _expect_of_groups(self, link, answers, finished):
        ranks = (answer for answer in answers if answer.question == "rank" and answer.status == 200)
        if link.can_ask and link.gives != NO and any(a.account is link.account for a in ranks):
            if finished:
                link.note_rank(link.account.rank)
            elif link.gives == UNRECORDED:
                link.note(MAYBE)
        is_over = link.grant and not (link.can_ask and link.account.rank == "editor")
        if is_over or link.told != link.uid:
            link.note(NO) if finished else link.doubt()

    def expect_of_giving_back(self, link):
        """Staff have said that the name, and with it a newer link's token, is this link's."""
        for newer in self.links:
            if newer.told == link.uid and newer.uid.startswith(f"{link.uid}#"):
                if newer.can_ask:
                    link.grant = newer.grant
                    link.take_groups_of(newer)
                newer.told, newer.grant = None, None
                newer.note(NO)
                self.reached["a link given back over a newer one"] += 1
        link.told, link.account = link.uid, self.world.holder_of(link.uid)

    def expect_of_login(self, login, link):
        """The login has finished, through this link."""
        link.keep(login.grant)
        if link.gives == UNRECORDED:
            link.note_rank(login.rank)
        link.has_given |= link.gives == YES and login.rank == "editor"
        member = (link.user, link.provider)
        self.safe_by_hand.discard(member)
        if UNRECORDED not in [one.gives for one in self.links_of(*member)]:
            self.by_hand.discard(member)

    # What has to hold after every step.

    def check(self, *, may_join=None):
        for link in self.links:
            owner = self.person_of[link.user]
            assert link.account.person == owner, "A user holds another person's account."
        users = set(User.objects.filter(is_staff=False).values_list("pk", flat=True))
        assert users <= self.person_of.keys(), "A user was made without a link."
        provider_of = {group: provider for provider, group in self.groups.items()}
        rows = User.groups.through.objects.values_list("user", "group")
        members = {(user, provider_of[group]) for user, group in rows}
        assert members - self.members <= {may_join}, "Something other than a login gave a group."
        self.members = members
        for user in users:
            for provider in PROVIDERS:
                self._check_group(user, provider)

    def check_scopes(self, link):
        stored = GameAccount.objects.get(pk=link.pk).export()["scopes"] or ()
        assert (OPTIONAL_SCOPE in stored) == link.has_optional_scope, "The wrong grant is stored."

    def _check_group(self, user, provider):
        links, member = self.links_of(user, provider), (user, provider)
        may_give = any(link.gives in (YES, MAYBE) for link in links)
        if may_give:
            self.safe_by_hand.discard(member)
        if member in self.members:
            assert may_give or member in self.by_hand, "A user has a group that no account gives."
        else:
            assert not any(link.has_given for link in links), "A user has lost a group."
            assert member not in self.safe_by_hand, "A member who was added by hand is removed."
            self.by_hand.discard(member)
