"""``{% load gameauth %}``"""

from __future__ import annotations

import inspect
from typing import Any

from django import template
from django.conf import settings
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.core.exceptions import ImproperlyConfigured
from django.template import Context
from django.template.loader import select_template
from django.urls import reverse
from django.utils.html import format_html
from django.utils.module_loading import import_string
from django.utils.translation import get_language
from social_core.utils import setting_name
from social_django.utils import load_strategy
from social_django.views import NAMESPACE

from .. import nicknames, providers
from .._accounts import links
from .._grants import rows
from .._shared import conf, languages
from .._shared.social_auth import authenticated_user_id
from .._shared.types import Link
from .._signin import intents, last_used, scopes
from ..backends.base import GameOAuth2
from ..middleware import GameAuthExceptionMiddleware
from ..models import GameAccount

register = template.Library()


def _require_request(context: Context) -> Any:
    request = getattr(context, "request", None) or context.get("request")
    if request is None:
        raise ImproperlyConfigured("The gameauth tags need a template rendered with a request.")
    return request


def _provider_context(name: str, fields: dict[str, object]) -> dict[str, object]:
    glyphs = [f"django_gameauth/glyphs/{glyph}.svg" for glyph in (name, "default")]
    fields = {languages.FIELD: get_language(), **fields}
    return {
        "name": name,
        "title": providers.title(name),
        "glyph": select_template(glyphs),
        "action": reverse(f"{NAMESPACE}:begin", args=[name]),
        "fields": [(field, value) for field, value in fields.items() if value],
    }


def _login_buttons_context(
    context: Context, names: list[str], next: str | None, **fields: object
) -> dict[str, object]:
    request = _require_request(context)
    names = [name for name in names if not _is_association_only(name)]
    fields[REDIRECT_FIELD_NAME] = next or request.GET.get(REDIRECT_FIELD_NAME)
    fields[intents.INTENT_FIELD] = intents.LOGIN
    # Only the middleware keeps another package's backend from linking to whoever is signed in.
    never_link = set(names if _has_our_middleware() else providers.enabled())
    if authenticated_user_id(getattr(request, "user", None)):
        names = [name for name in names if name in never_link]
    # With the cookie's name, our script keeps a button working after someone else has signed in.
    cookies = dict.fromkeys(never_link, conf.readable_csrf_cookie_name())
    last = last_used.get_provider(request)
    return {
        "providers": [
            _provider_context(name, fields)
            | {"csrf_cookie": cookies.get(name), "last_used": name == last}
            for name in names
        ]
    }


def _is_association_only(provider: str) -> bool:
    return getattr(providers.social_backends().get(provider), "ASSOCIATION_ONLY", False)


def _has_our_middleware() -> bool:
    classes = filter(inspect.isclass, map(import_string, settings.MIDDLEWARE))
    return any(issubclass(cls, GameAuthExceptionMiddleware) for cls in classes)


def _require_enabled(tag: str, provider: str) -> None:
    if provider not in providers.social_backends():
        raise ImproperlyConfigured(
            f"{tag}: no backend named {provider!r} is in AUTHENTICATION_BACKENDS. "
            f"Enabled: {', '.join(providers.social_backends()) or 'none'}."
        )


def _hidden_fields(request: Any, intent: str, next: str | None) -> dict[str, object]:
    return {
        REDIRECT_FIELD_NAME: next or request.get_full_path(),
        intents.INTENT_FIELD: intent,
        intents.USER_FIELD: authenticated_user_id(request.user),
    }


@register.inclusion_tag("django_gameauth/buttons.html", takes_context=True)
def gameauth_login_buttons(context: Context, next: str | None = None) -> dict[str, object]:
    """Render a sign-in button for every social-auth backend, in the order of your settings.

    It makes no query of its own.
    """
    return _login_buttons_context(context, list(providers.social_backends()), next)


@register.inclusion_tag("django_gameauth/buttons.html", takes_context=True)
def gameauth_login_button(
    context: Context, provider: str, /, next: str | None = None, **fields: object
) -> dict[str, object]:
    """Render one provider's sign-in button. Further arguments become its hidden fields."""
    _require_enabled("gameauth_login_button", provider)
    return _login_buttons_context(context, [provider], next, **fields)


@register.inclusion_tag("django_gameauth/buttons.html", takes_context=True)
def gameauth_connect_button(
    context: Context, provider: str, /, next: str | None = None, **fields: object
) -> dict[str, object]:
    """Render a button that connects a provider to the signed-in user. A visitor sees nothing."""
    _require_enabled("gameauth_connect_button", provider)
    request = _require_request(context)
    if not request.user.is_authenticated:
        return {}
    another = request.user.social_auth.filter(provider=provider).exists()
    fields |= _hidden_fields(request, intents.CONNECT_ANOTHER if another else intents.CONNECT, next)
    return {
        "providers": [_provider_context(provider, fields)],
        "connect": True,
        "another": another,
        "username": request.user.get_username(),
    }


