"""The setters that scripts call on a planner."""

import re
from typing import TYPE_CHECKING, Any

from ompl import base as ob

from hzmp_ompl.arrays import as_length
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin.settings import Settings

_OPTION = re.compile(r"(set|get|enable|track)[A-Z]")


class UnknownSetterError(InputError, AttributeError):
    """A script has called an option of another planner."""


class PlannerWithSetters(ob.Planner):
    """The options that most of OMPL's planners share. A change begins a new search."""

    _settings: Settings

    def setRange(self, distance: float) -> None:
        """The longest motion of a path, and the longest edge of a tree; 0 for any."""
        unlimited = distance == float("inf")
        self._settings.range = 0.0 if unlimited else as_length(distance, "the range")

    def getRange(self) -> float:
        return self._settings.range

    def setGoalBias(self, goalBias: float) -> None:
        """The share of a tree's samples that are goal states."""
        if (bias := as_length(goalBias, "the goal bias")) > 1:
            raise InputError(f"the goal bias must be at most 1, not {bias:g}")
        self._settings.goal_bias = bias

    def getGoalBias(self) -> float:
        return self._settings.goal_bias

    def setIntermediateStates(self, addIntermediateStates: bool) -> None:
        """Whether a path has a state at every step of the checking resolution."""
        self._settings.intermediate_states = bool(addIntermediateStates)

    def getIntermediateStates(self) -> bool:
        return self._settings.intermediate_states

    if not TYPE_CHECKING:  # which would take every name for an attribute

        def __getattr__(self, name: str) -> Any:
            if _OPTION.match(name):
                raise UnknownSetterError(
                    f"HZMP has no {name}, which is an option of another planner; drop the line"
                )
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
