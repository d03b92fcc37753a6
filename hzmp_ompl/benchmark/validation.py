"""Make sure that a context's queries are worth running."""

import time

from hzmp_ompl.benchmark.contexts import Context
from hzmp_ompl.benchmark.queries import is_region
from hzmp_ompl.benchmark.section import quote
from hzmp_ompl.errors import InputError


def validate(context: Context, seconds: float) -> list[str]:
    """Check that starts and goal states are free and, given `seconds` a query, that paths exist.

    Returns:
        A warning for each query that was neither solved nor proved infeasible in that time.

    Raises:
        InputError: A query has no free start, no free goal state, or provably no path.
    """
    for index, query in enumerate(context.queries):
        if not any(map(context.scene.contains, query.starts)):
            raise InputError(f"{_place(context, index)} has its start outside free space")
        if not is_region(query) and not any(map(context.scene.contains, query.goal_low)):
            raise InputError(f"{_place(context, index)} has its goal outside free space")
    return _look_for_paths(context, seconds) if seconds else []


def _look_for_paths(context: Context, seconds: float) -> list[str]:
    from hzmp_ompl.free_space import FreeSpace

    free_space = FreeSpace(context.scene)
    notes = []
    for index, query in enumerate(context.queries):
        search = free_space.search(query)
        deadline = time.perf_counter() + seconds
        while search.path is None and not search.finished and time.perf_counter() < deadline:
            search.step()
        if search.infeasible:
            raise InputError(f"{_place(context, index)} has no path; try another experiment.seed")
        if search.path is None:
            notes.append(f"{_place(context, index)} may have no path: none in {seconds:g} s")
    return notes


def _place(context: Context, index: int) -> str:
    return f"query {index} of the context {quote(context.name)}"
