"""The elements and attributes of URDF and SRDF files, with their xacro macros expanded."""

import difflib
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from hzmp_ompl.arrays import Floats, as_array, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.descriptions.packages import Packages
from hzmp_ompl.formats.descriptions.xml_text import MAX_XML_BYTES, parse
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn

XACRO_SECONDS = 30
_ALIKE = 0.66  # difflib's ratio for two letters swapped among three, as in 'ryp'

_XACRO = re.compile(r"<xacro:|\$\{|\$\((?:find|arg|eval)")


def read_robot_element(path: FilePath, packages: Packages, arguments: Mapping[str, str]) -> Element:
    """The <robot> of a file, its xacro macros expanded. Errors begin with the path."""
    text = read_text(path, MAX_XML_BYTES)
    with naming(path):
        root = parse(text)
        if any(_XACRO.search(f"<{e.tag} {e.attrib}") for e in _outside_extensions(root)):
            root = parse(_expanded(path, packages, arguments))
        if root.tag != "robot":
            raise InputError(f"the top element must be <robot>, not <{root.tag[:40]}>")
    return root


def attribute(element: Element, name: str) -> str:
    """An attribute that must be there."""
    value = element.get(name, "").strip()
    if not value:
        raise InputError(f"<{element.tag}> lacks the attribute {name!r}")
    return value


def child(element: Element, tag: str) -> Element:
    """The one child with this tag, or an empty one."""
    found = element.findall(tag)
    if any(other.attrib != found[0].attrib for other in found[1:]):
        raise InputError(f"<{tag}> is given twice")
    return found[0] if found else Element(tag)


def vector(element: Element, name: str, size: int, default: str | None = None) -> Floats:
    """An attribute of `size` finite numbers, which must be there if there is no `default`."""
    text = attribute(element, name) if default is None else element.get(name, "").strip() or default
    values = as_array(text.split(), f"<{element.tag}> {name}", 1)
    if len(values) != size:
        expected = "one number" if size == 1 else f"{size} numbers"
        raise InputError(f"<{element.tag}> {name} must be {expected}, not {brief(text)}")
    return values


def number(element: Element, name: str, default: str | None = None) -> float:
    """An attribute of one finite number."""
    return float(vector(element, name, 1, default)[0])


def warn_of_misspelt(path: FilePath, elements: Iterable[Element], known: list[str]) -> None:
    """Warn of children and attributes with nearly a known name. Others are some tool's own."""
    names = {
        (element.tag, name)
        for element in elements
        for name in (*element.attrib, *(part.tag for part in element))
        if name not in known and ":" not in name
    }
    for owner, name in sorted(names):
        for meant in difflib.get_close_matches(name[:100].lower(), known, 1, _ALIKE):
            if abs(len(meant) - len(name)) <= 1:
                warn(path, f"{brief(name)} in <{owner}> is not read; did you mean {meant!r}?")


def _outside_extensions(root: Element) -> list[Element]:
    """The elements but those for simulators and controllers, which may hold a stray ``$(``."""
    parts = [part for part in root if part.tag not in ("gazebo", "ros2_control", "mujoco")]
    return [root, *(element for part in parts for element in part.iter())]


def _expanded(path: FilePath, packages: Packages, arguments: Mapping[str, str]) -> str:
    """Run xacro in a process of its own, which can be stopped: macros may loop for ever."""
    job = {
        "path": os.path.abspath(path),
        "packages": {name: os.path.abspath(folder) for name, folder in packages.items()},
        "arguments": {
            name: str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in arguments.items()
        },
    }
    try:
        done = subprocess.run(
            [sys.executable, "-m", "hzmp_ompl.formats.descriptions.xacro_process"],
            input=json.dumps(job).encode(),
            capture_output=True,
            timeout=XACRO_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"xacro did not finish within the limit of {XACRO_SECONDS} s") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines() or ["it was stopped"]
        raise InputError(f"xacro: {lines[-1][:300]}")
    if len(done.stdout) > MAX_XML_BYTES:
        raise InputError(f"xacro's output is larger than the limit of {MAX_XML_BYTES >> 20} MiB")
    return done.stdout.decode()
