"""Checks of the site's pipeline, and of what its user model needs from a login."""

from collections.abc import Iterator
from contextlib import suppress

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.checks import CheckMessage, Error, Warning
from django.utils.module_loading import import_string
from social_core.exceptions import AuthConfigurationError
from social_core.pipeline.partial import partial_step

from .. import providers
from .._shared import conf
from .._signin.pipeline import signup_stretch
from .._signin.signup import ASSOCIATE_USER, CREATE_USER
from .._signin.user_model import needs_email
from ..backends.base import GameOAuth2

SET_THE_FORM = 'GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"'


def setting_for(backend: GameOAuth2, name: str) -> str:
    """The name under which the site has set, or would set, one of social-auth's settings."""
    own = backend.setting_name(name)
    return own if hasattr(settings, own) else f"SOCIAL_AUTH_{name}"


def associate_by_email() -> Iterator[CheckMessage]:
    for backend in providers.load_all():
        if any(
            step.endswith(".associate_by_email") for step in backend.strategy.get_pipeline(backend)
        ):
            yield Warning(
                f"{setting_for(backend, 'PIPELINE')} has "
                "associate_by_email. Whoever first registers a player's address, unverified, "
                "gets that player signed in to their account.",
                hint="Remove the step. Players can link accounts on the connections page.",
                id="gameauth.W003",
            )


def user_model() -> Iterator[CheckMessage]:
    if not needs_email(get_user_model()) or getattr(settings, "GAMEAUTH_SIGNUP_FORM", None):
        return
    for backend in providers.load_all():
        steps = backend.strategy.get_pipeline(backend)
        if CREATE_USER not in steps or backend.EMAIL_SCOPE in backend.get_scope():
            continue
        lack, hint = "gives none", f"To ask players for it, set {SET_THE_FORM}."
        if scope := backend.EMAIL_SCOPE:
            lack = f"gives one only with the scope {scope!r}"
            hint = f"Add {scope!r} to {backend.setting_name('SCOPE')}, or set {SET_THE_FORM}."
        yield Warning(
            f"AUTH_USER_MODEL needs an email address and {backend.title} {lack}, so its "
            "players can connect to an existing user but cannot sign up.",
            hint=hint,
            id="gameauth.W007",
        )


def _can_pause(step: str) -> bool:
    with suppress(ImportError, AttributeError):
        return bool(import_string(step).__code__.co_filename == partial_step.__code__.co_filename)
    return False


def pauses() -> Iterator[CheckMessage]:
    for backend in providers.load_all():
        steps = list(backend.strategy.get_pipeline(backend))
        if CREATE_USER in steps and ASSOCIATE_USER in steps:
            between = steps[steps.index(CREATE_USER) : steps.index(ASSOCIATE_USER)]
            for step in filter(_can_pause, between):
                yield Warning(
                    f"In {setting_for(backend, 'PIPELINE')}, {step} can pause between create_user "
                    "and associate_user. A player who starts again then gets a second user.",
                    hint="Move that step before create_user or after associate_user.",
                    id="gameauth.W015",
                )


def signup_form() -> Iterator[CheckMessage]:
    try:
        form = conf.signup_form()
    except AuthConfigurationError as error:
        yield Error(str(error), hint=f"The stock one is {SET_THE_FORM}.", id="gameauth.E011")
        return
    for backend in providers.load_all():
        if form and signup_stretch(list(backend.strategy.get_pipeline(backend))) is None:
            yield Warning(
                f"GAMEAUTH_SIGNUP_FORM is set, but {setting_for(backend, 'PIPELINE')} has no step "
                "named create_user, so the form is never shown.",
                hint="Give that name to the step that makes your users.",
                id="gameauth.W016",
            )
