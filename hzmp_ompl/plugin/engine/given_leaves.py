"""The leaves of a user's own `FreeSpace`, where that does not fit OMPL's space as it is."""

import warnings
from typing import Any

import numpy as np

from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves
from hzmp_ompl.worlds.metric import KIND, REAL


def carry_leaves(given: FreeSpace, target: FreeSpace) -> None:
    """Copy a user's leaves to the same free space with other bounds or another distance.

    A leaf is cut to the bounds, or left out if its spine leaves them. `clear` keeps the copies.
    """
    if not (grows_leaves(given) and grows_leaves(target)):
        return
    given_model: Any = given._model
    target_model: Any = target._model
    world = target.world()
    is_bounded = world.metric.table[:, KIND] == REAL
    low = np.where(is_bounded, world.metric.low, -np.inf)
    high = np.where(is_bounded, world.metric.high, np.inf)
    leaves = [
        leaf._replace(box=leaf.box.clip(low, high))
        for leaf in given_model.roadmap.contents()[0]
        if ((low <= leaf.spine) & (leaf.spine <= high)).all()
    ]
    target_model.roadmap.add(world, leaves, prepared=True)


def warn_of_unused_leaves(given: FreeSpace, cause: str) -> None:
    """If any were prepared, since the user then counts on them."""
    model: Any = given._model
    if grows_leaves(given) and model.roadmap.prepared:
        warnings.warn(f"the prepared leaves are not used, since {cause}", stacklevel=3)
