"""What `plan` minimises in place of length."""

from typing import Any, NamedTuple

from hzmp_ompl.arrays import as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.cost_map import CostMap


class Preference(NamedTuple):
    """A metre at the distance d from obstacles costs ``1 + weight * max(0, 1 - d / clearance)²``.

    That is multiplied by the factor of `costs`, if there are any. Without a penalty, the clearance
    and the weight are 0.
    """

    clearance: float
    weight: float
    costs: CostMap | None


def preference_of(prefer_clearance: Any, clearance_weight: Any, costs: Any) -> Preference | None:
    """That of `plan`'s arguments, or None if they ask for the shortest path."""
    weight = as_length(clearance_weight, "clearance_weight")
    clearance = 0.0 if prefer_clearance is None else as_length(prefer_clearance, "prefer_clearance")
    if costs is not None and not isinstance(costs, CostMap):
        raise InputError(
            f"costs must be a CostMap, not {brief(costs)}; make one with "
            "CostMap(array, resolution, origin), or read a file with load_costs"
        )
    if clearance and weight:
        return Preference(clearance, weight, costs)
    return None if costs is None else Preference(0.0, 0.0, costs)
