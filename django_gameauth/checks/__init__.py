"""System checks that name each set-up mistake at start-up. docs/checks.rst lists them."""

from collections.abc import Callable, Iterator, Sequence

from django.apps import apps
from django.core.checks import CheckMessage, Error, Tags, register

from . import (
    allauth,
    backends,
    browser,
    deployment,
    groups,
    pipeline,
    routes,
    second_factor,
    site,
    spelling,
    upstream,
)

_CHECKS: tuple[Callable[[], Iterator[CheckMessage]], ...] = (
    routes.urls,
    site.middleware,
    site.sandbox,
    site.booleans,
    site.encryption_keys,
    pipeline.associate_by_email,
    pipeline.pauses,
    pipeline.signup_form,
    groups.groups,
    pipeline.user_model,
    allauth.unproved_addresses,
    pipeline.user_id,
    site.storage,
    site.sqlite_transactions,
    site.plugin_limits,
    pipeline.allowlists,
    second_factor.steps,
    upstream.assumptions,
    backends.mixins,
    backends.credentials,
    backends.openplanet,
    backends.unused_keys,
    spelling.near_misses,
    backends.scopes,
    backends.storage_and_host,
    browser.session,
    browser.referrer_policy,
    browser.content_security_policy,
)


@register("gameauth")
def check(app_configs: object = None, **kwargs: object) -> list[CheckMessage]:
    if not apps.is_installed("social_django"):
        return [
            Error(
                '"social_django" is not in INSTALLED_APPS.',
                hint='Add "social_django" to INSTALLED_APPS, then run "manage.py migrate".',
                id="gameauth.E001",
            )
        ]
    found = [message for run in _CHECKS for message in run()]
    # One global setting can be wrong for every backend. Once is enough to say so.
    return list({(message.id, message.msg): message for message in found}.values())


@register("gameauth", deploy=True)
def check_deployment(app_configs: object = None, **kwargs: object) -> list[CheckMessage]:
    if not apps.is_installed("social_django"):
        return []
    return [*deployment.rollback_cache(), *deployment.plain_http(), *deployment.mail()]


@register("gameauth", Tags.database)
def check_database(databases: Sequence[str] | None = None, **kwargs: object) -> list[CheckMessage]:
    if not (databases and apps.is_installed("social_django")):
        return []
    return [*groups.missing(databases), *allauth.not_imported(databases)]
