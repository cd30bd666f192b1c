"""Checks that no social login leads round the site's second factor."""

from collections.abc import Iterator

from django.apps import apps
from django.core.checks import CheckMessage, Warning
from social_django.utils import load_strategy

from .. import providers
from .._signin.steps import REQUIRE_TOKEN, asks_after_finding_the_user
from .pipeline import setting_for


def steps() -> Iterator[CheckMessage]:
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
        elif not asks_after_finding_the_user(pipeline):
            yield Warning(
                f"In {setting}, require_token comes before a step that finds the user.",
                hint="Move it after social_user, and after associate_by_email if you have that.",
                id="gameauth.W027",
            )
