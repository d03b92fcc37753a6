"""The space of a drive: poses, joined by its shortest curves."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    YAW,
    Pose,
    driven,
    piece_between,
    pose_in,
    put_piece,
    wrapped,
)

_LONGEST_TURN = 2.0  # radians between waypoints; from π on, other curves are as short as an arc
_ROUNDING = 1e-8  # of the turning radius and the length: how far a piece may miss its waypoint
_ROUNDING_ULPS = 4  # and of the waypoint's coordinates
_STRAIGHT = 1e-8  # radians: a piece that turns less is a line

# Between two poses that are exactly in line, rounding makes OMPL's Reeds-Shepp space overlook one
# short line in thirty, and take a shuffle of four arcs. It finds one that is bent ever so slightly.
_SHORT_LINE = 0.5  # of the turning radius
_BEND = 2e-9  # radians


class Piece(NamedTuple):
    """A motion at constant steering.

    Attributes:
        kind: "line", "arc", or "spin" for a turn on the spot.
        length: What the origin travels. It is negative backwards.
        curvature: The turn over the length: above 0 if steering left, and infinite for a spin.
        turn: The change of heading, anticlockwise.
        start: The pose at which it begins.
    """

    kind: Literal["line", "arc", "spin"]
    length: float
    curvature: float
    turn: float
    start: Pose


class DriveSpace(NamedTuple):
    """Its distance is the length of the origin's path, plus the weighted turns on the spot.

    Two curves can be equally short. So the paths that it makes have a waypoint wherever the
    steering or the gear changes, and no other curve between two of those is as short.
    """

    drive: Drive

    @property
    def unpriced(self) -> Drive:
        """The drive whose cost is the distance."""
        return self.drive._replace(reverse_weight=1.0, cusp_cost=0.0)

    def track(self, path: Floats) -> Floats:
        """The pieces that join some waypoints; see `pieces.py`."""
        return self.joined(path)[0]

    def joined(self, path: Floats) -> tuple[Floats, Ints]:
        """That track, and its row for each waypoint."""
        return _join(self.unpriced, np.array(path, np.float64, order="C"))

    def waypoints(self, track: Floats) -> Floats:
        """The inverse of `track`. Headings are wrapped."""
        return _waypoints(track, _SHORT_LINE * self.drive.turning_radius * self.drive.reverse)

    def cost(self, path: Floats) -> float:
        return self.track_cost(self.track(path))

    def track_cost(self, track: Floats) -> float:
        lengths = track[:, LENGTH]
        gears = np.sign(lengths[lengths != 0])
        cusps = np.count_nonzero(gears[1:] != gears[:-1])
        surcharge = (1 - self.drive.reverse_weight) * lengths[lengths < 0].sum()
        return float(self.distances(track).sum() + surcharge + cusps * self.drive.cusp_cost)

    def distances(self, track: Floats) -> Floats:
        """The length of each row of a track."""
        return np.asarray(abs(track[:, LENGTH]) + self.drive.turn_weight * abs(track[:, TURN]))

    def segment_lengths(self, path: Floats) -> Floats:
        """The distance from each waypoint to the next."""
        track, firsts = self.joined(path)
        return np.diff(self._marks(track)[firsts])

    def _marks(self, track: Floats) -> Floats:
        return np.concatenate([[0.0], self.distances(track[:-1]).cumsum()])

    def at(self, path: Floats, places: Floats) -> Floats:
        """The poses at some places, each a segment's index plus a fraction of its length."""
        track, firsts = self.joined(path)
        marks = self._marks(track)
        along = np.interp(places, np.arange(len(path)), marks[firsts])
        return poses_at(track, np.interp(along, marks, np.arange(len(track))))

    def pieces(self, path: Floats) -> list[Piece]:
        """Those of a path. Neighbours differ in their steering or their gear."""
        pieces: list[Piece] = []
        for x, y, yaw, length, turn in self.track(path)[:-1].tolist() if len(path) else []:
            piece = self._piece((x, y, yaw), length, turn)
            if pieces and _signs(pieces[-1]) == _signs(piece):
                last = pieces.pop()
                piece = last._replace(length=last.length + length, turn=last.turn + turn)
            pieces.append(piece)
        return pieces

    def _piece(self, start: Pose, length: float, turn: float) -> Piece:
        if not turn:
            return Piece("line", length, 0.0, 0.0, start)
        if not length:
            return Piece("spin", 0.0, math.copysign(math.inf, turn), turn, start)
        curvature = math.copysign(1 / self.drive.turning_radius, turn * length)
        return Piece("arc", length, curvature, turn, start)


