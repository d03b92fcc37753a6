"""What lies between the waypoints of a path, and how long it is."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError

if TYPE_CHECKING:
    from hzmp_ompl.scene.projection import Projection
    from hzmp_ompl.worlds.metric import Metric
    from hzmp_ompl.worlds.wheels.space import DriveSpace, Piece

_MOST_SAMPLES = 50_000_000  # gigabytes already; a step that asks for more is a slip


class PathSpace(NamedTuple):
    """The space of a path. With no field set, it is Euclidean.

    Attributes:
        metric: Its weights, angles and quaternions.
        projection: The plane in which a path of places on the Earth is straight.
        held: The values that the start gave to joints that are not planned.
        wheels: The drive whose curves join the waypoints.
    """

    metric: "Metric | None" = None
    projection: "Projection | None" = None
    held: tuple[tuple[str, float], ...] = ()
    wheels: "DriveSpace | None" = None

    def pieces(self, path: Floats) -> "list[Piece]":
        """The lines, arcs and turns on the spot that a path on wheels consists of."""
        if self.wheels is None:
            raise InputError("only a path on wheels has pieces; see rigid_body's turning_radius")
        return self.wheels.pieces(path)

    def segment_lengths(self, path: Floats) -> Floats:
        """The distance from each waypoint to the next."""
        if self.wheels is not None:
            return self.wheels.segment_lengths(path)
        if self.metric is not None:
            from hzmp_ompl.worlds.metric import marks

            return np.diff(marks(self.metric.table, np.array(path, np.float64, order="C"))[0])
        return np.asarray(np.linalg.norm(np.diff(self.in_plane(path), axis=0), axis=1))

    def sample(self, path: Floats, step: float) -> Floats:
        """The waypoints as they are, with each segment cut into equal parts of at most `step`."""
        path = np.array(path, np.float64, order="C")
        if len(path) < 2:
            return path
        lengths = self.segment_lengths(path)
        if lengths.sum() > _MOST_SAMPLES * step:
            raise InputError(f"a step of {step:g} gives more than {_MOST_SAMPLES:,} states")
        parts = np.maximum(np.ceil(lengths / step), 1).astype(np.int64)
        waypoint_rows = np.concatenate([[0], np.cumsum(parts)])
        places = np.interp(np.arange(waypoint_rows[-1] + 1), waypoint_rows, np.arange(len(path)))
        states = self._at(path, places)
        states[waypoint_rows] = path
        return states

    def _at(self, path: Floats, places: Floats) -> Floats:
        """The states at some places, each a segment's index plus a fraction of it."""
        if self.wheels is not None:
            return self.wheels.at(path, places)
        if self.metric is not None:
            from hzmp_ompl.worlds.metric import ANGLE, KIND

            states = self.metric.at(path, places)
            wound = (self.metric.table[:, KIND] == ANGLE) & (np.abs(states) > np.pi)
            return np.where(wound, (states + np.pi) % (2 * np.pi) - np.pi, states)
        indices = np.arange(len(path))
        states = np.column_stack([np.interp(places, indices, x) for x in self.in_plane(path).T])
        return states if self.projection is None else self.projection.to_file(states)

    def in_plane(self, path: Floats) -> Floats:
        """States in the coordinates in which segments are straight."""
        return path if self.projection is None else self.projection.to_plane(path)


EUCLIDEAN = PathSpace()
