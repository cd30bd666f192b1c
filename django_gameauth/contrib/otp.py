"""A second factor for game logins, from django-otp."""

from __future__ import annotations

from typing import Unpack

from django.views.decorators.debug import sensitive_variables

from .._shared.types import PipelineKwargs
from .._signin import stock_backend_otp
from .._waiting_pages.second_factor import needs_second_factor, pause_for_second_factor
from ..backends.base import GameLoginMixin

__all__ = ["require_token"]


@sensitive_variables()
def require_token(**context: Unpack[PipelineKwargs]) -> object:
    """Ask a user who has a confirmed device for a code. This is a pipeline step.

    Put it right after ``social_user``. Users without a device are not asked, and neither are those
    who are signed in already and only connect an account. If a step of yours gives users a device,
    list this one again after both that step and ``associate_user``, and they are asked there.

    List this step itself where you can. If a step of yours calls it, the code is asked for only at
    that place, and check W026 goes on warning. Such a step has to choose whom to ask by ``user``
    alone, and to return our result unchanged. It must not use ``@partial``, which would store the
    typed code. If a later step pauses, the session does not count as verified.
    """
    if not isinstance(context["backend"], GameLoginMixin):
        return stock_backend_otp.require_token(context)
    # Where the step is listed, our backends ask by themselves. So a site's step has called this.
    return (
        pause_for_second_factor(context["pipeline_index"], context)
        if needs_second_factor(context)
        else None
    )
