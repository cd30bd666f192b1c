import io
import tokenize

from .support.programs import ROOT


def test_any_is_rare_enough_for_the_strict_check_to_mean_something():
    source = "".join(file.read_text() for file in (ROOT / "django_gameauth").rglob("*.py"))
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    assert sum(token.string == "Any" for token in tokens) / source.count("\n") <= 25 / 1000
