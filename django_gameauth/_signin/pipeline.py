"""Runs the site's pipeline so that a new user and their link are made together, or not at all."""

from collections.abc import Callable
from typing import Any

from django.db import IntegrityError, router, transaction
from social_core.exceptions import AuthAssociationError

from .._shared import conf
from ..signals import account_connected
from . import addresses, groups, links, signup, usernames
from .signup import ASSOCIATE_USER, CREATE_USER, Context

SOCIAL_USER = "social_core.pipeline.social_auth.social_user"
AUTH_ALLOWED = "social_core.pipeline.social_auth.auth_allowed"
GET_USERNAME = "social_core.pipeline.user.get_username"
LOAD_EXTRA_DATA = "social_core.pipeline.social_auth.load_extra_data"

# Each of ours calls the step that it stands in for. A paused pipeline stores the step's index.
_STAND_INS: dict[str, Callable[..., Any]] = {
    AUTH_ALLOWED: groups.admit,
    SOCIAL_USER: links.find_link,
    ASSOCIATE_USER: links.make_link,
    "social_core.pipeline.mail.mail_validation": addresses.validate_by_mail,
    "social_core.pipeline.disconnect.allowed_to_disconnect": links.leave_a_way_in,
}


def with_stand_ins(steps: list[str], more: dict[str, Any] | None = None) -> list[str]:
    stand_ins = _STAND_INS | (more or {})
    paths = {step: f"{ours.__module__}.{ours.__name__}" for step, ours in stand_ins.items()}
    return [paths.get(step, step) for step in steps]


def signup_stretch(steps: list[str]) -> range | None:
    """The steps that make the user, link the account and store its tokens."""
    if conf.signup_form():  # It has to work with a site's own versions of the two steps.
        names = [step.rpartition(".")[2] for step in steps]
        if "create_user" not in names:
            return None
        create = names.index("create_user")
        link = names.index("associate_user") if "associate_user" in names[create:] else create
    elif CREATE_USER in steps and ASSOCIATE_USER in steps[steps.index(CREATE_USER) :]:
        create, link = steps.index(CREATE_USER), steps.index(ASSOCIATE_USER)
    else:
        return None
    return range(create, link + (2 if steps[link + 1 : link + 2] == [LOAD_EXTRA_DATA] else 1))


class Run:
    """One pass over the steps, from ``start`` on. A result that is no dict ends it."""

    def __init__(self, run_pipeline: Callable[..., Any], steps: list[str], start: int) -> None:
        self._run_pipeline, self._start = run_pipeline, start
        self._stretch, self._looks_up_link = signup_stretch(steps), SOCIAL_USER in steps
        more: dict[str, Any] = {}
        if self._stretch is None or GET_USERNAME in steps[self._stretch.start :]:
            more[GET_USERNAME] = signup.pick_username
        if conf.move_accounts():
            from .moving import find_link_or_ask

            more[SOCIAL_USER] = find_link_or_ask
        self._steps = with_stand_ins(steps, more)

    def __call__(self, context: Context) -> Any:
        backend, stretch, end = context["backend"], self._stretch, len(self._steps)
        if not self._looks_up_link:
            links.clear_the_way(backend, backend.get_user_id({}, context["response"]))
        if stretch is None:
            result = _announced(self._run(0, end, context))
        else:
            result = self._run(0, stretch.start, context)
            if isinstance(result, dict) and self._start < stretch.stop:
                result = _announced(self._link_despite_races(stretch, result))
            result = self._run(stretch.stop, end, result)
        if isinstance(result, dict) and result.get("user"):
            addresses.fill_in(backend, result["user"], result["details"])
        return result

    def _run(self, first: int, stop: int, context: Any, **flags: bool) -> Any:
        first = max(first, self._start)
        if first >= stop or not isinstance(context, dict):
            return context
        own = ("pipeline_index", "undoable")
        arguments = {name: context[name] for name in context if name not in own}
        return self._run_pipeline(self._steps[:stop], first, **arguments, **flags)

    def _link_despite_races(self, stretch: range, context: Context) -> Any:
        if self._start and self._looks_up_link and not context.get("user"):
            context = context | signup.overtaken(context)
        for _ in range(2):  # One can be lost for the username, and then one for the link.
            try:
                return self._link(stretch, context)
            except (AuthAssociationError, IntegrityError) as conflict:
                context = context | signup.resolve(conflict, context)
        return self._link(stretch, context)

    def _link(self, stretch: range, context: Context) -> Any:
        if context.get("user") or self._start > stretch.start:
            return self._run(stretch.start, stretch.stop, context)
        form = context.get("gameauth_form")
        if conf.signup_form() and form is None:
            from .signup_pages import ask

            return ask(stretch.start, context)
        with transaction.atomic(router.db_for_write(signup.users(context))):
            usernames.hold_names(signup.users(context))
            made = self._run(stretch.start, stretch.start + 1, signup.settled(context))
            user = made.get("user") if isinstance(made, dict) else None
            if form and user:
                signup.store_answers(user, form)
            result = self._run(stretch.start + 1, stretch.stop, made, undoable=True)
            if form and user:
                form.signup(user)
            return result


def _announced(result: Any) -> Any:
    if isinstance(result, dict) and result.get("new_association") and result.get("social"):
        account, request = links.account_of(result["social"]), result["strategy"].request
        account_connected.send(type(account), account=account, user=account.user, request=request)
    return result
