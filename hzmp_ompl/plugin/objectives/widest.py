"""The widest way for a point in a known scene, whose shapes give the clearance exactly."""

from typing import Any

from hzmp_ompl.free_space.widest import WidestWays
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.callbacks import WorstStateCosting
from hzmp_ompl.plugin.objectives.costing import Ends
from hzmp_ompl.plugin.objectives.searching import mover_of, regions_of
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.search.base import Search


class WidestCosting(WorstStateCosting):
    """Its cost is that of the whole path. OMPL's own samples it, and so may be a little better."""

    def __init__(self, source: Any, coordinates: Coordinates, bounds_count: bool) -> None:
        super().__init__(source, coordinates, maximises=True)
        self._bounds_count = bounds_count

    def warm_up(self, sources: Sources) -> None:
        super().warm_up(sources)
        self._ways = WidestWays(mover_of(sources.engine), self._bounds_count)

    def search(self, engine: Engine, shortest: Search, ends: Ends) -> Search:
        regions = regions_of(ends)
        if regions is None or shortest.blocked:
            return super().search(engine, shortest, ends)
        return self._ways.search(regions, ends.seed)

    def of_subdivided(self, path: Any, cost: float) -> float:
        return cost

    def still_prices(self, path: Any, cost: float) -> bool:
        return True
