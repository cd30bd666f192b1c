"""Requests and replies as an imitation sees them."""

import email.policy
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.parser import BytesParser
from typing import Any
from urllib.parse import parse_qs, parse_qsl, urlsplit

from requests.structures import CaseInsensitiveDict


class Call:
    def __init__(
        self, method: str, url: str, headers: Mapping[str, Any], body: bytes = b""
    ) -> None:
        self.method, self.body = method, body
        self.headers = CaseInsensitiveDict(headers)
        self.path = urlsplit(url).path
        self.lists = parse_qs(urlsplit(url).query, keep_blank_values=True)
        self.query = {name: values[0] for name, values in self.lists.items()}

    @property
    def params(self) -> dict[str, str | list[str]]:
        """The query, with a list for a name that is repeated or ends in ``[]``."""
        return {
            name: values if len(values) > 1 or name.endswith("[]") else values[0]
            for name, values in self.lists.items()
        }

    @property
    def form(self) -> dict[str, str]:
        kind = self.headers.get("Content-Type", "")
        if kind.startswith("multipart/form-data"):
            parser = BytesParser(policy=email.policy.HTTP)
            parts: Any = parser.parsebytes(f"Content-Type: {kind}\n\n".encode() + self.body)
            return {
                part.get_param("name", header="content-disposition"): part.get_payload()
                for part in parts.iter_parts()
            }
        if kind.startswith("application/x-www-form-urlencoded"):
            return dict(parse_qsl(self.body.decode(errors="replace")))
        return {}

    @property
    def json(self) -> dict[str, Any]:
        try:
            value = json.loads(self.body)
        except ValueError:
            return {}
        return value if isinstance(value, dict) else {}

    @property
    def bearer(self) -> str:
        scheme, _, token = self.headers.get("Authorization", "").partition(" ")
        return str(token) if scheme == "Bearer" else ""


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def json(
        cls, value: object, status: int = 200, headers: Mapping[str, str] | None = None
    ) -> "Reply":
        return cls(
            status,
            json.dumps(value).encode(),
            {"Content-Type": "application/json", **(headers or {})},
        )

    @classmethod
    def html(cls, text: str, status: int) -> "Reply":
        return cls(status, text.encode(), {"Content-Type": "text/html; charset=utf-8"})


class Refusal(Exception):
    """Ends a call with an error reply."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply
