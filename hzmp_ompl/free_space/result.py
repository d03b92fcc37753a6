"""The outcome of a query, and the loop that drives a search to it."""

import enum
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hzmp_ompl.arrays import Floats
from hzmp_ompl.search.base import OPTIMALITY_GAP, Search

RESULT_VERSION = 1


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
        cost: The length of the path, or infinity.
        lower_bound: No path is shorter than this.
        optimal: The cost has met the lower bound, to a millionth.
        history: The seconds since the query began, and the cost, of each improvement.
        build_time: The seconds spent on decomposing or probing, before the query.
        checker_calls: How often the planner has called the user's validity checker.
        message: Why there is no path, or "".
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

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with a format `version`. Infinity becomes None."""
        return {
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
        }


class Run:
    """A search with its history. Its clock runs only while it is driven."""

    def __init__(self, search: Search, elapsed: float = 0.0) -> None:
        self.search = search
        self.history: list[tuple[float, float]] = []
        self._elapsed = elapsed

    def drive(
        self,
        stop: Callable[[], bool],
        iterations: int | None,
        on_improvement: Callable[[], bool] | None = None,
    ) -> None:
        """Step until the search ends, `stop` or `on_improvement` is true, or after `iterations`."""
        search, began = self.search, time.perf_counter() - self._elapsed
        left = math.inf if iterations is None else iterations
        try:
            while True:
                if search.cost < (self.history[-1][1] if self.history else math.inf):
                    self.history.append((time.perf_counter() - began, float(search.cost)))
                    if on_improvement is not None and on_improvement():
                        return
                if search.finished or (left <= 0 and not search.pending) or stop():
                    return
                search.step()
                left -= not search.waiting
        finally:
            self._elapsed = time.perf_counter() - began

    def result(self, waypoints: Floats, build_time: float, margin: float) -> PlanResult:
        """The outcome so far. A gap of a few times `margin` does not count against `optimal`.

        A margin of 0 stands for geometry that was derived, in which nothing is optimal.
        """
        search = self.search
        cost = float(search.cost)
        bound = min(float(search.lower_bound), cost)
        status, message, optimal = Status.SOLVED, "", False
        if search.path is not None:
            slack = 4 * margin * math.sqrt(waypoints.shape[1]) * len(waypoints)
            optimal = margin > 0 and cost - bound <= OPTIMALITY_GAP * cost + slack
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
        return PlanResult(status, waypoints, cost, bound, optimal, history, build_time, 0, message)
