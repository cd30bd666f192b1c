"""Runs the site's pipeline so that a new user and their link are made together, or not at all."""

from collections.abc import Callable
from typing import Any

from django.db import IntegrityError, router, transaction
from social_core.exceptions import AuthAssociationError, AuthResponseError
from social_core.pipeline.social_auth import associate_user, social_user
from social_core.pipeline.user import get_username

from .user_model import email_field, needs_email

CREATE_USER = "social_core.pipeline.user.create_user"
ASSOCIATE_USER = "social_core.pipeline.social_auth.associate_user"
LOAD_EXTRA_DATA = "social_core.pipeline.social_auth.load_extra_data"

Context = dict[str, Any]


def run_login(
    run_pipeline: Callable[..., Any], steps: list[str], start: int, context: Context
) -> Any:
    """Run the steps in three stretches. Each keeps its index, which a paused pipeline stores."""

    def run(steps: list[str], start: int, context: Context) -> Any:
        if start >= len(steps):
            return context
        arguments = {name: context[name] for name in context if name != "pipeline_index"}
        return run_pipeline(steps, start, **arguments)

    if CREATE_USER not in steps or ASSOCIATE_USER not in steps[steps.index(CREATE_USER) :]:
        return run(steps, start, context)
    create, link = steps.index(CREATE_USER), steps.index(ASSOCIATE_USER)
    last = link + 1 if steps[link + 1 : link + 2] == [LOAD_EXTRA_DATA] else link

    def link_account(context: Context) -> Any:
        if context.get("user") or start > create:
            return run(steps[: last + 1], max(start, create), context)
        with transaction.atomic(router.db_for_write(_links(context).user_model())):
            stretch = [*steps[:link], f"{__name__}.link_new_user", *steps[link + 1 : last + 1]]
            return run(stretch, create, _with_email(context))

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


def link_new_user(backend: Any, uid: str, user: Any = None, **kwargs: Any) -> Any:
    """``associate_user`` without its savepoint: a conflict has to undo the new user too."""
    from social_django.storage import DjangoUserMixin

    if not (user and kwargs.get("is_new")) or kwargs.get("social"):
        return associate_user(backend, uid, user, **kwargs)
    links, create = backend.strategy.storage.user, backend.strategy.storage.user.create_social_auth
    if getattr(create, "__func__", None) is vars(DjangoUserMixin)["create_social_auth"].__func__:
        create = links.objects.create  # All that the stock method adds is the savepoint.
    social = create(user=user, provider=backend.name, uid=uid, id_key=kwargs.get("id_key", ""))
    field = email_field(type(user))
    if field and field.null and getattr(user, field.name) == "":
        # Django's manager turns None into "", which a unique column takes only once.
        setattr(user, field.name, None)
        user.save(update_fields=[field.name])
    return {"social": social, "new_association": True}


def _links(context: Context) -> Any:
    return context["strategy"].storage.user


def _with_email(context: Context) -> Context:
    """Settle the new user's address. An unverified one comes in only now, after every lookup."""
    backend, details = context["backend"], context["details"]
    email = context.get("email") or details.get("email")
    if not email and not backend.setting("FORCE_EMAIL_VALIDATION"):
        email = details.get("unverified_email")
    model = _links(context).user_model()
    field = email_field(model)
    if email and field and field.max_length and len(email) > field.max_length:
        email = None
    if not email and needs_email(model):
        raise AuthResponseError(backend, code="profile_email_missing", stage="pipeline")
    return context | {"email": email or ""}


def _resolve(conflict: Exception, context: Context) -> Context:
    """Find out who was there first, and return what a second try needs. Or raise."""
    backend, uid, links = context["backend"], context["uid"], _links(context)
    id_key = context.get("id_key", "")
    existing = links.objects.filter(provider=backend.name, uid=uid).first()
    if existing is None:
        if getattr(conflict, "code", None) != "username_in_use":
            raise conflict
        field = email_field(links.user_model())
        if field and field.name == links.username_field():
            raise AuthAssociationError(backend, code="email_in_use", stage="pipeline") from None
        return get_username(**context) or {}  # Another player of that name was quicker.
    if existing.uid != uid:
        sentence = "The database takes this id for another player's: its uid column ignores case."
        raise backend.reported(
            AuthAssociationError(
                backend, sentence, code="uid_collision", source="storage", stage="pipeline"
            )
        ) from None
    if existing.id_key != id_key:  # The site's earlier backend had another name for the same id.
        backend.validate_social_auth(existing, context["response"])
        a_nickname = existing.id_key in backend.MUTABLE_ID_KEYS
        if a_nickname or not backend.allow_unverified_legacy_uid_migration("", id_key):
            raise AuthAssociationError(
                backend, code="identifier_migration_conflict", stage="pipeline"
            ) from None
        links.migrate_social_auth(existing, uid, id_key)
    found: Context = social_user(**context)
    return found
