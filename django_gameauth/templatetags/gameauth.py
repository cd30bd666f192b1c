"""``{% load gameauth %}``"""

from typing import Any

from django import template
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.core.exceptions import ImproperlyConfigured
from django.template import Context
from django.template.loader import select_template
from django.urls import reverse
from social_django.views import NAMESPACE

from .. import providers
from ..models import GameAccount

register = template.Library()


def _request(context: Context) -> Any:
    request = getattr(context, "request", None) or context.get("request")
    if request is None:
        raise ImproperlyConfigured("The gameauth tags need a template rendered with a request.")
    return request


def _provider(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    glyphs = [f"django_gameauth/glyphs/{glyph}.svg" for glyph in (name, "default")]
    return {
        "name": name,
        "title": providers.title(name),
        "glyph": select_template(glyphs),
        "action": reverse(f"{NAMESPACE}:begin", args=[name]),
        "fields": [(field, value) for field, value in fields.items() if value],
    }


def _buttons(context: Context, names: list[str], next: Any, **fields: Any) -> dict[str, Any]:
    fields[REDIRECT_FIELD_NAME] = next or _request(context).GET.get(REDIRECT_FIELD_NAME)
    return {"providers": [_provider(name, fields) for name in names]}


@register.inclusion_tag("django_gameauth/buttons.html", takes_context=True)
def gameauth_login_buttons(context: Context, next: str | None = None) -> dict[str, Any]:
    """A button for every enabled social backend that can sign people in."""
    backends = providers.social_backends()
    return _buttons(
        context, [name for name in backends if not backends[name].ASSOCIATION_ONLY], next
    )


@register.inclusion_tag("django_gameauth/buttons.html", takes_context=True)
def gameauth_login_button(
    context: Context, provider: str, /, next: str | None = None, **fields: Any
) -> dict[str, Any]:
    """One provider's button. Further arguments become hidden fields of its form."""
    if provider not in providers.social_backends():
        raise ImproperlyConfigured(
            f"gameauth_login_button: no backend named {provider!r} is in AUTHENTICATION_BACKENDS. "
            f"Enabled: {', '.join(providers.social_backends()) or 'none'}."
        )
    return _buttons(context, [provider], next, **fields)


@register.inclusion_tag("django_gameauth/connection_list.html", takes_context=True)
def gameauth_connections(context: Context, next: str | None = None) -> dict[str, Any]:
    """The signed-in user's linked accounts, with forms to connect, reconnect and disconnect."""
    request = _request(context)
    if not request.user.is_authenticated:
        return {}
    fields = {REDIRECT_FIELD_NAME: next or request.get_full_path()}
    links = list(request.user.social_auth.order_by("pk"))
    linked = {link.provider for link in links}
    unlinked = [name for name in providers.social_backends() if name not in linked]
    return {
        "signed_in": True,
        "connections": [_connection(link, fields) for link in links],
        "providers": [_provider(name, fields) for name in unlinked],
    }


def _connection(link: Any, fields: dict[str, Any]) -> dict[str, Any]:
    account = GameAccount.from_link(link) if link.provider in providers.names() else None
    # social-django can neither begin nor disconnect a backend that is turned off.
    enabled = link.provider in providers.social_backends()
    return {
        "provider": _provider(link.provider, fields),
        "name": account.display_name if account else link.uid,
        "avatar_url": account.avatar_url if account else "",
        "enabled": enabled,
        "needs_reconnect": enabled and account and account.needs_reconnect,
        "can_disconnect": link.allowed_to_disconnect(link.user, link.provider, link.pk),
        "disconnect_action": reverse(
            f"{NAMESPACE}:disconnect_individual", args=[link.provider, link.pk]
        ),
        "id": link.pk,
    }


@register.filter
def game_accounts(user: Any, provider: str | None = None) -> list[GameAccount]:
    """The user's accounts, or those of one provider. Uses ``prefetch_related("social_auth")``."""
    if not getattr(user, "pk", None):
        return []
    wanted = [name for name in providers.names() if provider in (None, name)]
    links = sorted(user.social_auth.all(), key=lambda link: link.pk)
    return [GameAccount.from_link(link) for link in links if link.provider in wanted]
