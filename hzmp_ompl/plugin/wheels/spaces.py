"""The drive of one of OMPL's car spaces, and the space of a drive."""

import math
from typing import Any

from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.plugin.bindings import native_space, new_state, ompl_class
from hzmp_ompl.robot.drive import Drive

_DIGITS = 14  # of a radius that is worked out from a distance; the rest is rounding


def drive_in(si: Any) -> Drive:
    """The bindings do not tell the turning radius, so it is found from a turn on the spot.

    A symmetric Dubins space takes each motion forwards or backwards, whichever is shorter. With a
    state at each cusp its paths are those of a Reeds-Shepp car.
    """
    space = si.getStateSpace()
    states = new_state(si), new_state(si)
    for state, yaw in zip(states, (-math.pi / 2, math.pi / 2), strict=True):
        state.raw.setX(0.0)
        state.raw.setY(0.0)
        state.raw.setYaw(yaw)
    is_dubins = ompl_class(space) == "DubinsStateSpace"
    radii = 7 * math.pi / 3 if is_dubins else math.pi
    radius = space.distance(states[0].raw, states[1].raw) / radii
    if not 0 < radius < math.inf:
        raise UnsupportedProblemError(f"the space's turning radius must be above 0, not {radius:g}")
    return Drive(float(f"{radius:.{_DIGITS}g}"), bool(space.hasSymmetricDistance()))


def space_of(drive: Drive, bounds: Floats) -> Any:
    if not drive.turning_radius or drive.reverse_weight != 1 or drive.cusp_cost:
        lacks = "reverse_weight or cusp_cost" if drive.turning_radius else "differential drive"
        raise UnsupportedProblemError(
            f"OMPL's spaces have no {lacks}; use FreeSpace(scene, robot=robot).plan"
        )
    kind = ob.ReedsSheppStateSpace if drive.reverse else ob.DubinsStateSpace
    space = kind(drive.turning_radius)
    space.setBounds(native_space(*bounds.tolist()).getBounds())
    return space
