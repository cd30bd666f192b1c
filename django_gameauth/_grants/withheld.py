"""Tells a site why social-auth's ``get_access_token()`` and ``access_token`` gave it ``None``.

For a token that has not expired, both only read ``extra_data.get("access_token")`` and call no
backend. So the warning has to come from ``extra_data`` itself.
"""

import logging
from contextlib import suppress
from typing import Any

from .record import KEY

logger = logging.getLogger(__name__)


class _WithoutToken(dict[str, Any]):
    warned = False

    def get(self, name: str, default: Any = None) -> Any:
        if name == "access_token" and not super().get(name):
            warn(self)
        return super().get(name, default)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker of an earlier release may read it from a shared cache.
        return dict, (dict(self),)


# "dumpdata --format yaml" refuses a dict subclass that it has not been told of.
with suppress(ImportError):
    from yaml.representer import Representer, SafeRepresenter

    for representer in (SafeRepresenter, Representer):
        representer.add_multi_representer(_WithoutToken, SafeRepresenter.represent_dict)


def watch(instance: Any, **kwargs: Any) -> None:
    """Make a link warn when it is asked for a token that its ``extra_data`` does not show."""
    data = vars(instance).get("extra_data")  # Reading a deferred field would take a query.
    if type(data) is dict and KEY in data and not data.get("access_token"):
        instance.extra_data = _WithoutToken(data)


def warn(extra_data: object) -> None:
    """Log the warning, once for each link that was loaded."""
    if isinstance(extra_data, _WithoutToken):
        if extra_data.warned:
            return
        extra_data.warned = True
    logger.warning(
        "social-auth finds no token in this link's extra_data, and returns None for it. "
        "Use GameAccount.from_link(link).get_access_token()."
    )
