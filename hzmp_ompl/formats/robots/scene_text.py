"""MoveIt's .scene files, as RViz exports them, turned into the PlanningScene that they stand for.

After a line with the scene's name, each object is "* name", a count of shapes, and for each its
kind, sizes, pose and colour. A "." ends the file. The new layout adds the object's own pose
before its shapes, and its subframes after them.
"""

import math
from typing import Any

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import naming
from hzmp_ompl.scene.fields import suggestion

MAX_SCENE_BYTES = 32 << 20  # meshes are written out in it

_KINDS = ("box", "sphere", "cylinder", "cone", "plane", "mesh")
_POSES = {"primitives": "primitive_poses", "meshes": "mesh_poses", "planes": "plane_poses"}
_COLOUR = 4  # numbers


class _Words:
    """A text after its first line, read word by word. Errors name the line."""

    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")
        self._number = 1  # of the line that is being read, from 1
        self._left: list[str] = []  # its unread words, the next one last

    def peek_line(self) -> list[str]:
        """The unread words of the next line that has any."""
        while not self._left:
            if self._number == len(self._lines):
                raise InputError("the file ends too early; its last line must be a '.'")
            self._left = self._lines[self._number].split()[::-1]
            self._number += 1
        return self._left[::-1]

    def rest_of_line(self) -> str:
        """The whole line that is being read, which is then done with."""
        self._left = []
        return self._lines[self._number - 1].strip()

    def word(self) -> str:
        if not self._left:
            self.peek_line()
        return self._left.pop()

    def numbers(self, count: int, what: str) -> list[float]:
        return [self._number_of(what) for _ in range(count)]

    def count(self, what: str) -> int:
        number = self._number_of(f"the count of {what}")
        if number < 0 or number % 1:
            raise self.fault(f"the count of {what} must be a whole number, not {number:g}")
        return int(number)

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self._number}: {cause}")

    def _number_of(self, what: str) -> float:
        word = self.word()
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.fault(f"{what} needs a number, not {brief(word)}")
        return number


def parse_scene(text: str) -> dict[str, Any]:
    """The message of a .scene file."""
    words = _Words(text)
    objects = []
    while (marker := words.peek_line()[0]) != ".":
        if not marker.startswith("*"):
            raise words.fault(f"expected '* name' or the closing '.', not {brief(marker)}")
        name = words.rest_of_line()[1:].strip()
        with naming(f"object {name!r}"):
            objects += _object(words, name)
    return {"world": {"collision_objects": objects}}


def _object(words: _Words, name: str) -> list[dict[str, Any]]:
    """The CollisionObjects that make an object. As in MoveIt, its first line tells the layout."""
    is_new = len(words.peek_line()) > 1
    added: dict[str, Any] = {"id": name, "pose": _pose(words) if is_new else {}}
    shapes = words.count("shapes")
    for _ in range(shapes):
        key, shape = _shape(words)
        added.setdefault(key, []).append(shape)
        added.setdefault(_POSES[key], []).append(_pose(words))
        words.numbers(_COLOUR, "a colour")
    for _ in range(words.count("subframes") if is_new else 0):
        added.setdefault("subframe_names", []).append(words.word())
        added.setdefault("subframe_poses", []).append(_pose(words))
    if not shapes:
        return []
    # Adding an object with one shape and no pose of its own puts its frame at that shape, so a
    # move puts the frame back where this file has it.
    poses = {key: added[key] for key in ("pose", *_POSES.values()) if key in added}
    return [added, {"id": name, "operation": "move", **poses}]


def _pose(words: _Words) -> dict[str, list[float]]:
    position = words.numbers(3, "a position")
    return {"position": position, "orientation": words.numbers(4, "an orientation")}


def _shape(words: _Words) -> tuple[str, dict[str, Any]]:
    """A shape's message, and the field that lists it."""
    match kind := words.word():
        case "box" | "sphere":
            sizes = words.numbers(3 if kind == "box" else 1, f"a {kind}")
            return "primitives", {"type": kind, "dimensions": sizes}
        case "cylinder" | "cone":  # a message has the height first
            radius, height = words.numbers(2, f"a {kind}")
            return "primitives", {"type": kind, "dimensions": [height, radius]}
        case "plane":
            return "planes", {"coef": words.numbers(4, "a plane")}
        case "mesh":
            vertices, triangles = words.count("vertices"), words.count("triangles")
            return "meshes", {
                "vertices": [words.numbers(3, "a vertex") for _ in range(vertices)],
                "triangles": [words.numbers(3, "a triangle") for _ in range(triangles)],
            }
    raise words.fault(f"the shape {brief(kind)} is unknown; {suggestion(kind, _KINDS)}")
