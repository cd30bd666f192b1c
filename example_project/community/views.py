from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from social_core.exceptions import AuthCredentialError, SocialAuthBaseException

from django_gameauth.models import GameAccount

from .highlights import BY_PROVIDER


def home(request: HttpRequest) -> HttpResponse:
    members = User.objects.prefetch_related("social_auth").order_by("-date_joined")[:8]
    return render(
        request, "community/home.html", {"members": members, "sandbox": settings.GAMEAUTH_SANDBOX}
    )


@login_required
def profile(request: HttpRequest) -> HttpResponse:
    cards = [_card(account) for account in GameAccount.objects.for_user(request.user)]
    return render(request, "community/profile.html", {"cards": cards})


def _card(account: GameAccount) -> dict[str, Any]:
    try:
        return {"account": account, "highlights": BY_PROVIDER[account.provider](account.api)}
    except AuthCredentialError:
        return {"account": account, "reconnect": True}
    except SocialAuthBaseException:
        return {"account": account, "outage": True}
