"""Writes this folder's files, each with the code of its release: python -m tests.released.record"""

import inspect
import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).parent
WITH_CLIENTS = ("maniaplanet", "trackmania", "contentdb", "elyby", "toornament", "discord", "osu")
PROVIDERS = (*WITH_CLIENTS, "steam", "minecraft")
MODULES = [
    *("admin", "api", "api.base", "backends.base", "contrib.drf", "contrib.otp", "forms"),
    *("middleware", "models", "nicknames", "openplanet", "profiles", "signals"),
    *("templatetags.gameauth", "testing", "views"),
    *(f"api.{name}" for name in WITH_CLIENTS),
    *(f"backends.{name}" for name in PROVIDERS),
]


def parameters(value):
    if not inspect.isfunction(value) and not inspect.ismethod(value):
        return None
    return [
        f"{one.kind.name} {one.name}{'' if one.default is one.empty else '='}"
        for one in inspect.signature(value).parameters.values()
    ]


def _is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("django_gameauth")


def public_names():
    """Each public name, with its parameters if it is a function."""
    found, package = {}, Path(import_module("django_gameauth").__file__).parent
    for path in MODULES:
        if not any(package.glob(path.replace(".", "/") + "*")):  # It came in a later release.
            continue
        module = import_module(f"django_gameauth.{path}")
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        if hasattr(module, "__all__"):  # The reference also has the classes that those return.
            own = [name for name in own if inspect.isclass(getattr(module, name))]
        for name in {*getattr(module, "__all__", ()), *own}:
            value = getattr(module, name)
            found[f"{path}:{name}"] = parameters(value)
            # What a class has from a public base is listed with that base.
            bases = value.__mro__ if inspect.isclass(value) else ()
            for base in bases[:1] if path.removeprefix("backends.") in PROVIDERS else bases:
                for member in vars(base) if _is_ours(base) else ():
                    if member == "__init__" or not member.startswith("_"):
                        found[f"{path}:{name}.{member}"] = parameters(getattr(value, member, None))
    return {name: found[name] for name in sorted(found) if ":_" not in name}


def dump():
    """Four players of a site: one for each storage mode, and one whose grant was refused."""
    import pytest
    from django.conf import settings
    from django.core.management import call_command
    from django.test import Client

    from django_gameauth._http import transport
    from tests.support.scripted import Script
    from tests.support.sheets import PAIR, SHEETS

    provider = Script(SHEETS["trackmania"])
    pytest.MonkeyPatch().setattr(transport, "send", provider.send)
    call_command("migrate", verbosity=0)
    settings.SECRET_KEY, settings.ALLOWED_HOSTS = "sample-secret-key", ["testserver"]
    for number, name in enumerate(("encrypted", "plain", "none", "refused")):
        settings.GAMEAUTH_TOKEN_STORAGE = name.replace("refused", "encrypted")
        provider.token(
            PAIR | {"access_token": f"{name}-access", "refresh_token": f"{name}-refresh"}
        )
        provider.user(accountId=f"3f2a9c1e-7b44-4d0a-9e65-0c8d51fb27a{number}", displayName=name)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("time.time", lambda: 1_790_000_000.25)
            account = provider.account(Client())
    provider.token({"error": "invalid_grant"}, 400)
    with pytest.raises(ValueError, match=r"."):
        account.refresh_token()
    if hasattr(account.gameauth_grant, "freed_at"):
        add_marks_and_groups()
    models = ("auth.Group", "auth.User", "social_django.UserSocialAuth", "django_gameauth.Grant")
    call_command("dumpdata", *models, indent=1)


def add_marks_and_groups():
    """ContentDB links with what format 3 added: one with a group, one freed and one blocked."""
    from django.conf import settings
    from django.contrib.auth.models import Group
    from django.core.management import CommandError, call_command
    from django.test import Client

    from django_gameauth._http import transport
    from tests.support import steps
    from tests.support.scripted import Script
    from tests.support.sheets import SHEETS

    provider = Script(SHEETS["contentdb"])
    transport.send = provider.send
    settings.SOCIAL_AUTH_PIPELINE = steps.WITH_GROUPS
    settings.SOCIAL_AUTH_CONTENTDB_GROUPS_MAP = {"rank:editor": ["Editors"]}
    Group.objects.create(name="Editors")
    accounts = {}
    for name, rank in (("Editor", "editor"), ("Freed", "member"), ("Blocked", "member")):
        provider.user(username=name)
        provider.answer(f"/api/users/{name}/", {"username": name, "rank": rank})
        accounts[name] = provider.account(Client())
    provider.user(username="Editor")
    accounts["Editor"].forget_tokens()
    accounts["Freed"].forget_tokens()
    provider.answer("/api/users/Freed/", {"error": "User not found"}, 404)
    with suppress(CommandError):  # The blocked link counts as a failure.
        call_command("gameauth_refresh", "--provider=contentdb", "--rate=1e6", verbosity=0)


def main():
    from tests.support import releases

    for commit, version in releases.RELEASES.items():
        with tempfile.TemporaryDirectory() as folder:
            env = releases.environment(
                releases.unpack(commit, folder), DJANGO_SETTINGS_MODULE="tests.settings"
            )
            outputs = {"names": FOLDER / f"{commit}.json"}
            dump_file = FOLDER.parent / f"stored_formats/v{version}-dump.json"
            if not dump_file.exists():  # A new dump would differ, as encryption is randomised.
                outputs["dump"] = dump_file
            for task, file in outputs.items():
                command = [sys.executable, "-m", "tests.released.record", task]
                file.write_bytes(subprocess.check_output(command, env=env))


if __name__ == "__main__" and len(sys.argv) == 1:
    main()
elif __name__ == "__main__":
    import django

    django.setup()
    if sys.argv[1] == "dump":
        dump()
    else:
        lines = (
            f"{json.dumps(name)}: {json.dumps(value)}" for name, value in public_names().items()
        )
        print("{", ",\n".join(lines), "}", sep="\n")
