"""The one form of problem that the engine solves, whatever the ends of a query are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hzmp_ompl.search.spatial.objective import LENGTH, Length
from hzmp_ompl.worlds.joined import joined
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import World

if TYPE_CHECKING:
    from hzmp_ompl.search.spatial.costs.objective import Objective


class Problem:
    """Paths in a space that obey every constraint, at the least cost. It serves one thread.

    Attributes:
        space: Gives distances, the motion between two states, and samples.
        world: The constraints as one. It tells whether a motion is allowed, where it first fails,
            and which half-spaces bound it nearby.
        objective: Gives the cost of a path, and a bound below it.
        guide: Steers trees into the allowed set, where some constraints make that thin; or None.
    """

    def __init__(
        self,
        space: Metric,
        constraints: Sequence[World],
        objective: "Length | Objective" = LENGTH,
        guide: World | None = None,
    ) -> None:
        self.space = space
        self.objective = objective
        self.world = joined(space, constraints)
        self.guide = guide
