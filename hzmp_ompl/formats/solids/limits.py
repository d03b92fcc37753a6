"""What the readers of 3-D files refuse: too much, and compression that they cannot undo."""

from pathlib import Path

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_bytes

MOST = {"triangles": 20_000_000, "points": 60_000_000, "voxels": 60_000_000}
MOST_BYTES = 2 << 30

_PACKED = {  # the name of a compression: its extensions, and how its files begin
    "gzip": ((".gz", ".tgz"), b"\x1f\x8b\x08"),
    "bzip2": ((".bz2",), b"BZh91AY&SY"),
    "xz": ((".xz",), b"\xfd7zXZ\0"),
    "Zstandard": ((".zst",), b"\x28\xb5\x2f\xfd"),
    "zip": ((".zip", ".zae", ".kmz", ".npz"), b"PK\x03\x04"),
    "7-Zip": ((".7z",), b"7z\xbc\xaf\x27\x1c"),
    "Draco": ((".drc",), b"DRACO\x02"),
}


def check_count(count: int, what: str) -> None:
    """Refuse too many of something, before any memory is spent on them."""
    if count > MOST[what]:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise InputError(f"{shown} {what} are more than the limit of {MOST[what]:,}")


def compressed(name: str) -> InputError:
    return InputError(f"it is compressed with {name}, which is not read; decompress it first")


def check_unpacked(path: FilePath, data: bytes = b"") -> None:
    """Refuse a file whose extension or first bytes are those of a known compression."""
    for name, (suffixes, start) in _PACKED.items():
        if Path(path).suffix.lower() in suffixes or data.startswith(start):
            raise compressed(name)


def read_unpacked(path: FilePath) -> bytes:
    """The content of a 3-D file. Errors begin with the path."""
    data = read_bytes(path, MOST_BYTES)
    with naming(path):
        check_unpacked(path, data)
        if data.startswith(b"version https://git-lfs"):
            raise InputError("it is a Git LFS pointer, not the data; run git lfs pull")
    return data