@register.inclusion_tag("django_gameauth/authorize_button.html", takes_context=True)
def gameauth_authorize_button(
    context: Context,
    provider: str,
    /,
    next: str | None = None,
    *,
    scope: object = (),
    **fields: object,
) -> dict[str, object]:
    """Render a button with which the signed-in user grants these scopes, unless they have."""
    _require_enabled("gameauth_authorize_button", provider)
    request, wanted = _require_request(context), conf.words(scope)
    backend = _oauth2_backend(request, provider)
    if backend is None and wanted:
        raise ImproperlyConfigured(
            f"gameauth_authorize_button: {setting_name(provider, 'OPTIONAL_SCOPE')} and the "
            "argument scope need a backend that is built on GameOAuth2."
        )
    button = scopes.build_authorize_button(backend, request.user, wanted) if backend else None
    if button is None:
        return {}
    fields |= {REDIRECT_FIELD_NAME: next or request.get_full_path(), **button.fields}
    shown = _provider_context(provider, fields)
    if link := button.link:
        shown |= {"account_name": links.display_name(link), "has_access": button.has_access}
    return {"providers": [shown], "connect": True, "username": request.user.get_username()}


def _oauth2_backend(request: Any, provider: str) -> GameOAuth2 | None:
    """Return the provider's backend, if it is enabled and we store its tokens."""
    cls = providers.enabled().get(provider)
    if cls is None or not issubclass(cls, GameOAuth2):
        return None
    # A strategy needs a session, which a request from RequestFactory does not have.
    return cls(load_strategy(request if hasattr(request, "session") else None))


@register.inclusion_tag("django_gameauth/connection_list.html", takes_context=True)
def gameauth_connections(context: Context, next: str | None = None) -> dict[str, object]:
    """Render the signed-in user's accounts, with forms to connect, reconnect and disconnect."""
    request = _require_request(context)
    if not request.user.is_authenticated:
        return {}
    own = list(rows.select_related_grants(request.user.social_auth.order_by("pk")))
    linked = {link.provider for link in own if not rows.get_record(link).freed_at}
    unlinked = [name for name in providers.social_backends() if name not in linked]
    connect, reconnect = (
        _hidden_fields(request, intent, next) for intent in (intents.CONNECT, intents.RECONNECT)
    )
    return {
        "signed_in": True,
        "username": request.user.get_username(),
        "connections": [_connection_context(request, link, own, reconnect) for link in own],
        "providers": [_provider_context(name, connect) for name in unlinked],
    }


def _connection_context(
    request: Any, link: Link, own: list[Link], fields: dict[str, object]
) -> dict[str, object]:
    account = GameAccount.from_link(link) if link.provider in providers.names() else None
    # social-django can neither begin nor disconnect a backend that is turned off.
    enabled = link.provider in providers.social_backends()
    freed, blocked = bool(rows.get_record(link).freed_at), links.has_rename_conflict(link)
    return {
        "provider": _provider_context(
            link.provider, fields | {intents.ACCOUNT_FIELD: str(link.pk)}
        ),
        "name": links.display_name(link),
        "nickname": account.nickname if account else link.uid.replace("$", "$$"),
        "avatar_url": account.avatar_url if account else "",
        "enabled": enabled,
        "freed": freed,
        "blocked": blocked,
        "needs_reconnect": enabled
        and not (freed or blocked)
        and account
        and account.needs_reconnect
        and rows.get_record(link).has_ever_had_grant,
        "lacks_scope": not (freed or blocked) and _lacks_scope(request, link),
        "association_only": _is_association_only(link.provider),
        "can_disconnect": _can_disconnect(link, own),
        "disconnect_action": reverse(
            f"{NAMESPACE}:disconnect_individual", args=[link.provider, link.pk]
        ),
        "id": link.pk,
    }


def _can_disconnect(link: Link, own: list[Link]) -> bool:
    # For another package's backend, social-auth's rule applies to such an account too.
    if _is_association_only(link.provider) and link.provider in providers.enabled():
        return True
    others = [other for other in own if other != link]
    is_allowed = link.allowed_to_disconnect(link.user, link.provider, link.pk)
    return is_allowed and not links.would_be_locked_out(link.user, others)


def _lacks_scope(request: Any, link: Link) -> bool:
    """Return whether the link's grant works, but is known to lack a scope of ``SCOPE``."""
    backend, record = _oauth2_backend(request, link.provider), rows.get_record(link)
    if backend is None or record.scopes is None or not record.is_usable:
        return False
    return bool(scopes.missing_scopes(backend, record))


@register.simple_tag(takes_context=True)
def gameauth_nonce(context: Context) -> str:
    """Return the ``nonce`` attribute for this request, under Django's own CSP or django-csp's."""
    request = getattr(context, "request", None) or context.get("request")
    for name in ("_csp_nonce", "csp_nonce"):
        # The nonce is lazy, and counts as false until it is used.
        if (nonce := getattr(request, name, None)) is not None:
            return format_html(' nonce="{}"', str(nonce))
    return ""


@register.filter
def game_accounts(user: Any, provider: str | None = None) -> list[GameAccount]:
    """Return a user's game accounts, or those of one provider, oldest first."""
    if not getattr(user, "pk", None):
        return []
    wanted = [name for name in providers.names() if provider in (None, name)]
    own = sorted(user.social_auth.all(), key=lambda link: link.pk)
    return [GameAccount.from_link(link) for link in own if link.provider in wanted]


@register.filter
def strip_codes(name: object) -> str:
    """Return a ManiaPlanet or Trackmania name without its ``$`` codes."""
    return nicknames.strip_codes("" if name is None else str(name))


@register.filter
def nickname_html(name: object) -> str:
    """Return such a name as HTML in its colours. The page needs our stylesheet."""
    return nicknames.nickname_html("" if name is None else str(name))
