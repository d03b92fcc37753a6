"""A goal for the pose of a link."""

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, format_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.poses import unit


class PoseGoal:
    """Any configuration that puts `link` at a pose in the scene.

    Args:
        position: Where the link's point `offset` must be, within `position_tolerance` metres.
        quaternion: Its orientation, or None for any.
        angle_tolerance: Radians. One number bounds the angle of the error. Three bound the
            components of its rotation vector, along the goal's own axes: (0.01, 0.01, π)
            leaves the turn about z free.
    """

    __slots__ = [
        "angle_tolerance",
        "link",
        "offset",
        "position",
        "position_tolerance",
        "quaternion",
    ]

    def __init__(
        self,
        link: str,
        position: ArrayLike,
        quaternion: ArrayLike | None = None,
        position_tolerance: float = 1e-3,
        angle_tolerance: ArrayLike = 1e-2,
        *,
        offset: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        self.link = link
        self.position: Floats = frozen(as_point(position, "position", 3))
        self.quaternion = None if quaternion is None else frozen(unit(quaternion, "quaternion", 4))
        self.position_tolerance = as_length(position_tolerance, "position_tolerance")
        angles = as_array(angle_tolerance, "angle_tolerance", min(np.ndim(angle_tolerance), 1))
        if angles.shape not in ((), (3,)) or (angles < 0).any():
            raise InputError("angle_tolerance must be one number or three, each 0 or more")
        self.angle_tolerance: Floats = frozen(angles)
        self.offset: Floats = frozen(as_point(offset, "offset", 3))

    def __repr__(self) -> str:
        turned = "" if self.quaternion is None else f", {format_point(self.quaternion)}"
        return f"PoseGoal({self.link!r}, {format_point(self.position)}{turned})"
