"""Says how a reply differs from its expected shape, in words that are safe to publish.

Nothing from the reply is printed but its types, and those field names that are made of common
words. A provider may use a player's name or a token as a key.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from .expected_replies import Shape

_TYPES = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "string",
    list: "list",
    dict: "object",
}
_COMMON_WORDS = """
    access account accounts api at author avatar banner bot capes claims club clubs code color
    connections country created data date default deleted description discriminator display donate
    email enabled error errors expires extra field flags global group guild has icon id in info is
    issue items join joined language last level link links list locale login map maps member
    message meta mfa mode name new nick nickname otp owner page path permissions pic picture player
    players preferred premium profile public rank refresh registered response restricted result
    role roles scope skins state status success supporter tag time timestamp title token total type
    uid updated url used user username users uuid value variant verified visibility website zone
"""


@dataclass(frozen=True)
class Difference:
    words: str
    #: Whether a login or one of our helpers would fail on it, or give a wrong result.
    matters: bool


def type_of(value: object) -> str:
    return _TYPES.get(type(value), "null")


def texts_in(value: object) -> Iterator[str]:
    """Yield every value in a reply, as text."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)
    elif value is not None and not isinstance(value, bool):
        yield str(value)


def _letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


class Comparison:
    def __init__(self, private: Iterable[str]) -> None:
        self._private = set(filter(None, map(_letters_and_digits, private)))

    def _is_safe_to_print(self, key: str) -> bool:
        words = re.findall("[A-Z]?[a-z]+", key)
        if len(words) > 4 or "".join(words) != key.replace("_", "") or len(key) > 40:
            return False
        common = words and {word.lower() for word in words} <= set(_COMMON_WORDS.split())
        pieces = {"".join(words[i:j]).lower() for j in range(len(words) + 1) for i in range(j)}
        return bool(common) and not pieces & self._private  # A player may be called "Club Owner".

    def of(self, value: object, shape: Shape, path: str = "") -> Iterator[Difference]:
        """Yield each way in which the value differs from the shape."""
        wanted = (
            shape if isinstance(shape, str) else "object" if isinstance(shape, Mapping) else "list"
        )
        if value == [] and wanted == "object":  # PHP writes an empty object as [].
            value = {}
        if type_of(value) not in wanted.split("|"):
            expected = wanted.replace("|", " or ")
            yield Difference(
                f"{path or 'the reply'}: expected {expected}, got {type_of(value)}", True
            )
        elif isinstance(shape, Mapping) and isinstance(value, dict):
            yield from self._compare_fields(value, shape, path)
        elif not isinstance(shape, str | Mapping) and isinstance(value, list):
            found = (one for item in value for one in self.of(item, shape[0], f"{path}[]"))
            yield from dict.fromkeys(found)

    def _compare_fields(
        self, value: dict[str, object], shape: Mapping[str, Shape], path: str
    ) -> Iterator[Difference]:
        for field in shape:
            name, needed = field.removesuffix("?"), not field.endswith("?")
            where = f"{path}.{name}".lstrip(".")
            if name not in value:
                yield Difference(f"{where}: missing", needed)
            else:
                for found in self.of(value[name], shape[field], where):
                    yield Difference(
                        found.words, found.matters and (needed or value[name] is not None)
                    )
        others = [key for key in value if key not in shape and f"{key}?" not in shape]
        printable = [key for key in others if self._is_safe_to_print(key)]
        named = [f"{key} ({type_of(value[key])})" for key in printable[:30]]
        if hidden := len(others) - len(named):
            named.append(f"{hidden} whose names are not shown")
        if named:
            yield Difference(f"{path or 'the reply'} also has: {', '.join(named)}", False)
