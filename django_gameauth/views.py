"""The optional routes. The content of the pages is in the template tags."""

from typing import Any

from django.conf import global_settings, settings
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required, login_required
from django.db import connections as databases
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.middleware.csrf import get_token
from django.shortcuts import resolve_url
from django.urls import get_script_prefix, is_valid_path, reverse
from django.utils.decorators import method_decorator
from django.utils.translation import get_language
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt, csrf_protect
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_safe
from social_core.utils import sanitize_redirect
from social_django.utils import get_allowed_redirect_hosts
from social_django.views import NAMESPACE

from . import providers
from ._grants import rows
from ._shared import conf
from ._shared.messages import pop_auth_messages
from ._shared.urls import route_name
from ._waiting_pages.base import render_page
from .models import GameAccount


def _safe_next(request: HttpRequest) -> str | None:
    return sanitize_redirect(list(get_allowed_redirect_hosts(request)), request.GET.get("next"))


@login_not_required
@never_cache
@require_safe
def login(request: HttpRequest) -> HttpResponse:
    if not request.user.is_authenticated:
        return render_page(request, "login")
    onward = _safe_next(request)
    default = settings.LOGIN_REDIRECT_URL
    if default == global_settings.LOGIN_REDIRECT_URL:  # Few sites have that page.
        default = route_name("connections")
    default = getattr(settings, "SOCIAL_AUTH_LOGIN_REDIRECT_URL", default)
    return render_page(
        request, "login", onward=onward or resolve_url(default), here=request.get_full_path()
    )


@method_decorator(login_not_required, name="dispatch")
class LogoutView(auth_views.LogoutView):
    def get_default_redirect_url(self) -> str:
        return resolve_url(settings.LOGOUT_REDIRECT_URL or route_name("login"))

    def get_success_url_allowed_hosts(self, request: HttpRequest | None = None) -> set[str]:
        return get_allowed_redirect_hosts(self.request)


@login_required
@never_cache
@require_safe
def connections(request: HttpRequest) -> HttpResponse:
    return render_page(request, "connections", back=_safe_next(request) or _front_page_url(request))


def _front_page_url(request: HttpRequest) -> str:
    """Return the front page's URL, or ``""``.

    A new site has none, and under ``i18n_patterns()`` it has one for each language.
    """
    paths = ("", f"{get_language()}/")
    urlconf = getattr(request, "urlconf", None)
    found = (path for path in paths if is_valid_path(f"/{path}", urlconf))
    return next((get_script_prefix() + path for path in found), "")


@login_not_required
@never_cache
@require_safe
def session(request: HttpRequest) -> JsonResponse:
    user: Any = request.user
    backends = providers.social_backends()
    links = (
        rows.select_related_grants(user.social_auth.order_by("pk")) if user.is_authenticated else []
    )
    more = {"messages": pop_auth_messages(request)} if request.GET.get("messages") == "1" else {}
    return JsonResponse(
        {
            "user": str(user.get_username()) if user.is_authenticated else None,
            "csrf_token": get_token(request),
            "providers": [
                {
                    "name": name,
                    "title": providers.title(name),
                    "action": reverse(f"{NAMESPACE}:begin", args=[name]),
                }
                for name in backends
                if not backends[name].ASSOCIATION_ONLY
            ],
            "accounts": [_account_as_dict(GameAccount.from_link(link)) for link in links],
            **more,
        }
    )


def _account_as_dict(account: GameAccount) -> dict[str, object]:
    return {
        "provider": account.provider,
        "uid": account.uid,
        "display_name": account.display_name,
        "avatar_url": account.avatar_url,
        "needs_reconnect": account.provider in providers.enabled() and account.needs_reconnect,
    }


@login_not_required
@never_cache
@csrf_exempt
@sensitive_post_parameters()
def openplanet(request: HttpRequest) -> HttpResponse:
    if not conf.openplanet_secret():
        raise Http404
    if request.method != "POST":
        return JsonResponse({"error": "post_required"}, status=405, headers={"Allow": "POST"})
    from ._openplanet.exchange import exchange_token  # Only now, so that other sites never load it.
    from .openplanet import verify

    return exchange_token(request, verify)


# In a transaction, a count in DatabaseCache would stay locked while Openplanet is asked.
for _alias in databases:
    transaction.non_atomic_requests(_alias)(openplanet)


@login_not_required
@never_cache
@csrf_protect
def sandbox(request: HttpRequest, provider: str) -> HttpResponse:
    if not conf.sandbox_active():
        raise Http404
    from .sandbox.views import consent  # Only now, so that production never loads it.

    return consent(request, provider)
