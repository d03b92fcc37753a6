"""The motion of a straight move, which keeps the tool as near to its line as the path does.

It rounds the corners of the joints' polyline. Where that is not proved free and on the line, it
goes slower, rounds less, and at last stops: the polyline itself has been proved.
"""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, as_length, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.trajectory.blends import Blended, blended, corner_cuts, timed
from hzmp_ompl.trajectory.motion import Phases, Trajectory, chained
from hzmp_ompl.validity import WorldValidity, motion_fault
from hzmp_ompl.validity.rates import RateLimit, RateLimits
from hzmp_ompl.worlds.robot.lines.line import Line, tool_points
from hzmp_ompl.worlds.robot.lines.proof import curves_on_line

_CORNER_CUT = 0.4  # of the tolerances: by how much the tool may miss a pose between two legs
_LARGEST_TURN_CUT = 0.02  # radians of tolerance: the path itself may have used a larger one
_CHORDS = 4  # of each piece of the path, by the longest of which the tool's speed is judged
_SLOWER = 0.75  # of the speed, which about halves what averaging takes the tool off its line by
_NARROWER = 1 / 3  # of a blend's width
_SLOWINGS = 5  # rounds that only slow down, if the jerk is limited
_NARROWINGS = 2  # rounds that narrow blends, after those
_STOPPINGS = 4  # rounds that stop beside the trouble, before it stops at every waypoint


def line_trajectory(
    validity: WorldValidity,
    line: Line,
    waypoints: Floats,
    places: Floats,
    limits: RateLimits,
    tool_speed: float | None,
) -> Trajectory:
    """From rest to rest along waypoints, which lie at `places` of a line."""
    if tool_speed is not None:
        tool_speed = as_length(tool_speed, "tool_speed", positive=True)
    if len(waypoints) != len(places):
        raise InputError("the waypoints of the line have been changed; plan it again")
    if fault := validity.fault(waypoints):
        raise InputError(f"the path {fault}; plan it again")
    warm(line_motion_example)
    validity.narrow_to(waypoints)
    rest = np.zeros(waypoints.shape[1])
    ends = np.array([waypoints[0], rest, waypoints[-1], rest])
    rounding = _Rounding(line, np.column_stack([waypoints, places]), limits, tool_speed)
    slowings = 0 if limits.jerk is None else _SLOWINGS
    for round_number in range(slowings + _NARROWINGS + _STOPPINGS + 2):
        along = rounding.phases(validity.bounds)
        cubics = along.cubics(rounding.points[-1], np.append(rest, 0.0))
        phases = Phases(along.durations, along.states[:, :, :-1].copy())
        sound = curves_on_line(line, cubics)
        if not sound.all():
            fault = f"leaves the line after {format_point(cubics[sound.argmin(), 0, :-1])}"
        elif fault := motion_fault(validity, *phases, ends, limits, waypoints):
            sound = validity.curves_clear(cubics[:, :, :-1].copy())
        else:
            return Trajectory(phases, waypoints[-1], rest, limits)
        if round_number < slowings:
            rounding.slow_down(cubics[~sound], along.durations[~sound])
        elif round_number < slowings + _NARROWINGS + _STOPPINGS:
            is_narrowed = round_number < slowings + _NARROWINGS
            rounding.widths[rounding.beside(cubics[~sound])] *= _NARROWER if is_narrowed else 0.0
        else:
            rounding.widths[:] = 0.0
    raise InputError(f"no motion was found: even the one that stops at every waypoint {fault}")


