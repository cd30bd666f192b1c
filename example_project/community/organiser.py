"""An organiser's cups at Toornament. Only those who come here are asked for these scopes."""

from itertools import islice
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from social_core.exceptions import SocialAuthBaseException

from django_gameauth.api.toornament import ToornamentClient
from django_gameauth.models import GameAccount

SCOPES = {"organizer:view", "organizer:result"}
CUPS_SHOWN = 8
STATUSES = {"pending": _("Coming up"), "running": _("Running"), "completed": _("Over")}


def is_offered() -> bool:
    return settings.BACKENDS["TOORNAMENT"] in settings.AUTHENTICATION_BACKENDS


@login_required
def cups(request: HttpRequest) -> HttpResponse:
    if not is_offered():
        raise Http404
    context: dict[str, Any] = {"scopes": sorted(SCOPES)}
    accounts = GameAccount.objects.for_user(request.user).filter(provider="toornament")
    if account := next((one for one in accounts if SCOPES.issubset(one.scopes)), None):
        try:
            context |= _fetch(account.api, request.GET.get("cup"))
        except SocialAuthBaseException:
            context["failed"] = True  # If the grant has ended, the page's button is back.
    return render(request, "community/organiser.html", context)


def _fetch(api: ToornamentClient, chosen_id: str | None) -> dict[str, Any]:
    latest = api.tournaments(sort="scheduled_desc")
    cups = [_with_label(cup) for cup in islice(latest, CUPS_SHOWN)]
    chosen = next((cup for cup in cups if chosen_id in (None, cup["id"])), None)
    matches = api.matches(tournament_ids=[chosen["id"]]) if chosen else ()
    return {
        "has_access": True,
        "cups": cups,
        "has_more": next(latest, None) is not None,
        "chosen": chosen,
        "matches": [*map(_with_label, matches)],
    }


def _with_label(item: dict[str, Any]) -> dict[str, Any]:
    return item | {"label": STATUSES.get(item.get("status"), "")}
