from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from django_gameauth.api.trackmania import player_names
from django_gameauth.models import GameAccount

from .models import MAPS, Record


def leaderboard(request: HttpRequest) -> HttpResponse:
    records = list(Record.objects.order_by("milliseconds", "pk"))
    ids = {record.account_id for record in records}
    names = player_names(ids) if ids else {}
    members = GameAccount.objects.users_for("trackmania", ids)
    accounts = GameAccount.objects.filter(provider="trackmania", uid__in=ids)
    members_names = {account.uid: account.display_name for account in accounts}
    boards = {name: [] for name in MAPS.values()}
    for record in records:
        uid, board = record.account_id, boards[MAPS[record.map]]
        is_tied = board and board[-1]["time"].milliseconds == record.milliseconds
        row = {
            "place": board[-1]["place"] if is_tied else len(board) + 1,
            "time": record,
            "name": names.get(uid) or record.name or members_names.get(uid),
            "member": members.get(uid),
        }
        board.append(row)
    return render(request, "community/leaderboard.html", {"boards": boards})
