"""Keeps the import paths of modules that have moved, with a ``DeprecationWarning``."""

import sys
import warnings
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "api.app_grant": "_grants.app_grant",
    "backends.attempts": "_signin.attempts",
    "backends.calls": "_http.calls",
    "backends.configuration": "_http.configuration",
    "backends.failures": "_http.failures",
    "backends.response": "_signin.response",
    "backends.signup": "_accounts.new_users",
    "conf": "_shared.conf",
    "errors": "_shared.errors",
    "locking": "_grants.locking",
    "management.account_check": "management._refresh.account_check",
    "management.asking": "management._refresh.circuit_breaker",
    "management.batch": "management._common.batch",
    "management.differences": "management._diagnose.differences",
    "management.expected_replies": "management._diagnose.expected_replies",
    "management.freed": "_renames.daily_run",
    "management.importing": "management._import_allauth.importer",
    "management.next_steps": "management._status.next_steps",
    "management.pace": "management._refresh.throttle",
    "management.profiles": "management._refresh.profiles",
    "management.site_address": "management._status.site_url",
    "management.unexplained": "management._status.group_audit",
    "messages": "_shared.messages",
    "pooling": "_http.pooling",
    "record": "_grants.legacy_record",
    "refreshing": "_grants.refreshing",
    "replies": "_http.replies",
    "sealing": "_grants.encryption",
    "stash": "_grants.safe_cache",
    "text": "_shared.text",
    "tokens": "_grants.tokens",
    "transport": "_http.transport",
    "user_model": "_accounts.user_model",
    "usernames": "_accounts.usernames",
}
#: For an old path, the classes that have been renamed since. Their methods have not.
RENAMED = {
    "management.asking": {"Asking": "CircuitBreaker"},
    "management.pace": {"Pace": "Throttle"},
}
_PREFIX = f"{__package__}."


class MovedModuleFinder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        new = _PREFIX + MOVED[old.removeprefix(_PREFIX)]
        message = f"{old} has moved to {new}, which is private. The reference lists what is public."
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        sys.modules[old] = moved = import_module(new)  # The same object, so that patches reach it.
        for former, name in RENAMED.get(old.removeprefix(_PREFIX), {}).items():
            setattr(moved, former, getattr(moved, name))
