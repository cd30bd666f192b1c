"""Helpers are shared through tests/support, and fixtures also through a conftest.py."""

import ast
import re
from importlib.util import resolve_name

from .support.programs import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in (ROOT / "tests").rglob("*.py")
    if "node_modules" not in path.parts
}


def imported_by(module):
    """Yield each dotted name that a module imports, or names in a string as a setting does."""
    source = SOURCES[module]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
    yield from re.findall(r'"(tests\.[\w.]+)\.\w+"', source)


def test_no_file_imports_from_a_test_file():
    test_files = {name for name, code in SOURCES.items() if re.search(r"(?m)^ *def test_", code)}
    assert __name__ in test_files
    found = {(name, other) for name in SOURCES for other in imported_by(name) if other != name}
    assert {(name, other) for name, other in found if other in test_files} == set()
