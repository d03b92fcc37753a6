"""Goals for the poses of links."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats, as_array, as_length, as_point, brief, format_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.poses import unit

SOLVER_ERROR = 2e-5
"""Metres or radians by which inverse kinematics may miss a tolerance of 0."""


class PoseGoal:
    """Any configuration that puts `link` at a pose in the scene.

    Args:
        position: Where the link's point `offset` must be, within `position_tolerance` metres.
        quaternion: Its orientation, or None for any.
        angle_tolerance: Radians. One number bounds the angle of the error. Three bound the
            components of its rotation vector, along the goal's own axes: (0.01, 0.01, π)
            leaves the turn about z free.

    A wheeled robot's pose may be planar: x and y, and a heading in place of the quaternion.
    """

    __slots__ = [
        "angle_tolerance",
        "is_planar",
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
        if not isinstance(link, str):
            raise InputError(f"link must be a name, not {brief(link)}")
        self.link = link
        position = as_point(position, "position")
        self.is_planar = len(position) == 2
        if self.is_planar:
            position = np.append(position, 0.0)
            if isinstance(quaternion, numbers.Real):
                heading = float(as_array(quaternion, "the heading", 0))
                quaternion = [0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)]
        self.position: Floats = frozen(as_point(position, "position", 3))
        self.quaternion = None if quaternion is None else frozen(unit(quaternion, "quaternion", 4))
        self.position_tolerance = as_length(position_tolerance, "position_tolerance")
        angles = as_array(angle_tolerance, "angle_tolerance", min(np.ndim(angle_tolerance), 1))
        if angles.shape not in ((), (3,)) or (angles < 0).any():
            raise InputError("angle_tolerance must be one number or three, each 0 or more")
        self.angle_tolerance: Floats = frozen(angles)
        self.offset: Floats = frozen(as_point(offset, "offset", 3))

    @property
    def poses(self) -> tuple["PoseGoal", ...]:
        """Itself, as `AllOf` lists its parts."""
        return (self,)

    def excess(self, link_poses: Mapping[str, Floats], rounding: float = 0.0) -> float:
        """The metres plus the radians by which the link is out of tolerance, beyond `rounding`.

        `link_poses` is what `Robot.link_poses` gives.
        """
        link = link_poses[self.link]
        miss = math.dist(link[:3, :3] @ self.offset + link[:3, 3], self.position)
        excess = max(miss - self.position_tolerance - rounding, 0.0)
        if self.quaternion is None:
            return excess
        wanted = Rotation.from_quat(self.quaternion.copy()).as_matrix()
        error = Rotation.from_matrix(wanted.T @ link[:3, :3]).as_rotvec()
        angles = np.abs(error) if self.angle_tolerance.ndim else np.linalg.norm(error)
        return excess + float(np.maximum(angles - self.angle_tolerance - rounding, 0.0).sum())

    def __repr__(self) -> str:
        turned = "" if self.quaternion is None else f", {format_point(self.quaternion)}"
        return f"PoseGoal({self.link!r}, {format_point(self.position)}{turned})"


class AllOf:
    """Any configuration that meets several `PoseGoal`s at once, such as one for each hand."""

    __slots__ = ["poses"]

    def __init__(self, *poses: "PoseGoal | AllOf") -> None:
        if not poses:
            raise InputError("AllOf needs at least one PoseGoal")
        for pose in poses:
            if not isinstance(pose, PoseGoal | AllOf):
                raise InputError(f"each argument of AllOf must be a PoseGoal, not {brief(pose)}")
        self.poses: tuple[PoseGoal, ...] = tuple(part for pose in poses for part in pose.poses)

    def excess(self, link_poses: Mapping[str, Floats], rounding: float = 0.0) -> float:
        """The sum of `PoseGoal.excess` over its parts."""
        return sum(pose.excess(link_poses, rounding) for pose in self.poses)

    def __repr__(self) -> str:
        return f"AllOf({', '.join(map(repr, self.poses))})"


LinkGoal = PoseGoal | AllOf
"""A goal whose configurations come from inverse kinematics."""
