"""The engine for a bare validity checker."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.arrays import Floats
from hzmp_ompl.derivation import model
from hzmp_ompl.derivation.metric import Metric
from hzmp_ompl.derivation.oracle import Checker
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.bindings import OLD, ompl_class, overrides, own_motion_validator
from hzmp_ompl.plugin.probed_goals import read_goal
from hzmp_ompl.plugin.probed_states import Slate, factors_of
from hzmp_ompl.plugin.spaces import REAL, require_served, state_values
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Search


def warm_up(si: Any) -> None:
    """Compile, or load from the cache, every kernel that planning in this space needs."""
    space = si.getStateSpace()
    model.warm_up(planar=ompl_class(space) == REAL and space.getDimension() == 2)


class ProbedEngine:
    """Learns the obstacles from the checker. `prior` is a scene that it has contradicted."""

    def __init__(self, si: Any, prior: Scene | None, seed: int, probe_budget: int | None) -> None:
        require_served(si)
        self._si, self._seed, self._slate = si, seed, Slate(si)
        self._model = model.DerivedModel(
            Metric(factors_of(si.getStateSpace())),
            _checker(si),
            si.getStateValidityCheckingResolution(),
            probe_budget,
            prior,
        )

    @property
    def scene(self) -> Scene | None:
        return self._model.scene

    @property
    def free_space(self) -> FreeSpace | None:
        return self._model.free_space

    @property
    def checker_calls(self) -> int:
        return self._model.oracle.calls

    def begin(self, starts: Sequence[Any], goal: Any) -> Search:
        space = self._si.getStateSpace()
        points = np.array([state_values(space, start) for start in starts])
        target = read_goal(self._si, self._model.metric, points, goal, self._seed)
        return self._model.search(points, target, self._seed)

    def to_path(self, search: Search) -> Any:
        path = og.PathGeometric(self._si)
        for point in self.waypoints(search).tolist():
            path.append(self._slate.write(point))
        return path

    def waypoints(self, search: Search) -> Floats:
        assert search.path is not None
        return search.path.copy()

    def forget(self) -> None:
        self._model.forget()


def _checker(si: Any) -> Checker:
    write, write_other = Slate(si).write, Slate(si).write
    count, own = si.getStateSpace().validSegmentCount, si.getStateValidityChecker()
    # Calling a Python subclass directly saves two trips through the bindings.
    accepts: Callable[[Any], object] = own.isValid if overrides(own, "isValid") else si.isValid

    stock: bool | None = None

    def allows(a: list[float], b: list[float]) -> bool:
        nonlocal stock
        if stock is None:
            stock = _has_stock_validator(si, write(a))
        return stock or bool(si.checkMotion(write(a), write_other(b)))

    return Checker(
        lambda point: accepts(write(point)),
        lambda a, b: count(write(a), write_other(b)),
        None if own_motion_validator(si) is None else allows,
    )


def _has_stock_validator(si: Any, state: Any) -> bool:
    """On 1.7, which hides the motion validator: only OMPL's own counts the motions it checks."""
    if not OLD or ob.DiscreteMotionValidator.__subclasses__():
        return False
    before = si.getCheckedMotionCount()
    si.checkMotion(state, state)
    return bool(si.getCheckedMotionCount() > before)
