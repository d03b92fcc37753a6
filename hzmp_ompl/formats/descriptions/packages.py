"""Finding the files that a robot's description names, with or without ROS."""

import collections
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, warn

Packages = Mapping[str, FilePath]

_MOST_FOLDERS = 20_000  # of one crawl; a large workspace has a few thousand outside its packages
_NEARBY = 3  # how many folders, from the URDF's own up, may be its package's
_IGNORED = {"CATKIN_IGNORE", "COLCON_IGNORE", "AMENT_IGNORE"}
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_NAME = re.compile(r"<name>\s*([^<\s]+)\s*</name>")


class Finder:
    """Finds packages and their files for the description at `path`.

    As for rospack, a package has the name in its package.xml, whatever its folder is called.
    Only if none has the name is a folder taken that is so called.
    """

    def __init__(self, path: FilePath, packages: Packages) -> None:
        self._path = path
        self._folder = Path(os.path.abspath(path)).parent
        self._above = [self._folder, *self._folder.parents]
        self._given = {name: Path(home).absolute() for name, home in packages.items()}
        self._crawled: dict[Path, dict[str, Path]] = {}
        self._owners: dict[Path, str] = {}

    def file(self, uri: str) -> Path:
        """The file that a path or a package://, model:// or file:// address means."""
        scheme, _, rest = uri.strip().replace("\\", "/").rpartition("://")
        if scheme in ("package", "model"):
            package, _, inside = rest.lstrip("/").partition("/")
            found = self._in_package(package, inside)
            hint = f"; say where the package is, with packages={{{brief(package)}: FOLDER}}"
        elif scheme in ("", "file"):
            found = _file_in(self._folder, rest) or _file_in(self._folder.parent, rest)
            hint = ""
        else:
            raise InputError(f"{brief(uri)} is not a local file, and nothing is downloaded")
        if found is None:
            raise InputError(f"cannot find {uri[:200]!r}{hint}")
        return found

    def package(self, package: str) -> Path:
        """The folder of a package."""
        for home in self._homes(package):
            return home
        raise InputError(
            f"cannot find the package {package!r}; say where it is, with "
            f"packages={{{package!r}: FOLDER}}"
        )

    def _in_package(self, package: str, inside: str) -> Path | None:
        for home in self._homes(package):
            found = _file_in(home, inside)
            if found or package in self._given or _declared_name(home):
                self._owners.setdefault(home, package)
                return found
        return self._in_renamed(package, inside)

    def _in_renamed(self, package: str, inside: str) -> Path | None:
        """A download is often renamed. Its folder can stand for one package only."""
        for home in self._above[:_NEARBY]:
            if _declared_name(home):
                return None
            if found := _file_in(home, inside):
                if home not in self._owners:
                    warn(self._path, f"the package {package!r} is taken to be the folder {home}")
                return found if self._owners.setdefault(home, package) == package else None
        return None

    def _homes(self, package: str) -> Iterator[Path]:
        """Where a package may be: where it is declared, and then in folders of its name."""
        if package in self._given:
            yield self._given[package]
            return
        searched = _entries("ROS_PACKAGE_PATH")
        installed = _entries("AMENT_PREFIX_PATH") + _entries("CMAKE_PREFIX_PATH")
        shared = [prefix / "share" / package for prefix in installed]
        beside = [home / package for home in self._above]
        yield from (home for home in self._above if _declared_name(home) == package)
        yield from self._below(searched, package)
        yield from (home for home in shared + beside if _declared_name(home) == package)
        yield from self._below(_workspaces(self._above), package)
        yield from (home for home in self._above if home.name == package)
        for home in beside + [entry / package for entry in searched] + shared:
            if os.path.isdir(home):
                if (declared := _declared_name(home)) not in (None, package):
                    warn(self._path, f"{home} is taken for {package!r}, but declares {declared!r}")
                yield home

    def _below(self, roots: list[Path], package: str) -> Iterator[Path]:
        for root in roots:
            if root not in self._crawled:
                self._crawled[root] = _crawl(root)
            if package in self._crawled[root]:
                yield self._crawled[root][package]


def _workspaces(above: list[Path]) -> list[Path]:
    """The folder that holds the description's own package, and the `src` that it lies in."""
    own = next((home for home in above if _declared_name(home)), None)
    if own is None:
        return []
    return [own.parent, *[home for home in own.parents if home.name == "src"][:1]]


def _crawl(root: Path) -> dict[str, Path]:
    """The packages at or below a folder, the shallowest first. None lies inside another."""
    found: dict[str, Path] = {}
    waiting, seen = collections.deque([root]), set[str]()
    while waiting and len(seen) < _MOST_FOLDERS:
        folder = waiting.popleft()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                is_folder = {entry.name: entry.is_dir() for entry in listing}
        except OSError:
            continue
        if _IGNORED & is_folder.keys():
            continue
        if "package.xml" in is_folder and (name := _declared_name(folder)):
            found.setdefault(name, folder)
        elif "rospack_nosubdirs" not in is_folder:
            waiting += [folder / n for n in sorted(is_folder) if is_folder[n] and n[0] != "."]
    return found


def _entries(variable: str) -> list[Path]:
    listed = os.environ.get(variable, "").split(os.pathsep)
    return [Path(entry).absolute() for entry in listed if entry]


def _declared_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    if not (os.path.isfile(manifest) and os.access(manifest, os.R_OK)):
        return None
    with manifest.open(errors="replace") as file:
        match = _NAME.search(_COMMENT.sub("", file.read(1 << 16)))
    return match[1] if match else None


def _file_in(folder: Path, inside: str) -> Path | None:
    places = folder / inside, folder / unquote(inside)
    return next((place for place in places if os.path.isfile(place)), None)
