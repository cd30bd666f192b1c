from typing import Any

from django import forms
from django.http import JsonResponse
from django.views.decorators.http import require_POST

from django_gameauth.openplanet import player_required

from .models import MAPS, Record


class TimeForm(forms.Form):
    map = forms.ChoiceField(choices=MAPS)
    milliseconds = forms.IntegerField(min_value=1, max_value=3_600_000)


@player_required
@require_POST
def submit_time(request: Any) -> JsonResponse:
    form = TimeForm(request.POST)
    if not form.is_valid():
        return JsonResponse({"error": form.errors}, status=400)
    driven = form.cleaned_data["milliseconds"]
    own = {"map": form.cleaned_data["map"], "account_id": request.player.account_id}
    Record.objects.get_or_create(**own, defaults={"milliseconds": driven})
    Record.objects.filter(**own, milliseconds__gt=driven).update(milliseconds=driven)
    Record.objects.filter(account_id=own["account_id"]).update(name=request.player.display_name)
    return JsonResponse({"best": Record.objects.get(**own).milliseconds})
