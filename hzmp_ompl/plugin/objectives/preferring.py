"""The planner's `prefer_clearance` and `costs`: from known geometry, or a checker's clearance."""

import math
from typing import Any

from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.free_space.preference import Preference
from hzmp_ompl.plugin.bindings import overrides
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.callbacks import SumCosting
from hzmp_ompl.plugin.objectives.costing import Costing
from hzmp_ompl.plugin.objectives.searching import OtherCosting
from hzmp_ompl.plugin.objectives.terms import StateCostTerm
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.world import World


def preferring(source: Any, sources: Sources, preference: Preference) -> Costing:
    """`source` is the problem's objective of path length, or None. Its threshold still holds."""
    if sources.known is not None:
        return _KnownPreference(source, sources.known, preference)
    checker = sources.checker
    if preference.costs is not None:
        raise InputError("costs lie on a map, so HZMP needs its scene too")
    if not overrides(checker, "clearance"):
        raise InputError(
            "prefer_clearance needs a scene, or a validity checker with a clearance method"
        )

    def rate(state: Any) -> float:
        lacking = max(0.0, 1 - checker.clearance(state) / preference.clearance)
        return float(1 + preference.weight * lacking**2)

    return SumCosting(source, sources.coordinates, [(1.0, StateCostTerm(rate, True, 1.0))])


class _KnownPreference(OtherCosting):
    def __init__(self, source: Any, known: Engine, preference: Preference) -> None:
        super().__init__(source)
        assert known.free_space is not None
        self._task = known.free_space._task._replace(objective=preference)
        self._mover: Any = known.free_space.for_task(self._task)._mover

    def complete(self, result: PlanResult, engine: Engine) -> None:
        super().complete(result, engine)
        result.task = self._task

    def of(self, path: Any) -> float:
        return math.inf

    def problem(self, engine: Engine, world: World, guide: World | None) -> Problem:
        problem: Problem = self._mover.problem(world, guide)
        return problem
