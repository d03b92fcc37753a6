"""What the planner asks of its engines: those of a scene, of a robot and of a bare checker."""

from collections.abc import Callable
from typing import Any, Protocol

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.goals import Goal
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Search


class Engine(Protocol):
    """Built in `setup()`. Its constructor raises `UnsupportedProblemError` for an alien space."""

    @property
    def scene(self) -> Scene | None:
        """The obstacles, given or derived."""

    @property
    def free_space(self) -> FreeSpace | None:
        """The decomposition that is searched, if there is one."""

    def begin(self, starts: list[Point], goal: Goal, seed: int) -> Search:
        """Start a search from valid points. Several may be under way at once.

        Its `cost` is the path's length as OMPL measures it. Unless it plans for a point in a
        scene, its goal has some `valid` points. A checker's paths are checked at `check_factor`.
        """

    def to_path(self, search: Search) -> Any:
        """The search's best path as a new `og.PathGeometric`."""

    def waypoints(self, search: Search) -> Floats:
        """The search's best path as `PlanResult.waypoints` shows it."""

    def nearest_path(
        self, search: Search, starts: list[Point], goal: Goal, stop: Callable[[], bool]
    ) -> Any:
        """For a search without a path, an `og.PathGeometric` that ends near the goal, or None."""

    def forget(self) -> None:
        """Drop whatever searches have taught the engine; keep what `setup()` built."""


def forget_corridors(free_space: FreeSpace) -> None:
    """Drop the leaves that were grown along earlier paths, from which later queries would start."""
    model: Any = free_space._model
    if hasattr(model, "corridors"):
        model.corridors = type(model.corridors)()
