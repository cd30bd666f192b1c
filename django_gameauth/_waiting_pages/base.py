"""What every waiting page has in common. It is served at the provider's callback URL."""

from __future__ import annotations

from typing import ClassVar, Self
from urllib.parse import urlencode, urlsplit

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.middleware.csrf import CsrfViewMiddleware
from django.shortcuts import render
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCanceled

from .._shared import conf
from .._shared.social_auth import authenticated_user_id, require_request
from .._shared.types import Backend, LoginResult, PipelineKwargs
from .._shared.urls import route_name
from ..profiles import Profile, nickname
from .paused_login import PausedLogin, get_session_entry

PAGE_PARAMETER = "gameauth_page"


def is_waiting_page_submission(backend: Backend) -> bool:
    """Return whether the request was sent from one of our pages, and not from a site's form."""
    sent = backend.strategy.request_data()
    if "gameauth_answer" in sent or "gameauth_cancel" in sent:
        return True
    # A site's version of our template may lack that field. A reload still repeats the last answer.
    entry = get_session_entry(backend, sent.get("state")) or {}
    return sorted(sent) == entry.get("answered_with")


def reject_csrf_failure(request: HttpRequest) -> HttpResponse | None:
    """Run Django's CSRF check, and return its 403 response or ``None``.

    It is for code that runs before that check, or in a view that is exempt.
    """
    middleware = CsrfViewMiddleware(lambda request: HttpResponse())
    return middleware.process_view(request, lambda request: HttpResponse(), (), {})


class WaitingPage:
    """A subclass asks one thing in ``show()``, and resumes the login in ``submit()``."""

    #: The page's name in its URL, and its template's.
    KIND: ClassVar[str]
    MAX_AGE_SECONDS: ClassVar[int]

    def __init__(self, login: PausedLogin) -> None:
        self.login, self.backend = login, login.backend
        self.request = require_request(login.backend)
        self.uid = login.arguments.get("uid", "")

    @classmethod
    def pause_login(cls, step: int, context: PipelineKwargs, **notes: object) -> Self:
        """Pause the login before that step, and return its page.

        The page expires if anyone signs in or out in this browser.
        """
        mover = authenticated_user_id(require_request(context["backend"]).user)
        return cls(PausedLogin.create(step, context, kind=cls.KIND, mover=mover, **notes))

    def show(self) -> HttpResponse:
        raise NotImplementedError

    def submit(self) -> LoginResult:
        raise NotImplementedError

    def show_or_redirect(self) -> HttpResponse:
        at_its_url = self.request.GET.get("state") == self.login.state
        return self.show() if at_its_url else HttpResponseRedirect(self.url())

    def was_button_pressed(self, button: str) -> bool:
        return f"gameauth_{button}" in self.request.POST or button in self.request.POST

    @sensitive_variables()
    def handle_request(self) -> LoginResult:
        """Show the page, cancel the login, or take the submitted form."""
        if self.request.method != "POST":
            return self.show()
        if self.was_button_pressed("cancel"):
            self.login.end()
            raise AuthCanceled(self.backend, f"Cancelled at {self.KIND}.", stage="pipeline")
        return self.submit()

    @property
    def profile(self) -> Profile:
        player = self.login.arguments.get("gameauth_player")  # A backend needs our mixin for this.
        return Profile(**player["profile"]) if player else Profile()

    @property
    def player_name(self) -> str:
        return str(self.profile.display_name or self.uid)

    @property
    def provider_title(self) -> str:
        return self.backend.get_title(self.backend.strategy)

    def url(self, page: str = "") -> str:
        query = urlencode({"state": self.login.state, PAGE_PARAMETER: page or self.KIND})
        return f"{urlsplit(self.backend.redirect_uri).path!s}?{query}"

    def render(self, page: str = "", **context: object) -> HttpResponse:
        context |= {
            "is_waiting_page": True,  # A site's own page may include fields.html too.
            "player": self.player_name,
            "nickname": nickname(self.player_name, self.profile.facts),
            "provider": self.backend.name,
            "provider_title": self.provider_title,
        }
        context.setdefault("action", self.url(page))
        return render_page(self.request, page or self.KIND, **context)


def render_page(request: HttpRequest, name: str, **context: object) -> HttpResponse:
    """Render one of our templates, on a site with or without the usual context processors."""
    context |= {"messages": messages.get_messages(request), "user": request.user}
    # These are for the button that signs out.
    context |= {
        "csrf_cookie": conf.readable_csrf_cookie_name(),
        "logout_route": route_name("logout"),
    }
    return csrf_protect(render)(request, f"django_gameauth/{name}.html", context)
