"""The engine for a bare validity checker."""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import FreeSpace, derived
from hzmp_ompl.plugin.engine.validity import Validity
from hzmp_ompl.plugin.engine.world import WorldEngine
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Sampling, Search
from hzmp_ompl.worlds.checker import Checker
from hzmp_ompl.worlds.metric import Metric


def warm_up(coordinates: Coordinates) -> None:
    """Compile, or load from the cache, every kernel that planning in this space needs."""
    derived.warm_up(planar=coordinates.plain and coordinates.size == 2)


class CheckerEngine(WorldEngine):
    """Learns the obstacles from the checker. `prior` is a scene that it has contradicted."""

    def __init__(
        self,
        coordinates: Coordinates,
        validity: Validity,
        settings: Settings,
        prior: Scene | None,
        probe_budget: int | None,
    ) -> None:
        super().__init__(coordinates, settings, Metric(coordinates.factors))
        checker = Checker(
            validity.is_valid,
            lambda a, b: settings.check_factor * max(validity.segment_count(a, b), 1),
            validity.allows if validity.has_validator else None,
            validity.are_valid if validity.batched else None,
            coordinates.si.getStateValidityCheckingResolution(),
        )
        self._model = derived.DerivedModel(self._metric, checker, probe_budget or 0, prior)

    @property
    def scene(self) -> Scene | None:
        return None if self.free_space is None else self.free_space.scene

    @property
    def free_space(self) -> FreeSpace | None:
        return self._model.free_space

    def _search(self, starts: Floats, goal: Goal, seed: int, sampling: Sampling) -> Search:
        return self._model.search(starts, goal, seed, sampling)

    def forget(self) -> None:
        self._model.forget()
