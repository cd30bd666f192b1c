"""Steam, for the packages that reach it through python3-openid."""

from openid import fetchers
from openid.store.nonce import mkNonce

from .query import query_of

OPENID, ENDPOINT = "http://specs.openid.net/auth/2.0", "https://steamcommunity.com/openid/login"


class Steam(fetchers.HTTPFetcher):
    """It answers the OpenID library's requests in this process."""

    def fetch(self, url, body=None, headers=None):
        if body:
            return fetchers.HTTPResponse(url, 200, {}, f"ns:{OPENID}\nis_valid:true\n")
        kind = "signon" if "/id/" in url else "server"
        xrds = (
            '<xrds:XRDS xmlns:xrds="xri://$xrds" xmlns="xri://$xrd*($v*2.0)"><XRD><Service>'
            f"<Type>{OPENID}/{kind}</Type><URI>{ENDPOINT}</URI></Service></XRD></xrds:XRDS>"
        )
        return fetchers.HTTPResponse(url, 200, {"content-type": "application/xrds+xml"}, xrds)


def reply_to(return_to, uid):
    """The query with which the player comes back."""
    player = f"https://steamcommunity.com/openid/id/{uid}"
    fields = {"op_endpoint": ENDPOINT, "claimed_id": player, "identity": player}
    fields |= {"return_to": return_to, "response_nonce": mkNonce(), "assoc_handle": "1234567890"}
    fields |= {
        "ns": OPENID,
        "mode": "id_res",
        "signed": ",".join(["signed", *fields]),
        "sig": "eA==",
    }
    return query_of(return_to) | {f"openid.{name}": value for name, value in fields.items()}
