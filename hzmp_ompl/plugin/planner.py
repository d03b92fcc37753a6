"""HZ-MP as an OMPL planner."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats, as_count, as_length, brief
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.free_space.preference import preference_of
from hzmp_ompl.free_space.result import Stop
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.settings import CHECK_FACTOR, PlannerWithSetters, Settings, as_flag
from hzmp_ompl.plugin.solvers.choosing import solver_for
from hzmp_ompl.plugin.solving.stopping import stop_function
from hzmp_ompl.scene import Scene

_PREPARING_TIME = 10.0  # seconds, for `prepare=True`; as in `FreeSpace.prepare`


def _as_preparing_time(value: Any) -> float | None:
    if value is None or isinstance(value, bool | np.bool_):
        return _PREPARING_TIME if value else None
    return as_length(value, "prepare")


class HZMP(PlannerWithSetters):
    """Plans the shortest path on the convex leaves of free space.

    Args:
        si: The `SpaceInformation`.
        scene: A `Scene`, a `FreeSpace` or a hybrid zonotope. Without one, the planner takes the
            scene that the validity checker carries, or else derives obstacles from the checker.
        seed: With a number of `iterations`, it fixes the path. Without one, the first run has the
            seed 0, and each run after a `clear` the next.
        variant: "default", or "paper" for the paper's algorithm as written, with its `options`.
        iterations: The most steps, of about a millisecond each, that one `solve` takes.
        probe_budget: The most checker calls that `setup` spends on deriving obstacles.
        prepare: The most seconds that `setup` spends on `FreeSpace.prepare`; True stands for 10.
        around: The stations for that, as it takes them or as OMPL's states. By default they are
            the problem's starts and goal; with an empty list, queries may be anywhere.
        approximate: Without a path to the goal, register one that ends as near to it as was found.
        converged_after: End `solve` once the path has hardly shortened for this many seconds.
        check_factor: How many times more finely than the space's resolution a path is checked.
        batch_checker: The validity checker for many states: n × d numbers in, n booleans out.
        prefer_clearance, clearance_weight, costs: As in `FreeSpace.plan`, in place of length.
    """

    _set_up = False
    _runs = 0
    _has_run = False

    def __init__(
        self,
        si: Any,
        scene: Any = None,
        *,
        seed: int | None = None,
        variant: str = "default",
        iterations: int | None = None,
        probe_budget: int | None = None,
        prepare: float | None = None,
        around: Any = None,
        approximate: bool = False,
        converged_after: float | None = None,
        check_factor: int = CHECK_FACTOR,
        batch_checker: Callable[[Floats], Any] | None = None,
        prefer_clearance: float | None = None,
        clearance_weight: float = 10.0,
        costs: Any = None,
        **options: int,
    ) -> None:
        if not isinstance(si, ob.SpaceInformation):
            raise InputError(f"si must be an ompl SpaceInformation, not {brief(si)}")
        super().__init__(si, "paperHZMP" if variant == "paper" else "HZMP")
        if variant != "default" or options:
            prepare_variant(variant, options)
        if scene is not None and not isinstance(scene, Scene | FreeSpace):
            from hzmp_ompl.decomposition.zonotope import as_hybrid_zonotope

            scene = as_hybrid_zonotope(scene)
        if batch_checker is not None and not callable(batch_checker):
            raise InputError(f"batch_checker must be a function, not {brief(batch_checker)}")
        self._seed = None if seed is None else as_count(seed, "seed")
        if converged_after is not None:
            converged_after = as_length(converged_after, "converged_after")
        self._settings = Settings(
            scene=scene,
            variant={"variant": variant, **options},
            iterations=None if iterations is None else as_count(iterations, "iterations"),
            converged_after=converged_after,
            probe_budget=None if probe_budget is None else as_count(probe_budget, "probe_budget"),
            preparing_time=_as_preparing_time(prepare),
            around=around,
            approximate=as_flag(approximate, "approximate"),
            check_factor=as_count(check_factor, "check_factor", 1),
            batch_checker=batch_checker,
            preference=preference_of(prefer_clearance, clearance_weight, costs),
        )
        if around is not None and self._settings.preparing_time is None:
            raise InputError("around is for prepare; give that its seconds too")
        self._solver = solver_for(si, self._settings)

    @property
    def seed(self) -> int | None:
        """The seed that was given. With one, every run after a `clear` is the same run."""
        return self._seed

    @property
    def result(self) -> PlanResult | None:
        """What the last `solve` found. None before it, and after `clear`."""
        return self._solver.result

    @property
    def scene(self) -> Scene | None:
        """The obstacles: those that were given, or those derived so far. None before `setup`."""
        return self._solver.scene

    @property
    def free_space(self) -> FreeSpace | None:
        """The decomposition that is searched. None before `setup`."""
        return self._solver.free_space

    def searched_mesh(self) -> Mesh | None:
        """The leaves and faces that the last `solve` had. Not part of the stable interface."""
        return self._solver.searched_mesh()

    def bestCost(self) -> Any:
        """The cost of the best path so far, as an `ob.Cost`; infinite if there is none."""
        return self._solver.best_cost()

    def setup(self) -> None:
        """Decompose free space and prepare it, unless that is done and nothing has changed."""
        if not self._set_up:
            super().setup()
            self._set_up = True
        self._solver.setup(self)

    def clearQuery(self) -> None:
        """Forget the query. The decomposition stays, with all that was learned of a checker."""
        self._solver.clear_query()

    def clear(self) -> None:
        """Forget the query, and what `solve` learned of a checker. What `setup` built stays."""
        super().clear()
        self._runs += self._has_run
        self._has_run = False
        self._solver.clear()

    def solve(
        self,
        ptc: Any = None,
        checkInterval: float | None = None,
        *,
        solveTime: float | None = None,
        terminationConditionFn: Stop | None = None,
    ) -> Any:
        """Plan until the optimum is proved or `ptc`, a termination condition or seconds, ends it.

        The keywords are OMPL's other names for `ptc`. A second call goes on where the first
        stopped, if the query is the same and the world seems to be.
        """
        if self.getProblemDefinition() is None:
            raise InputError("the planner has no problem; call setProblemDefinition first")
        limits = [each for each in (ptc, solveTime, terminationConditionFn) if each is not None]
        if len(limits) != 1:
            raise InputError("solve takes either a time in seconds or a termination condition")
        if not self._set_up:
            self.setup()
        self._solver.refresh(self)
        stop = stop_function(limits[0], checkInterval)
        self._has_run = True
        return self._solver.solve(self, stop, self._runs if self._seed is None else self._seed)

    if bindings.OLD:  # on OMPL 2.0, C++ aborts when it calls an override of this method

        def getPlannerData(self, data: Any) -> None:
            """Add the best path, and the graph that joins the faces of each leaf."""
            self._solver.add_planner_data(data)
