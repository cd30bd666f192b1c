"""The consent page."""

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _
from social_django.utils import load_strategy
from social_django.views import NAMESPACE

from .. import providers
from .._shared import conf
from .._shared.text import one_line
from .base import Imitation


def consent(request: HttpRequest, provider: str) -> HttpResponse:
    backend = providers.load_if_enabled(provider)
    imitation = backend.imitation() if backend else None
    if imitation is None:
        raise Http404
    callback = reverse(f"{NAMESPACE}:complete", args=[provider])
    imitation.register(load_strategy(request).absolute_uri(callback))
    query = {name: str(value) for name, value in request.GET.items()}
    refusal = imitation.refuse_authorize(query)
    outcome = ""
    if request.POST.get("action") == "rename" and imitation.CAN_RENAME:
        outcome = _rename(
            imitation, *(one_line(request.POST.get(key), 50) for key in ("old", "new"))
        )
    elif request.method == "POST" and not refusal:
        if request.POST.get("action") != "approve":
            return HttpResponseRedirect(imitation.cancel(query))
        name = one_line(request.POST.get("typed"), 50) or one_line(request.POST.get("player"), 50)
        player = imitation.chosen_player(name or imitation.PLAYERS[0], request.POST)
        return HttpResponseRedirect(imitation.approve(query, player))
    context = {
        "provider": provider,
        "csrf_cookie": conf.readable_csrf_cookie_name(),
        "title": providers.title(provider),
        "association_only": providers.class_of(provider).ASSOCIATION_ONLY,
        "players": imitation.PLAYERS,
        "ranks": imitation.RANKS,
        "club": imitation.CLUB,
        "scopes": imitation.scopes(query),
        "can_rename": imitation.CAN_RENAME,
        "rename_outcome": outcome,
        "refusal": refusal and refusal.body.decode(),
    }
    return render(
        request, "django_gameauth/sandbox.html", context, status=refusal.status if refusal else 200
    )


def _rename(imitation: Imitation, old: str, new: str) -> str:
    try:
        imitation.rename(old, new)
    except ValueError:
        return _("Give the old name, and a new one that no player has.")
    return _("%(old)s is now %(new)s, and the old name is free.") % {"old": old, "new": new}
