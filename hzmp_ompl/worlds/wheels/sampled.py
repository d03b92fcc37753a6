"""A user's validity checker as a world on wheels. It can only sample, so it proves nothing.

Shortening would soon learn to cut corners between the samples. So these lie by turns to the left
and to the right of the curve, as far aside as they are apart, where a corner that reaches the curve
is met. That margin shrinks with the spacing, level by level.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE, WAITING, Job
from hzmp_ompl.worlds.calls import call_back, export
from hzmp_ompl.worlds.checker.caller import Caller, Checker
from hzmp_ompl.worlds.wheels.orbits import fraction_at, u_at_end
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    YAW,
    X,
    Y,
    driven,
    pose_in,
    put_piece,
    wrapped,
)
from hzmp_ompl.worlds.wheels.space import DriveSpace
from hzmp_ompl.worlds.wheels.sweep import LONGEST_TURN, Rectangle, frame_of, leaving, rectangle_of
from hzmp_ompl.worlds.wheels.world import PLACE, WORK, Result, WheelWorld

_SPACING, _MARGIN = range(2)  # of `Sampling.settings`
_MOTION = -1  # a request about the piece in the first row of `points`; else it is a count of rows
_HALTED = -1  # an answer; else it is how many in a row are valid
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)

_FIRST_BATCH = 8  # most curves that are blocked show it by then
_MOST_POINTS = 64
_CALL_WORK = 1500  # the nanoseconds of a quick checker in Python
_INSET = 1e-12  # of the extent: checkers that index a bitmap fail on a bound itself
_ALONG_BOUNDS = 64  # such insets: the room that a curve needs to touch the bounds
_SIZE = 0.1  # of the extent: what stands for the robot's size
_WIDEST_SPACING = 0.005  # of the extent: half of OMPL's default
_LONGEST_TURN = 0.1  # radians between samples, for a body that is long beside its turning radius
_FINEST = 1 / 64  # of the first spacing, however many paths fail their last check


class Sampling(NamedTuple):
    """The data of a checker's world.

    Attributes:
        points, places: The poses that the checker is asked about, and where they lie on the track.
        bounds: The box that the origin stays in.
        shown: A slightly smaller one, which holds all that the checker is shown.
    """

    callback: int
    points: Floats
    places: Floats
    settings: Floats
    bounds: Rectangle
    shown: Rectangle
    has_validator: bool


class SampledWorld(WheelWorld):
    """When its caller says that time is up, or raises, it calls all that is left blocked."""

    measures = False
    levels = 4

    def __init__(
        self, space: DriveSpace, bounds: Floats, checker: Checker, resolution: float
    ) -> None:
        """`resolution` is the length between two of OMPL's own checks."""
        extent = math.dist(*bounds)
        inset = np.maximum(_INSET * extent, 4 * np.spacing(abs(bounds))) * [[1], [-1]]
        points = np.zeros((_MOST_POINTS, COLUMNS))
        self._asker = _Asker(space, Caller(checker), points)
        self._callback = _CALLBACK(self._asker.answer)
        self._first_spacing = min(_WIDEST_SPACING * extent, 2 * resolution)
        self._spacing = self._first_spacing
        self._margin = 1.0  # of the spacing
        data = Sampling(
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value or 0,
            points=points,
            places=np.empty(_MOST_POINTS),
            settings=np.empty(2),
            bounds=rectangle_of(bounds - _ALONG_BOUNDS * inset),
            shown=rectangle_of(bounds + inset),
            has_validator=checker.allows is not None,
        )
        super().__init__(_bind, data, _SIZE * extent)
        self.set_level(0)

    def set_level(self, level: int) -> None:
        self._level = level
        self.data.settings[_SPACING] = self._spacing / 2**level
        self.data.settings[_MARGIN] = self._margin * self._spacing / 2**level

    def found_no_route(self) -> None:
        self._margin /= 2

    def stepped_over(self) -> None:
        self._spacing = max(self._spacing / 2, _FINEST * self._first_spacing)
        self._margin = min(4 * self._margin, 1.0)
        self.set_level(self._level)

    def run(self, kernel: Callable[..., Result], *arguments: Any) -> Job[Result]:
        asker = self._asker
        asker.is_halted = False
        self.probe.work[0] = 0
        result = kernel(self.probe, *arguments)
        if (error := asker.caller.error) is not None:
            asker.caller.error = None
            raise error
        yield WAITING if asker.is_halted else int(self.probe.work[0]) + _CALL_WORK
        return result

    def blocked_place(self, track: Floats) -> Job[float]:
        """It keeps no margin, and goes by no answer that was cut short."""
        while True:
            self.data.settings[_MARGIN] = 0.0
            place = yield from super().blocked_place(track)
            self.set_level(self._level)
            if not self._asker.is_halted:
                return place


