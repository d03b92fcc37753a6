"""Bounds on all three angles of a link's orientation, as constraints on some of its axes.

The link's *error* is the rotation E = Fᵀ R L, where R is its orientation, F is fixed in the scene
and L in the link. A tolerance of π leaves its angle free.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, format_point
from hzmp_ompl.robot.constraints import Constraint
from hzmp_ompl.robot.regions import Region

WIDEST = math.pi / 2
"""The largest tolerance, short of π, whose allowed axes are convex."""

_NARROWING = 0.98  # from one try to the next, of Euler angles that are to bound a rotation vector


class EulerBox(NamedTuple):
    """The error's angles about x, y' and z'' are at most `tolerances`, each π or up to `WIDEST`."""

    link: str
    in_scene: Floats
    in_link: Floats
    tolerances: Floats

    def angles(self, pose: Floats) -> Floats:
        """Those of the error, when the link has a 4 × 4 pose."""
        e = self.in_scene.T @ pose[:3, :3] @ self.in_link
        y = math.asin(min(max(e[0, 2], -1.0), 1.0))
        return np.array([math.atan2(-e[1, 2], e[2, 2]), y, math.atan2(-e[0, 1], e[0, 0])])

    def constraints(self) -> list[Constraint]:
        """They hold just if the box does, since each bound on an angle is linear in E."""
        x, y, z = self.tolerances.tolist()
        walls = []  # for the z axis of the error
        if x <= WIDEST:
            walls += [[0.0, side * math.cos(x), -math.sin(x), 0.0] for side in (-1, 1)]
        if y < WIDEST:
            walls += [[side, 0.0, 0.0, math.sin(y)] for side in (-1, 1)]
        constraints: list[Constraint] = [_BoundAxis(self, [0, 0, 1], walls)] if walls else []
        for side in (-1, 1) if z <= WIDEST else ():
            axis = [math.sin(z), side * math.cos(z), 0.0]
            constraints.append(_BoundAxis(self, axis, [[-1.0, 0.0, 0.0, 0.0]]))
        return constraints


class _BoundAxis(Constraint):
    """An axis, carried by the error, is behind some planes."""

    is_point = False

    def __init__(self, box: EulerBox, axis: list[float], planes: list[list[float]]) -> None:
        self._box = box
        self.link = box.link
        self.vector = box.in_link @ axis
        walls = np.array(planes, np.float64)
        walls[:, :3] = walls[:, :3] @ box.in_scene.T
        self.region = Region(walls)

    def breach(self, pose: Floats) -> str:
        angles = np.abs(self._box.angles(pose))
        excess = angles - self._box.tolerances
        worst = int(excess.argmax())
        return (
            f"link {self.link!r} is turned by {angles[worst]:.4g} rad about {'xyz'[worst]}, which "
            f"is {excess[worst]:.3g} more than its orientation constraint allows"
        )

    def __repr__(self) -> str:
        return f"<the orientation of {self.link!r}, within {format_point(self._box.tolerances)}>"


def euler_angles_inside(bounds: Floats) -> Floats:
    """Tolerances of Euler angles within which a rotation vector's components keep some bounds.

    With s the sines of the half angles, the quaternion's x is at most s_x + s_y s_z, and so on.
    The rotation vector is that vector part times θ / sin(θ / 2), which grows with its length.
    """
    angles = np.minimum(bounds, WIDEST)
    while True:
        sines = np.sin(angles / 2)
        parts = sines + np.roll(sines, 1) * np.roll(sines, 2)
        length = min(float(np.linalg.norm(parts)), 1.0)
        if (parts * 2 * math.asin(length) / length <= bounds).all():
            return np.asarray(angles)
        angles = angles * _NARROWING


def tilt_inside(bound: float) -> float:
    """A tilt of one axis within which a rotation vector's other components keep a bound.

    They are at most π sin(tilt / 2), as they are when the turn about that axis is π.
    """
    return 2 * math.asin(bound / math.pi)
