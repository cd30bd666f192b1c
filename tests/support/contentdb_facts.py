"""How a self-hosted ContentDB (commit fc0de1f9) answered. The example values are invented.

``CODE`` and ``TOKEN`` stand for a live code and token. A body of ``None`` was an HTML page.
"""

HOST, CALLBACK = "https://content.luanti.org", "https://club.example/back/"
CODE, TOKEN, DEAD = "live-code", "live-access-token", "d" * 32
APP = {"client_id": "sandbox-client", "client_secret": "sandbox-secret"}


def refusal(sentence):
    return {"success": False, "error": sentence}


# Changes to a sound query (None leaves a parameter out), the status, and the page's whole text.
AUTHORIZE = [
    ({}, 200, None),
    ({"scope": "public"}, 200, None),
    ({"response_type": None}, 200, None),
    ({"code_challenge": "ignored", "code_challenge_method": "S256"}, 200, None),
    ({"client_id": "unknown"}, 404, None),
    ({"client_id": None}, 400, "Missing client_id"),
    ({"redirect_uri": None}, 400, "Missing redirect_uri"),
    ({"redirect_uri": CALLBACK[:-1]}, 400, "redirect_uri does not match client"),
    ({"redirect_uri": f"{CALLBACK}?redirect_state=x"}, 400, "redirect_uri does not match client"),
    ({"scope": ""}, 400, "Unsupported scope, only public is supported"),
    ({"scope": "email"}, 400, "Unsupported scope, only public is supported"),
    ({"response_type": "token"}, 400, "Unsupported response_type, only code is supported"),
]

GRANTED = {"success": True, "access_token": TOKEN, "token_type": "Bearer"}
STALE = refusal("Incorrect code. It may have already been redeemed")
BASIC = {"Authorization": "Basic c2FuZGJveC1jbGllbnQ6c2FuZGJveC1zZWNyZXQ="}
FORM, NO_CLIENT = APP | {"code": CODE}, refusal("Missing client_id")

# The request, the status, the body, and what a site has to make of it.
TOKEN_ENDPOINT = [
    ({"form": FORM}, 200, GRANTED, "ok"),
    ({"multipart": FORM}, 200, GRANTED, "ok"),
    ({"form": FORM, "headers": BASIC}, 200, GRANTED, "ok"),
    ({"form": FORM | {"grant_type": "x", "redirect_uri": "x"}}, 200, GRANTED, "ok"),
    ({"form": FORM | {"code_verifier": "wrong"}}, 200, GRANTED, "ok"),
    ({"form": FORM | {"code": DEAD}}, 400, STALE, "stale"),
    ({"form": FORM | {"client_id": "other-app"}}, 400, STALE, "stale"),
    ({"form": APP}, 400, refusal("Missing code"), "stale"),
    ({"form": APP | {"grant_type": "refresh_token"}}, 400, refusal("Missing code"), "stale"),
    (
        {"form": FORM | {"client_secret": "wrong"}},
        400,
        refusal("client_id and/or client_secret is incorrect"),
        "settings",
    ),
    ({"form": FORM | {"client_secret": ""}}, 400, refusal("Missing client_secret"), "settings"),
    ({"form": FORM | {"client_id": ""}}, 400, NO_CLIENT, "settings"),
    ({"form": {"code": CODE}, "headers": BASIC}, 400, NO_CLIENT, "settings"),
    ({"json": FORM}, 400, NO_CLIENT, "settings"),
    ({"query": FORM}, 400, NO_CLIENT, "settings"),
    (
        {"form": FORM, "query": {"grant_type": "refresh_token"}},
        400,
        refusal("Unsupported grant_type, only authorization_code is supported"),
        "settings",
    ),
    ({"method": "GET"}, 404, None, "outage"),
    ({"form": FORM, "path": "/oauth/token"}, 308, None, "outage"),
]

NOBODY = {"is_authenticated": False, "username": None}
WRONG_SCHEME = refusal("Unsupported authentication method")

# The Authorization header, the status and the body.
WHOAMI = [
    (f"Bearer {TOKEN}", 200, {"is_authenticated": True, "username": "old timer"}),
    (None, 200, NOBODY),
    (f"Bearer {DEAD}", 403, refusal("Unknown API token")),
    ("Bearer None", 400, refusal("API token is too short")),
    ("Bearer ", 403, WRONG_SCHEME),
    (f"Token {TOKEN}", 403, WRONG_SCHEME),
]
DELETE_TOKEN = [
    (f"Bearer {TOKEN}", 200, {"success": True}),
    (None, 404, refusal("Token not found")),
]


def profile(username, **facts):
    return {
        "username": username,
        "display_name": username,
        "rank": "member",
        "profile_pic_url": None,
        "website_url": None,
        "donate_url": None,
        "connections": {"github": None, "forums": None},
        "links": {
            "api_packages": f"{HOST}/api/packages/?author={username.replace(' ', '+')}",
            "profile": f"{HOST}/users/{username.replace(' ', '%20')}/",
        },
    } | facts


FULL = {
    "display_name": "Fern the Forager",
    "profile_pic_url": "/uploads/fern.png",
    "website_url": "https://fern.example/",
    "connections": {"github": "fern-example", "forums": "Fern"},
}
# The name that was asked for, the status and the body.
PROFILES = [
    ("Fern", 200, profile("Fern", **FULL)),
    ("sprout", 200, profile("sprout", rank="new_member")),
    ("weed", 200, profile("weed", rank="banned")),
    ("old timer", 200, profile("old timer")),
    ("fern", 404, refusal("User not found")),
    ("nobody", 404, refusal("User not found")),
]
