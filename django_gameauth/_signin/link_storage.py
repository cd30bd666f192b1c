"""What a login leaves with its link: the profile, the grant and the site's ``EXTRA_DATA``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from django.views.decorators.debug import sensitive_variables

from .._accounts import links
from .._grants import extra_data, legacy_formats, locking, rows
from .._grants.record import Record
from .._shared import conf
from .._shared.social_auth import get_link
from .._shared.types import Backend, Link
from ..profiles import Profile
from . import steps
from .response import LoginResponse
from .scopes import adds_scope_for_another_user

if TYPE_CHECKING:
    from ..backends._provider import GameBackend
    from ..backends.base import GameOAuth2


def get_unambiguous_link(backend: Backend, uid: str) -> Link | None:
    """Return the player's link, or ``None`` if only the pipeline can tell that it is theirs."""
    link = get_link(backend, uid)
    if (
        link is None
        or link.id_key != backend.id_key()
        or not links.matches_sandbox_mode(backend, link)
    ):
        return None
    return None if rows.get_record(link).is_freed_or_renamed else link


def store_profile(
    backend: GameBackend, link: Link, uid: str, profile: Profile, *, keep_facts: bool = False
) -> None:
    """Store the profile of the player ``uid``, unless the link has another id by now."""
    with locking.locked(link):
        if link.uid == uid:
            kept = extra_data.get_profile(link.extra_data).get("facts", {}) if keep_facts else {}
            _set_profile(backend, link, replace(profile, facts=kept | profile.facts))


def _set_profile(backend: GameBackend, link: Link, profile: Profile) -> None:
    before = links.display_name(link)
    link.extra_data = extra_data.with_profile(link.extra_data, profile)
    if links.display_name(link) != before:
        backend.name_changed(link.uid, profile)


@sensitive_variables()
def store_tokens_and_profile(
    backend: GameOAuth2,
    link: Link | None,
    response: LoginResponse,
    asked: dict[str, object],
    *,
    new_link: bool = False,
    resumed: bool = False,
) -> dict[str, object]:
    """Store the login and the site's ``EXTRA_DATA``, and return the link's ``extra_data``."""
    login = response.get_login_metadata(backend.name)
    asked = {name: asked[name] for name in asked if name not in extra_data.RESERVED_KEYS}
    if link is None:  # A step of the site's own is about to make the link.
        data = extra_data.with_profile(asked, backend.read_profile(response))
        first = Record(sandbox=login.sandbox).with_login(login, response.tokens) if login else None
        return legacy_formats.build_extra_data(
            data, first or Record(), conf.token_storage(backend.name)
        )
    in_hand = extra_data.as_dict(link.extra_data)  # An earlier step may have added to it.
    if (
        login
        and login.sandbox
        and not new_link
        and rows.get_record(link).is_from_real_provider(backend.name)
    ):
        return in_hand
    profile = backend.read_profile(response) if response.has_profile else None
    if profile:
        asked = extra_data.without_blank_overwrites(asked, in_hand, profile)

    def is_outdated(record: Record) -> bool:
        # A login that was paused may have been stored already, or a later one may have.
        return bool(resumed and login and login.at <= (record.granted_at or 0))

    check = backend.stored_grant_check
    if login and not is_outdated(rows.get_record(link)):
        check.verify_stored_grant(link, login, response.tokens)
    with locking.locked(link, send_signals=True) as grant:
        link.extra_data = extra_data.with_stored_grant_keys(in_hand | asked, link.extra_data)
        if not is_outdated(grant.record):
            if profile:
                _set_profile(backend, link, profile)
            if login:
                record = replace(grant.record, sandbox=login.sandbox) if new_link else grant.record
                grant.record = check.choose_record(record, login, response.tokens)
    return extra_data.as_dict(link.extra_data)


@sensitive_variables()
def store_tokens_of_unfinished_login(
    backend: GameOAuth2, link: Link, response: LoginResponse
) -> None:
    """Store the tokens of a refused or waiting login, since the old ones may no longer work."""
    # On a shared computer, one user's button can come back with another user's account.
    if not backend.LOGIN_MAY_END_EARLIER_TOKENS and adds_scope_for_another_user(backend, link):
        return
    login = response.get_login_metadata(backend.name)
    names = steps.step_names(backend.strategy.get_pipeline(backend))
    is_stored = login is None or login.at == rows.get_record(link).granted_at
    if not is_stored and "load_extra_data" in names:
        store_tokens_and_profile(backend, link, response, {})
