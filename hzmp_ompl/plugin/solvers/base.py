"""What `HZMP` asks of the solver of its state space."""

import logging
import math
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.free_space.result import Stop
from hzmp_ompl.plugin.bindings import planner_status
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.scene import Scene

_LOG = logging.getLogger("hzmp_ompl")


class RefusedEnd(Exception):
    """A query has no valid start or goal. That is a status, and no error of the user's."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


class Solver:
    """The methods are those of `HZMP`. It keeps no planner, so that both are freed together."""

    def __init__(self, si: Any, settings: Settings) -> None:
        self.si = si
        self.settings = settings

    def setup(self, planner: Any) -> None:
        """`refresh`, and whatever else the user has asked to have done ahead."""
        self.refresh(planner)

    def refresh(self, planner: Any) -> None:
        """Build and compile what `solve` needs, unless that is done. Each `solve` begins so."""

    def solve(self, planner: Any, stop: Stop, seed: int) -> Any:
        """Search until `stop`, and register each better path. Returns OMPL's status."""
        raise NotImplementedError

    def clear_query(self) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        self.clear_query()

    def best_cost(self) -> Any:
        return ob.Cost(math.inf)

    def best_path(self) -> Any:
        """As an `og.PathGeometric`, or None."""
        raise NotImplementedError

    def add_planner_data(self, data: Any) -> None:
        from hzmp_ompl.plugin.solutions.planner_data import add_graph

        add_graph(data, None, self.best_path())

    @property
    def result(self) -> PlanResult | None:
        raise NotImplementedError

    @property
    def scene(self) -> Scene | None:
        return None

    @property
    def free_space(self) -> FreeSpace | None:
        return None

    def searched_mesh(self) -> Mesh | None:
        return None

    def refusal(self, refused: RefusedEnd, build_time: float = 0.0) -> PlanResult:
        nothing = np.empty((0, self.si.getStateDimension()))
        return PlanResult(
            refused.status, nothing, math.inf, 0.0, False, [], build_time, 0, str(refused)
        )


def status_without_a_path(planner: Any, result: PlanResult) -> Any:
    """OMPL's. A blocked end is logged with its cause, as OMPL's own planners do."""
    if result.status in (Status.INVALID_START, Status.INVALID_GOAL):
        _LOG.warning("%s: %s", planner.getName(), result.message)
    return planner_status(result.status.name)
