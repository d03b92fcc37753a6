"""Which costing a problem's objective takes, by what it does rather than by its class."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.plugin.bindings import ompl_class, overrides
from hzmp_ompl.plugin.checker import SceneChecker
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.objectives.costing import Costing

_OF_THE_ENDS = ("initialCost", "terminalCost")
_COST_METHODS = ("motionCost", "combineCosts", "isCostBetterThan", *_OF_THE_ENDS)


def objective_of(problem: Any) -> Any:
    """The problem's objective, or None."""
    return problem.getOptimizationObjective() if problem.hasOptimizationObjective() else None


def is_path_length(objective: Any) -> bool:
    """Whether it is that, or None."""
    if objective is None:
        return True
    is_length = isinstance(objective, ob.PathLengthOptimizationObjective)
    return is_length and not overrides(objective, *_COST_METHODS)


def costing_of(problem: Any, sources: Sources) -> Costing:
    """It is ready to search. Raises `InputError` for an objective that is not served."""
    source = objective_of(problem)
    preference = sources.settings.preference
    is_length = is_path_length(source)
    if is_length and preference is None:
        return Costing(source)
    if not is_length and preference is not None:
        raise InputError(
            f"the problem's objective is {type(source).__name__}, so leave out prefer_clearance "
            "and costs"
        )
    if preference is None:
        costing = _by_callbacks(source, sources)
    else:
        from hzmp_ompl.plugin.objectives.preferring import preferring

        costing = preferring(source, sources, preference)
    costing.warm_up(sources)
    return costing


def _by_callbacks(source: Any, sources: Sources) -> Costing:
    from hzmp_ompl.plugin.objectives.callbacks import SumCosting, WorstStateCosting
    from hzmp_ompl.plugin.objectives.terms import terms_of

    name = type(source).__name__
    if overrides(source, *_OF_THE_ENDS):
        raise UnsupportedProblemError(
            f"HZMP prices motions, and not the initialCost or terminalCost of {name}; "
            "add those to its motionCost, or use RRTstar"
        )
    if ompl_class(source) == "OptimizationObjective" and not overrides(source, "motionCost"):
        raise InputError(f"the objective {name} defines no motionCost")
    if (bounds_count := _bounds_count(source, sources)) is not None:
        from hzmp_ompl.plugin.objectives.widest import WidestCosting

        return WidestCosting(source, sources.coordinates, bounds_count)
    low, high = ob.Cost(2.0), ob.Cost(3.0)
    combined = source.combineCosts(low, high).value()
    minimises = source.isCostBetterThan(low, high)
    if minimises and combined == low.value() + high.value():
        return SumCosting(source, sources.coordinates, terms_of(source))
    if combined == (high if minimises else low).value():
        return WorstStateCosting(source, sources.coordinates, maximises=not minimises)
    raise UnsupportedProblemError(
        f"HZMP needs costs that add up and are minimised, or of which the worst counts; those of "
        f"{name} do neither. Use RRTstar"
    )


def _bounds_count(source: Any, sources: Sources) -> bool | None:
    """For the least distance to a point's known scene: whether that to its bounds counts too.

    None for any other objective. One of the benchmark's says which it is by `measures_obstacles`.
    """
    if sources.validity is not None or sources.engine.positions is None:
        return None
    if getattr(source, "measures_obstacles", False):
        return False
    is_stock = type(source).__name__ == ompl_class(source) == "MaximizeMinClearanceObjective"
    return True if is_stock and type(sources.checker) is SceneChecker else None
