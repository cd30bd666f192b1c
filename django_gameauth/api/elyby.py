from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from .._shared.text import web_url
from .base import Client

__all__ = ["ElyByClient", "Skin"]


@dataclass(frozen=True)
class Skin:
    """A texture's URL, which may be plain ``http``, and whether its model has slim arms."""

    url: str
    slim: bool


class ElyByClient(Client):
    """Reads the player's textures."""

    ROUTE_SCOPES = {
        "GET /api/account/v1/info": "account_info",
        "GET /api/mojang/services/minecraft/profile": "account_info",
    }

    def skin(self) -> Skin | None:
        """Return the skin. Ely.by falls back on that of Mojang's player of the same name."""
        skin = self._fetch_texture_info("SKIN")
        metadata = skin.get("metadata")
        slim = isinstance(metadata, dict) and metadata.get("model") == "slim"
        url = web_url(skin.get("url"))
        return Skin(url, slim) if url else None

    def cape(self) -> str | None:
        """Return the URL of the cape's texture."""
        return web_url(self._fetch_texture_info("CAPE").get("url")) or None

    def _fetch_texture_info(self, kind: str) -> dict[str, Any]:
        # Textures go by name, and a stored name may be someone else's by now.
        info = self.backend.expect(self.get("/api/account/v1/info"), dict)
        name = quote(self.backend.expect(info.get("username"), str), safe="")
        # Another host, so it gets no token.
        reply = self.backend.request(self.backend.url(f"https://skinsystem.ely.by/textures/{name}"))
        if reply.status_code == 204:
            return {}
        textures = self.backend.expect(self.backend.decode(reply), dict)
        return self.backend.expect(textures.get(kind) or {}, dict)
