"""Is this path or motion free? Everything that is handed to a user has been asked here.

A `Validity` answers for one kind of world, from the scene's own shapes and not from its leaves.
`last_check` adds the ends and the limits.
"""

from typing import TYPE_CHECKING, cast

from hzmp_ompl.validity.base import Validity
from hzmp_ompl.validity.last_check import motion_fault, path_fault
from hzmp_ompl.validity.points import PointValidity
from hzmp_ompl.validity.worlds import WorldValidity

if TYPE_CHECKING:
    from hzmp_ompl.worlds.checker import CheckerWorld
    from hzmp_ompl.worlds.world import World

__all__ = [
    "PointValidity",
    "Validity",
    "WorldValidity",
    "motion_fault",
    "path_fault",
    "validity_of",
]


def validity_of(world: "World", finely: bool = False) -> WorldValidity:
    """That of a robot's world, or of a checker's, which may be sampled `finely`."""
    if world.measures:
        return WorldValidity(world)
    from hzmp_ompl.validity.checker import FINEST, CheckerValidity

    return CheckerValidity(cast("CheckerWorld", world), FINEST if finely else 1.0)
