"""Checks of each provider's own settings."""

from collections.abc import Iterator

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning
from social_core.exceptions import AuthConfigurationError
from social_core.utils import setting_name

from .. import providers
from .._shared import conf
from .._signin.attempts import StateBackend
from ..backends._provider import GameBackend
from ..backends.base import GameLoginMixin


def own_backends() -> list[GameBackend]:
    """Return the backends whose settings and calls are ours, and not social-core's."""
    return [backend for backend in providers.load_all() if isinstance(backend, GameBackend)]


def mixins() -> Iterator[CheckMessage]:
    """Check that ``GameLoginMixin`` can serve each backend that has it."""
    for backend in providers.load_all():
        if isinstance(backend, GameBackend):
            continue
        bases = type(backend).__mro__
        before = bases[: bases.index(GameLoginMixin)]
        has_state = getattr(backend, "STATE_PARAMETER", False) or getattr(
            backend, "REDIRECT_STATE", False
        )
        if any(base.__module__.startswith("social_core.") for base in before):
            reason, hint = "it comes after social-core's class", "List GameLoginMixin first."
        elif not (isinstance(backend, StateBackend) and has_state):
            reason = "it serves only OAuth 2 and OpenID Connect backends that send a state"
            hint = "List social-core's backend itself, without the mixin."
        else:
            continue
        sentence = f"GameLoginMixin cannot serve {type(backend).__name__}: {reason}."
        yield Error(sentence, hint=hint, id="gameauth.E012")


def credentials() -> Iterator[CheckMessage]:
    """Check that each backend's keys are set, and have no stray quotes."""
    for backend in own_backends():
        if backend.IMITATION and conf.sandbox_requested():
            continue
        given = [
            name
            for name in backend.OPTIONAL_CREDENTIALS
            if conf.as_trimmed_text(backend.setting(name))
        ]
        for name in (*backend.CREDENTIALS, *given):
            try:
                value = backend.credential(name)
            except AuthConfigurationError as error:
                where = backend.REGISTRATION_URL or backend.title
                hint = (
                    f"Register an app at {where} and copy the value from there. "
                    f"If you do not offer {backend.title}, remove {type(backend).__name__} from "
                    "AUTHENTICATION_BACKENDS. To try things without keys, set "
                    "GAMEAUTH_SANDBOX = True."
                )
                yield Error(str(error), hint=hint, id="gameauth.E004")
            else:
                yield from _check_stray_quotes(
                    backend.setting_name(name), value, backend.get_title(backend.strategy)
                )


def openplanet() -> Iterator[CheckMessage]:
    """Check the Openplanet secret and URL."""
    secret = conf.openplanet_secret()
    if not secret:
        return
    from .._openplanet import validation

    yield from _check_stray_quotes("GAMEAUTH_OPENPLANET_SECRET", secret, "Openplanet")
    try:
        validation.validation_url()
    except AuthConfigurationError as error:
        yield Error(str(error), hint="Remove the setting to use that address.", id="gameauth.E010")


def _check_stray_quotes(setting: str, value: str, provider: str) -> Iterator[CheckMessage]:
    if value[0] in "'\"" or value[-1] in "'\"":
        yield Warning(
            f"{setting} has a quotation mark at its start or end, which {provider} will take for "
            "part of the value.",
            hint="Remove the quotes where the value is set. Some readers of .env files keep them.",
            id="gameauth.W014",
        )


def unused_keys() -> Iterator[CheckMessage]:
    """Warn of a key that is set for a backend which is not enabled."""
    for name, path in providers.BUILT_IN.items():
        setting = setting_name(name, "KEY")
        if getattr(settings, setting, None) and name not in providers.social_backends():
            yield Warning(
                f"{setting} is set, but its backend is not enabled.",
                hint=f'Add "{path}" to AUTHENTICATION_BACKENDS.',
                id="gameauth.W001",
            )


def scopes() -> Iterator[CheckMessage]:
    """Check that each scope is known, and that none which a login needs is removed."""
    for backend in providers.load_all_oauth2():
        wanted, known = backend.get_scope(), backend.KNOWN_SCOPES
        named = dict.fromkeys(backend.get_optional_scope(), "OPTIONAL_SCOPE")
        for scope, setting in (named | dict.fromkeys(wanted, "SCOPE")).items():
            if known is not None and scope not in known:
                yield Warning(
                    f"{backend.setting_name(setting)} has the unknown scope {scope!r}.",
                    hint=f"{backend.title} knows: {', '.join(known) or 'none'}.",
                    id="gameauth.W002",
                )
        for scope in backend.DEFAULT_SCOPE or ():
            if scope not in wanted:
                yield Error(
                    f"{backend.setting_name('IGNORE_DEFAULT_SCOPE')} removes the scope {scope!r}, "
                    "without which nobody can sign in.",
                    hint=f"Add {scope!r} to {backend.setting_name('SCOPE')}.",
                    id="gameauth.E005",
                )


def storage_and_host() -> Iterator[CheckMessage]:
    """Check each backend's ``TOKEN_STORAGE`` and ``BASE_URL``."""
    for backend in own_backends():
        try:
            conf.token_storage(backend.name)
        except AuthConfigurationError as error:
            hint = 'Remove the setting to get the default, "encrypted".'
            yield Error(str(error), hint=hint, id="gameauth.E006")
        try:
            backend.url("https://provider.example/")
        except AuthConfigurationError as error:
            hint = "Give a scheme and a host, or remove the setting to use the provider's own."
            yield Error(str(error), hint=hint, id="gameauth.E010")
