"""Shortcuts for trying the site without a mail server or a password. Never copy them."""

from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.core.mail.backends import console
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

last_mail: dict[str, str] = {}


def is_on() -> bool:
    return bool(settings.GAMEAUTH_SANDBOX and settings.DEBUG)


class MailBackend(console.EmailBackend):
    def __init__(self, *args: Any, timeout: float | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)  # The timeout is for a backend that replaces this one.

    def write_message(self, message: Any) -> None:
        # A terminal may lack the letters of a player's name, as Windows' cp1252 does.
        text = f"To: {', '.join(message.to)}\nSubject: {message.subject}\n\n{message.body}\n"
        encoding = getattr(self.stream, "encoding", None) or "ascii"
        self.stream.write(text.encode(encoding, "replace").decode(encoding))
        if is_on():
            last_mail[message.to[0]] = message.body


class AdminBackend(ModelBackend):
    """It is listed only in the sandbox, so the shortcut's sessions end when real keys arrive."""


@require_POST
def enter_admin(request: HttpRequest) -> HttpResponse:
    if not is_on():
        raise Http404
    rights = {"is_staff": True, "is_superuser": True, "password": make_password(None)}
    # No player can take a name with a space.
    user, _ = User.objects.get_or_create(username="sandbox admin", defaults=rights)
    login(request, user, f"{__name__}.AdminBackend")
    return redirect("admin:django_gameauth_gameaccount_changelist")