class _Asker:
    """The Python side of the world's questions."""

    def __init__(self, space: DriveSpace, caller: Caller, points: Floats) -> None:
        self.caller = caller
        self.is_halted = False
        self._space = space
        self._points = points
        caller.deadline = None

    def answer(self, request: int) -> int:
        try:
            if not self.is_halted:
                valid = self._allows() if request == _MOTION else self._count_valid(request)
                self.is_halted = valid == _HALTED
                return valid
        except BaseException as error:  # it cannot pass through a kernel
            self.caller.error = error
            self.is_halted = True
        return _HALTED

    def _count_valid(self, count: int) -> int:
        done = 0
        while done < count:
            if not self.caller.may_call():
                return _HALTED
            verdicts = self.caller.verdicts(self._points[done:count, :LENGTH], False)
            if 0 in verdicts:
                return done + verdicts.index(0)
            done += len(verdicts)
        return count

    def _allows(self) -> int:
        """The verdict of the user's motion validator on a piece, as it would be driven."""
        path = self._space.waypoints(self._points[:2]).tolist()
        if self._points[0, LENGTH] < 0 and not self._space.drive.reverse:
            path.reverse()
        allows = self.caller.checker.allows
        assert allows is not None
        return all(map(allows, path, path[1:]))


def sampled_example() -> None:
    """Calls the kernel of a checker's world."""
    from hzmp_ompl.robot.drive import Drive

    SampledWorld(DriveSpace(Drive(1.0)), np.eye(2), Checker(bool), 0.01)


@kernel
def _bind(data: Sampling, handle: Ints) -> None:
    export(_check, _no_contacts, data, handle)


@lean
def _no_contacts(
    data: Sampling, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    return 0


@lean
def _check(data: Sampling, pieces: Floats, _: Floats, in_order: bool, out: Floats) -> None:
    """See `world.py`. Out of order, the samples go from coarse to fine, which fails soonest."""
    out[WORK] = 0.0
    out[PLACE] = _leaving_place(data.bounds, pieces)
    if out[PLACE] < math.inf and not in_order:
        return
    count = 0
    for row in range(len(pieces)):
        count += _sample_count(data, pieces, row)
    bits = 0
    while not in_order and 1 << bits < count:
        bits += 1
    turns = count if in_order else 1 << bits
    batch = _FIRST_BATCH
    waiting = 0
    passed = 0.0
    for turn in range(turns):
        sample = turn if in_order else _reversed(turn, bits) - 1
        sample = turns - 1 if sample < 0 else sample
        if sample < count:
            _put_sample(data, pieces, sample, waiting)
            waiting += 1
        if waiting == batch or (waiting and turn == turns - 1):
            valid = call_back(data.callback, waiting)
            out[WORK] += SLICE if valid == _HALTED else _CALL_WORK * (2 + valid)
            passed = data.places[valid - 1] if valid > 0 else passed
            if valid < waiting:
                out[PLACE] = min(out[PLACE], passed)
                return
            waiting = 0
            batch = min(2 * batch, _MOST_POINTS)
    for row in range(len(pieces) if data.has_validator else 0):
        if (pieces[row, LENGTH] or pieces[row, TURN]) and not _is_allowed(data, pieces, row):
            out[PLACE] = min(out[PLACE], row)
            return


@lean
def _reversed(number: int, bits: int) -> int:
    mirrored = 0
    for bit in range(bits):
        mirrored = mirrored << 1 | number >> bit & 1
    return mirrored


@lean
def _sample_count(data: Sampling, pieces: Floats, row: int) -> int:
    by_length = abs(pieces[row, LENGTH]) / data.settings[_SPACING]
    return 1 + int(max(by_length, abs(pieces[row, TURN]) / _LONGEST_TURN))


@lean
def _put_sample(data: Sampling, pieces: Floats, sample: int, slot: int) -> None:
    """The last of a piece is its very end, which is to be a waypoint."""
    row = 0
    while sample >= _sample_count(data, pieces, row):
        sample -= _sample_count(data, pieces, row)
        row += 1
    fraction = (sample + 1) / _sample_count(data, pieces, row)
    length = fraction * pieces[row, LENGTH]
    x, y, yaw = driven(pose_in(pieces, row), length, fraction * pieces[row, TURN])
    aside = data.settings[_MARGIN] * (1 if sample & 1 else -1) * (fraction < 1)
    left, bottom, right, top = data.shown
    data.points[slot, X] = min(max(x - aside * math.sin(yaw), left), right)
    data.points[slot, Y] = min(max(y + aside * math.cos(yaw), bottom), top)
    data.points[slot, YAW] = wrapped(yaw)
    data.places[slot] = row + fraction


@lean
def _is_allowed(data: Sampling, pieces: Floats, row: int) -> bool:
    end = driven(pose_in(pieces, row), pieces[row, LENGTH], pieces[row, TURN])
    put_piece(data.points, 0, pose_in(pieces, row), pieces[row, LENGTH], pieces[row, TURN])
    put_piece(data.points, 1, end, 0.0, 0.0)
    return bool(call_back(data.callback, _MOTION) > 0)


@lean
def _leaving_place(bounds: Rectangle, pieces: Floats) -> float:
    """Where the origin leaves its bounds, or infinity. OMPL's own checks let arcs do that."""
    for row in range(len(pieces)):
        parts = 1 + int(abs(pieces[row, TURN]) / LONGEST_TURN)
        length = pieces[row, LENGTH] / parts
        turn = pieces[row, TURN] / parts
        for part in range(parts):
            pose = driven(pose_in(pieces, row), part * length, part * turn)
            u = leaving(bounds, frame_of(pose), length, turn)
            if u < u_at_end(turn):
                return row + (part + fraction_at(turn, u)) / parts
    return math.inf
