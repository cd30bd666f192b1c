"""Runs the site's pipeline so that a new user and their link are made together, or not at all."""

from collections.abc import Callable
from typing import Any

from django.db import IntegrityError, router, transaction
from social_core.exceptions import AuthAssociationError, AuthResponseError
from social_core.pipeline.user import get_username

from . import addresses, links, usernames
from .user_model import email_field, needs_email, signs_in_by_email

SOCIAL_USER = "social_core.pipeline.social_auth.social_user"
GET_USERNAME = "social_core.pipeline.user.get_username"
CREATE_USER = "social_core.pipeline.user.create_user"
ASSOCIATE_USER = "social_core.pipeline.social_auth.associate_user"
LOAD_EXTRA_DATA = "social_core.pipeline.social_auth.load_extra_data"

Context = dict[str, Any]

# Each of ours calls the step that it stands in for. A paused pipeline stores the step's index.
_STAND_INS: dict[str, Callable[..., Any]] = {
    SOCIAL_USER: links.find_link,
    ASSOCIATE_USER: links.make_link,
    "social_core.pipeline.mail.mail_validation": addresses.validate_by_mail,
    "social_core.pipeline.disconnect.allowed_to_disconnect": links.leave_a_way_in,
}


def with_stand_ins(steps: list[str], stand_ins: Any = _STAND_INS) -> list[str]:
    paths = {step: f"{ours.__module__}.{ours.__name__}" for step, ours in stand_ins.items()}
    return [paths.get(step, step) for step in steps]


def run_login(
    run_pipeline: Callable[..., Any], steps: list[str], start: int, context: Context
) -> Any:
    """Run the steps in three stretches: before, in and after the transaction."""

    def run(steps: list[str], start: int, context: Context, **flags: bool) -> Any:
        if start >= len(steps):
            return context
        own = ("pipeline_index", "undoable")
        arguments = {name: context[name] for name in context if name not in own}
        return run_pipeline(with_stand_ins(steps), start, **arguments, **flags)

    if SOCIAL_USER not in steps:
        backend = context["backend"]
        links.clear_the_way(backend, backend.get_user_id({}, context["response"]))
    if CREATE_USER not in steps or ASSOCIATE_USER not in steps[steps.index(CREATE_USER) :]:
        return run(with_stand_ins(steps, {GET_USERNAME: pick_username}), start, context)
    create, link = steps.index(CREATE_USER), steps.index(ASSOCIATE_USER)
    last = link + 1 if steps[link + 1 : link + 2] == [LOAD_EXTRA_DATA] else link

    def link_account(context: Context) -> Any:
        if context.get("user") or start > create:
            return run(steps[: last + 1], max(start, create), context)
        with transaction.atomic(router.db_for_write(_users(context))):
            usernames.hold_names(_users(context))
            return run(steps[: last + 1], create, _settled(context), undoable=True)

    def link_despite_races(context: Context) -> Any:
        for _ in range(2):  # One can be lost for the username, and then one for the link.
            try:
                return link_account(context)
            except (AuthAssociationError, IntegrityError) as conflict:
                context = context | _resolve(conflict, context)
        return link_account(context)

    result = run(steps[:create], start, context)
    if isinstance(result, dict):
        result = link_despite_races(result)
    if isinstance(result, dict):
        result = run(steps, max(start, last + 1), result)
    return result


def pick_username(**context: Any) -> Any:
    """``get_username`` for a pipeline that makes its users with a step of its own."""
    found, model = get_username(**context), _users(context)
    if found and not context.get("user") and not usernames.is_free(model, found["username"]):
        digits = context["backend"].setting("UUID_LENGTH")
        return {"username": usernames.with_suffix(model, found["username"], digits)}
    return found


def _users(context: Context) -> Any:
    return context["strategy"].storage.user.user_model()


def _link_row(context: Context) -> Any:
    rows = context["strategy"].storage.user.objects
    return rows.filter(provider=context["backend"].name, uid=context["uid"]).first()


def _settled(context: Context) -> Context:
    """Settle the new user's address and name, while no other sign-up can take them."""
    backend, model = context["backend"], _users(context)
    email, field = addresses.for_new_user(context), email_field(model)
    if not email and needs_email(model):
        raise AuthResponseError(backend, code="profile_email_missing", stage="pipeline")
    if signs_in_by_email(model) and usernames.holders(model, model.USERNAME_FIELD, email).exists():
        raise AuthAssociationError(backend, code="email_in_use", stage="pipeline")
    context = context | {"email": email, field.name if field else "email": email}
    name = context.get("username") or context["details"].get("username")
    if name and not usernames.is_free(model, name):
        if _link_row(context):  # This very player was quicker, in another tab.
            raise AuthAssociationError(backend, code="identity_in_use", stage="pipeline")
        context["username"] = usernames.with_suffix(model, name, backend.setting("UUID_LENGTH"))
    return context


def _resolve(conflict: Exception, context: Context) -> Context:
    """Find out who was there first, and return what a second try needs. Or raise."""
    backend, existing = context["backend"], _link_row(context)
    if existing is None:
        if getattr(conflict, "code", None) != "username_in_use":
            raise conflict
        if signs_in_by_email(_users(context)):
            raise AuthAssociationError(backend, code="email_in_use", stage="pipeline") from None
        return {}  # Other code took the name just now. The second try adds a suffix.
    if existing.uid != context["uid"]:
        sentence = "The database takes this id for another player's: its uid column ignores case."
        raise backend.reported(
            AuthAssociationError(
                backend, sentence, code="uid_collision", source="storage", stage="pipeline"
            )
        ) from None
    found: Context = links.find_link(**context)
    return found
