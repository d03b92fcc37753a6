"""The units that the heading of a column may state."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit as it was spelt, with its size in radians if it `is_angle`, and else in metres."""

    name: str
    is_angle: bool
    size: float


_LENGTHS = {
    "m|met(?:er|re)s?": 1.0,
    "mm|millimet(?:er|re)s?": 1e-3,
    "cm|centimet(?:er|re)s?": 1e-2,
    "dm": 0.1,
    "km|kilomet(?:er|re)s?": 1e3,
    "[uµμ]m|microns?": 1e-6,
    "in|inch|inches": 0.0254,
    "ft|foot|feet": 0.3048,
    "yd|yards?": 0.9144,
    "px|pixels?|cells?": math.nan,
}
_ANGLES = {
    "rads?|radians?": 1.0,
    "mrad": 1e-3,
    "°|º|degs?|degrees?": math.pi / 180,
    "gon|gradians?": math.pi / 200,
    "turns?|revs?|revolutions?": math.tau,
}
_ANY = "|".join([*_LENGTHS, *_ANGLES])
_BRACKETED = re.compile(rf"[(\[{{<] *(?:in +)?({_ANY})\.? *[)\]}}>]", re.IGNORECASE)
_TRAILING = re.compile(rf"(?:[ _/.-]+(?:in[ _]+)?|(?=[°º])|(?=deg$|rad$))({_ANY})$", re.IGNORECASE)


def split_unit(heading: str) -> tuple[str, Unit | None]:
    """A heading without its unit, and that unit: from "yaw (deg)", "yaw°" or "x_mm"."""
    heading = heading[:100].strip()
    found = _BRACKETED.search(heading) or _TRAILING.search(heading)
    if found is None:
        return heading, None
    sizes = _LENGTHS | _ANGLES
    spelling = next(each for each in sizes if re.fullmatch(each, found[1], re.IGNORECASE))
    name = heading[: found.start()] + heading[found.end() :]
    return name, Unit(found[1], spelling in _ANGLES, sizes[spelling])
