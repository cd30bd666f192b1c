"""The types of what social-auth hands us.

The aliases are strings, because a backend can be imported before the models are loaded.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Required, TypeAlias, TypedDict

from django.http import HttpResponse
from social_core.backends.base import BaseAuth

if TYPE_CHECKING:
    from collections.abc import Callable
    from contextlib import AbstractContextManager

    from django.contrib.auth.models import _User
    from social_django.models import AbstractUserSocialAuth
    from social_django.strategy import DjangoStrategy

Backend: TypeAlias = BaseAuth[HttpResponse]
Link: TypeAlias = "AbstractUserSocialAuth"
User: TypeAlias = "_User"  # django-stubs' name for the site's user model.
#: What a login ends with: the user to sign in, a page to show, or nobody.
LoginResult: TypeAlias = "User | HttpResponse | None"


class AttemptContext(TypedDict, total=False):
    """What the login's button asked for. It stays with the login through every pause."""

    state: str | None
    #: The primary key of the user for whom the button was pressed.
    user: str | None
    #: An ``Action``. A login that an earlier release paused has none.
    act: str
    next: str | None
    language: str | None
    sandbox: bool


class ProviderIdentity(TypedDict):
    """What the provider said about the player, before any step could change it."""

    profile: dict[str, Any]
    verified_email: str


class SignupData(TypedDict):
    """The data of a valid sign-up form."""

    username: str | None
    email: str
    #: The user model's ``REQUIRED_FIELDS``, by name.
    fields: dict[str, object]
    signup: Callable[[User], None]


class PipelineKwargs(TypedDict, total=False):
    """The keyword arguments of a pipeline step. A site's own steps may add more."""

    strategy: Required[DjangoStrategy]
    backend: Required[Backend]
    details: Required[dict[str, Any]]
    response: Required[dict[str, Any]]
    pipeline_index: int
    uid: str
    user: User | None
    social: Link | None
    is_new: bool
    new_association: bool
    username: str | None
    email: str | None
    groups: list[str] | None

    gameauth_attempt: AttemptContext
    gameauth_player: ProviderIdentity
    gameauth_resumed: bool
    #: An address that a mailed code has proved.
    gameauth_proved_email: str
    #: This is a function, so that the answers are never saved with a paused login. An error in
    #: its block is shown on the sign-up form.
    gameauth_answers: Callable[[], AbstractContextManager[SignupData]]
    #: The user who has passed the second factor, and the device that they used.
    gameauth_second_factor: list[str]
    #: The key of the user whom this login has made, for a site that asks for a second factor.
    gameauth_made_user: str | None
    #: Set if ``sync_groups`` has given nothing, because the user was inactive.
    gameauth_groups_withheld: bool

    # These are for a backend without our mixin.
    #: The step with which ``require_token`` goes on after a pause.
    gameauth_next_step: int
    #: The state of the login that waits for a code. Only social-core's copy of it has this.
    gameauth_waiting_at: str
    #: When an earlier release began to wait for a code.
    gameauth_second_factor_asked_at: int
