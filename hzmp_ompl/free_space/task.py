"""What a query asks for, besides its ends."""

from typing import Any, NamedTuple


class Task(NamedTuple):
    """With no field set, it is the shortest free path. Its parts are hashable and never change.

    Attributes:
        keep: Constraints that hold along the whole path, as collision does.
        objective: What is minimised in place of length, or None.
        timing: The speed limit and the moving obstacles, or None for a path without times.
        resting: How deep held objects may lie in their supports, as they do at the query's ends.
    """

    keep: tuple[Any, ...] = ()
    objective: Any = None
    timing: Any = None
    resting: tuple[Any, ...] = ()


SHORTEST = Task()


def constraints_of(keep: Any) -> tuple[Any, ...]:
    """From a user's `keep`: None, a constraint, or a list of them."""
    if keep is None:
        return ()
    from hzmp_ompl.robot.constraints import as_constraints

    return as_constraints(keep)
