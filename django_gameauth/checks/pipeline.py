"""Checks of the site's pipeline, and of what its user model needs from a login."""

from collections.abc import Iterator
from contextlib import suppress

from django import forms
from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.checks import CheckMessage, Error, Warning
from django.utils.module_loading import import_string
from social_core.exceptions import AuthConfigurationError
from social_core.pipeline.partial import partial_step
from social_core.utils import setting_name

from .. import providers
from .._accounts.user_model import needs_email
from .._shared.types import Backend
from .._signin.steps import ASSOCIATE_USER, CREATE_USER, user_creation_step_range
from ..backends.base import GameOAuth2
from ..forms import configured_form
from .backends import own_backends

SET_THE_FORM = 'GAMEAUTH_SIGNUP_FORM = "django_gameauth.forms.SignupForm"'


def setting_for(backend: Backend | type[Backend], name: str) -> str:
    """Return the name under which the site has set, or would set, one of social-auth's settings."""
    own = setting_name(backend.name, name)
    return own if hasattr(settings, own) else f"SOCIAL_AUTH_{name}"


def associate_by_email() -> Iterator[CheckMessage]:
    """Warn if a pipeline has the step ``associate_by_email``."""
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


def asks_for_email(backend: Backend) -> bool:
    return isinstance(backend, GameOAuth2) and backend.EMAIL_SCOPE in backend.get_scope()


def allowlists() -> Iterator[CheckMessage]:
    """Warn of an email allowlist for a provider that gives no verified address."""
    for backend in own_backends():
        # A provider that names no scope for it may give the address unasked.
        unasked = backend.EMAIL_VERIFIED and not getattr(backend, "EMAIL_SCOPE", None)
        if unasked or (backend.EMAIL_VERIFIED and asks_for_email(backend)):
            continue
        for name in filter(backend.setting, ("WHITELISTED_DOMAINS", "WHITELISTED_EMAILS")):
            yield Warning(
                f"{setting_for(backend, name)} applies to {backend.title}, which gives no verified "
                "address. Its players are refused before a sign-up form could ask for one.",
                hint=f"Set {backend.setting_name(name)} = [], and limit the address in your "
                "sign-up form instead.",
                id="gameauth.W021",
            )


def user_model() -> Iterator[CheckMessage]:
    """Warn if the user model needs an address that a provider does not give."""
    if not needs_email(get_user_model()) or getattr(settings, "GAMEAUTH_SIGNUP_FORM", None):
        return
    for backend in own_backends():
        steps = backend.strategy.get_pipeline(backend)
        if CREATE_USER not in steps or backend.ASSOCIATION_ONLY or asks_for_email(backend):
            continue
        lack, hint = "gives none", f"To ask players for it, set {SET_THE_FORM}."
        if scope := getattr(backend, "EMAIL_SCOPE", None):
            lack = f"gives one only with the scope {scope!r}"
            hint = f"Add {scope!r} to {backend.setting_name('SCOPE')}, or set {SET_THE_FORM}."
        yield Warning(
            f"AUTH_USER_MODEL needs an email address and {backend.title} {lack}, so its "
            "players can connect to an existing user but cannot sign up.",
            hint=hint,
            id="gameauth.W007",
        )


def user_id() -> Iterator[CheckMessage]:
    """Warn if the user model has no attribute ``id``."""
    model = get_user_model()
    if not hasattr(model, "id"):
        yield Warning(
            "AUTH_USER_MODEL has no attribute named id. social-auth reads user.id, so connecting "
            "an account or asking for a second factor raises AttributeError.",
            hint=f"Add this property to {model.__name__}: id = property(lambda self: self.pk)",
            id="gameauth.W038",
        )


def _can_pause(step: str) -> bool:
    with suppress(ImportError, AttributeError):
        return bool(import_string(step).__code__.co_filename == partial_step.__code__.co_filename)
    return False


def pauses() -> Iterator[CheckMessage]:
    """Warn of a step that can pause between ``create_user`` and ``associate_user``."""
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
    """Check that the sign-up form can be imported and shown, and takes no file."""
    try:
        form = configured_form()
    except AuthConfigurationError as error:
        yield Error(str(error), hint=f"The stock one is {SET_THE_FORM}.", id="gameauth.E011")
        return
    for name, field in form.base_fields.items() if form else ():
        if isinstance(field, forms.FileField):
            yield Warning(
                f"The field {name!r} of GAMEAUTH_SIGNUP_FORM takes a file, which a sign-up cannot "
                "keep while it waits.",
                hint="Ask for the file on a page of your own, once the player is signed in.",
                id="gameauth.W022",
            )
    for backend in providers.load_all():
        if form and user_creation_step_range(list(backend.strategy.get_pipeline(backend))) is None:
            yield Warning(
                f"GAMEAUTH_SIGNUP_FORM is set, but {setting_for(backend, 'PIPELINE')} has no step "
                "named create_user, so the form is never shown.",
                hint="Give that name to the step that makes your users.",
                id="gameauth.W016",
            )
