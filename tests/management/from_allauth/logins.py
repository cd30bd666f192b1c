"""Signs players in through allauth's own providers, and through ours, on mocked replies."""

from unittest import mock

import requests_mock
from django.test import Client
from openid import fetchers

from ...support import openid_library
from ...support.query import query_of

DISCORD = {"id": "1180000000000000042", "username": "circle.fox", "global_name": "Fox"}
DISCORD |= {"avatar": "1f", "email": "fox@example.org", "verified": True}
STEAM = {"steamid": "76561198000000042", "personaname": "Heron"}
STEAM |= {"avatarfull": "https://avatars.example/heron.jpg"}
OURS, ALLAUTHS = "/auth/login/{}/", "/accounts/{}/login/"


def sign_in(button, player):
    """Returns the browser. Any request that is not mocked here fails."""
    client, provider = Client(), "steam" if "steamid" in player else "discord"
    steam = openid_library.Steam()
    with requests_mock.Mocker() as mocker, mock.patch.object(fetchers, "_default_fetcher", steam):
        tokens = {"access_token": f"token-for-{button}", "token_type": "Bearer"}
        as_json = {"headers": {"Content-Type": "application/json"}}
        for api in ("https://discord.com/api", "https://discord.com/api/v10"):
            mocker.post(f"{api}/oauth2/token", json=tokens, **as_json)
            mocker.get(f"{api}/users/@me", json=player)
        for version in ("v0002", "v2"):
            url = f"https://api.steampowered.com/ISteamUser/GetPlayerSummaries/{version}/"
            mocker.get(url, json={"response": {"players": [player]}})
        mocker.post(openid_library.ENDPOINT, text=steam.fetch("", "a question").body)
        query = query_of(client.post(button.format(provider))["Location"])
        if provider == "steam":
            return_to = query["openid.return_to"]
            reply = openid_library.reply_to(return_to, player["steamid"])
            client.get(return_to.partition("?")[0], reply)
        else:
            client.get(query["redirect_uri"], {"code": "the-code", "state": query["state"]})
    return client
