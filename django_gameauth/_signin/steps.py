"""Our overrides of social-core's steps, and where a pipeline makes its users."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from .._accounts import emails, group_settings, group_sync, links, new_users
from .._shared.social_auth import dotted_path
from .._shared.types import PipelineKwargs
from ..forms import configured_form

AUTH_ALLOWED = "social_core.pipeline.social_auth.auth_allowed"
SOCIAL_USER = "social_core.pipeline.social_auth.social_user"
GET_USERNAME = "social_core.pipeline.user.get_username"
CREATE_USER = "social_core.pipeline.user.create_user"
ASSOCIATE_USER = "social_core.pipeline.social_auth.associate_user"
LOAD_EXTRA_DATA = "social_core.pipeline.social_auth.load_extra_data"
ALLOWED_TO_DISCONNECT = "social_core.pipeline.disconnect.allowed_to_disconnect"
REQUIRE_TOKEN = "django_gameauth.contrib.otp.require_token"

#: We count on finding these in social-core's default pipelines.
IN_DEFAULT_PIPELINES = (
    *(AUTH_ALLOWED, SOCIAL_USER, GET_USERNAME, CREATE_USER, ASSOCIATE_USER, LOAD_EXTRA_DATA),
    ALLOWED_TO_DISCONNECT,
)


def run_user_details(**context: Unpack[PipelineKwargs]) -> None:
    """Run ``user_details`` with the details that the backend allows.

    That step assigns any detail whose name is an attribute of the user.
    """
    from social_django.pipeline import user_details  # Importing it loads the models.

    backend: Any = context["backend"]
    context["details"] = backend.details_for_the_user(context["details"])
    user_details(**context)


# Each of ours calls the step that it overrides. A paused pipeline stores the step's index.
_OVERRIDES: dict[str, Callable[..., object]] = {
    AUTH_ALLOWED: group_settings.run_auth_allowed,
    SOCIAL_USER: links.run_social_user,
    GET_USERNAME: new_users.run_get_username,
    ASSOCIATE_USER: links.run_associate_user,
    ALLOWED_TO_DISCONNECT: links.require_other_login_method,
    group_settings.SYNC_GROUPS: group_sync.run_sync_groups,
    "social_core.pipeline.mail.mail_validation": emails.run_mail_validation,
    "social_core.pipeline.social_auth.associate_by_email": emails.run_associate_by_email,
    # social-django's strategy has put this in place of social-core's step.
    "social_django.pipeline.user_details": run_user_details,
}
STEP_OVERRIDES = {step: dotted_path(ours) for step, ours in _OVERRIDES.items()}


def step_names(steps: Sequence[str]) -> list[str]:
    """Return the last part of each step's path, which a site's own version tends to keep."""
    return [step.rpartition(".")[2] for step in steps]


def user_creation_step_range(steps: Sequence[str]) -> range | None:
    """Return the positions of the steps that make the user and the link, and store the tokens."""
    if configured_form():  # It has to work with a site's own versions of the two steps.
        names = step_names(steps)
        if "create_user" not in names:
            return None
        create = names.index("create_user")
        link = names.index("associate_user") if "associate_user" in names[create:] else create
    elif CREATE_USER in steps and ASSOCIATE_USER in steps[steps.index(CREATE_USER) :]:
        create, link = steps.index(CREATE_USER), steps.index(ASSOCIATE_USER)
    else:
        return None
    return range(create, link + (2 if LOAD_EXTRA_DATA in steps[link + 1 : link + 2] else 1))
