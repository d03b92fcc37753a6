"""The outcome of a query, and the loop that drives a search to it."""

import enum
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from hzmp_ompl.arrays import Floats, as_length
from hzmp_ompl.free_space.paths import EUCLIDEAN, PathSpace
from hzmp_ompl.free_space.task import SHORTEST, Task
from hzmp_ompl.search.base import OPTIMALITY_GAP, Search

if TYPE_CHECKING:
    from hzmp_ompl.worlds.wheels.space import Piece

RESULT_VERSION = 1

Stop = Callable[[], bool]

_CHORDS_ON_WHEELS = 2000  # in which a curved path's clearance is measured
_PROGRESS = 1e-4  # of the cost: a millimetre in ten metres is not worth waiting for


class Status(str, enum.Enum):
    """How a query ended. Each member equals its lower-case name as a string."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    TIMEOUT = "timeout"
    INVALID_START = "invalid_start"
    INVALID_GOAL = "invalid_goal"

    __str__ = str.__str__
    __format__ = str.__format__  # type: ignore[assignment]


@dataclass(eq=False)
class PlanResult:
    """What a query found.

    Attributes:
        status: `infeasible` is a proof; `timeout` means that nothing was found or proved.
        waypoints: The path, one point a row. It has no rows unless the status is `solved`.
        cost: The value of the objective, which by default is the length; or infinity.
        lower_bound: No path costs less than this.
        optimal: The cost has met the lower bound, to a millionth.
        history: The seconds since the query began, and the cost, of each improvement.
        build_time: The seconds spent on decomposing or probing, before the query.
        checker_calls: How often the planner has called the user's validity checker.
        message: Why there is no path, or "".
        goal_index: Which of several goals the path reaches: 0 if there is one, None without a path.
        times: With `max_speed`, when each waypoint is passed; `cost` is then the time taken.
        space: What `sample` and `length` go by. Not part of the stable interface.
        mover: What `clearance` is measured by. Not part of the stable interface.
        task: What the path keeps, and so a motion along it. Not part of the stable interface.
    """

    status: Status
    waypoints: Floats
    cost: float
    lower_bound: float
    optimal: bool
    history: list[tuple[float, float]] = field(default_factory=list)
    build_time: float = 0.0
    checker_calls: int = 0
    message: str = ""
    goal_index: int | None = None
    space: PathSpace = field(default=EUCLIDEAN, repr=False)
    task: Task = field(default=SHORTEST, repr=False)
    times: Floats | None = None
    mover = cast(Any, None)  # no field, so that `dataclasses.asdict` does not copy a free space

    @property
    def length(self) -> float:
        """The length of the path by the space's distance, or infinity if there is no path."""
        if not len(self.waypoints):
            return math.inf
        length = float(self.space.segment_lengths(self.waypoints).sum())
        return self.cost if math.isclose(length, self.cost) else length  # they round differently

    @functools.cached_property
    def clearance(self) -> float | None:
        """The least distance from the robot to still obstacles, and to bounds that confine it.

        It is measured when it is first asked for. It is None without a path or known obstacles,
        and in a copy of a result for length that had not been asked.
        """
        from hzmp_ompl.free_space.clearance import least_clearance

        if self.mover is None or not len(self.waypoints):
            return None
        path = self.waypoints
        if self.space.wheels is not None:
            path = self.sample(max(self.length, 1.0) / _CHORDS_ON_WHEELS)
        return least_clearance(self.mover, self.space.in_plane(path))

    def __getstate__(self) -> dict[str, Any]:
        measured = {} if self.task.objective is None else {"clearance": self.clearance}
        return vars(self) | measured | {"mover": None}

    @property
    def pieces(self) -> "list[Piece]":
        """For a robot on wheels: the lines, arcs and turns on the spot that make up the path."""
        return self.space.pieces(self.waypoints)

    def sample(self, step: float) -> Floats:
        """States along the path, one a row, at most `step` apart by the space's distance.

        The waypoints are among them, as they are.
        """
        return self.space.sample(self.waypoints, as_length(step, "step", positive=True))

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with a format `version`. Infinity becomes None."""
        length = self.length
        document: dict[str, Any] = {
            "version": RESULT_VERSION,
            "status": self.status.value,
            "waypoints": self.waypoints.tolist(),
            "cost": self.cost if self.cost < math.inf else None,
            "lower_bound": self.lower_bound if self.lower_bound < math.inf else None,
            "optimal": self.optimal,
            "history": [list(entry) for entry in self.history],
            "build_time": self.build_time,
            "checker_calls": self.checker_calls,
            "message": self.message,
            "length": length if length < math.inf else None,
            "goal_index": self.goal_index,
        }
        if self.task.objective is not None:
            document["clearance"] = None if self.clearance == math.inf else self.clearance
        if self.times is not None:
            document["times"] = self.times.tolist()
        if self.space.wheels is not None:
            document["pieces"] = [
                {"kind": kind, "length": length, "turn": turn, "start": list(start)}
                for kind, length, _, turn, start in self.pieces
            ]
        return document


def or_when_stalled(stop: Stop, search: Search, seconds: float, act: Callable[[], Any]) -> Stop:
    """Call `act` whenever a path has hardly grown shorter for `seconds`; stop if it says to."""
    cost, since = search.cost, time.perf_counter()

    def stop_or_act() -> bool:
        nonlocal cost, since
        now = time.perf_counter()
        stalled = cost < math.inf and now - since >= seconds
        if search.cost < cost * (1 - _PROGRESS):
            cost, since = search.cost, now
        elif stalled:
            since = now
            return bool(act()) or stop()
        return stop()

    return stop_or_act


class Run:
    """A search with its history. Its clock runs only while it is driven."""

    _fault = ""  # of the search's best path, if the last check has rejected it

    def __init__(self, search: Search, elapsed: float = 0.0) -> None:
        self.search = search
        self.history: list[tuple[float, float]] = []
        self._elapsed = elapsed
        self._paths: list[tuple[Floats | None, float]] = []  # those of `history`, with their costs

    def drive(
        self,
        stop: Stop,
        iterations: int | None,
        on_improvement: Callable[[], bool] | None = None,
        converged_after: float | None = None,
    ) -> None:
        """Step until the search ends, `stop` or `on_improvement` is true, or after `iterations`.

        It also stops once a path has hardly grown shorter for `converged_after` seconds.
        """
        if converged_after is not None:
            stop = or_when_stalled(stop, self.search, converged_after, lambda: True)
        search, began = self.search, time.perf_counter() - self._elapsed
        left = math.inf if iterations is None else iterations
        self._fault = ""
        try:
            while True:
                if search.cost < (self.history[-1][1] if self.history else math.inf):
                    self.history.append((time.perf_counter() - began, float(search.cost)))
                    self._paths.append((search.path, float(search.cost)))
                    if on_improvement is not None and on_improvement():
                        return
                if search.finished or (left <= 0 and not search.pending) or stop():
                    return
                search.step()
                left -= not search.waiting
        finally:
            self._elapsed = time.perf_counter() - began

    def checked(
        self, finished: Callable[[Floats], Floats], fault: Callable[[Floats], str]
    ) -> Floats | None:
        """The waypoints of the shortest path so far that has no fault, or None.

        `finished` makes a path the waypoints that the user is to get, and `fault` is the last
        check of those. Paths that fail it are dropped from the history, and from `result`.
        """
        best = self.search.path
        if best is None:
            return None
        waypoints = finished(best)
        self._fault = fault(waypoints)
        if not self._fault:
            return waypoints
        while self._paths:
            path, cost = self._paths[-1]
            if path is not None and path is not best and not fault(waypoints := finished(path)):
                self.history = [entry for entry in self.history if entry[1] >= cost]
                return waypoints
            self._paths.pop()
        self.history = []
        return None

    def result(
        self,
        waypoints: Floats,
        build_time: float,
        margin: float,
        space: PathSpace = EUCLIDEAN,
        goal_index: int | None = 0,
    ) -> PlanResult:
        """The outcome so far. A gap of a few times `margin` does not count against `optimal`.

        A margin of 0 stands for geometry that was derived, in which nothing is optimal.
        `goal_index` is dropped if there is no path.
        """
        search = self.search
        cost, found = float(search.cost), search.path is not None
        if self._fault:
            found = bool(self.history)
            cost = self.history[-1][1] if found else math.inf
        bound = min(float(search.lower_bound), cost)
        status, message, optimal = Status.SOLVED, "", False
        if found:
            slack = 4 * margin * math.sqrt(waypoints.shape[1]) * len(waypoints)
            optimal = margin > 0 and cost - bound <= OPTIMALITY_GAP * cost + slack
        elif self._fault:
            status, message = (
                Status.TIMEOUT,
                f"no path passed the last check; the best {self._fault}",
            )
        elif search.blocked:
            status = Status.INVALID_START if search.blocked == "start" else Status.INVALID_GOAL
            message = f"the {search.blocked} is not in free space"
        elif search.infeasible:
            status, message = Status.INFEASIBLE, "free space does not join the start to the goal"
        elif search.finished:
            status, message = Status.TIMEOUT, "the search ended with neither a path nor a proof"
        else:
            status, message = Status.TIMEOUT, "no path was found in the time given"
        history = list(self.history)
        reached = goal_index if found else None
        return PlanResult(
            status, waypoints, cost, bound, optimal, history, build_time, 0, message, reached, space
        )
