"""Keeping a spline clear of moving obstacles.

An event is a position and then a time. A guide here is a segment between two events, and a leg of
an obstacle's track gives it a plane that drifts along with the obstacle.
"""

import copy

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.distances import approach, support
from hzmp_ompl.scene.index.vectors import Vector, along, dot, minus, put_vector, vector_at
from hzmp_ompl.search.timed.legs import BEGIN, END, OWNER, POSITION, PRIMITIVE, VELOCITY, Legs
from hzmp_ompl.search.timed.traffic import lifted
from hzmp_ompl.sets.buffers import grown
from hzmp_ompl.trajectory.motion import Phases
from hzmp_ompl.validity.bezier import subdivided
from hzmp_ompl.validity.moving import MovingValidity

_CHORDS = 8, 64  # of a cubic, in the proof; each eightfold divides their error by 64
_PRECISION = 1e-4  # of the reach, to which a nearest approach is located
_OFFSET, _DRIFT, _PLANE_WIDTH = 3, 4, 5  # of a row, after its normal


class Passing:
    """The moving obstacles of a motion whose time 0 is `clock` on theirs.

    Args:
        room: What the planes keep from the obstacles: the robot's radius, and a little more.
        speed: About the robot's, by which a time is measured as a length.
        stopping: The time that it takes to stop from that.
    """

    def __init__(
        self, among: MovingValidity, clock: float, room: float, speed: float, stopping: float
    ) -> None:
        self._among = among
        self._clock = clock
        self._room = room
        self.speed = speed
        self.stopping = stopping

    def after(self, duration: float) -> "Passing":
        """Those of a motion that begins so much later."""
        later = copy.copy(self)
        later._clock += duration
        return later

    def first_touching(self, durations: Floats, cubics: Floats) -> int | None:
        """The first of a motion's pieces that is not proved clear, or None."""
        for count in _CHORDS:
            touch = self._among.first_touch(*self._chords(durations, cubics, count))
            if touch is None:
                return None
            time = touch.time - self._clock
        return int(np.searchsorted(durations.cumsum()[:-1], time))

    def fault(self, phases: Phases, goal: Floats, velocity: Floats) -> str:
        """What a motion touches, as words that follow "the motion", or ""."""
        durations = phases.durations
        if not len(durations):
            return self.fault_of_standing(goal, 0.0, 0.0)
        cubics = phases.cubics(goal, velocity)
        if self.first_touching(durations, cubics) is None:
            return ""
        return self._among.fault(*self._chords(durations, cubics, _CHORDS[-1]))

    def fault_of_standing(self, position: Floats, since: float, until: float) -> str:
        """Like `fault`, for a robot that stands still between two of the motion's times."""
        return self._among.fault(self._clock + np.array([since, until]), np.array([position] * 2))

    def separable(self, events: Floats) -> Bools:
        """Which guides are clear."""
        times = self._clock + events[..., -1]
        touches = map(self._among.first_touch, times, events[..., :-1])
        return np.array([touch is None for touch in touches])

    def planes(self, events: Floats, reaches: Floats) -> tuple[Ints, Floats, Floats]:
        """Guide, (normal, offset) and drift of each plane ``normal @ x >= offset + drift t``."""
        legs = self._among.traffic.legs
        times = np.ascontiguousarray(events[..., -1])
        guides, rows = _leg_planes(
            legs, lifted(events[..., :-1]), times, reaches, self._clock, self._room, self.speed
        )
        n = events.shape[2] - 1
        return guides, rows[:, [*range(n), _OFFSET]], rows[:, _DRIFT]

    def _chords(
        self, durations: Floats, cubics: Floats, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Times, points, and how far the motion is from each chord's point of the same moment."""
        parts = subdivided(cubics, count)
        times = self._clock + np.append(0.0, (durations / count).repeat(count).cumsum())
        even = np.array([[2, 1], [1, 2]]) / 3 @ parts[:, ::3]
        tubes = 0.75 * np.linalg.norm(parts[:, 1:3] - even, axis=2).max(axis=1)
        return times, np.vstack([parts[:, 0], cubics[-1, 3]]), tubes


@kernel
def _leg_planes(
    legs: Legs,
    places: Floats,
    times: Floats,
    reaches: Floats,
    clock: float,
    room: float,
    speed: float,
) -> tuple[Ints, Floats]:
    """A plane for each leg that is near a guide during it.

    An obstacle that is in its way only before or after it bounds the guide's time instead.
    """
    rows = legs.rows
    guides = np.empty(64, np.int64)
    planes = np.empty((64, _PLANE_WIDTH))
    count = 0
    for leg in range(len(rows)):
        begin = rows[leg, BEGIN] - clock
        end = rows[leg, END] - clock
        appears = not _is_continued(rows, leg - 1)
        vanishes = not _is_continued(rows, leg)
        for guide in range(len(times)):
            since = max(begin, times[guide, 0])
            until = min(end, times[guide, 1])
            is_over = end <= times[guide, 0]
            if count == len(guides):
                guides = grown(guides, count)
                planes = grown(planes, count)
            plane = planes[count]
            if since < until:
                a = _seen_from(rows, leg, _at(places, times, guide, since), since - begin)
                b = _seen_from(rows, leg, _at(places, times, guide, until), until - begin)
                is_near = _put_plane(legs, leg, a, b, room, reaches[guide], begin, plane)
            elif (vanishes if is_over else appears) and (since - until) * speed < reaches[guide]:
                age = end - begin if is_over else 0.0
                a = _seen_from(rows, leg, vector_at(places[guide], 0, 0), age)
                b = _seen_from(rows, leg, vector_at(places[guide], 1, 0), age)
                is_near = _put_plane(legs, leg, a, b, room, 0.0, begin, plane)
                put_vector(planes, count, 0, (0.0, 0.0, 0.0))
                plane[_DRIFT] = -speed if is_over else speed
                plane[_OFFSET] = speed * (end if is_over else -begin)
            else:
                is_near = False
            guides[count] = guide
            count += is_near
    return guides[:count], planes[:count]


@lean
def _is_continued(rows: Floats, leg: int) -> bool:
    """Whether the next leg is the next of the same track."""
    if not 0 <= leg < len(rows) - 1:
        return False
    return bool(rows[leg, OWNER] == rows[leg + 1, OWNER] and rows[leg, END] == rows[leg + 1, BEGIN])


@lean
def _at(places: Floats, times: Floats, guide: int, time: float) -> Vector:
    start = vector_at(places[guide], 0, 0)
    fraction = (time - times[guide, 0]) / (times[guide, 1] - times[guide, 0])
    return along(start, minus(vector_at(places[guide], 1, 0), start), fraction)


@lean
def _seen_from(rows: Floats, leg: int, point: Vector, age: float) -> Vector:
    """A point in the coordinates of a leg's primitive, some time after the leg began."""
    return minus(point, along(vector_at(rows, leg, POSITION), vector_at(rows, leg, VELOCITY), age))


@lean
def _put_plane(
    legs: Legs,
    leg: int,
    a: Vector,
    b: Vector,
    room: float,
    reach: float,
    begin: float,
    plane: Floats,
) -> bool:
    """The plane between a leg and a segment as it sees that. False if they are too far apart."""
    primitive = int(legs.rows[leg, PRIMITIVE])
    farthest = room + reach
    distance, _, away = approach(
        legs.primitives, legs.frames, primitive, a, minus(b, a), farthest, _PRECISION * farthest
    )
    for k in range(3):
        plane[k] = away[k]
    plane[_DRIFT] = dot(away, vector_at(legs.rows, leg, VELOCITY))
    height = support(legs.primitives, legs.frames, primitive, away) + room
    plane[_OFFSET] = height + dot(away, vector_at(legs.rows, leg, POSITION)) - plane[_DRIFT] * begin
    return distance <= farthest and (reach == 0 or dot(away, away) > 0)
