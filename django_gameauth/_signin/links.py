"""Finds and makes the link between a player and a user."""

import logging
from typing import TYPE_CHECKING, Any

from django.apps import apps
from django.conf import settings
from django.utils.module_loading import import_string
from social_core.backends.base import BaseAuth
from social_core.backends.utils import load_backends
from social_core.exceptions import AuthAssociationError, AuthPolicyError
from social_core.pipeline.disconnect import allowed_to_disconnect
from social_core.pipeline.social_auth import associate_user, social_user

from .._grants import locking
from .._grants.record import Record
from .._shared import conf
from .user_model import email_field

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2

logger = logging.getLogger(__name__)


def name_of(link: Any) -> str:
    return str(Record(link.extra_data).profile.get("display_name") or link.uid)


def account_of(link: Any) -> Any:
    model: Any = apps.get_model("django_gameauth", "GameAccount")  # The models import this module.
    return model.from_link(link)


def is_from_sandbox(link: Any) -> bool:
    copy = Record(link.extra_data)
    return (copy if copy.revision else locking.current(link)).from_sandbox(link.provider)


def validate(backend: "GameOAuth2", link: Any) -> None:
    if not backend.imitation() and is_from_sandbox(link):
        raise AuthAssociationError(backend, "The sandbox made this link.", code="sandbox_link")
    # social-core once stored a missing id as "None". A player of that name does not own it.
    if link.uid == "None" and link.id_key != backend.id_key():
        raise AuthAssociationError(backend, code="identifier_migration_conflict", stage="pipeline")


def adoptable(backend: "GameOAuth2", link: Any, id_key: str) -> Any:
    """Return a row that the site's earlier backend stored under another name for the same id."""
    if link is None or link.id_key == id_key:
        return None  # An overlapping login has just made it, and migrating it would race with that.
    a_nickname = link.id_key in backend.MUTABLE_ID_KEYS
    if a_nickname or not backend.allow_unverified_legacy_uid_migration("", id_key):
        raise AuthAssociationError(backend, code="identifier_migration_conflict", stage="pipeline")
    return link


def clear_the_way(backend: "GameOAuth2", uid: str) -> bool:
    """Remove a sandbox link, or decode ``extra_data`` that is a string. Says whether it did."""
    link: Any = backend.strategy.storage.user.get_social_auth(backend.name, uid)
    if link and not backend.imitation() and is_from_sandbox(link):
        logger.warning(
            "%s: a real player has the id of a sandbox link. Removed that link from user %s.",
            backend.name,
            link.user_id,
        )
        link.delete()
        return True
    if link and not isinstance(link.extra_data, dict):
        link.extra_data = Record(link.extra_data).data
        link.save(update_fields=["extra_data"])
        return True
    return False


def find_link(backend: "GameOAuth2", uid: str, **context: Any) -> Any:
    """``social_user``. The way is cleared only once it fails, which spares each login a query."""
    try:
        return social_user(backend, uid, **context)
    except (AuthAssociationError, AttributeError, TypeError):
        if not clear_the_way(backend, uid):
            raise
    return social_user(backend, uid, **context)


def make_link(backend: "GameOAuth2", uid: str, user: Any = None, **context: Any) -> Any:
    """``associate_user``, and the sandbox's mark before any later step can pause."""
    if user and context.get("is_new") and not context.get("social") and context.get("undoable"):
        result = _link_new_user(backend, uid, user, context.get("id_key", ""))
    else:
        result = associate_user(backend, uid, user, **context)
    if result and result["new_association"]:
        link = result["social"]
        link._state.fields_cache[locking.RELATION] = None  # No need to look: it has no grant yet.
        if backend.imitation():
            with locking.locked(link):
                link.extra_data = Record(link.extra_data).with_facts(sandbox=True).data
    return result


def _link_new_user(backend: Any, uid: str, user: Any, id_key: str) -> Any:
    """Without social-core's savepoint: a conflict has to undo the new user too."""
    from social_django.storage import DjangoUserMixin

    links, create = backend.strategy.storage.user, backend.strategy.storage.user.create_social_auth
    if getattr(create, "__func__", None) is vars(DjangoUserMixin)["create_social_auth"].__func__:
        create = links.objects.create  # All that the stock method adds is the savepoint.
    social = create(user=user, provider=backend.name, uid=uid, id_key=id_key)
    field = email_field(type(user))
    if field and field.null and getattr(user, field.name) == "":
        # Django's manager turns None into "", which a unique column takes only once.
        setattr(user, field.name, None)
        user.save(update_fields=[field.name])
    return {"social": social, "new_association": True}


def has_way_in(user: Any, links: list[Any]) -> bool:
    """Whether the user could sign in with a password, or with one of these links."""
    backends = map(import_string, settings.AUTHENTICATION_BACKENDS)
    # A backend that only answers for permissions has no get_user().
    takes_passwords = any(
        hasattr(backend, "get_user") and not issubclass(backend, BaseAuth) for backend in backends
    )
    if takes_passwords and getattr(user, "password", None) and user.has_usable_password():
        return True
    social = load_backends(settings.AUTHENTICATION_BACKENDS)
    return any(
        link.provider in social
        and not social[link.provider].ASSOCIATION_ONLY
        and (conf.sandbox_active() or not Record(link.extra_data).from_sandbox(link.provider))
        for link in links
    )


def is_locked_out(user: Any, staying: list[Any]) -> bool:
    """Whether the password or the links that social-auth counts on are of no use.

    If there are none and it lets the user disconnect all the same, the site's storage says so.
    """
    has_password = getattr(user, "has_usable_password", lambda: False)()
    return bool(has_password or staying) and not has_way_in(user, staying)


def leave_a_way_in(
    user: Any, name: str, user_storage: Any, association_id: Any = None, **context: Any
) -> None:
    """``allowed_to_disconnect``, which counts a password even where no backend takes one."""
    arguments = {"name": name, "user_storage": user_storage, "association_id": association_id}
    allowed_to_disconnect(user=user, **arguments, **context)
    leaving = list(user_storage.get_social_auth_for_user(user, name, association_id))
    staying = [link for link in user_storage.get_social_auth_for_user(user) if link not in leaving]
    if is_locked_out(user, staying):
        raise AuthPolicyError(code="disconnect_disallowed", stage="disconnect")
