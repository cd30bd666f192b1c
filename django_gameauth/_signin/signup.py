"""Settles a new user's name and address, and sorts out a sign-up that loses a race."""

from typing import Any

from django.core.exceptions import ValidationError
from social_core.exceptions import AuthAssociationError, AuthResponseError
from social_core.pipeline.user import get_username

from . import addresses, links, usernames
from .messages import NAME_TAKEN
from .user_model import accepts, email_field, needs_email, signs_in_by_email

CREATE_USER = "social_core.pipeline.user.create_user"
ASSOCIATE_USER = "social_core.pipeline.social_auth.associate_user"

Context = dict[str, Any]


def users(context: Context) -> Any:
    return context["strategy"].storage.user.user_model()


def _link_row(context: Context) -> Any:
    rows = context["strategy"].storage.user.objects
    return rows.filter(provider=context["backend"].name, uid=context["uid"]).first()


def pick_username(**context: Any) -> Any:
    """``get_username`` for a pipeline that makes its users with a step of its own."""
    found, model = get_username(**context), users(context)
    if found and not context.get("user") and not usernames.is_free(model, found["username"]):
        digits = context["backend"].setting("UUID_LENGTH")
        return {"username": usernames.with_suffix(model, found["username"], digits)}
    return found


def overtaken(context: Context) -> Context:
    """The link that another tab has made while this login was paused, if there is one."""
    return links.find_link(**context) if context.get("uid") and _link_row(context) else {}


def settled(context: Context) -> Context:
    """The arguments for ``create_user``. Call it while no other sign-up can take a name."""
    backend, model, form = context["backend"], users(context), context.get("gameauth_form")
    email = form._address() if form else addresses.for_new_user(context)
    name = context.get("username") or context["details"].get("username")
    name = form.cleaned_data.get("username", name) if form else name
    if not email and needs_email(model):
        raise AuthResponseError(backend, code="profile_email_missing", stage="pipeline")
    address_taken = (form or signs_in_by_email(model)) and addresses.is_taken(model, email)
    name_taken = name and not usernames.is_free(model, name)
    if (address_taken or name_taken) and _link_row(context):  # This very player was quicker.
        raise AuthAssociationError(backend, code="identity_in_use", stage="pipeline")
    if address_taken and form:
        raise addresses.Taken
    if address_taken:
        raise AuthAssociationError(backend, code="email_in_use", stage="pipeline")
    if name_taken and form and "username" in form.fields:
        raise ValidationError({"username": NAME_TAKEN})
    if name_taken:
        name = usernames.with_suffix(model, name, backend.setting("UUID_LENGTH"))
    field = email_field(model)
    values = {"username": name, "email": email, field.name if field else "email": email}
    if form is None:
        return context | values
    answers = _plain_answers(form).items()
    others = {field.name: value for field, value in answers if field.name not in context}
    backend.further_user_fields = [name for name in others if accepts(model, name)]
    # A site's own create_user is as likely to read the details as the arguments.
    details = context["details"] | {"username": name, "email": email or None}
    return context | values | others | {"details": details}


def _plain_answers(form: Any) -> dict[Any, Any]:
    return {field: value for field, value in form._other_values().items() if not field.many_to_many}


def store_answers(user: Any, form: Any) -> None:
    """Store what the manager or the site's own ``create_user`` did not take from the form."""
    answers, email = _plain_answers(form), email_field(type(user))
    if email and form._address():
        answers[email] = form._address()
    missed = {
        field.name: value
        for field, value in answers.items()
        if getattr(user, field.attname) in (None, "", field.get_default()) and value is not None
    }
    for name, value in missed.items():
        setattr(user, name, value)
    user.save(update_fields=list(missed))
    for field, value in form._other_values().items():
        if field.many_to_many:
            getattr(user, field.name).set(value)


def resolve(conflict: Exception, context: Context) -> Context:
    """Find out who was there first, and return what a second try needs. Or raise."""
    backend, existing = context["backend"], _link_row(context)
    if existing is None:
        if getattr(conflict, "code", None) != "username_in_use":
            raise conflict
        if signs_in_by_email(users(context)):
            raise AuthAssociationError(backend, code="email_in_use", stage="pipeline") from None
        return {}  # Other code took the name just now, as the second try will see.
    if existing.uid != context["uid"]:
        sentence = "The database takes this id for another player's: its uid column ignores case."
        raise backend.reported(
            AuthAssociationError(
                backend, sentence, code="uid_collision", source="storage", stage="pipeline"
            )
        ) from None
    found: Context = links.find_link(**context)
    return found
