"""What the planner asks of its two engines: that of a known scene, and that of a bare checker."""

from collections.abc import Sequence
from typing import Any, Protocol

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import FreeSpace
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

    @property
    def checker_calls(self) -> int:
        """How often the engine has called the user's checker since it was built."""

    def begin(self, starts: Sequence[Any], goal: Any) -> Search:
        """Start a search, which may go on after this `solve` has returned.

        `starts` are valid OMPL states, alive only during this call. `goal` is an
        `ob.GoalSampleableRegion` of any class; `problem` helps to read one. Raises
        `InvalidGoal` if it is certain that no goal state is valid. The search's `cost` is the
        path's length as OMPL measures it, and its `path` has passed every check.
        """

    def to_path(self, search: Search) -> Any:
        """The search's best path as a new `og.PathGeometric`."""

    def waypoints(self, search: Search) -> Floats:
        """The search's best path as `PlanResult.waypoints` shows it."""

    def forget(self) -> None:
        """Drop whatever searches have taught the engine; keep what `setup()` built."""


class InvalidGoal(Exception):
    """No state of the goal is valid."""
