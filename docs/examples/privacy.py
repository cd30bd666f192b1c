from django.contrib.auth import logout
from django.contrib.auth.decorators import login_required
from django.http import JsonResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from django_gameauth.models import GameAccount


@login_required
def export_me(request):
    accounts = [account.export() for account in GameAccount.objects.for_user(request.user)]
    return JsonResponse({"username": request.user.get_username(), "game_accounts": accounts})


@login_required
@require_POST
def delete_me(request):
    request.user.delete()  # The links and their tokens go with the user.
    logout(request)
    return redirect("/")
