"""Checks that the browser can get to the provider and back with its session."""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from django.conf import settings
from django.core.checks import CheckMessage, Warning
from social_core.exceptions import AuthConfigurationError

from .._shared import conf
from .._shared.text import origin
from .backends import own_backends
from .site import cache_is


def session() -> Iterator[CheckMessage]:
    """Warn of session settings with which the callback can lose its state."""
    if str(settings.SESSION_COOKIE_SAMESITE).lower() == "strict":
        yield Warning(
            'SESSION_COOKIE_SAMESITE is "Strict", so players come back from the provider '
            "without their session and the callback loses its state.",
            hint='Set it to "Lax".',
            id="gameauth.W004",
        )
    in_cache = settings.SESSION_ENGINE == "django.contrib.sessions.backends.cache"
    if in_cache and cache_is(
        settings.SESSION_CACHE_ALIAS, "locmem.LocMemCache", "dummy.DummyCache"
    ):
        yield Warning(
            "SESSION_ENGINE keeps sessions in a cache that workers do not share, so the "
            "callback can lose its state.",
            hint='Use a shared cache, or "django.contrib.sessions.backends.cached_db".',
            id="gameauth.W005",
        )


def referrer_policy() -> Iterator[CheckMessage]:
    """Warn of a referrer policy with which every button fails the CSRF check."""
    # Of several policies, a browser takes the last.
    if conf.words(settings.SECURE_REFERRER_POLICY)[-1:] == ["no-referrer"]:
        yield Warning(
            'SECURE_REFERRER_POLICY is "no-referrer", so browsers post forms with the origin '
            '"null", and every button gives a 403.',
            hint='Set it to "same-origin", which also tells other sites nothing.',
            id="gameauth.W036",
        )


def _csp_form_actions() -> dict[str, object]:
    """Return the enforced ``form-action`` of Django's own CSP support and of django-csp."""
    django_csp = getattr(settings, "CONTENT_SECURITY_POLICY", None)
    policies = {
        "SECURE_CSP": getattr(settings, "SECURE_CSP", None),
        "CONTENT_SECURITY_POLICY": isinstance(django_csp, dict) and django_csp.get("DIRECTIVES"),
        "CSP_FORM_ACTION": {"form-action": getattr(settings, "CSP_FORM_ACTION", None)},
    }
    return {
        setting: policy["form-action"]
        for setting, policy in policies.items()
        if isinstance(policy, dict) and policy.get("form-action")
    }


def _csp_source_allows(source: str, url: str) -> bool:
    target = urlsplit(url)
    schemes = (target.scheme, "http")  # A source that allows http allows https too.
    if source == "*" or source.removesuffix(":") in schemes:
        return True
    scheme, _, rest = source.lower().rpartition("://")
    # Browsers ignore a source's path after a redirect.
    host = rest.partition("/")[0].removesuffix(":443")
    hosts = (target.netloc.lower(), f"{target.hostname}:{target.port or 443}")
    return scheme in ("", *schemes) and any(fnmatchcase(name, host) for name in hosts)


def content_security_policy() -> Iterator[CheckMessage]:
    """Warn if ``form-action`` blocks the redirect to a provider."""
    origins = []
    for backend in own_backends():
        with suppress(AuthConfigurationError):  # Reported by another check.
            if not (backend.IMITATION and conf.sandbox_requested()):
                origins.append(origin(backend.authorization_url()))
    for setting, sources in _csp_form_actions().items():
        blocked = [
            url
            for url in origins
            if not any(_csp_source_allows(source, url) for source in conf.words(sources))
        ]
        if blocked:
            yield Warning(
                f"form-action in {setting} blocks the redirect that follows a login button.",
                hint=f"Add to form-action: {' '.join(dict.fromkeys(blocked))}",
                id="gameauth.W006",
            )
