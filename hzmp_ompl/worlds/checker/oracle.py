"""Asking a Python checker from inside a kernel, in a way that can pause after any call.

When its time is up, the checker's side stops answering. The kernel then takes every point for
blocked and so ends soon, and its result is dropped. Later it runs again, and gets the answers that
it has had from a journal. So the result does not depend on where time ran out.
"""

import ctypes
import math
import time
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.worlds.calls import call_back
from hzmp_ompl.worlds.metric import HIGH, LOW, Metric, settle

CALL = 1500
"""The work that one call of a checker counts for."""

ROOM = 512
"""How many points can be asked about at once."""

CURSOR, LENGTH, HALTED, CALLBACK = range(4)  # of `state`
SEGMENT_COUNT, MOTION, _UNTIL_INVALID, _EVERY = range(4)  # requests, with 4 times a count added

_JOURNAL = 1 << 15  # answers; a kernel that needs more is not paused again
_SLICE = 5e-4  # seconds between two looks at the termination condition
_LEAST_BATCH = 6  # a call of numpy costs about as much as so many states one by one
_INSET = 1e-12  # samplers never return a bound itself, and checkers that index a bitmap rely on it
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class Checker(NamedTuple):
    """What is known of the user's checks.

    Attributes:
        is_valid: The validity of a point.
        checks: Into how many parts the strict check divides the motion between two points.
        allows: The user's own verdict on such a motion, if there is a motion validator.
        batch: The validity of each row of an array, if the user has a function for that.
        resolution: The share of the space's extent between two of OMPL's own checks.
    """

    is_valid: Callable[[list[float]], object]
    checks: Callable[[list[float], list[float]], int] = lambda a, b: 1
    allows: Callable[[list[float], list[float]], bool] | None = None
    batch: Callable[[Floats], Bools] | None = None
    resolution: float = 0.01


class Oracle(NamedTuple):
    """The kernels' side. A row of `journal` is a question's checksum and its answer."""

    table: Floats
    bounds: Floats
    points: Floats
    verdicts: NDArray[np.uint8]
    journal: Floats
    state: Ints
    work: Ints


class Caller:
    """The checker's side.

    Attributes:
        calls: How many states the checker has been asked about. It stops at `limit`.
        deadline: The time of `perf_counter` from which it pauses; None until the next call.
        error: What the checker has raised inside a kernel, until it is raised again.
    """

    def __init__(self, checker: Checker) -> None:
        self.checker, self.calls, self.limit = checker, 0, math.inf
        self.deadline: float | None = math.inf
        self.error: BaseException | None = None

    def may_call(self) -> bool:
        """If not, the caller pauses, and the next call has a new slice of time."""
        now = time.perf_counter()
        late = self.deadline is not None and now > self.deadline
        self.deadline = None if late else self.deadline or now + _SLICE
        return not late and self.calls < self.limit

    def verdicts(self, points: Floats, every: bool) -> bytes | list[bool]:
        """Of some points in order, till time is up or, unless `every` is wanted, one is invalid."""
        checker, clock, deadline, found = self.checker, time.perf_counter, self.deadline or 0.0, []
        if checker.batch is not None and len(points) >= _LEAST_BATCH:
            self.calls += len(points)
            return checker.batch(points.copy()).tobytes()
        for valid in map(checker.is_valid, points.tolist()):
            found.append(True if valid else False)  # noqa: SIM210 (quicker than a call)
            if not (valid or every) or clock() > deadline:
                break
        self.calls += len(found)
        return found


def new_oracle(metric: Metric, caller: Caller) -> tuple[Oracle, object]:
    """The oracle, and the callback that must be kept for as long as it is."""
    points, verdicts, state = np.empty((ROOM, metric.size)), bytearray(ROOM), np.zeros(4, np.int64)
    # A generator is resumed inside its `try`. A function would lose a Ctrl-C on its first line.
    answers = _answers(caller, points, verdicts, state)
    next(answers)
    callback = _CALLBACK(answers.send)
    state[CALLBACK] = ctypes.c_int64.from_buffer(callback).value
    bounds = []
    for low, high in metric.table[:, LOW : HIGH + 1].tolist():
        inset = min(max(_INSET * (high - low), 4 * math.ulp(max(-low, high))), (high - low) / 2)
        bounds.append((low + inset, high - inset))
    flags, journal = np.frombuffer(verdicts, np.uint8), np.empty((_JOURNAL, 2))
    work = np.zeros(1, np.int64)
    return Oracle(metric.table, np.array(bounds), points, flags, journal, state, work), callback


