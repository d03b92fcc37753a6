"""Numbers from the words of a text."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, decode

_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\0")
_LINE = re.compile(rb"([^\r\n]*)(?:\r\r\n|\r\n|\n|\r|\Z)")
_LONGEST_HEADER = 1 << 20


def floats(words: Sequence[str], name: str) -> Floats:
    """Words as numbers. A decimal comma, as some exporters write, counts as a point."""
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        return np.array([number(word, name) for word in words])


def number(word: str, name: str) -> float:
    try:
        return float(word.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(f"{name}: {brief(word)} is not a number") from None


def whole(values: np.ndarray, name: str) -> Ints:
    """Numbers that must be whole."""
    numbers = values.astype(np.int64)
    if (faulty := (numbers != values) | (numbers > 2**53) | (numbers < -(2**53))).any():
        raise InputError(f"{name}: {values[faulty][0]:g} is not a whole number of up to 15 digits")
    return numbers


def count(word: object, name: str) -> int:
    """A whole number that is not negative."""
    if not re.fullmatch(r"[0-9]{1,18}(\.0)?", str(word).strip()):
        raise InputError(f"{name} must be a whole number, 0 or more, not {brief(word)}")
    return int(str(word).partition(".")[0])


def header_lines(data: bytes) -> Iterator[tuple[list[str], int]]:
    """The words of each line that is not blank or a comment, and where the next line begins."""
    for line in _LINE.finditer(data, 0, _LONGEST_HEADER):
        words = line[1].decode("utf-8", "replace").lstrip("\ufeff").split()
        if words and not words[0].startswith("#"):
            yield words, line.end()


def narrowed(data: bytes, path: FilePath) -> bytes:
    """A file that may be text or binary, in UTF-8 if it is text in UTF-16 or UTF-32."""
    wide = data.startswith(_WIDE_MARKS) or data[1:2] == b"\0"
    return decode(data, path).encode() if wide else data
