"""Chooses a new user's name and address, and sorts out a sign-up that loses a race."""

from __future__ import annotations

from typing import Unpack, cast

from django.core.exceptions import ValidationError
from social_core.exceptions import AuthAssociationError, AuthResponseError
from social_core.pipeline.user import get_username

from .._shared.errors import log_error
from .._shared.social_auth import provider_links, user_model
from .._shared.types import Backend, Link, PipelineKwargs, SignupData, User
from . import emails, usernames
from .user_model import (
    create_user_accepts,
    email_field,
    get_field_or_none,
    needs_email,
    signs_in_by_email,
)


def find_existing_link(context: PipelineKwargs) -> Link | None:
    """Return the link that the database takes for this player's. On MySQL its case may differ."""
    return provider_links(context["backend"]).filter(uid=context["uid"]).first()


def run_get_username_with_suffix(**context: Unpack[PipelineKwargs]) -> object:
    """Run ``get_username``, and add a suffix if the name is reserved or taken in any case.

    It is for a pipeline that makes its users with a step of its own.
    """
    found, model = run_get_username(**context), user_model(context["backend"])
    if found and not context.get("user") and not usernames.is_available(model, found["username"]):
        digits = context["backend"].setting("UUID_LENGTH")
        return {"username": usernames.with_random_suffix(model, found["username"], digits)}
    return found


def run_get_username(**context: Unpack[PipelineKwargs]) -> dict[str, str] | None:
    """Run ``get_username`` on the transliterated name, and fit the result to the user model.

    social-core would drop the letters of a name that is not in ASCII.
    """
    backend, name = context["backend"], context["details"].get("username")
    if isinstance(name, str) and not getattr(backend, "MAKES_USERNAMES", False):
        name = usernames.make_username(name, f"{backend.name}-{context.get('uid', '')}")
        context["details"] = context["details"] | {"username": name}
    found: dict[str, str] | None = get_username(**context)
    if found and not context.get("user"):
        return {"username": _fit_username_to_model(backend, found["username"])}
    return found


def _fit_username_to_model(backend: Backend, name: str) -> str:
    return usernames.fit_to_validators(user_model(backend), name, backend.setting("UUID_LENGTH"))


def suggested_username(context: PipelineKwargs) -> str | None:
    """Return the name that a step has chosen, or else the player's own."""
    own = context["details"].get("username")
    return context.get("username") or (own and _fit_username_to_model(context["backend"], own))


def build_create_user_kwargs(context: PipelineKwargs, answers: SignupData | None) -> PipelineKwargs:
    """Return the arguments for ``create_user``, or raise if the name or address is taken.

    Call it while no other sign-up can take a name.
    """
    backend, model = context["backend"], user_model(context["backend"])
    email = answers["email"] if answers else emails.email_for_new_user(context)
    typed_name = answers["username"] if answers else None
    name = typed_name or suggested_username(context)
    if not email and needs_email(model):
        raise AuthResponseError(backend, code="profile_email_missing", stage="pipeline")
    address_taken = (answers or signs_in_by_email(model)) and emails.is_taken(model, email)
    name_taken = name and not usernames.is_available(model, name)
    if (address_taken or name_taken) and find_existing_link(context):  # Their other login has won.
        raise AuthAssociationError(backend, code="identity_in_use", stage="pipeline")
    if address_taken and answers:
        raise emails.EmailTaken
    if address_taken:
        raise AuthAssociationError(backend, code="email_in_use", stage="pipeline")
    if name_taken and typed_name:
        raise ValidationError({"username": usernames.TAKEN_MESSAGE})
    if name and name_taken:
        name = usernames.with_random_suffix(model, name, backend.setting("UUID_LENGTH"))
    field = email_field(model)
    values: dict[str, object] = {"username": name, "email": email}
    values[field.name if field else "email"] = email
    if answers:
        values |= {key: value for key, value in answers["fields"].items() if key not in context}
        # A site's own create_user is as likely to read the details as the arguments.
        values["details"] = context["details"] | {"username": name, "email": email or None}
    return cast(PipelineKwargs, {**context, **values})


def fields_accepted_by_manager(context: PipelineKwargs, answers: SignupData) -> list[str]:
    """Return the form's fields that ``create_user`` can pass on to the user model's manager."""
    model = user_model(context["backend"])
    plain = [name for name in answers["fields"] if not _is_many_to_many(model, name)]
    return [name for name in plain if name not in context and create_user_accepts(model, name)]


def _is_many_to_many(model: type[User], name: str) -> bool:
    return bool(getattr(get_field_or_none(model, name), "many_to_many", False))


def save_signup_fields(user: User, answers: SignupData) -> None:
    """Store what the manager or the site's own ``create_user`` did not take from the form."""
    model, values, missed = type(user), dict(answers["fields"]), []
    if email := email_field(model):
        values[email.name] = answers["email"] or None
    for name, value in values.items():
        field = get_field_or_none(model, name)
        if field is None or value is None:
            continue
        if field.many_to_many:
            getattr(user, name).set(value)
        elif getattr(user, field.attname) in (None, "", field.get_default()):
            setattr(user, name, value)
            missed.append(name)
    user.save(update_fields=missed)


def save_blank_email_as_null(user: User) -> None:
    """Store a blank address as ``NULL`` where the column allows that.

    Django's manager turns ``None`` into ``""``, which a unique column takes only once.
    """
    field = email_field(type(user))
    if field and field.null and getattr(user, field.name) == "":
        setattr(user, field.name, None)
        user.save(update_fields=[field.name])


def is_conflict_with_own_login(conflict: Exception, context: PipelineKwargs) -> bool:
    """Return whether the player's other login won the race, and not another user of the name.

    Any other conflict is raised, since trying again would not help.
    """
    backend, existing = context["backend"], find_existing_link(context)
    if existing is None:
        if getattr(conflict, "code", None) != "username_in_use":
            raise conflict
        return False
    if existing.uid != context["uid"]:
        sentence = "The database takes this id for another player's: its uid column ignores case."
        collision = AuthAssociationError(
            backend, sentence, code="uid_collision", source="storage", stage="pipeline"
        )
        raise log_error(backend.name, collision) from None
    return True
