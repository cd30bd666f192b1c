"""What a site still has to do before it goes live, for ``gameauth_status``."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks
from social_core.exceptions import AuthConfigurationError
from social_core.utils import setting_name

from ... import providers
from ..._accounts.group_settings import active_groups_map
from ..._shared import conf
from ...backends.base import GameLoginMixin, GameOAuth2


def next_steps(site: str, *, needs_migrating: bool, has_sandbox_links: bool) -> Iterator[str]:
    """Yield a sentence for each thing that the site has yet to do."""
    if without_keys := [
        providers.title(one.name) for one in providers.load_all() if _lacks_keys(one)
    ]:
        yield (
            f"Register an app and set its keys, or remove the backend: {', '.join(without_keys)}."
        )
    yield from _steps_for_settings()
    yield from _steps_for_proxy(site)
    if needs_migrating:
        yield 'Run "manage.py migrate".'
    if has_sandbox_links:
        yield 'Run "manage.py gameauth_clear_sandbox".'
    named_above = "gameauth.E004" if without_keys else None
    if failing := [check for check in _failing_checks() if check != named_above]:
        command = "manage.py check --deploy --database default --tag gameauth"
        yield f'Run "{command}", and fix {", ".join(failing)}.'
    if reasons := list(_reasons_to_refresh()):
        yield f'Make sure that "manage.py gameauth_refresh" runs daily. {" ".join(reasons)}'
    yield 'Make sure that "manage.py clearsocial" runs daily. It deletes abandoned logins.'


def _lacks_keys(backend: GameLoginMixin) -> bool:
    """Return whether a key is unset, even if the sandbox does without it."""
    names = getattr(backend, "CREDENTIALS", ["KEY"])
    return not all(conf.as_trimmed_text(backend.setting(name)) for name in names)


def _steps_for_settings() -> Iterator[str]:
    if conf.sandbox_requested():
        yield "Delete the setting GAMEAUTH_SANDBOX."
    if settings.DEBUG:
        yield "Set DEBUG = False."
    if not settings.ALLOWED_HOSTS:
        yield "Put your site's host name in ALLOWED_HOSTS."
    if any(map(_is_from_startproject, settings.SECRET_KEY_FALLBACKS)):
        yield (
            'Run "manage.py gameauth_reencrypt", and then delete the key that startproject made '
            "from SECRET_KEY_FALLBACKS."
        )
    if _is_from_startproject(settings.SECRET_KEY):
        yield (
            "Replace the SECRET_KEY that startproject made. It encrypts the players' tokens, so "
            'keep the old one in SECRET_KEY_FALLBACKS until you have run "manage.py '
            'gameauth_reencrypt".'
        )
    for name in ("SESSION_COOKIE_SECURE", "CSRF_COOKIE_SECURE"):
        if not getattr(settings, name):
            yield f"Set {name} = True."


def _steps_for_proxy(site: str) -> Iterator[str]:
    """Yield the step without which Django takes a request from a TLS proxy for plain HTTP."""
    https, origin = setting_name("REDIRECT_IS_HTTPS"), f"https://{urlsplit(site).netloc}"
    is_trusted = any(fnmatchcase(origin, trusted) for trusted in settings.CSRF_TRUSTED_ORIGINS)
    if not (settings.SECURE_PROXY_SSL_HEADER or (is_trusted and getattr(settings, https, False))):
        yield (
            'If the site is behind a proxy, set SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO"'
            ', "https"), or every button may give a 403. That is safe only if the proxy sets '
            "X-Forwarded-Proto on every request, and only the proxy can reach Django. Otherwise "
            f"add your https:// address to CSRF_TRUSTED_ORIGINS, and set {https} = True."
        )


def _is_from_startproject(key: object) -> bool:
    return str(key).startswith("django-insecure-")


def _failing_checks() -> list[str]:
    found = checks.run_checks(
        tags=["gameauth"], include_deployment_checks=True, databases=["default"]
    )
    return sorted({str(message.id) for message in found if not message.is_silenced()})


def _reasons_to_refresh() -> Iterator[str]:
    everyone = providers.load_all_oauth2()
    with_tokens = list(filter(_stores_tokens, everyone))
    for sentence, concerned in {
        "It follows renames on {}.": [one for one in everyone if one.ID_CAN_CHANGE],
        "It takes away groups lost on {}.": list(filter(active_groups_map, with_tokens)),
        "It keeps tokens from running out on {}.": [
            one for one in with_tokens if one.KEEP_ALIVE_AFTER
        ],
    }.items():
        if concerned:
            yield sentence.format(", ".join(providers.title(one.name) for one in concerned))


def _stores_tokens(backend: GameOAuth2) -> bool:
    try:
        return conf.token_storage(backend.name) != "none"
    except AuthConfigurationError:  # A check reports this.
        return False
