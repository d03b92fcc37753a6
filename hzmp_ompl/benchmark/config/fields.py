"""Typed access to one JSON object of a config, with errors that name the key."""

import difflib
import json
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hzmp_ompl.arrays import LARGEST
from hzmp_ompl.errors import InputError

_REQUIRED: Any = object()


def quote(value: object) -> str:
    """Return a config's value as one short line, to be shown in a message."""
    text = json.dumps(value, ensure_ascii=False, default=repr)
    return printable(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """Return `text` with a space for each line break or other control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def suggestion(name: str, known: Collection[str]) -> str:
    """Return "; did you mean ...?" if `known` has a name much like `name`, else ""."""
    by_lower_case = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name[:200].lower(), by_lower_case, n=1)
    return f"; did you mean {quote(by_lower_case[close[0]])}?" if close else ""


class Fields:
    """A JSON object, its place in the config, and the keys that were asked for.

    Each getter raises `InputError` for a missing key with no default, or an unfit value.
    Numbers and Booleans may be written as strings.
    """

    def __init__(self, values: object, where: str = "") -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"{where or 'a config'} must be an object, not {quote(values)}")
        self.values: Mapping[str, Any] = values
        self.where = where
        self._asked: set[str] = set()
        self._children: dict[str, Fields] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def place(self, key: str) -> str:
        """Return the dotted path of `key` in the config."""
        name = printable(key[:80])
        return f"{self.where}.{name}" if self.where else name

    def error(self, key: str, complaint: str) -> InputError:
        return InputError(f"{self.place(key)} {complaint}")

    def get(self, key: str, default: Any = _REQUIRED) -> Any:
        self._asked.add(key)
        if key not in self.values and default is _REQUIRED:
            raise self.error(key, "is missing")
        return self.values.get(key, default)

    def ignore(self, *keys: str) -> None:
        """Accept `keys` without reading them."""
        self._asked.update(keys)

    def unread(self) -> list[str]:
        """Return the places of the keys that nobody asked for, here and below."""
        own = [self.place(key) for key in self.values if key not in self._asked]
        return own + [place for child in self._children.values() for place in child.unread()]

    def section(self, key: str, *, optional: bool = False) -> "Fields":
        """Return an inner object; an empty one if it is `optional` and absent."""
        if key not in self._children:
            values = self.get(key, {} if optional else _REQUIRED)
            self._children[key] = Fields(values, self.place(key))
        return self._children[key]

    def definition(self, kind: str, name: str) -> "Fields":
        """Return the context, planner or objective (`kind`) called `name`."""
        known = self.section(kind, optional=True)
        if name not in known:
            raise InputError(f"no {kind} is called {quote(name)}{suggestion(name, known.values)}")
        return Fields(known.get(name), known.place(name))

    def items(self, key: str) -> list[Any]:
        if not isinstance(self.get(key), list):
            raise self.error(key, f"must be a list, not {quote(self.get(key))}")
        return self.get(key)

    def versioned(self, newest: int, default: Any = _REQUIRED) -> "Fields":
        """Return itself, unless a newer version of the package wrote it."""
        if self.integer("version", default, least=1, most=2**31) > newest:
            raise self.error("version", f"{self.get('version')} needs a newer hzmp-ompl")
        return self

    def text(self, key: str, default: Any = _REQUIRED) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"must be a string, not {quote(value)}")
        return value

    def names(self, key: str) -> list[str]:
        """Return one or more different strings. A lone string counts as a list of one."""
        value = self.get(key)
        names = [value] if isinstance(value, str) else value
        if not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
            raise self.error(key, f"must be one or more names, not {quote(value)}")
        return list(dict.fromkeys(names))

    def choice(self, key: str, choices: Collection[str], default: Any = _REQUIRED) -> str:
        value = self.text(key, default)
        if value not in choices:
            raise self.error(key, f"must be one of {', '.join(choices)}, not {quote(value)}")
        return value

    def flag(self, key: str, default: Any = _REQUIRED) -> bool:
        value = self.get(key, default)
        word = str(value).strip().lower()
        if word not in ("true", "false"):
            raise self.error(key, f"must be true or false, not {quote(value)}")
        return word == "true"

    def number(
        self, key: str, default: Any = _REQUIRED, *, least: float = -LARGEST, most: float = LARGEST
    ) -> float:
        return self._number(key, self.get(key, default), least, most)

    def positive(self, key: str, default: Any = _REQUIRED, *, most: float = LARGEST) -> float:
        value = self.number(key, default, most=most)
        if value < 1 / LARGEST:
            raise self.error(key, f"must be positive, not {value:g}")
        return value

    def integer(self, key: str, default: Any = _REQUIRED, *, least: int = 0, most: int) -> int:
        value = self.get(key, default)
        number = self._number(key, value, least, most)
        if not number.is_integer():
            raise self.error(key, f"must be a whole number, not {quote(value)}")
        exact = isinstance(value, int) or (isinstance(value, str) and value.strip().isdecimal())
        return int(value if exact else number)  # a seed may have more digits than a float

    def vector(self, key: str, length: int, *, least: float = -LARGEST) -> np.ndarray:
        return self._vector(key, self.get(key), length, least)

    def vectors(self, key: str, length: int) -> np.ndarray:
        rows = self.get(key)
        if not (isinstance(rows, list) and rows):
            raise self.error(key, f"must be a list of points, not {quote(rows)}")
        return np.array([self._vector(f"{key}[{i}]", row, length) for i, row in enumerate(rows)])

    def _vector(self, key: str, value: Any, length: int, least: float = -LARGEST) -> np.ndarray:
        if not isinstance(value, list) or len(value) != length:
            raise self.error(key, f"must be a list of {length} numbers, not {quote(value)}")
        return np.array([self._number(f"{key}[{i}]", x, least) for i, x in enumerate(value)])

    def _number(self, key: str, value: Any, least: float, most: float = LARGEST) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self.error(key, f"must be a finite number, not {quote(value)}")
        if number < least:
            raise self.error(key, f"must be at least {least:g}, not {quote(value)}")
        if number > most:
            raise self.error(key, f"must be at most {most:g}, not {quote(value)}")
        return number
