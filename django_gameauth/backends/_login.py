"""The login side of a backend, which does not depend on how the provider identifies a player."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, cast

from asgiref.sync import sync_to_async
from django.apps import apps
from django.contrib import messages
from django.core.exceptions import ImproperlyConfigured
from django.db import DatabaseError, router
from django.db.models import Model
from django.http import HttpResponse
from django.utils.module_loading import import_string
from django.views.decorators.debug import sensitive_variables
from social_core.backends.base import BaseAuth
from social_core.exceptions import AuthPolicyError, AuthSessionError, SocialAuthBaseException
from social_core.utils import setting_name, user_is_active

from .._accounts import group_records, group_settings, links
from .._accounts.user_model import default_user_fields, is_active
from .._grants import extra_data
from .._shared import conf, rollback
from .._shared.errors import describe, log_error
from .._shared.messages import add_result_message
from .._shared.social_auth import get_link, get_strategy, link_model, user_model
from .._shared.types import AttemptContext, Link, PipelineKwargs, ProviderIdentity, User
from .._signin import disconnect, intents, link_storage, success_messages
from .._signin.attempts import Attempts, reject_prefetch
from .._signin.pipeline import PipelineRunner
from .._waiting_pages import dispatch
from ..profiles import Profile

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise

    from ..sandbox.base import Imitation

logger = logging.getLogger(__name__)

_INACTIVE_USER_SETTINGS = ("INACTIVE_USER_URL", "INACTIVE_USER_LOGIN", "ALLOW_INACTIVE_USERS_LOGIN")


class GameLoginMixin(BaseAuth[HttpResponse]):
    """Put it before one of social-core's OAuth 2 or OpenID Connect backends.

    The backend gets separate buttons for signing in and connecting, the sign-up form, the rules for
    usernames, groups, signals and a ``GameAccount``. Its tokens stay where social-core puts them.
    """

    #: What the names that ``get_user_groups()`` returns have before their colon, if it has any.
    GROUP_KIND: ClassVar[str] = ""
    #: A regular expression for what can follow that colon. Anything else is a typo.
    GROUP_PATTERN: ClassVar[str] = ".+"
    #: More kinds of group, each with its pattern.
    FURTHER_GROUP_KINDS: ClassVar[Mapping[str, str]] = {}
    #: What a player is told for an error's ``code``. ``not_in_groups`` is for ``ALLOW_GROUPS``.
    MESSAGES: ClassVar[Mapping[str, _StrOrPromise]] = {}
    #: Whether the id is a name that can change, and that a stored token follows.
    ID_CAN_CHANGE: ClassVar[bool] = False
    #: The dotted path of the sandbox's imitation. Without one, the provider stays real.
    IMITATION: ClassVar[str] = ""

    # The fact in the profile by which a lookup finds a UUID that is not the uid.
    UUID_FACT: ClassVar[str] = ""
    # Whether our table holds the backend's tokens.
    KEEPS_GRANTS: ClassVar[bool] = False
    # What the sign-up form adds to USER_FIELDS, set for one sign-up.
    further_user_fields: Sequence[str] = ()
    # Set once this request's login has passed sync_groups.
    has_synced_groups = False

    @cached_property
    def _attempts(self) -> Attempts:
        return Attempts(self)

    @property
    def attempt(self) -> Mapping[str, Any]:
        """The session's record of the attempt that this request completes. It is read-only."""
        return MappingProxyType(self._attempts.current)

    # Settings.

    def setting(self, name: str, default: object = None) -> Any:
        if name == "UUID_LENGTH":
            default = 4  # This is the suffix of a taken username. Sixteen digits would bury it.
        elif name == "USER_FIELDS":
            fields = super().setting(name, default_user_fields(user_model(self)))
            return [*fields, *self.further_user_fields]
        elif name == "PARTIAL_PIPELINE_TOKEN_NAME" and dispatch.is_for_waiting_page(self):
            return "gameauth_no_token"  # A field of the sign-up form may have the usual name.
        return super().setting(name, default)

    def setting_name(self, name: str) -> str:
        """Return the full name of one of this provider's settings."""
        return setting_name(self.name, name)

    def get_group_setting(self, name: str, response: object, default: object = None) -> object:
        if (
            name == "GROUPS_MAP"
            and (narrowed := group_settings.groups_map_override.get()) is not None
        ):
            return narrowed
        return super().get_group_setting(name, response, default)

    def needs_groups(self) -> bool:
        """Return whether ``ALLOW_GROUPS`` or ``GROUPS_MAP`` names a group of this provider."""
        return bool(group_settings.configured_groups(self))

    def imitation(self) -> Imitation | None:
        """Return the provider's imitation while the sandbox is on."""
        return import_string(self.IMITATION).shared(self.name) if conf.uses_sandbox(self) else None

    # The player.

    @classmethod
    def canonical_uid(cls, uid: str) -> str:
        """Return an id as links store it, for a provider whose ids have several spellings."""
        return uid

    @classmethod
    def uid_for_lookup(cls, given: str) -> str:
        """Return the uid behind a game server's spelling, which no login or import would take."""
        return given

    def accepts_uid(self, uid: str) -> bool:
        """Return whether a login could bring this id."""
        limit = getattr(link_model(self)._meta.get_field("uid"), "max_length", 255)
        return bool(uid.strip()) and uid.isprintable() and len(uid) <= limit

    def read_profile(self, data: dict[str, object]) -> Profile:
        """Map what ``user_data()`` returned. The default takes the backend's own details."""
        details = self.get_user_details(data)
        name = details.get("username") or details.get("fullname")
        return Profile(display_name=name, email=details.get("email"))

    def details_for_the_user(self, details: dict[str, Any]) -> dict[str, Any]:
        """Return what the step ``user_details`` may copy to the user. It skips any ``None``."""
        return details

    def _uid_from_response(self, response: dict[str, object]) -> str:
        return str(self.get_user_id(self.get_user_details(response), response))  # type: ignore[no-untyped-call]

    def _read_identity(self, response: dict[str, object]) -> ProviderIdentity:
        profile = self.read_profile(response)
        address = self.get_email_verified(response) and self.get_user_details(response).get("email")
        return {"profile": vars(profile), "verified_email": address or ""}

    def allow_unverified_legacy_uid_migration(self, old_id_key: str, id_key: str) -> bool:
        # social-core allows this for some of its own classes, and not for their subclasses. So
        # the answer comes from the class that the site had before it added the mixin.
        bases = type(self).__mro__
        earlier = bases[bases.index(GameLoginMixin) + 1]
        if issubclass(earlier, BaseAuth) and earlier.name == self.name:
            return earlier(self.strategy).allow_unverified_legacy_uid_migration(old_id_key, id_key)
        return super().allow_unverified_legacy_uid_migration(old_id_key, id_key)

    # From the button to the callback.

    def get_or_create_state(self) -> str | None:
        # Every auth_url() needs a state, so a subclass's own cannot skip any of this.
        if not apps.is_installed("django_gameauth"):  # Without the app, none of our checks runs.
            raise ImproperlyConfigured(
                f'{type(self).__name__} needs "django_gameauth" in INSTALLED_APPS. Add it, and '
                'run "manage.py migrate".'
            )
        attempt = self._attempts.build_from_request()
        state: str | None = super().get_or_create_state()  # type: ignore[misc]
        if state:
            self._attempts.save_to_session(state, attempt)
        return state

    def answers_pending_request(self, data: dict[str, object]) -> bool:
        return dispatch.is_for_waiting_page(self) or super().answers_pending_request(data)

    @sensitive_variables()
    def auth_complete(self, *args: object, **kwargs: object) -> Any:
        """Handle the provider's callback, or a request for one of our waiting pages."""
        if forbidden := reject_prefetch(get_strategy(self).request):
            return forbidden
        if (state := dispatch.waiting_login_state(self)) is not None:
            self._attempts.restore_for_waiting_page(state)
            return dispatch.dispatch_to_page(self, state, self._read_identity)
        finish = partial(super().auth_complete, *args, **kwargs)
        return self._attempts.complete(finish, kwargs.get("user"))  # type: ignore[arg-type]

    # The pipeline.

    @sensitive_variables()
    def run_authentication(self, *args: object, **kwargs: Any) -> Any:
        """Check that the login matches its button, and run the pipeline.

        If the login is denied or has to wait, the new tokens and lost groups are still stored.
        """
        if "pipeline_index" in kwargs:
            self._attempts.restore_for_resumed_step(kwargs.get("gameauth_attempt", {}))
            return super().run_authentication(*args, **kwargs | {"gameauth_resumed": True})
        response, attempt = kwargs["response"], self._attempts.current
        uid, player = self._uid_from_response(response), self._read_identity(response)
        self._resolve_renames(uid)
        attempt_context = AttemptContext(
            state=attempt.get("state"),
            user=attempt.get("user"),
            act=intents.action_for_button(attempt).value,
            next=attempt.get("next"),
            language=attempt.get("language"),
            sandbox=conf.uses_sandbox(self),
        )
        kwargs |= {"gameauth_attempt": attempt_context, "gameauth_player": player}
        keep, outcome = partial(self._save_after_unfinished_login, uid, response), None
        rollback.repeat_if_rolled_back(keep, router.db_for_write(link_model(self)))
        try:
            name = player["profile"]["display_name"] or uid
            intents.require_matching_intent(self, attempt, kwargs.get("user"), uid, name)
            outcome = super().run_authentication(*args, **kwargs)
        finally:
            if not isinstance(outcome, Model):
                keep(with_groups=not self.has_synced_groups)
        return outcome

    def _resolve_renames(self, uid: str) -> None:
        """Settle whose link this id has. Only an id that can change needs it."""

    @sensitive_variables()
    def _save_after_unfinished_login(
        self, uid: str, response: dict[str, object], *, with_groups: bool = True
    ) -> None:
        """Store new tokens and remove lost groups, although the login was denied or has to wait."""
        try:
            if link := link_storage.get_unambiguous_link(self, uid):
                self._save_tokens_of_unfinished_login(link, response)
                uses_groups = with_groups and group_settings.active_groups_map(self)
                if uses_groups and (reported := self.get_user_groups(response)) is not None:
                    group_records.remove_lost_groups(self, link, reported)
        except (DatabaseError, SocialAuthBaseException) as error:  # Do not hide the login's error.
            logger.info("%s: nothing was kept of a failed login: %s", self.name, describe(error))

    def _save_tokens_of_unfinished_login(self, link: Link, response: dict[str, object]) -> None:
        """Store the tokens of such a login, for a backend whose tokens are in our table."""

    def _began_in_sandbox(self, context: PipelineKwargs) -> bool | None:
        return context.get("gameauth_attempt", {}).get("sandbox")

    @sensitive_variables()
    def run_pipeline(
        self, pipeline: list[str], pipeline_index: int = 0, *args: object, **kwargs: Any
    ) -> Any:
        """Run the site's steps, with our overrides in place of some of social-core's."""
        if self.pipeline_type != "authentication":
            run_steps = super().run_pipeline
            return disconnect.run_disconnect_pipeline(
                run_steps, list(pipeline), pipeline_index, *args, **kwargs
            )
        # With no steps, it only fills in the defaults.
        context = cast(PipelineKwargs, super().run_pipeline([], **kwargs))
        if self._began_in_sandbox(context) not in (None, conf.uses_sandbox(self)):
            sentence = "The sandbox was turned on or off while this login was paused."
            raise AuthSessionError(self, sentence, stage="pipeline")
        if "gameauth_player" not in context:
            context["gameauth_player"] = self._read_identity(context["response"])
        run = PipelineRunner(super().run_pipeline, list(pipeline), pipeline_index)  # type: ignore[arg-type]
        return run(context, partial(self._uid_from_response, context["response"]))

    def pipeline(self, *args: Any, **kwargs: Any) -> Any:
        """Run the pipeline, and tell the player if it has found no user or an inactive one."""
        user: Any = super().pipeline(*args, **kwargs)
        if user is None:
            sentence = "No step found or made a user."
            log_error(self.name, AuthPolicyError(self, sentence, stage="pipeline"))
            add_result_message(self, messages.ERROR, "authentication_disallowed")
        success_messages.set_finished_link(
            get_strategy(self).request, getattr(user, "social_user", None)
        )
        # Unless the site has a plan for them, social-core turns inactive users away without a word.
        if not isinstance(user, Model) or is_active(cast("User", user)):
            return user
        if any(map(self.setting, _INACTIVE_USER_SETTINGS)):
            return user
        if not getattr(user, "is_new", False):
            raise AuthPolicyError(self, "The user is inactive.", stage="pipeline")
        # This is no error, because under ATOMIC_REQUESTS that would undo the new user.
        if not user_is_active(user):  # type: ignore[arg-type]
            add_result_message(self, messages.INFO, "awaiting approval")
        return user

    @sensitive_variables()
    def extra_data(
        self,
        user: Any,
        uid: str,
        response: dict[str, object],
        details: dict[str, object],
        pipeline_kwargs: dict[str, Any],
    ) -> dict[str, Any]:
        data = super().extra_data(user, uid, response, details, pipeline_kwargs)
        if not pipeline_kwargs:  # This is a refresh, or GameOAuth2 stores the profile itself.
            return data
        link = pipeline_kwargs.get("social") or get_link(self, uid)
        if link and not links.matches_sandbox_mode(self, link):
            return {}
        stored, profile = link and link.extra_data, self.read_profile(response)
        ours = extra_data.with_profile(stored, profile)[extra_data.KEY]
        return extra_data.without_blank_overwrites(data, stored, profile) | {extra_data.KEY: ours}

    @sensitive_variables()
    def revoke_token(self, token: str | None, uid: str) -> Any:
        """Revoke the token, or return ``False`` if there is none or the backend cannot.

        social-core calls this for a forgotten token too, and for a provider that has none.
        """
        revoke = getattr(super(), "revoke_token", None)
        return revoke(token, uid) if revoke and token else False

    async def aget_user(self, user_id: object) -> Any:
        return await sync_to_async(self.get_user)(user_id)

    @sensitive_variables()
    async def aauthenticate(self, *args: object, **kwargs: object) -> Any:
        return await sync_to_async(self.authenticate)(*args, **kwargs)
