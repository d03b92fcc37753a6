"""What is sent to a worker process, and what it says of itself."""

from dataclasses import dataclass

from hzmp_ompl.benchmark.contexts import Context
from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.search.base import Query


@dataclass(frozen=True, eq=False)
class Setup:
    """What all the runs of an experiment share. `key` tells it from other experiments."""

    key: str
    context: Context
    entrants: list[Entrant]
    log_period: float
    hang_timeout: float


@dataclass(frozen=True, eq=False)
class Trial:
    """One run to be made: a new planner answers the queries in turn, each within `max_time`."""

    entrant: Entrant
    index: int
    seed: int
    queries: tuple[Query, ...]
    max_time: float


@dataclass(frozen=True)
class Capabilities:
    """The planners that a worker's bindings have, warnings about the rest, and its versions."""

    available: list[str]
    notes: list[str]
    machine: dict[str, str]
