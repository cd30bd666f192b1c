from typing import TypedDict, cast

from .._shared.text import web_url
from ..backends.contentdb import ContentDBOAuth2
from .base import Client

__all__ = ["ContentDBClient", "PublicProfile"]


class PublicProfile(TypedDict):
    """What ContentDB shows of a user. The three URLs are absolute http(s) URLs, or ``None``."""

    username: str
    display_name: str
    rank: str
    profile_pic_url: str | None
    website_url: str | None
    donate_url: str | None
    connections: dict[str, str | None]
    links: dict[str, str]


class ContentDBClient(Client):
    """Reads public profiles."""

    backend: ContentDBOAuth2

    def profile(self, username: str | None = None) -> PublicProfile:
        """Return the public profile of this player, or of another. It needs no token."""
        profile = self.backend.public_profile(username or str(self.uid))
        profile["profile_pic_url"] = self.backend.picture_url(profile) or None
        for name in ("website_url", "donate_url"):
            profile[name] = web_url(profile.get(name)) or None
        return cast(PublicProfile, profile)