def _signs(piece: Piece) -> list[float]:
    signs: list[float] = np.sign([piece.length, piece.turn]).tolist()
    return signs


def poses_at(track: Floats, places: Floats) -> Floats:
    """The poses at some places of a track, each a row's index plus a fraction of its piece."""
    rows = places.astype(np.int64)
    x, y, yaw, length, turn = track[rows].T
    turn = turn * (places - rows)
    chord = length * (places - rows) * np.sinc(turn / math.tau)
    x = x + chord * np.cos(yaw + turn / 2)
    y = y + chord * np.sin(yaw + turn / 2)
    return np.column_stack([x, y, (yaw + turn + math.pi) % math.tau - math.pi])


def space_example() -> None:
    """Calls the kernels of a drive's space."""
    space = DriveSpace(Drive(1.0))
    space.waypoints(space.track(np.eye(3)))


@kernel
def _join(drive: Drive, path: Floats) -> tuple[Floats, Ints]:
    """The track through some waypoints, and the row at which each of them lies."""
    track = np.empty((MOST_PIECES * len(path), COLUMNS))
    firsts = np.empty(len(path), np.int64)
    curve = np.empty((MOST_PIECES, COLUMNS))
    count = 0
    for row in range(len(path)):
        firsts[row] = count
        start = pose_in(path, row)
        if row == len(path) - 1:
            put_piece(track, count, start, 0.0, 0.0)
            return track[: count + 1], firsts
        end = pose_in(path, row + 1)
        length, turn = _single_piece(drive, start, end)
        if math.isnan(length):
            curve_cost(drive, start, end, 0.0, 0.0, curve)
            count = lay_curve(start, curve, track, count)
        elif length or turn:
            put_piece(track, count, start, length, turn)
            count += 1
    return track, firsts


@lean
def _single_piece(drive: Drive, start: Pose, end: Pose) -> tuple[float, float]:
    """The one piece that joins two poses but for rounding, or NaN.

    Rounding may put a pose just beyond the reach of its arc, and the shortest curve to there has
    two more cusps, or for a Dubins car a whole loop.
    """
    radius = drive.turning_radius
    length, turn = piece_between(start, (end[0], end[1], start[2] + wrapped(end[2] - start[2])))
    if abs(turn) < _STRAIGHT:
        turn = 0.0
    else:
        length = math.copysign(radius * turn, length) if radius else 0.0
    x, y, _ = driven(start, length, turn)
    ulp = 2.0**-52 * max(abs(x), abs(y))
    slack = _ROUNDING * (radius + drive.turn_weight + abs(length)) + _ROUNDING_ULPS * ulp
    if math.hypot(x - end[0], y - end[1]) > slack or (length < -slack and not drive.reverse):
        return math.nan, math.nan
    return (length if drive.reverse else abs(length)), turn


@kernel
def _waypoints(track: Floats, short_line: float) -> Floats:
    last = len(track) - 1
    count = 0
    for row in range(last + 1):
        count += 1 + int(abs(track[row, TURN]) / _LONGEST_TURN)
    path = np.empty((count, 3))
    count = 0
    for row in range(last + 1):
        parts = 1 + int(abs(track[row, TURN]) / _LONGEST_TURN)
        for part in range(parts):
            length = track[row, LENGTH] * part / parts
            pose = driven(pose_in(track, row), length, track[row, TURN] * part / parts)
            if not part and 0 < row < last:
                if not track[row - 1, TURN] and abs(track[row - 1, LENGTH]) < short_line:
                    pose = driven(pose_in(path, count - 1), track[row - 1, LENGTH], _BEND)
                elif (
                    row == last - 1
                    and not track[row, TURN]
                    and abs(track[row, LENGTH]) < short_line
                ):
                    pose = driven(pose_in(track, last), -track[row, LENGTH], -_BEND)
            path[count, 0] = pose[0]
            path[count, 1] = pose[1]
            path[count, YAW] = wrapped(pose[2])
            count += 1
    return path
