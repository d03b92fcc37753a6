"""What the user has chosen for a planner."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hzmp_ompl.arrays import Floats

CHECK_FACTOR = 4
"""Checks of a motion for each that the resolution asks for, as in OMPL's strict benchmark test."""

GOAL_BIAS = 0.05
"""The default of OMPL's planners."""


@dataclass
class Settings:
    """The arguments and setters of `HZMP`, checked. An engine reads them as a search begins.

    Attributes:
        variant: `variant` and its options, as `FreeSpace.search` takes them.
        range: The longest edge of a tree and of a path, by OMPL's distance; 0 for any.
    """

    variant: dict[str, Any] = field(default_factory=dict)
    probe_budget: int | None = None
    check_factor: int = CHECK_FACTOR
    batch_checker: Callable[[Floats], Any] | None = None
    range: float = 0.0
    goal_bias: float = GOAL_BIAS
    intermediate_states: bool = False