class _Rounding:
    """How a line's polyline is to be rounded and timed.

    Attributes:
        points: The waypoints, each with its place.
        widths: Of each waypoint's blend. At 0, the motion stops there.
    """

    def __init__(
        self, line: Line, points: Floats, limits: RateLimits, tool_speed: float | None
    ) -> None:
        self.points = points
        self._line = line
        self._limits = limits
        self._tool_speed = tool_speed
        places = points[:, -1]
        halves = np.diff(places) / 2
        self.widths = np.minimum(np.append(0.0, halves), np.append(halves, 0.0))
        self._poses = places.searchsorted(line.places[1:-1])
        room = _corner_widths(line)
        is_sharp = room < self.widths[self._poses]
        self.widths[self._poses[is_sharp]] = room[is_sharp] if limits.jerk is None else 0.0
        self._tops = np.full(len(halves), math.inf)  # the highest rate of the place, by segment

    def phases(self, bounds: Floats) -> Phases:
        """The motion, with the place as its last coordinate."""
        # Corners are moved outward, so that blends pass through the waypoints, which are exact.
        corners = self.points.copy()
        corners[1:-1, :-1] -= corner_cuts(self.points, self.widths)[:, :-1]
        stays = ((corners[:, :-1] < bounds[0]) | (corners[:, :-1] > bounds[1])).any(axis=1)
        stays[self._poses] = True
        corners[stays] = self.points[stays]
        runs = [Phases(np.zeros(0), np.zeros((0, 4, corners.shape[1])))]
        for first, last in itertools.pairwise(np.flatnonzero(self.widths == 0).tolist()):
            rows = slice(first, last + 1)
            if np.ptp(corners[rows, :-1], axis=0).any():
                path = blended(corners[rows], self.widths[rows], self._tops[first:last])
                runs.append(timed(self._at_tool_speed(path), self._limits))
        return chained(*runs)

    def _at_tool_speed(self, path: Blended) -> Blended:
        """The path, with top speeds at which the fastest tool has the speed that is asked for."""
        if self._tool_speed is None:
            return path
        places = path.starts[:, -1:] + np.outer(path.lengths, np.linspace(0, 1, _CHORDS + 1))
        points = tool_points(self._line, path.at(places.ravel())).reshape(*places.shape, -1, 3)
        chords = np.linalg.norm(np.diff(points, axis=1), axis=3).max(axis=(1, 2))
        with np.errstate(divide="ignore"):
            tops = self._tool_speed * path.lengths / (_CHORDS * chords)
        return path._replace(tops=np.minimum(path.tops, tops))

    def beside(self, cubics: Floats) -> Bools:
        """Which waypoints are at the ends of the segments that some curves lie along."""
        chosen = np.zeros(len(self.points), bool)
        for first, last in self._segments(cubics):
            chosen[first : last + 2] = True
        return chosen

    def slow_down(self, cubics: Floats, durations: Floats) -> None:
        """Lower the top speed along some curves, and on the segment to either side."""
        speeds = _SLOWER * (cubics[:, -1, -1] - cubics[:, 0, -1]) / durations
        slowed = np.zeros(len(self._tops))
        for (first, last), speed in zip(self._segments(cubics), speeds.tolist(), strict=True):
            rows = slice(max(first - 1, 0), last + 2)
            slowed[rows] = np.maximum(slowed[rows], speed)
        self._tops = np.where(slowed > 0, np.minimum(self._tops, slowed), self._tops)

    def _segments(self, cubics: Floats) -> list[list[int]]:
        """The first and the last that each curve lies along."""
        rows = self.points[1:-1, -1].searchsorted(cubics[:, [0, -1], -1])
        return list(rows.tolist())


def _corner_widths(line: Line) -> Floats:
    """For each pose between two legs, the widest blend that passes near enough to it.

    A blend of width w misses its corner by w / 4 times the change of slope.
    """
    tolerances = line.targets.tolerances.copy()
    tolerances[:, 3:] = tolerances[:, 3:].clip(max=_LARGEST_TURN_CUT)
    shifts = np.linalg.norm(np.diff(line.velocities, axis=0), axis=2) / tolerances[:, 0]
    turns = np.linalg.norm(np.diff(line.spins, axis=0), axis=2) / tolerances[:, 3:].min(axis=1)
    with np.errstate(divide="ignore"):
        return np.asarray(4 * _CORNER_CUT / np.maximum(shifts, turns).max(axis=1))


def line_motion_example() -> None:
    """Calls the kernels that time a line."""
    path = blended(np.array([[0.0, 0.0], [1.0, 1.0]]), np.zeros(2), np.ones(1))
    timed(path, RateLimits(RateLimit(1.0), RateLimit(1.0), None))
