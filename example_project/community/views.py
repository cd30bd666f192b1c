from typing import Any

from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from social_core.exceptions import AuthCredentialError, SocialAuthBaseException

from django_gameauth.models import GameAccount

from . import second_factor
from .highlights import BY_PROVIDER


def _members() -> QuerySet[User]:
    """Return the users who have a game account. Staff who only have a password are not shown."""
    return User.objects.exclude(social_auth=None).prefetch_related("social_auth")


def home(request: HttpRequest) -> HttpResponse:
    newest = _members().order_by("-date_joined")[:8]
    return render(request, "community/home.html", {"members": newest})


def member(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_members(), pk=pk)
    return render(request, "community/member.html", {"member": found})


@login_required
def profile(request: HttpRequest) -> HttpResponse:
    cards = [_card(account) for account in GameAccount.objects.for_user(request.user)]
    context = {
        "cards": cards,
        "offers_second_factor": second_factor.is_offered(request.user),
        "has_second_factor": second_factor.is_on(request.user),
    }
    return render(request, "community/profile.html", context)


def _card(account: GameAccount) -> dict[str, Any]:
    # "World|Europe|France" reads better as "France, Europe".
    home = ", ".join(reversed(account.profile.get("zone", "").split("|")[1:]))
    card = {"account": account, "home": home}
    if account.provider not in BY_PROVIDER:
        return card | {"no_api": True}
    try:
        found = BY_PROVIDER[account.provider](account.api)
    except AuthCredentialError:
        return card | {"reconnect": True}
    except SocialAuthBaseException:
        return card | {"outage": True}
    return card | {"highlights": {name: values for name, values in found.items() if values}}
