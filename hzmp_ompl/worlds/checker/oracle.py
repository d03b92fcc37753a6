"""Asking a Python checker from inside a kernel, in a way that can pause after any call.

A checker may take a millisecond a call, and a kernel may need hundreds of calls, yet the planner
must heed its termination condition. So that is asked from inside the kernel, after each slice of
time. A kernel cannot be suspended, so to stop, the oracle *halts*: it calls every further point
invalid, the kernel ends soon, and its result is dropped. If the search goes on later, the kernel
runs again from its beginning.

That is why there is a *journal* of the answers so far. The kernel is deterministic, so it asks the
same questions in the same order, and replaying the journal brings it back to where it halted
without a call of the checker. No call is made twice, and the result does not depend on where time
ran out, so one seed gives one path.
"""

import ctypes
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.worlds.calls import call_back
from hzmp_ompl.worlds.checker.caller import Caller
from hzmp_ompl.worlds.metric import HIGH, LOW, Metric, settle

CALL = 1500
"""The work that one call of a checker counts for: the nanoseconds of a quick one in Python."""

MOST_POINTS = 512
"""How many points can be asked about at once."""

CURSOR, LENGTH, HALTED, CALLBACK = range(4)
"""Of `state`: the journal's next row, how many it has, whether time is up, and whom to call."""

UNKNOWN = -1.0
"""The journal has no answer."""

# A request is one integer: its kind, then the end and the beginning of its rows of `points`.
_SEGMENT_COUNT, _MOTION, _UNTIL_INVALID, _EVERY = range(4)
_KIND_MASK = 3
_END_SHIFT = 2
_END_MASK = 2 * MOST_POINTS - 1
_BEGIN_SHIFT = _END_SHIFT + _END_MASK.bit_length()
_HALT, _REFUSED, _ALLOWED = range(3)  # any request may be answered by the first

_KEY, _ANSWER = range(2)  # the columns of the journal
_JOURNAL_ROWS = 1 << 15  # a kernel that needs more answers is not paused again
_MIXING = 1.618  # weights a checksum's terms, so that their order matters
_MOTION_WORK = 3 * CALL  # two states are written, and OMPL is asked about them
_INSET = 1e-12  # samplers never return a bound itself, and checkers that index a bitmap rely on it
_INSET_ULPS = 4  # far from the origin, that inset would be rounded away
_MOST_HALVINGS = 60  # of a bisection: a float has no more bits
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Oracle(NamedTuple):
    """The kernels' side of a checker.

    Attributes:
        table: That of the metric.
        bounds: A row for each axis: the least and the greatest value that the checker is shown.
        points, verdicts: A kernel writes its questions to the first, and `ask` fills the second.
        journal: A row for each answer so far: a checksum of the question, and the answer.
        work: That of the world's `Probe`.
    """

    table: Floats
    bounds: Floats
    points: Floats
    verdicts: NDArray[np.uint8]
    journal: Floats
    state: Ints
    work: Ints


def new_oracle(metric: Metric, caller: Caller) -> tuple[Oracle, object]:
    """The oracle, and the callback that must be kept for as long as it is."""
    verdicts = bytearray(MOST_POINTS)  # Python writes to this faster than to an array
    oracle = Oracle(
        table=metric.table,
        bounds=np.array([_inset(*ends) for ends in metric.table[:, LOW : HIGH + 1].tolist()]),
        points=np.empty((MOST_POINTS, metric.size)),
        verdicts=np.frombuffer(verdicts, np.uint8),
        journal=np.empty((_JOURNAL_ROWS, 2)),
        state=np.zeros(4, np.int64),
        work=np.zeros(1, np.int64),
    )
    # A generator is resumed inside its `try`. A function would lose a Ctrl-C on its first line.
    answers = _answers(caller, oracle.points, verdicts, oracle.state)
    next(answers)
    callback = _CALLBACK(answers.send)
    oracle.state[CALLBACK] = ctypes.c_int64.from_buffer(callback).value
    return oracle, callback


def _inset(low: float, high: float) -> tuple[float, float]:
    inset = max(_INSET * (high - low), _INSET_ULPS * math.ulp(max(-low, high)))
    inset = min(inset, (high - low) / 2)
    return low + inset, high - inset


def _answers(
    caller: Caller, points: Floats, verdicts: bytearray, state: Ints
) -> Generator[int, int, None]:
    """Answer each request. One for verdicts is answered by how many were written.

    An exception cannot pass through a kernel, so it halts the oracle and waits in `caller.error`.
    """
    checker = caller.checker
    answer = _HALT
    while True:
        try:
            while True:
                request = yield answer
                kind = request & _KIND_MASK
                if not caller.may_call() and state[LENGTH] < _JOURNAL_ROWS:
                    answer = _HALT
                elif kind == _SEGMENT_COUNT:
                    answer = max(checker.checks(*points[:2].tolist()), 1)
                elif kind == _MOTION:
                    allowed = checker.allows is None or checker.allows(*points[:2].tolist())
                    answer = _ALLOWED if allowed else _REFUSED
                else:
                    begin = request >> _BEGIN_SHIFT
                    end = request >> _END_SHIFT & _END_MASK
                    if caller.calls + end - begin > caller.limit:
                        end = begin + int(caller.limit) - caller.calls
                    found = caller.verdicts(points[begin:end], kind == _EVERY)
                    answer = len(found)
                    verdicts[begin : begin + answer] = found
        except GeneratorExit:
            raise
        except BaseException as error:
            caller.error = error
            answer = _HALT


