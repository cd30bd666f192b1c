"""What a login leaves with its link: the profile, the grant and the site's ``EXTRA_DATA``."""

from typing import TYPE_CHECKING, Any

from django.views.decorators.debug import sensitive_variables

from .._grants import locking
from .._grants.record import Record
from .._shared import conf
from .response import LoginResponse

if TYPE_CHECKING:
    from ..backends.base import GameOAuth2


@sensitive_variables()
def store(
    backend: "GameOAuth2", link: Any, response: LoginResponse, asked: dict[str, Any], new_link: bool
) -> dict[str, Any]:
    """Store the login, and return the link's ``extra_data``."""
    mode, login = conf.token_storage(backend.name), response.login(backend.name)
    profile, sandbox = backend.read_profile(response), bool(login and login.sandbox)
    asked = {name: asked[name] for name in asked if name not in Record.RESERVED}

    def change(record: Record) -> Record:
        record = Record(record.data | asked).with_profile(profile)
        if new_link:
            record = record.with_facts(sandbox=sandbox)
        return record.with_login(login, response.tokens, mode) if login else record.stored_as(mode)

    if link is None:
        return change(Record({})).data
    if not (sandbox and not new_link and locking.current(link).is_real(backend.name)):
        locking.store_login(link, change, new_link=new_link)
    return Record(link.extra_data).data
