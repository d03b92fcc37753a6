"""Which solver a state space takes. Each is loaded only for its own space."""

from typing import Any

from hzmp_ompl.plugin.bindings import ompl_class
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.solvers.base import Solver
from hzmp_ompl.plugin.solvers.straight import StraightSolver
from hzmp_ompl.plugin.spaces import CARS

CONSTRAINED = ("ProjectedStateSpace", "AtlasStateSpace", "TangentBundleStateSpace")


def solver_for(si: Any, settings: Settings) -> Solver:
    """That of straight motions also says why another space is not served."""
    kind = ompl_class(si.getStateSpace())
    if kind in CONSTRAINED:
        from hzmp_ompl.plugin.solvers.constrained import ConstrainedSolver

        return ConstrainedSolver(si, settings)
    if kind == "SpaceTimeStateSpace":
        from hzmp_ompl.plugin.solvers.space_time import SpaceTimeSolver

        return SpaceTimeSolver(si, settings)
    if kind in CARS and not hasattr(si, "getControlSpace"):
        from hzmp_ompl.plugin.solvers.cars import CarSolver

        return CarSolver(si, settings)
    return StraightSolver(si, settings)
