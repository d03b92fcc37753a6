"""Finding the files that a robot's description names, with or without ROS."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath

Packages = Mapping[str, FilePath]


def find_file(uri: str, folder: Path, packages: Packages) -> Path:
    """The file that a path or a package://, model:// or file:// address means in `folder`."""
    scheme, _, rest = uri.strip().replace("\\", "/").rpartition("://")
    hint = ""
    if scheme in ("package", "model"):
        package, _, inside = rest.partition("/")
        homes = [*_package_folders(package, folder, packages)]
        homes += [] if package in packages else [folder, *folder.parents][:3]  # a renamed package
        places = [home / inside for home in homes]
        hint = f"; say where the package is, with packages={{{brief(package)}: FOLDER}}"
    elif scheme in ("", "file"):
        places = [folder / rest, folder / unquote(rest), folder.parent / rest]
    else:
        raise InputError(f"{brief(uri)} is not a local file, and nothing is downloaded")
    for place in places:
        if os.path.isfile(place):
            return place
    raise InputError(f"cannot find {uri[:200]!r}{hint}")


def find_package(package: str, folder: Path, packages: Packages) -> Path:
    """The folder of a package, for a file in `folder`."""
    for home in _package_folders(package, folder, packages):
        return home
    raise InputError(
        f"cannot find the package {package!r}; say where it is, with "
        f"packages={{{package!r}: FOLDER}}"
    )


def _package_folders(package: str, folder: Path, packages: Packages) -> Iterator[Path]:
    if package in packages:
        yield Path(packages[package]).absolute()
        return
    around = [folder, *folder.parents]
    yield from (home for home in around if home.name == package or _declares(home, package))
    for variable, inside in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        around += [Path(p, inside) for p in os.environ.get(variable, "").split(os.pathsep) if p]
    yield from (home / package for home in around if os.path.isdir(home / package))


def _declares(folder: Path, package: str) -> bool:
    manifest = folder / "package.xml"
    if not (os.path.isfile(manifest) and os.access(manifest, os.R_OK)):
        return False
    with manifest.open(errors="replace") as file:
        return f"<name>{package}</name>" in file.read(1 << 16)
