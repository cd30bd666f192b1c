"""A second factor for game logins, from django-otp."""

from __future__ import annotations

from typing import Unpack

from django.views.decorators.debug import sensitive_variables
from django_otp import user_has_device
from django_otp.models import Device

from .._pages.second_factor import TokenPage, ask_at_social_cores_pause, passed
from .._shared.errors import misconfigured
from .._shared.social import user_id
from .._shared.types import Arguments
from .._signin import steps
from ..backends.base import GameLoginMixin

__all__ = ["require_token"]


@sensitive_variables()
def require_token(**context: Unpack[Arguments]) -> object:
    """A pipeline step that asks a user who has a confirmed device for a token.

    Put it after ``social_user``. Users without a device are not asked, and neither are those who
    are signed in already and only connect an account.
    """
    backend, user, strategy = context["backend"], context.get("user"), context["strategy"]
    is_ours = isinstance(backend, GameLoginMixin)
    # Only our backends run this step again at the end. With others, its place has to be right.
    if not is_ours and not steps.asks_after_finding_the_user(strategy.get_pipeline(backend)):
        sentence = "require_token comes before the step that finds the user."
        raise misconfigured(sentence, "SOCIAL_AUTH_PIPELINE")
    if user is None or user_id(getattr(strategy.request, "user", None)) == str(user.pk):
        return None
    checked, *device = context.get("gameauth_second_factor", [""])
    if checked == str(user.pk):
        # A later pause loads the user afresh, so put their device back.
        return passed(user, Device.from_persistent_id(device[0])) if device else None
    if not user_has_device(user):
        return passed(user, None)
    if not is_ours:
        return ask_at_social_cores_pause(**context)
    page = TokenPage.start(context["pipeline_index"], context, user=str(user.pk))
    return page.first_response()