def _answers(
    caller: Caller, points: Floats, verdicts: bytearray, state: Ints
) -> Generator[int, int, None]:
    """Answer each request with the number of verdicts that were written, or with 0 to halt."""
    checker, done = caller.checker, 0
    while True:
        try:
            while True:
                request = yield done
                kind, done, begin, end = request & 3, 0, request >> 12, request >> 2 & 1023
                if not caller.may_call() and state[LENGTH] < _JOURNAL:
                    continue
                if kind == SEGMENT_COUNT:
                    done = max(checker.checks(*points[:2].tolist()), 1)
                elif kind == MOTION:
                    done = 1 + (checker.allows is None or checker.allows(*points[:2].tolist()))
                else:
                    asked = points[begin : min(end, begin + caller.limit - caller.calls)]
                    answers = caller.verdicts(asked, kind == _EVERY)
                    done = len(answers)
                    verdicts[begin : begin + done] = answers
        except GeneratorExit:
            raise
        except BaseException as error:
            caller.error, done = error, 0


@lean
def checksum(point: Floats, total: float) -> float:
    for k in range(len(point)):
        total = 1.618 * total + point[k]
    return total


@lean
def recall(oracle: Oracle, key: float) -> float:
    """The journal's next answer if it is to this question, and else -1."""
    cursor = oracle.state[CURSOR]
    if cursor >= oracle.state[LENGTH] or oracle.journal[cursor, 0] != key:
        return -1.0
    oracle.state[CURSOR] = cursor + 1
    return oracle.journal[cursor, 1]


@lean
def record(oracle: Oracle, key: float, answer: float) -> None:
    """Make an answer the journal's last."""
    cursor = oracle.state[CURSOR]
    if cursor < len(oracle.journal):
        oracle.journal[cursor, 0], oracle.journal[cursor, 1] = key, answer
        oracle.state[CURSOR] = oracle.state[LENGTH] = cursor + 1


@lean
def _place(oracle: Oracle, row: int) -> float:
    """Bring a row of `points` into the space, and return its checksum."""
    point = oracle.points[row]
    settle(oracle.table, point)
    for k in range(len(point)):
        point[k] = min(max(point[k], oracle.bounds[k, 0]), oracle.bounds[k, 1])
    return checksum(point, 0.0)


@lean
def ask(oracle: Oracle, count: int, every: bool) -> int:
    """The first invalid one of `count` points, or `count`. With `every`, all get their verdicts."""
    state, first, answered = oracle.state, count, 0
    for row in range(count):
        if state[HALTED]:
            oracle.verdicts[row], first = 0, min(first, row)
            oracle.work[0] += SLICE  # so that the kernel ends
        else:
            key = checksum(oracle.points[row], 0.0) if row < answered else _place(oracle, row)
            verdict = -1.0 if row < answered else recall(oracle, key)
            if verdict < 0 and row >= answered:
                for later in range(row + 1, count):
                    _place(oracle, later)
                kind = _EVERY if every else _UNTIL_INVALID
                answered = row + call_back(state[CALLBACK], kind + (count << 2) + (row << 12))
                state[HALTED] = answered == row
            if verdict < 0 and not state[HALTED]:
                verdict = oracle.verdicts[row]
                record(oracle, key, verdict)
            oracle.verdicts[row], first = verdict > 0, first if verdict > 0 else min(first, row)
            oracle.work[0] += CALL
        if first < count and not every:
            break
    return first


@lean
def ask_of_motion(oracle: Oracle, request: int, a: Floats, b: Floats) -> int:
    """The number of parts of a motion, or 2 if it is allowed; 0 if the checker has halted."""
    for k in range(len(a)):
        oracle.points[0, k], oracle.points[1, k] = a[k], b[k]
    settle(oracle.table, oracle.points[0])
    settle(oracle.table, oracle.points[1])
    key = checksum(b, checksum(a, 1.0 + request))
    answer = 0 if oracle.state[HALTED] else int(recall(oracle, key))
    if answer < 0:
        answer = call_back(oracle.state[CALLBACK], request)
        oracle.state[HALTED] = answer == 0
        if answer:
            record(oracle, key, answer)
    oracle.work[0] += 3 * CALL
    return answer


@lean
def is_valid_at(oracle: Oracle, origin: Floats, offset: Floats, share: float) -> bool:
    """Whether ``origin + share * offset`` is valid."""
    for k in range(len(origin)):
        oracle.points[0, k] = origin[k] + share * offset[k]
    return ask(oracle, 1, False) == 1


@lean
def bisect(
    oracle: Oracle, origin: Floats, offset: Floats, valid: float, invalid: float, precision: float
) -> tuple[float, float]:
    """Narrow a valid and an invalid share of an offset until they are `precision` apart."""
    for _ in range(60):
        if abs(valid - invalid) <= precision:
            break
        middle = (valid + invalid) / 2
        if is_valid_at(oracle, origin, offset, middle):
            valid = middle
        else:
            invalid = middle
    return valid, invalid
