"""Keeping OMPL's path simplifier from cutting a solution into obstacles.

The simplifier takes any shortcut that is valid at the space's resolution. Our paths lie against
the obstacles, so all that it can gain is what that resolution overlooks. But it asks the
`SpaceInformation` of the *path*, not the problem's. So a solution is handed over with one of its
own, on the user's state space, whose motion validator is as strict as the planner.

One step, `findBetterGoal`, asks the problem's instead, and may so put a bad motion into the path.
The simplifier then checks the whole path; the validator notices, and the solution is replaced.
"""

import weakref
from collections.abc import Callable
from typing import Any

from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl.plugin.bindings import new_state, set_checker_function

Judge = Callable[[Any, Any, bool], bool]
"""Takes a motion's two states and the user's verdict on it, and gives the planner's."""

_ROUNDING = 1e-12  # of a length: what interpolating a path may change


class _StrictValidator(ob.MotionValidator):
    """The user's verdict on a motion and then, for as long as there is a planner, `judge`'s.

    Paths keep their validator and problems their paths, so it holds the planner's part weakly.
    """

    def __init__(self, own: Any, users: Any, judge: Judge) -> None:
        super().__init__(own)
        self._users = users
        self._judge = weakref.WeakMethod(judge)

    def checkMotion(self, first: Any, last: Any, last_valid: Any = None) -> bool:
        if last_valid is not None:
            return bool(self._users.checkMotion(first, last, last_valid))
        if self._users.equalStates(first, last):
            return bool(self._users.isValid(last))
        accepted = bool(self._users.checkMotion(first, last))
        judge = self._judge()
        return accepted if judge is None else judge(first, last, accepted)


def strict_space_information(si: Any, judge: Judge) -> Any:
    """One like `si`, in which a motion must also pass the method `judge`."""
    own = ob.SpaceInformation(si.getStateSpace())
    set_checker_function(own, si.isValid)
    own.setMotionValidator(_StrictValidator(own, si, judge))
    return own


def copy_into(si: Any, path: Any) -> Any:
    """A copy of a path that belongs to another `SpaceInformation`."""
    copy = og.PathGeometric(si)
    for index in range(path.getStateCount()):
        copy.append(path.getState(index))
    return copy


def lies_on(si: Any, path: Any, first: Any, last: Any) -> bool:
    """Whether a motion is a part of one of a path's own."""
    space, scratch = si.getStateSpace(), new_state(si)
    tolerance = _ROUNDING * space.getMaximumExtent()

    def is_between(a: Any, b: Any, length: float, state: Any) -> bool:
        gone = space.distance(a, state)
        if gone > length + tolerance:
            return False
        space.interpolate(a, b, min(gone / length, 1.0), scratch.raw)
        return bool(space.distance(scratch.raw, state) <= tolerance)

    for a, b in _motions(path):
        length = space.distance(a, b)
        if length > 0 and is_between(a, b, length, first) and is_between(a, b, length, last):
            return True
    return False


def is_shortcut(problem: Any, path: Any, original: Any) -> bool:
    """Whether a path is shorter than the original, and still leads from its start to the goal."""
    if not path.getStateCount() or path.length() >= original.length() * (1 - _ROUNDING):
        return False
    si = problem.getSpaceInformation()
    end, original_end = (each.getState(each.getStateCount() - 1) for each in (path, original))
    return bool(
        si.equalStates(path.getState(0), original.getState(0))
        and (goal := problem.getGoal()) is not None
        and (goal.isSatisfied(end) or si.equalStates(end, original_end))
    )


def has_motion(si: Any, path: Any, first: Any, last: Any) -> bool:
    """Whether two states follow each other in a path."""
    return any(si.equalStates(a, first) and si.equalStates(b, last) for a, b in _motions(path))


def _motions(path: Any) -> Any:
    return ((path.getState(k - 1), path.getState(k)) for k in range(1, path.getStateCount()))
