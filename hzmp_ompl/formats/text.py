"""Reading files as people save them: any Unicode encoding, any line end, within stated limits."""

import codecs
import contextlib
import itertools
import json
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError

FilePath = str | os.PathLike[str]

MAX_BYTES = 256 << 20
MAX_NESTING = 64

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_JSON_ESCAPE = re.compile(r"\\.")
_JSON_MISTAKES = {
    "//": "JSON has no comments",
    "/*": "JSON has no comments",
    "#": "JSON has no comments",
    "```": "remove the lines of ``` around it",
    "'": "JSON needs straight double quotes",
    "“": "JSON needs straight double quotes",
    "\xa0": "a no-break space stands where a plain space belongs",
}


@contextlib.contextmanager
def naming(item: FilePath) -> Iterator[None]:
    """Begin the message of any `InputError` raised inside with the name of a file or item."""
    try:
        yield
    except InputError as error:
        raise type(error)(_printable(f"{os.fspath(item)}: {error}")) from None


def _printable(text: str) -> str:
    """Text from a file or its name, with nothing that breaks a line or steers a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def warn(path: FilePath, message: str) -> None:
    """Tell the user something about a file that was read nevertheless, at the user's own line."""
    stack = traceback.walk_stack(sys._getframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in stack)
    ours = itertools.takewhile(lambda name: name.startswith("hzmp_ompl."), modules)
    warnings.warn(_printable(f"{os.fspath(path)}: {message}"), stacklevel=1 + len(list(ours)))


def read_bytes(path: FilePath, limit: int = MAX_BYTES) -> bytes:
    """The content of a file of 1 to `limit` bytes. Errors begin with the path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file is named by its path, not by {brief(path)}")
    with naming(path):
        try:
            with open(path, "rb") as file:
                size = os.fstat(file.fileno()).st_size  # 0 for a pipe
                data = file.read((size or limit) + 1) if size <= limit else b""
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
        if max(size, len(data)) > limit:
            most = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
            raise InputError(f"the file is larger than the limit of {most}")
        if not data:
            raise InputError("the file is empty")
    return data


def read_text(path: FilePath, limit: int = MAX_BYTES) -> str:
    """The text of a file, with LF line ends. Errors begin with the path."""
    data = read_bytes(path, limit)
    with naming(path):
        return decode(data, path)


def decode(data: bytes, path: FilePath) -> str:
    """Decode UTF-8, UTF-16 or UTF-32; anything else as Windows-1252, with a warning."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start} is not valid {encoding.upper()}") from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(path, "the file is not UTF-8, so it is read as Windows-1252")
    if "\0" in text:
        raise InputError("it is a binary file, where text is expected")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def read_json(path: FilePath, *, repeats: bool = False) -> Any:
    """The value in a JSON file. Errors begin with the path.

    A key that is given twice is an error, unless `repeats` lets the last one stand.
    """
    text = read_text(path)
    with naming(path):
        outside_strings = "".join(_JSON_ESCAPE.sub("", text).split('"')[::2])
        bracket_depths(outside_strings, "[{", "]}")
        try:
            return json.loads(text, object_pairs_hook=None if repeats else _without_repeats)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"not valid JSON at {place}: {_json_mistake(error)}") from None
        except InputError:
            raise
        except ValueError:
            raise InputError("a number has too many digits") from None


def bracket_depths(text: str, opening: str, closing: str) -> tuple[np.ndarray, np.ndarray]:
    """The index of each bracket, and the depth after it. Raises past `MAX_NESTING`."""
    codes = np.frombuffer(text.encode("ascii", errors="replace"), np.uint8)
    steps = np.zeros(128, np.int8)
    steps[list(opening.encode())], steps[list(closing.encode())] = 1, -1
    places = np.flatnonzero(steps[codes])
    depths = np.cumsum(steps[codes[places]], dtype=np.int32)
    if depths.max(initial=0) > MAX_NESTING:
        raise InputError(f"brackets are nested deeper than the limit of {MAX_NESTING}")
    return places, depths


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {brief(key)} is given twice in one object")
        members[key] = value
    return members


def _json_mistake(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip(" \n\t")
    if not rest:
        return "the file ends too early"
    if before.endswith(",") and rest[0] in "]}":
        return f"a comma stands before the closing {rest[0]}"
    known = (cause for start, cause in _JSON_MISTAKES.items() if rest.startswith(start))
    return next(known, error.msg[0].lower() + error.msg[1:].removesuffix(" at"))
