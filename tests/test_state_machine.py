"""Runs the walks of ``tests/state_machine``, and shows that they can fail.

``GAMEAUTH_TEST_SEED`` chooses other walks. A failure prints the steps of its walk.
"""

import os
import random
import time
from collections import Counter

import pytest
from django.contrib.auth.models import Group, User
from django.core import mail
from django.core.cache import cache
from django.db import connection
from django.test import override_settings
from social_core.exceptions import AuthPolicyError
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_django.models import Nonce, Partial

from django_gameauth._accounts import group_records, group_settings, links, revocation
from django_gameauth._signin import intents
from django_gameauth._signin.stored_grant import StoredGrantCheck
from django_gameauth.testing import Sandbox

from .state_machine import logins
from .state_machine.walk import THEMES, Walk
from .state_machine.world import OPTIONAL_SCOPE
from .support import steps

SEED = os.environ.get("GAMEAUTH_TEST_SEED", "1")
STEPS, SHORT_RUN, LONG_RUN = 60, 9, 240

STATES_THAT_MATTER = {
    *("a finished login", "a finished connect", "a finished reconnect"),
    *(f"a login that ends at: {page}" for page in ("move", "signup_code", "otp", "consent")),
    *("a disconnect", "a disconnect refused", "a refusal by ALLOW_GROUPS", "a deleted user"),
    *("a rename followed", "a swap of names", "a blocked link", "a freed name taken"),
    *("a link given back", "a link given back over a newer one"),
    *("a repeated write", "a failed call", "a refresh", "a group taken by the daily run"),
    *("an optional scope kept", "an optional scope kept through an outage"),
    *("a dead optional scope replaced", "a job after a later login"),
    *("a revocation", "a display name after --profiles"),
}


def choose_options(number, chance):
    theme = THEMES[number % len(THEMES)]
    share = 0.6 if theme == "tabs" else 0.2
    return {
        "theme": theme,
        **{name: chance.random() < 0.5 for name in ("atomic", "allow_groups", "revoking")},
        **{name: chance.random() < share for name in ("form", "second_factor")},
        "pause_before": chance.random() < share and chance.choice(["social_user", "user_details"]),
    }


def settings_for(options):
    pipeline = list(DEFAULT_AUTH_PIPELINE)
    if options["pause_before"]:
        consent = f"{logins.__name__}.ask_for_consent"
        pipeline = steps.pipeline_with(consent, before=options["pause_before"])
    pipeline += [steps.REQUIRE_TOKEN] * options["second_factor"]
    gated = options["allow_groups"]
    return override_settings(
        GAMEAUTH_MOVE_ACCOUNTS=True,
        GAMEAUTH_SIGNUP_FORM="django_gameauth.forms.SignupForm" if options["form"] else None,
        SOCIAL_AUTH_PIPELINE=[
            *pipeline,
            group_settings.SYNC_GROUPS,
            f"{logins.__name__}.note_the_end",
        ],
        SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT=options["revoking"],
        SOCIAL_AUTH_CONTENTDB_GROUPS_MAP={},
        SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS=["rank:editor", "rank:member"] * gated,
        SOCIAL_AUTH_TRACKMANIA_SCOPE=["clubs"],
        SOCIAL_AUTH_TRACKMANIA_OPTIONAL_SCOPE=[OPTIONAL_SCOPE],
        SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP={},
        SOCIAL_AUTH_TRACKMANIA_ALLOW_GROUPS=["club-admin:8"] * gated,
        OTP_STATIC_THROTTLE_FACTOR=0,
    )


def take_a_walk(number, reached):
    chance, now = random.Random(f"{SEED}:{number}"), time.time
    options = choose_options(number, chance)
    with settings_for(options), Sandbox() as sandbox, pytest.MonkeyPatch.context() as patch:
        walk = Walk(sandbox, chance, options, reached)
        patch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", options["atomic"])
        patch.setattr(time, "time", lambda: now() + walk.clock)
        try:
            walk.run(STEPS)
        except Exception as error:
            error.add_note("\n".join([f"Walk {number} of seed {SEED}: {options}", *walk.story]))
            raise
        finally:
            for model in (User, Group, Partial, Nonce):
                model.objects.all().delete()
            cache.clear()
            mail.outbox.clear()


@pytest.fixture
def walks(transactional_db, second_factor):
    def take(count):
        reached = Counter()
        for number in range(count):
            take_a_walk(number, reached)
        return reached

    return take


def test_one_walk(walks):
    assert walks(1)["a finished login"]


@pytest.mark.repeats
def test_a_few_walks(walks):
    assert walks(SHORT_RUN)["a finished login"]


@pytest.mark.takes_long
@pytest.mark.repeats
def test_many_walks_reach_every_state_that_matters(walks):
    reached = walks(LONG_RUN)
    print(*(f"{count:6} {state}" for state, count in sorted(reached.items())), sep="\n")
    assert not STATES_THAT_MATTER - set(+reached)


def do_nothing(*args):
    pass


def refuse(*args):
    raise AuthPolicyError(stage="pipeline")


@pytest.mark.takes_long
@pytest.mark.repeats
@pytest.mark.parametrize(
    ("module", "function", "fault", "finding"),
    [
        (intents, "require_matching_intent", do_nothing, "another person"),
        (group_records, "remove_former_owners_groups", do_nothing, "a group that no account gives"),
        (links, "validate_link", refuse, "should get in is refused"),
        (StoredGrantCheck, "_is_worth_keeping", do_nothing, "The wrong grant"),
        (StoredGrantCheck, "verify_stored_grant", do_nothing, "The wrong grant"),
        (revocation, "clear_link_groups", do_nothing, "a group that no account gives"),
    ],
    ids=[
        *("any button connects", "a disconnect keeps groups", "every returning player is refused"),
        *("a login drops optional scopes", "a dead grant stays", "a revocation keeps groups"),
    ],
)
def test_the_walks_notice_a_fault(walks, monkeypatch, module, function, fault, finding):
    monkeypatch.setattr(module, function, fault)
    with pytest.raises(AssertionError, match=finding):
        walks(LONG_RUN)
