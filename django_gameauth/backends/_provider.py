"""What our own backends share, whatever their protocol: settings, HTTP and the player's details."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import requests
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthResponseError, ErrorStage, SocialAuthBaseException
from social_core.utils import user_agent

from .._accounts import links
from .._accounts.usernames import make_username
from .._http import failures, replies, transport
from .._http.calls import Calls, network_options
from .._http.configuration import PROVIDER_ONLY_SETTINGS, Configuration
from .._shared.errors import log_error, misconfigured
from .._shared.social_auth import get_link
from ..profiles import Profile
from ._login import GameLoginMixin

ShapeT = TypeVar("ShapeT")


class GameBackend(GameLoginMixin):
    #: The page where a site owner gets the credentials.
    REGISTRATION_URL: ClassVar[str] = ""
    #: The settings that the provider hands out, without their prefix.
    CREDENTIALS: ClassVar[tuple[str, ...]] = ("KEY", "SECRET")
    #: Such settings that a site can do without.
    OPTIONAL_CREDENTIALS: ClassVar[tuple[str, ...]] = ()
    #: Whether ids are whole numbers. Otherwise they are strings.
    NUMERIC_ID: ClassVar[bool] = False
    #: Whether the provider makes players prove their address.
    EMAIL_VERIFIED: ClassVar[bool] = False
    #: The field of an error reply that becomes the error's ``provider_code``.
    ERROR_CODE_KEY: ClassVar[str] = "error"
    #: The most requests per second that ``gameauth_refresh`` makes, whatever ``--rate`` says.
    MAX_RATE: ClassVar[float] = float("inf")

    # The username in the details is fit for use already.
    MAKES_USERNAMES = True
    # How many ids public_data_of() takes, or 0 for a provider without that call.
    PROFILES_PER_CALL: ClassVar[int] = 0

    @cached_property
    def _configuration(self) -> Configuration:
        return Configuration(self)

    @cached_property
    def _calls(self) -> Calls:
        return Calls(self)

    def __reduce__(self) -> tuple[object, ...]:
        # Every error refers to its backend, and task queues pickle errors. The request stays here.
        return type(self), ()

    # Settings.

    def setting(self, name: str, default: object = None) -> Any:
        if name in PROVIDER_ONLY_SETTINGS:
            return self._configuration.provider_setting(name, default)
        return super().setting(name, default)

    def credential(self, name: str) -> str:
        """Return one of ``CREDENTIALS``, trimmed. It raises rather than let a blank one be sent."""
        imitation = self.imitation()
        return imitation.credential(name) if imitation else self._configuration.credential(name)

    def url(self, url: str) -> str:
        """Move one of the provider's URLs to ``BASE_URL``, if the site set that."""
        return self._configuration.url(url)

    def authorization_url(self) -> str:
        """Return the address of the provider's consent page."""
        raise NotImplementedError

    # Calls to the provider.

    @property
    def requests_sent(self) -> int:
        return self._calls.sent

    def user_agent(self) -> str:
        """Return the ``User-Agent`` header for a site that has not set ``USER_AGENT``."""
        return user_agent()

    def deliver(self, request: requests.PreparedRequest, timeout: float) -> requests.Response:
        if imitation := self.imitation():
            return imitation.send(request)
        return transport.send(request, timeout=timeout, **network_options(self))

    def classify(
        self, body: dict[str, object], stage: ErrorStage, status: int | None
    ) -> failures.Failure:
        """Name the family and code of a refusal. Override it for a provider's own dialect."""
        return failures.of_refusal(body, stage, status)

    def refusal_body(
        self, body: dict[str, object], headers: Mapping[str, str]
    ) -> dict[str, object]:
        """Return the body that ``classify()`` sees. Its ``message`` goes into the log."""
        return body

    def retry_after(self, body: dict[str, object], headers: Mapping[str, str]) -> str | None:
        """Return how long a refusal asks us to wait, as a ``Retry-After`` header would say it."""
        return headers.get("Retry-After")

    def is_own_refusal(self, body: dict[str, object]) -> bool:
        """Tell the provider's error body from a proxy's. Only the provider can end a grant."""
        return bool(body)

    @sensitive_variables()
    def request(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str | bytes] | None = None,
        data: Any = None,
        json: Any = None,
        auth: Any = None,
        params: Any = None,
        timeout: float | None = None,
        stage: ErrorStage = "user_info",
    ) -> requests.Response:
        """Do what social-core's ``request()`` does, over kept connections and with a deadline."""
        request = requests.Request(method, url, headers, None, data, params, auth, json=json)
        return self._calls.send(request, timeout, stage)

    @sensitive_variables()
    def get_json(self, url: str, method: str = "GET", *args: Any, **kwargs: Any) -> Any:
        reply = self.request(url, *args, method=method, **kwargs)
        return self.decode(reply, kwargs.get("stage", "user_info"))

    def get_provider_error(
        self,
        data: object,
        *,
        stage: ErrorStage = "callback",
        status_code: int | None = None,
        retry_after: str | None = None,
    ) -> SocialAuthBaseException | None:
        if isinstance(data, dict) and data.get("error"):
            error = self._calls.build_error(data, stage, status_code, retry_after)
            error.backend = self
            return error
        return None

    def reported(
        self, error: SocialAuthBaseException, secrets: Iterable[str] = ()
    ) -> SocialAuthBaseException:
        """Log an error as one line, without any of ``secrets``, and return it."""
        error.backend = error.backend or self
        return log_error(self.name, error, secrets)

    def malformed(self, sentence: str, stage: ErrorStage = "user_info") -> SocialAuthBaseException:
        """Return the logged error for a reply that makes no sense."""
        return self.reported(AuthResponseError(self, sentence, stage=stage))

    def decode(self, reply: requests.Response, stage: ErrorStage = "user_info") -> Any:
        """Return a reply's JSON, or raise ``AuthResponseError``."""
        with suppress(ValueError):
            return replies.decode(reply.content)
        raise self.malformed("The reply is not usable JSON.", stage)

    def expect(self, value: object, shape: type[ShapeT], stage: ErrorStage = "user_info") -> ShapeT:
        """Return ``value`` if it is of that type, or raise ``AuthResponseError``."""
        if not isinstance(value, shape):
            raise self.malformed(f"Expected {shape.__name__}, got {type(value).__name__}.", stage)
        return value

    # The player.

    def read_profile(self, data: dict[str, object]) -> Profile:
        """Map what ``user_data()`` returned. Any field but the id may be missing or odd."""
        raise NotImplementedError

    def public_data(self, uid: str) -> dict[str, Any]:
        """Fetch what ``read_profile()`` takes by the id alone, for a provider without tokens."""
        raise misconfigured(f"{self.title} has no public profiles.", code="unsupported_feature")

    def has_public_profiles(self) -> bool:
        """Return whether ``public_data_of()`` can be used with the site's settings."""
        return False

    def public_data_of(self, uids: Sequence[str]) -> dict[str, dict[str, Any]]:
        """Look up at most ``PROFILES_PER_CALL`` ids in one call. Unknown ones are left out."""
        raise NotImplementedError

    def name_changed(self, uid: str, profile: Profile) -> None:
        """React to a new name that a login or a sync has stored. The default does nothing."""

    def _uid_from_response(self, response: dict[str, object]) -> str:
        return self.get_user_id({}, response)

    @property
    def _has_numeric_ids(self) -> bool:
        return self.NUMERIC_ID and self.id_key() == self.ID_KEY

    def accepts_uid(self, uid: str) -> bool:
        if self._has_numeric_ids and not (uid.isascii() and uid.isdigit()):
            return False
        return super().accepts_uid(uid) and replies.REPLACEMENT not in uid

    def get_user_id(self, details: object, response: dict[str, object]) -> str:
        key = self.id_key()
        uid = response.get(key)
        if self._has_numeric_ids and type(uid) is int:
            uid = str(uid)
        if isinstance(uid, str) and self.accepts_uid(uid):
            return uid
        code = "missing_claim" if uid in (None, "") else "invalid_claim"
        raise self.reported(
            AuthResponseError(self, f"No usable {key}.", code=code, claim=key, stage="user_info")
        )

    def get_user_details(self, response: dict[str, object]) -> dict[str, Any]:
        """Return the username and the address.

        A nickname is no real name, so there is no ``fullname``.

        An unverified address goes under a key of its own, where no step that looks users up by
        email will find it.
        """
        profile = self.read_profile(response)
        last_resort = f"{self.name}-{self.get_user_id({}, response)}"
        email_key = "email" if self.get_email_verified(response) else "unverified_email"
        return {
            "username": make_username(*profile.usernames, last_resort),
            email_key: profile.email or None,
        }

    def get_email_verified(self, response: dict[str, object]) -> bool:
        return self.EMAIL_VERIFIED

    def allow_unverified_legacy_uid_migration(self, old_id_key: str, id_key: str) -> bool:
        """Accept a row from a site's earlier backend if it holds this very id."""
        if old_id_key or self.setting("ID_KEY"):
            return super().allow_unverified_legacy_uid_migration(old_id_key, id_key)
        return bool(self.setting("ALLOW_UNVERIFIED_LEGACY_UID_MIGRATION", True))

    def get_legacy_social_auth(
        self, uid: str, id_key: str, response: object, user: object = None
    ) -> Any:
        return links.adoptable_legacy_link(self, get_link(self, uid, with_user=False), id_key)

    def validate_social_auth(self, social: Any, response: object) -> None:
        links.validate_link(self, social)

    @sensitive_variables()
    def auth_complete(self, *args: object, **kwargs: object) -> Any:
        try:
            return super().auth_complete(*args, **kwargs)
        except SocialAuthBaseException as error:
            self.reported(error)
            raise
