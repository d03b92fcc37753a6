"""Checks on the values of a parsed JSON or YAML document. `name` says where a value stands."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

from hzmp_ompl.arrays import Floats, as_array, brief
from hzmp_ompl.errors import InputError


def members(
    value: Any, name: str, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    """An object that has every required key, and no key but those and the optional ones."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must be an object with {', '.join(required)}, not {brief(value)}")
    for key in value:
        if key not in required and key not in optional:
            hint = suggestion(key, [*required, *optional])
            raise InputError(f"{name} has the unknown key {brief(key)}; {hint}")
    for key in required:
        if key not in value:
            raise InputError(f"{name} lacks the key {key!r}")
    return value


def items(value: Any, name: str) -> Sequence[Any]:
    """A list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, not {brief(value)}")
    return value


def numbers(value: Any, name: str, ndim: int) -> Floats:
    """`as_array`, which also refuses true, false and null. Numbers in quotes are numbers."""
    level = [value]
    for _ in range(ndim):
        level = [item for part in level if isinstance(part, list | tuple) for item in part]
    for item in level:
        if item is None or isinstance(item, bool):
            word = "null" if item is None else str(item).lower()
            raise InputError(f"{name} contains {word} where a number belongs")
    return as_array(value, name, ndim)


def suggestion(word: object, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(str(word)[:100].strip().lower(), choices, n=1)
    if close:
        return f"did you mean {choices[close[0]]!r}?"
    return otherwise or f"use {', '.join(choices.values())}"
