"""The pieces of a motion as OMPL drives it. Of two curves that are as short, it may take either."""

from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.states import StateWriter
from hzmp_ompl.worlds.wheels.pieces import LENGTH, Pose
from hzmp_ompl.worlds.wheels.space import DriveSpace, poses_at

_LOOKS = np.array([0.13, 0.38, 0.62, 0.87])  # fractions of a curve at which two are compared
_AGREEING = 1 / 16  # of the padding: two curves that are no farther apart are one
_SHORTEST_PART = 1 / 256  # of a motion


def pose_of(state: Any) -> Pose:
    return state.getX(), state.getY(), state.getYaw()


def own_writer(space: Any) -> Any:
    """For what a `SpaceInformation` holds. On OMPL 2.0 a state of its own would keep it alive."""
    return StateWriter(ob.SpaceInformation(space)).write


def marks_of(track: Floats) -> Floats:
    """The fraction of a car's track that lies before each row."""
    marks = np.append(0.0, abs(track[:-1, LENGTH]).cumsum())
    return np.asarray(marks / (marks[-1] or 1.0))


class Motions:
    """Those of one of OMPL's car spaces, for one thread."""

    def __init__(self, space: Any, wheels: DriveSpace) -> None:
        self._space = space
        self._wheels = wheels
        self._write = own_writer(space)

    def track(
        self, first: Any, last: Any, padding: float, begin: float = 0.0, end: float = 1.0
    ) -> Floats:
        """Between two fractions of a motion. Where our own curve is another, it is halved."""
        ends = self._at(first, last, [begin, end])
        track = self._wheels.track(ends)
        if end - begin <= _SHORTEST_PART:
            return track
        ours = poses_at(track, np.interp(_LOOKS, marks_of(track), np.arange(len(track))))
        theirs = self._at(first, last, (begin + _LOOKS * (end - begin)).tolist())
        if abs(ours - theirs)[:, :2].max() <= _AGREEING * padding:
            return track
        middle = (begin + end) / 2
        head = self.track(first, last, padding, begin, middle)
        return np.concatenate([head[:-1], self.track(first, last, padding, middle, end)])

    def _at(self, first: Any, last: Any, fractions: list[float]) -> Floats:
        scratch = self._write([0.0, 0.0, 0.0])
        poses = []
        for fraction in fractions:
            self._space.interpolate(first, last, fraction, scratch)
            poses.append(pose_of(scratch))
        return np.array(poses)
