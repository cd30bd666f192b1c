"""Trades a Microsoft token for an Xbox Live one, and says why an account is refused."""

from typing import Any

from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables

from .._grants.tokens import read_token
from .base import GameOAuth2

USER_URL = "https://user.auth.xboxlive.com/user/authenticate"
XSTS_URL = "https://xsts.auth.xboxlive.com/xsts/authorize"

#: Our error code for each ``XErr``.
REFUSALS = {
    "2148916227": "xbox_banned",
    "2148916229": "xbox_online_play_forbidden",
    "2148916233": "xbox_profile_missing",
    "2148916234": "xbox_terms_not_accepted",
    "2148916235": "xbox_unavailable_in_country",
    "2148916236": "xbox_age_not_proved",
    "2148916237": "xbox_play_time_over",
    "2148916238": "xbox_child_account",
}
MESSAGES = {
    "xbox_banned": _("This Microsoft account is banned from Xbox, so it cannot sign in."),
    "xbox_online_play_forbidden": _(
        "A parent has turned off online play for this Microsoft account. They can allow it in "
        "their Xbox family settings."
    ),
    "xbox_profile_missing": _(
        "This Microsoft account has no Xbox profile. Sign in once at minecraft.net to make one, "
        "or choose the account that you play with."
    ),
    "xbox_terms_not_accepted": _(
        "This Microsoft account has yet to accept the Xbox terms. Sign in at xbox.com to do that."
    ),
    "xbox_unavailable_in_country": _("Xbox is not available in this Microsoft account's country."),
    "xbox_age_not_proved": _(
        "This Microsoft account needs proof of age. Sign in at xbox.com to give it."
    ),
    "xbox_play_time_over": _("This Microsoft account has used up its play time for now."),
    "xbox_child_account": _(
        "This is a child's Microsoft account. An adult has to add it to their Microsoft family "
        "group before it can sign in."
    ),
}


@sensitive_variables()
def fetch_identity_token(backend: GameOAuth2, microsoft_token: str, relying_party: str) -> str:
    ticket = {
        "AuthMethod": "RPS",
        "SiteName": "user.auth.xboxlive.com",
        "RpsTicket": f"d={microsoft_token}",
    }
    user_token, _hash = _fetch_token_and_user_hash(
        backend, USER_URL, "http://auth.xboxlive.com", ticket
    )
    properties = {"SandboxId": "RETAIL", "UserTokens": [user_token]}
    token, user_hash = _fetch_token_and_user_hash(backend, XSTS_URL, relying_party, properties)
    return f"XBL3.0 x={user_hash};{token}"


@sensitive_variables()
def _fetch_token_and_user_hash(
    backend: GameOAuth2, url: str, party: str, properties: object
) -> tuple[str, str]:
    body = {"RelyingParty": party, "TokenType": "JWT", "Properties": properties}
    headers = {"x-xbl-contract-version": "1"}
    reply: Any = backend.get_json(backend.url(url), "POST", json=body, headers=headers)
    try:
        token, user_hash = (
            read_token(reply["Token"]),
            read_token(reply["DisplayClaims"]["xui"][0]["uhs"]),
        )
    except (LookupError, TypeError):
        token = user_hash = None
    if not (token and user_hash):
        raise backend.malformed("Xbox Live's reply has no usable token.")
    return token, user_hash
