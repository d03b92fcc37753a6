"""The check that stands before any path is registered."""

from collections.abc import Generator
from typing import Any, NamedTuple

from hzmp_ompl.arrays import format_point
from hzmp_ompl.plugin.bindings import new_state
from hzmp_ompl.plugin.engine.validity import Validity
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.states import Coordinates, Point


class Fault(NamedTuple):
    """What is wrong. If `of_checker`, the text follows the words "the checker"."""

    text: str
    of_checker: bool = True


Check = Generator[None, None, Fault | None]
"""Yields after each call of the checker."""


def last_check(
    path: Any,
    coordinates: Coordinates,
    starts: list[Point],
    goal: Goal | None,
    validity: Validity | None,
    factor: int,
) -> Check:
    """Whether a path begins at a start, satisfies the goal, keeps in bounds and is valid now.

    Args:
        goal: None for an approximate solution.
        validity: None if the motions are known to be valid: by a scene that is the checker's own,
            or by the engine's check of them in this very `solve`.
        factor: Checks, for each that the space's resolution asks for.
    """
    count = path.getStateCount()
    if not count or coordinates.read(path.getState(0)) not in starts:
        return Fault("does not begin at a start", False)
    if goal is not None and not goal.is_satisfied(path.getState(count - 1)):
        return Fault("does not end in the goal", False)
    for index in range(1, count):
        first, last = path.getState(index - 1), path.getState(index)
        if not coordinates.space.satisfiesBounds(last):
            return Fault("leaves the bounds", False)
        if validity is not None:
            fault = yield from motion_check(first, last, coordinates, validity, factor)
            if fault is not None:
                return fault
    return None


def motion_check(
    first: Any, last: Any, coordinates: Coordinates, validity: Validity, factor: int
) -> Check:
    """Whether the user's checker and motion validator accept the motion from a valid state."""
    space, scratch = coordinates.space, new_state(coordinates.si)
    parts = factor * max(space.validSegmentCount(first, last), 1)
    for k in range(1, parts + 1):
        space.interpolate(first, last, k / parts, scratch.raw)
        state = last if k == parts else scratch.raw
        if not validity.accepts(state):
            return Fault(f"rejects {format_point(coordinates.read(state))}")
        yield
    if not validity.allows_states(first, last):
        return Fault(f"rejects the motion to {format_point(coordinates.read(last))}")
    return None


def verdict(check: Check) -> Fault | None:
    """Run a check without a pause."""
    while True:
        try:
            next(check)
        except StopIteration as end:
            return end.value
