"""How a footprint on wheels may move, and what that costs."""

from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError

# Of the footprint's size. Beyond these, rounding hides either the arcs or the footprint.
_LEAST_RADIUS = 1e-6
_GREATEST_RADIUS = 1e5


class Drive(NamedTuple):
    """Wheels that do not slide sideways. The footprint's +x axis points forwards.

    Attributes:
        turning_radius: That of the origin's tightest circle; 0 if it turns on the spot.
        reverse: Whether it may drive backwards.
        reverse_weight: What a metre backwards costs. One forwards costs 1.
        cusp_cost: What each change between forwards and backwards costs.
        turn_weight: What a radian on the spot costs; 0 for a car.
    """

    turning_radius: float
    reverse: bool = True
    reverse_weight: float = 1.0
    cusp_cost: float = 0.0
    turn_weight: float = 0.0

    @property
    def name(self) -> str:
        if not self.turning_radius:
            return "differential"
        return "Reeds-Shepp" if self.reverse else "Dubins"


def checked_drive(
    size: float,
    turning_radius: Any,
    reverse: Any,
    reverse_weight: Any,
    cusp_cost: Any,
    turn_weight: float,
) -> Drive:
    """The drive of a footprint that is `size` across, from a user's arguments."""
    radius = as_length(turning_radius, "turning_radius")
    if radius and not _LEAST_RADIUS * size <= radius <= _GREATEST_RADIUS * size:
        raise InputError(
            f"a turning_radius of {radius:g} makes no sense for a footprint {size:g} across; "
            "give both in metres, or 0 to turn on the spot"
        )
    if not isinstance(reverse, bool | np.bool_):
        raise InputError(f"reverse must be True or False, not {brief(reverse)}")
    reverse_weight = as_length(reverse_weight, "reverse_weight", positive=True)
    cusp_cost = as_length(cusp_cost, "cusp_cost")
    if not reverse:  # there is nothing to charge for
        reverse_weight, cusp_cost = 1.0, 0.0
    return Drive(radius, bool(reverse), reverse_weight, cusp_cost, 0.0 if radius else turn_weight)
