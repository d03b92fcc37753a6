"""A built free space in a file: a zip of numpy arrays and one JSON header, with no pickle.

Version 3 holds the leaves of a robot, or among solids. Version 2 held only the paths that they are
grown along, so they are grown as it is loaded. Both hold 2-D leaves as rings of corners, and may
hold landmarks. Version 1 held half-planes; such a file's 2-D scene is decomposed again.
"""

import json
import math
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.atomic import replacing
from hzmp_ompl.errors import InputError

FORMAT, VERSION = "hzmp-free-space", 3
MOST_BYTES = 8 << 30
_HEADER = "header.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError)


def write_archive(
    path: str | os.PathLike[str], header: dict[str, Any], arrays: dict[str, np.ndarray]
) -> None:
    """Write the file atomically."""
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, json.dumps({"format": FORMAT, "version": VERSION} | header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), False)


def read_archive(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays. Raises `InputError`, which does not name the file."""
    if not os.path.isfile(path):
        raise InputError("there is no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MOST_BYTES >> 30} GiB")
            header = _checked(json.loads(archive.read(_HEADER)))
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return header, {name[:-4]: _read_array(archive, name) for name in names}
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(str(error.strerror)) from error
    except _DAMAGE as error:
        raise InputError("it is truncated, damaged or not a saved free space") from error


def require_robot(header: dict[str, Any], robot: Any) -> None:
    """Raises `InputError` unless a file was saved with a robot of these joints, or with none."""
    saved = header.get("robot")
    if saved is None and robot is not None:
        raise InputError("it was saved for a point, not for a robot")
    if saved is not None and (not isinstance(saved, dict) or robot is None):
        name = brief(saved.get("name") if isinstance(saved, dict) else saved)
        raise InputError(f"it was saved for the robot {name}; give that robot too")
    if saved is not None and saved.get("joints") != list(getattr(robot, "joints", ())):
        raise InputError(f"it was saved for the joints {brief(saved.get('joints'))}")


def _checked(header: Any) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("it is not a saved free space")
    version = header.get("version")
    if version not in range(1, VERSION + 1):
        newer = isinstance(version, int) and version > VERSION
        advice = "; it comes from a newer release, so upgrade hzmp-ompl" if newer else ""
        raise InputError(f"it has format version {version!r}, not 1 to {VERSION}{advice}")
    return header


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Reads the bytes that are there, rather than make room for those that the header claims."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        data = member.read()
    if dtype.kind not in "biuf" or len(data) != math.prod(shape) * dtype.itemsize:
        raise ValueError(name)
    return np.frombuffer(data, dtype).reshape(shape).astype(dtype.newbyteorder("="))
