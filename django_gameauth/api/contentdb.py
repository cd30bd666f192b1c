from typing import Any

from .._shared.text import web_url
from ..backends.contentdb import ContentDBOAuth2
from .base import Client

__all__ = ["ContentDBClient"]


class ContentDBClient(Client):
    backend: ContentDBOAuth2

    def profile(self, username: str | None = None) -> dict[str, Any]:
        """The public profile of this player, or of another. It needs no token."""
        profile = self.backend.public_profile(username or str(self.uid))
        profile["profile_pic_url"] = self.backend.picture_url(profile) or None
        for name in ("website_url", "donate_url"):
            profile[name] = web_url(profile.get(name)) or None
        return profile
