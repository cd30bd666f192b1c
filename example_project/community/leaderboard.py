from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from django_gameauth.api.trackmania import player_names
from django_gameauth.models import GameAccount

from .models import MAPS, Record


def leaderboard(request: HttpRequest) -> HttpResponse:
    records = list(Record.objects.order_by("milliseconds"))
    ids = {record.account_id for record in records}
    names = player_names(ids) if ids else {}
    members = GameAccount.objects.users_for("trackmania", ids)
    boards = {name: [] for name in MAPS.values()}
    for record in records:
        uid = record.account_id
        row = {"time": record, "name": names.get(uid), "member": members.get(uid)}
        boards[MAPS[record.map]].append(row)
    return render(request, "community/leaderboard.html", {"boards": boards})
