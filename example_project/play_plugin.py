"""Plays an Openplanet plugin against the example site in the sandbox, and submits a time."""

import argparse
import sys
from urllib.parse import quote

import requests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("player", nargs="?", default="Turbo.Fox-42")
    parser.add_argument("seconds", nargs="?", type=float, default=39.9)
    parser.add_argument("--map", default="ice-loop")
    parser.add_argument("--site", default="http://127.0.0.1:8000")
    options = parser.parse_args()
    site = options.site.rstrip("/")

    def post(path: str, form: dict, headers: dict | None = None) -> dict:
        try:
            reply = requests.post(site + path, form, headers=headers, timeout=10)
        except requests.RequestException:
            sys.exit(f"Nothing answers at {site}. Start the site first, or pass --site.")
        if not reply.ok:
            sys.exit(f"{path} answered {reply.status_code}: {reply.text[:200]}")
        return reply.json()

    # In the game this comes from Auth::GetToken(). The sandbox takes "sandbox:" and a name.
    game_token = f"sandbox:{quote(options.player, safe='')}"
    grant = post("/accounts/openplanet/", {"token": game_token})
    time = {"map": options.map, "milliseconds": round(options.seconds * 1000)}
    result = post("/api/times/", time, {"Authorization": f"Bearer {grant['token']}"})
    print(f"{grant['display_name']}'s best is {result['best'] / 1000:.3f}: {site}/leaderboard/")


if __name__ == "__main__":
    main()
