"""Takes the manual's code from its pages. A block whose first line names a file ends that file."""

import os
import re
import shlex
import subprocess
import sys
from functools import cache
from types import ModuleType

from sybil import Document
from sybil.parsers.rest.lexers import DirectiveLexer

from .programs import ROOT

_FILE = re.compile(r"(?:#|\{#|<!--) ([\w-]+/[\w./-]+)( #\}| -->)?\n")


def blocks(page, until=None, since=None):
    """Each block's language and code, between the headings ``since`` and ``until``."""
    text = (ROOT / "docs" / f"{page}.rst").read_text(encoding="utf-8")
    text = text[text.index(f"\n{since}\n") :] if since else text
    document = Document(text[: text.index(f"\n{until}\n") + 1] if until else text, page)
    regions = DirectiveLexer("code-block")(document)
    return [(region.lexemes["arguments"], str(region.lexemes["source"])) for region in regions]


def files(page, until=None, since=None):
    found = {}
    for _language, code in blocks(page, until, since):
        if named := _FILE.match(code):
            found[named[1]] = found.get(named[1], "") + code
    return found


def commands(page, until=None, since=None):
    """The arguments of each ``manage.py`` command that the page shows, apart from the server."""
    shown = "".join(code for language, code in blocks(page, until, since) if language == "console")
    found = map(shlex.split, re.findall(r"(?m)^\$ python manage\.py (.+)", shown))
    return [arguments for arguments in found if arguments != ["runserver"]]


@cache
def module(page, file, until=None):
    """Import one of a page's files by itself. Its ``__name__`` can be used in settings."""
    made = ModuleType(re.sub(r"\W", "_", f"manual_{page}_{file}"))
    sys.modules[made.__name__] = made
    exec(compile(files(page, until)[file], f"{page}: {file}", "exec"), vars(made))
    return made


class Project:
    """A new project in a folder, to which pages are applied as a reader would."""

    def __init__(self, folder, maker="django"):
        self.folder = folder
        self.env = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
        self.env.pop("DJANGO_SETTINGS_MODULE", None)
        if maker == "wagtail":
            self.python("-m", "wagtail.bin.wagtail", "start", "league", ".")
        else:
            self.python("-m", "django", "startproject", "league", ".")
        if maker == "django":
            self.follow("tutorial", until="4. Switch to a real provider")

    def follow(self, page, until=None, since=None):
        for name, code in files(page, until, since).items():
            self.append(name, code)
        return self

    def append(self, name, code):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.folder / name).open("a", encoding="utf-8") as file:
            file.write(f"\n{code}")

    def delete_lines(self, name, pattern):
        file = self.folder / name
        file.write_text(re.sub(f".*({pattern}).*\n", "", file.read_text("utf-8")), "utf-8")

    def python(self, *arguments):
        options = {"cwd": self.folder, "env": self.env, "capture_output": True, "text": True}
        result = subprocess.run([sys.executable, *arguments], check=False, **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def test(self, *arguments, settings="league.settings"):
        """Run tests on this project, and return how many there were. All have to pass."""
        options = ["-q", "--tb=short", "-c", "/dev/null", "--rootdir=.", "--noconftest"]
        report = self.python("-m", "pytest", *options, "--ds", settings, *map(str, arguments))
        return int(re.search(r"(\d+) passed", report)[1])

    def manage(self, *arguments):
        return self.python("manage.py", *arguments)