@lean
def checksum(point: Floats, total: float) -> float:
    """`total`, with a point's coordinates mixed in."""
    for k in range(len(point)):
        total = _MIXING * total + point[k]
    return total


@lean
def recall(oracle: Oracle, key: float) -> float:
    """The journal's next answer if it is to the question with this checksum, or else `UNKNOWN`."""
    cursor = oracle.state[CURSOR]
    if cursor >= oracle.state[LENGTH] or oracle.journal[cursor, _KEY] != key:
        return UNKNOWN
    oracle.state[CURSOR] = cursor + 1
    return oracle.journal[cursor, _ANSWER]


@lean
def record(oracle: Oracle, key: float, answer: float) -> None:
    """Write an answer at the cursor, and make it the journal's last."""
    cursor = oracle.state[CURSOR]
    if cursor < len(oracle.journal):
        oracle.journal[cursor, _KEY] = key
        oracle.journal[cursor, _ANSWER] = answer
        oracle.state[CURSOR] = cursor + 1
        oracle.state[LENGTH] = cursor + 1


@lean
def _request(oracle: Oracle, request: int) -> int:
    """The answer of the Python side, which is not asked again once it has halted."""
    if oracle.state[HALTED]:
        return _HALT
    answer = call_back(oracle.state[CALLBACK], request)
    oracle.state[HALTED] = answer == _HALT
    return answer


@lean
def ask(oracle: Oracle, count: int, every: bool) -> int:
    """The first invalid one of `count` points, or `count`. With `every`, all get their verdicts."""
    for row in range(count):
        point = oracle.points[row]
        settle(oracle.table, point)
        for k in range(len(point)):
            point[k] = min(max(point[k], oracle.bounds[k, 0]), oracle.bounds[k, 1])
    request = (_EVERY if every else _UNTIL_INVALID) + (count << _END_SHIFT)
    first_invalid = count
    answered = 0  # the checker has just written the verdicts of the rows before this
    for row in range(count):
        key = checksum(oracle.points[row], 0.0)
        recalled = UNKNOWN if row < answered or oracle.state[HALTED] else recall(oracle, key)
        if recalled == UNKNOWN and row >= answered:
            answered = row + _request(oracle, request + (row << _BEGIN_SHIFT))
        if recalled != UNKNOWN:
            oracle.verdicts[row] = recalled > 0
        elif oracle.state[HALTED]:
            oracle.verdicts[row] = False
            oracle.work[0] += SLICE  # so that the kernel ends
        else:
            record(oracle, key, oracle.verdicts[row])
        oracle.work[0] += CALL
        if not oracle.verdicts[row]:
            first_invalid = min(first_invalid, row)
            if not every:
                break
    return first_invalid


@lean
def segment_count(oracle: Oracle, a: Floats, b: Floats) -> int:
    """Into how many parts the strict check divides a motion."""
    return max(_ask_of_motion(oracle, _SEGMENT_COUNT, a, b), 1)


@lean
def is_allowed(oracle: Oracle, a: Floats, b: Floats) -> bool:
    """The verdict of the user's motion validator."""
    return _ask_of_motion(oracle, _MOTION, a, b) == _ALLOWED


@lean
def _ask_of_motion(oracle: Oracle, request: int, a: Floats, b: Floats) -> int:
    for k in range(len(a)):
        oracle.points[0, k] = a[k]
        oracle.points[1, k] = b[k]
    settle(oracle.table, oracle.points[0])
    settle(oracle.table, oracle.points[1])
    oracle.work[0] += _MOTION_WORK
    key = checksum(b, checksum(a, 1.0 + request))
    recalled = UNKNOWN if oracle.state[HALTED] else recall(oracle, key)
    if recalled != UNKNOWN:
        return int(recalled)
    answer = _request(oracle, request)
    if answer != _HALT:
        record(oracle, key, answer)
    return answer


@lean
def is_valid_at(oracle: Oracle, origin: Floats, offset: Floats, fraction: float) -> bool:
    """Whether ``origin + fraction * offset`` is valid."""
    for k in range(len(origin)):
        oracle.points[0, k] = origin[k] + fraction * offset[k]
    return ask(oracle, 1, False) == 1


@lean
def bisect(
    oracle: Oracle, origin: Floats, offset: Floats, valid: float, invalid: float, precision: float
) -> tuple[float, float]:
    """Narrow a valid and an invalid fraction of an offset until they are `precision` apart."""
    for _ in range(_MOST_HALVINGS):
        if abs(valid - invalid) <= precision:
            break
        middle = (valid + invalid) / 2
        if is_valid_at(oracle, origin, offset, middle):
            valid = middle
        else:
            invalid = middle
    return valid, invalid
