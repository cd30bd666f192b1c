"""The site's public address, for a command, which has no request to take it from."""

from urllib.parse import urlsplit

from django.conf import settings
from django.urls import NoReverseMatch, reverse
from social_django.views import NAMESPACE

from ..._shared.text import origin
from ..._shared.types import Backend

DEVELOPMENT_SERVER = "http://127.0.0.1:8000"
_PRIVATE = ("localhost", "internal")


def default_site() -> str:
    """Return the URL of the first domain in ``ALLOWED_HOSTS``, or of the development server.

    That setting also has IP addresses, and names like "web".
    """
    # With a leading dot, an entry is often a hosting company's domain. So those come last.
    for host in sorted(map(str, settings.ALLOWED_HOSTS), key=lambda host: host.startswith(".")):
        name = host.strip().strip(".").lower()
        rest, _, last_part = name.rpartition(".")
        if rest and "*" not in rest and last_part[:1].isalpha() and last_part not in _PRIVATE:
            return f"https://{name}"
    return DEVELOPMENT_SERVER


def callback_url(backend: Backend, site: str) -> str:
    try:
        path = reverse(f"{NAMESPACE}:complete", args=[backend.name])
    except NoReverseMatch:
        return "none: social_django.urls is not in urlpatterns"
    prefix = urlsplit(site).path.rstrip("/")
    if path.startswith(f"{prefix}/"):  # FORCE_SCRIPT_NAME has already put it there.
        prefix = ""
    return backend.strategy.absolute_uri(origin(site) + prefix + path)
