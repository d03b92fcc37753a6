"""How paths are priced in one `solve`.

The engine's costs are 0 or more, and lower is better. Those that a user sees are in the objective's
own terms, which differ only for one that is maximised.
"""

import math
from typing import Any, NamedTuple

from ompl import base as ob

from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.search.base import Search


class Ends(NamedTuple):
    """What an engine's search was begun with."""

    starts: list[Point]
    goal: Goal
    seed: int


class Costing:
    """By path length, which is what every engine's own search minimises.

    Attributes:
        source: The problem's objective, or None.
        key: A value that differs for two that are known to differ.
    """

    is_length = True
    key: Any = None

    def __init__(self, source: Any) -> None:
        self.source = source
        self._threshold = 0.0 if source is None else source.getCostThreshold().value()

    def is_enough(self, cost: float) -> bool:
        """Whether a cost satisfies the objective."""
        return bool(cost < self._threshold)

    def shown(self, cost: float) -> Any:
        """A cost as an `ob.Cost`, in the objective's terms."""
        return ob.Cost(float(cost))

    def complete(self, result: PlanResult, engine: Engine) -> None:
        """Put a result's costs into the objective's terms, and let it measure its clearance."""
        if engine.margin and engine.free_space is not None and not engine.coordinates.locked:
            result.mover = engine.free_space._mover

    def of(self, path: Any) -> float:
        """The cost of an `og.PathGeometric`, or infinity if this cannot tell."""
        return float(path.length())

    def of_subdivided(self, path: Any, cost: float) -> float:
        """That of a path which had a cost before states were added to its motions."""
        return cost

    def still_prices(self, path: Any, cost: float) -> bool:
        """Whether a path of an earlier `solve` costs what it did."""
        return True

    def warm_up(self, sources: Sources) -> None:
        """Compile or load what `search` needs. Raises `InputError` if it cannot serve."""

    def search(self, engine: Engine, shortest: Search, ends: Ends) -> Search:
        """The search for the cheapest path, given the engine's for the shortest."""
        return shortest


def reciprocal(value: float) -> float:
    """From a value that is maximised to the engine's cost, and back."""
    return 1 / value if value > 0 else math.inf
