"""Checks that no social login leads round the site's second factor."""

from collections.abc import Iterator
from itertools import filterfalse

from django.apps import apps
from django.core.checks import CheckMessage, Warning
from social_django.utils import load_strategy

from .. import providers
from .._signin.steps import REQUIRE_TOKEN, step_names
from ..backends.base import GameLoginMixin
from .pipeline import setting_for

_WRITING_STEPS = ("associate_user", "load_extra_data", "user_details", "sync_groups")


def steps() -> Iterator[CheckMessage]:
    """Warn if a login can skip the second factor, or if ``require_token`` is misplaced."""
    if apps.is_installed("allauth.mfa"):
        yield Warning(
            "allauth.mfa is installed, but a game login does not pass through allauth, and so "
            "skips its second factor.",
            hint=f'Use django-otp with the step "{REQUIRE_TOKEN}", or refuse game logins for users '
            "who have an authenticator. The guide on allauth has such a step.",
            id="gameauth.W028",
        )
    strategy, has_otp = load_strategy(), apps.is_installed("django_otp")
    for cls in providers.social_backends().values():
        if cls.ASSOCIATION_ONLY:
            continue
        pipeline = list(strategy.setting("PIPELINE", (), cls.name))
        setting = setting_for(cls, "PIPELINE")
        if REQUIRE_TOKEN not in pipeline and has_otp:
            yield Warning(
                f"django-otp is installed, but {setting} lacks require_token, so a user who has a "
                "device can sign in without it.",
                hint=f'Add "{REQUIRE_TOKEN}" to {setting}, after social_user.',
                id="gameauth.W026",
            )
        elif REQUIRE_TOKEN in pipeline and not has_otp:
            yield Warning(
                f"{setting} has require_token, but django-otp is not installed.",
                hint='Add "django_otp" to INSTALLED_APPS, or remove the step.',
                id="gameauth.W027",
            )
        elif REQUIRE_TOKEN in pipeline:
            yield from _check_security_keys()
            if not issubclass(cls, GameLoginMixin):  # Ours ask in time, wherever the step stands.
                yield from _check_step_position(pipeline, setting, cls.name)


def _check_step_position(
    pipeline: list[str], setting: str, provider: str
) -> Iterator[CheckMessage]:
    before = step_names(pipeline[: pipeline.index(REQUIRE_TOKEN)])
    if writers := [name for name in before if name in _WRITING_STEPS]:
        yield Warning(
            f"For {provider}, these steps change a user or their accounts before require_token "
            f"has asked for the code: {', '.join(writers)}.",
            hint=f"In {setting}, put require_token right after social_user.",
            id="gameauth.W030",
        )


def _check_security_keys() -> Iterator[CheckMessage]:
    from django_otp import device_classes

    from .._waiting_pages.otp_devices import takes_codes

    for kind in filterfalse(takes_codes, device_classes()):
        yield Warning(
            f"require_token cannot use a {kind.__name__}, which takes no code. A user who has no "
            "other device cannot sign in through a provider.",
            hint="Have those users make backup codes, and then silence this check.",
            id="gameauth.W031",
        )
