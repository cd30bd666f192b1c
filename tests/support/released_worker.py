"""A worker of an earlier release. It evaluates each line on stdin, with ``account`` at hand."""

import json
import sys

import django
from django.core.management import call_command
from django.db import connections
from django.test import override_settings


def main():
    database, overrides = json.loads(sys.argv[1])
    django.setup()
    connections.settings["default"].update(database)
    override_settings(**overrides).enable()
    from django_gameauth.models import GameAccount

    names = {
        "GameAccount": GameAccount,
        "package": sys.modules["django_gameauth"],
        "call_command": call_command,
        "override_settings": override_settings,
    }
    for line in sys.stdin:
        names["account"] = GameAccount.objects.get()
        print(json.dumps(eval(line, names), default=str), flush=True)


if __name__ == "__main__":
    main()
