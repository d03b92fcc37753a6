"""What the user has chosen for a planner, and the setters that scripts call on one."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.preference import Preference

CHECK_FACTOR = 4
"""Checks of a motion for each that the resolution asks for, as in OMPL's strict benchmark test."""

GOAL_BIAS = 0.05
"""The default of OMPL's planners."""

_OPTION = re.compile(r"(set|get|enable|track)[A-Z]")


@dataclass
class Settings:
    """The arguments and setters of `HZMP`, checked. An engine reads them as a search begins.

    Attributes:
        variant: `variant` and its options, as `FreeSpace.search` takes them.
        range: The longest edge of a tree and of a path, by OMPL's distance; 0 for any.
    """

    scene: Any = None
    variant: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    converged_after: float | None = None
    preparing_time: float | None = None
    around: Any = None
    approximate: bool = False
    probe_budget: int | None = None
    check_factor: int = CHECK_FACTOR
    batch_checker: Callable[[Floats], Any] | None = None
    preference: Preference | None = None
    range: float = 0.0
    goal_bias: float = GOAL_BIAS
    intermediate_states: bool = False

    def given_options(self) -> list[str]:
        """The names of those arguments that were given, and that not every state space serves."""
        is_given = {
            "scene": self.scene is not None,
            "variant": self.variant.get("variant", "default") != "default",
            "probe_budget": bool(self.probe_budget),
            "prepare": self.preparing_time is not None,
            "approximate": self.approximate,
            "batch_checker": self.batch_checker is not None,
            "prefer_clearance or costs": self.preference is not None,
        }
        return [name for name, given in is_given.items() if given]


def as_flag(value: Any, name: str) -> bool:
    """Any text would count as true, "no" and "false" too."""
    if value is not None and not isinstance(value, int | np.bool_ | np.integer):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


class UnknownSetterError(InputError, AttributeError):
    """A script has called an option of another planner."""


class PlannerWithSetters(ob.Planner):
    """The options that most of OMPL's planners share. A change begins a new search."""

    _settings: Settings

    def setRange(self, distance: float) -> None:
        """The longest motion of a path, and the longest edge of a tree; 0 for any."""
        unlimited = isinstance(distance, float) and distance == math.inf
        self._settings.range = 0.0 if unlimited else as_length(distance, "the range")

    def getRange(self) -> float:
        return self._settings.range

    def setGoalBias(self, goalBias: float) -> None:
        """The fraction of a tree's samples that are goal states."""
        if (bias := as_length(goalBias, "the goal bias")) > 1:
            raise InputError(f"the goal bias must be at most 1, not {bias:g}")
        self._settings.goal_bias = bias

    def getGoalBias(self) -> float:
        return self._settings.goal_bias

    def setIntermediateStates(self, addIntermediateStates: bool) -> None:
        """Whether a path has a state at every step of the checking resolution."""
        self._settings.intermediate_states = as_flag(addIntermediateStates, "addIntermediateStates")

    def getIntermediateStates(self) -> bool:
        return self._settings.intermediate_states

    if not TYPE_CHECKING:  # which would take every name for an attribute

        def __getattr__(self, name: str) -> Any:
            if _OPTION.match(name):
                raise UnknownSetterError(
                    f"HZMP has no {name}, which is an option of another planner; drop the line"
                )
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
