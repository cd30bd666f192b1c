"""Runs parts of the suite again, on database servers, with other user models and at length."""

import json

import pytest

from .support import programs
from .support.allauth_site import WITH_ALLAUTH
from .support.nested_pytest import run_pytest

pytestmark = [pytest.mark.repeats, pytest.mark.takes_long]

ON_EVERY_DATABASE = [
    "tests/_grants/test_ownership.py",
    "tests/_grants/test_formats.py",
    "tests/_grants/test_external_saves.py",
    "tests/_signin/test_signup.py",
    "tests/_renames",
    "tests/_accounts/test_groups_follow.py",
    "tests/_accounts/test_revocation.py",
    "tests/_accounts/test_lookups.py",
    "tests/_signin/test_refused_logins.py",
    "tests/_signin/test_stored_grant.py",
    "tests/_signin/test_disconnect.py",
    "tests/management/test_unexplained_members.py",
    "tests/management/test_reconnecting.py",
    "tests/_waiting_pages/test_form.py",
    "tests/_waiting_pages/test_waiting.py",
    "tests/_waiting_pages/test_paused_login.py",
    "tests/_waiting_pages/second_factor/test_page.py",
    "tests/_waiting_pages/second_factor/test_wrong_codes.py",
    "tests/_waiting_pages/test_pause_changes_nothing.py",
    "tests/_waiting_pages/test_input.py",
    "tests/_waiting_pages/test_serialization.py",
    "tests/api/test_player_names.py::test_users_for",
    "tests/_waiting_pages/test_move.py",
    "tests/_grants/test_refresh_processes.py",
    "tests/test_admin.py",
]


def test_postgresql():
    also = [
        "tests/test_models.py",
        "tests/_grants/test_rolling_deploy.py",
        "tests/_grants/test_refresh.py::test_a_view_that_refreshes_and_fails",
        "tests/backends/test_faults.py::test_login",
        "tests/backends/test_faults.py::test_an_odd_name_is_a_clean_login",
        "tests/backends/test_faults.py::test_a_nul_in_the_callback",
    ]
    with programs.postgresql() as database:
        run_pytest([*ON_EVERY_DATABASE, *also], GAMEAUTH_TEST_DATABASE=json.dumps(database))
        run_pytest(WITH_ALLAUTH, GAMEAUTH_TEST_DATABASE=json.dumps(database))


def test_races_on_postgresql():
    with programs.postgresql() as database:
        run_pytest(["-m", "postgresql"], GAMEAUTH_TEST_DATABASE=json.dumps(database))


def test_mariadb():
    with programs.mariadb() as database:
        for tests in (ON_EVERY_DATABASE, WITH_ALLAUTH):
            run_pytest(tests, GAMEAUTH_TEST_DATABASE=json.dumps(database))


@pytest.mark.parametrize(
    "model",
    [
        "UUIDUser",
        "OtherKeyUser",
        "ShortNameUser",
        "EmailUser",
        "OptionalUniqueEmailUser",
        "NoEmailUser",
        "DetailedUser",
    ],
)
def test_user_model(model):
    in_a_browser = ["tests/browser/test_sites.py::test_joining_through_the_form_and_the_code"]
    tests = ["tests/_accounts/test_user_models.py", *(in_a_browser if model == "EmailUser" else [])]
    run_pytest(tests, GAMEAUTH_TEST_USER_MODEL=f"user_models.{model}")


def test_a_hundred_generated_replies_each():
    run_pytest(["tests/backends/test_faults.py", "-k", "test_any_"], GAMEAUTH_TEST_EXAMPLES="100")


MAIN_FLOWS = [
    *("tests/_signin/test_signup.py", "tests/_signin/test_intents.py", "tests/_waiting_pages"),
    *("tests/_accounts/test_groups.py", "tests/_renames/test_renames.py"),
    *("tests/backends/test_steam.py", "tests/backends/test_contract.py::test_login"),
]


def test_atomic_requests():
    """On PostgreSQL, because SQLite lets no two such requests overlap."""
    with programs.postgresql() as database:
        site = {"GAMEAUTH_TEST_SITE": "atomic", "GAMEAUTH_TEST_DATABASE": json.dumps(database)}
        run_pytest([*MAIN_FLOWS, "-k", "not autocommit"], **site)


def test_signed_cookie_sessions():
    run_pytest(MAIN_FLOWS, GAMEAUTH_TEST_SITE="cookies")
