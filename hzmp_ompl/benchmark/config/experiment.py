"""An experiment as its config describes it: a context, planners, and the runs to make."""

import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from random import Random
from typing import Any, NamedTuple

from hzmp_ompl.benchmark.config.contexts import LONGEST_TIME, Context, build_context
from hzmp_ompl.benchmark.config.fields import Fields, quote
from hzmp_ompl.benchmark.config.files import Config, merge_patch
from hzmp_ompl.benchmark.config.planners import PlannerSpec, read_planners
from hzmp_ompl.benchmark.config.queries import GOAL_STATES, is_region, make_queries
from hzmp_ompl.errors import InputError
from hzmp_ompl.search.base import Query

MOST_RUNS = 1_000_000
MOST_SEED = 2**64
FINEST_FAIR_RESOLUTION = 1e-4  # one motion is then up to 10,000 calls of a Python checker
_SECTIONS = ("experiment", "context", "planner", "objective", "report", "statistics", "log")
_NOT_FOR_US = (  # PDT's own machinery, and what a finished experiment's config.json gains
    *("executable", "report", "name", "experimentDirectory", "results", "baseDirectory"),
    *(f"loadDefault{kind}Config" for kind in ("Context", "Planner", "Objective", "Report")),
    "validateProblemDefinitionsPlanner",
)


class RunRequest(NamedTuple):
    """One run to be made: a new planner answers the queries in turn, each within `max_time`."""

    spec: PlannerSpec
    number: int
    seed: int
    queries: tuple[Query, ...]
    max_time: float


@dataclass(frozen=True, eq=False)
class Experiment:
    """One context and the planners to compare on it.

    Attributes:
        config: The merged config, with this one context and the seed filled in.
        log_period: Seconds; improvements closer together than this are merged.
        hang_timeout: Seconds past its time limit after which a run counts as hung.
        validation_time: Seconds allowed for showing that a query has a path; 0 for no check.
        notes: Warnings about the config.
        key: Tells it from other experiments on a cluster.
    """

    config: Config
    context: Context
    planners: list[PlannerSpec]
    runs: int
    seed: int
    log_period: float
    hang_timeout: float
    validation_time: float
    regenerate_queries: bool
    notes: list[str]
    key: str = field(default_factory=secrets.token_hex)

    def queries(self, run: int) -> tuple[Query, ...]:
        """The queries that every planner answers in its run number `run`."""
        if run == 0 or not self.regenerate_queries or self.context.robot:
            return self.context.queries
        settings = Fields(self.config).definition("context", self.context.name)
        return make_queries(settings, self.context.scene, Random(f"{self.seed} queries {run}"))

    def requests(self, planners: list[PlannerSpec]) -> Iterator[RunRequest]:
        """The runs of these planners, round by round. Each round shuffles them."""
        for run in range(self.runs):
            random, queries = Random(f"{self.seed} run {run}"), self.queries(run)
            for spec in random.sample(planners, len(planners)):
                seed = random.randrange(1, 2**31)
                yield RunRequest(spec, run, seed, queries, self.context.max_time)


def read_experiments(config: Config, fallback_seed: int) -> list[Experiment]:
    """One experiment for each context of `config`. Raises `InputError` if that is wrong."""
    settings = Fields(config).section("experiment")
    seed = settings.integer("seed", fallback_seed, most=MOST_SEED)
    return [
        _experiment(merge_patch(config, {"experiment": {"context": name, "seed": seed}}))
        for name in settings.names("context")
    ]


def _experiment(config: Config) -> Experiment:
    top = Fields(config)
    settings = top.section("experiment")
    name, seed = settings.text("context"), settings.get("seed")
    definition = top.definition("context", name)
    context = build_context(name, definition, top, seed)
    planners, notes = read_planners(top, settings.names("planners"), context.dimension)
    validation_time = settings.positive("validateProblemDefinitionsDuration", 10, most=LONGEST_TIME)
    experiment = Experiment(
        config,
        context,
        planners,
        runs=settings.integer("numRuns", least=1, most=MOST_RUNS),
        seed=seed,
        log_period=1 / settings.positive("logFrequency", 10_000),
        hang_timeout=settings.positive("hangTimeout", 60, most=LONGEST_TIME),
        validation_time=validation_time * settings.flag("validateProblemDefinitions", False),
        regenerate_queries=settings.flag("regenerateQueries", False),
        notes=notes,
    )
    settings.ignore(*_NOT_FOR_US)
    unused = [top.place(key) for key in config if key not in _SECTIONS]
    notes += [f"{place} is not used" for place in unused + settings.unread() + definition.unread()]
    listers = ", ".join(spec.label for spec in planners if not spec.takes_regions)
    if listers and any(map(is_region, context.queries)):
        notes.append(f"{listers} cannot plan to a GoalSpace, and get {GOAL_STATES} states of it")
    if context.resolution < FINEST_FAIR_RESOLUTION and not all(p.has_geometry for p in planners):
        notes.append(
            f"collisionCheckResolution is {context.resolution:g}, which cripples planners behind "
            "a Python validity checker; use 1e-3 for a fair comparison (--resolution 1e-3)"
        )
    return experiment


def check_queries(context: Context, seconds: float) -> Iterator[str]:
    """Raise `InputError` for a blocked end or, given `seconds` a query, for a proof of no path.

    Yields a warning for each query that was neither solved nor proved infeasible in that time.
    """
    name = quote(context.name)
    queries = {f"query {k} of the context {name}": q for k, q in enumerate(context.queries)}
    is_free: Callable[..., Any] = context.scene.contains
    if context.has_car:
        from hzmp_ompl.free_space import FreeSpace

        is_free, seconds = FreeSpace(context.scene, robot=context.robot).is_free, 0
    elif context.robot:
        from hzmp_ompl.worlds.robot import RobotChecker

        is_free, seconds = RobotChecker(context.scene, context.robot).is_free, 0  # it has no proofs
    for place, query in queries.items():
        if not any(map(is_free, query.starts)):
            raise InputError(f"{place} has its start outside free space")
        if not is_region(query) and not any(map(is_free, query.goal_low)):
            raise InputError(f"{place} has its goal outside free space")
    if not seconds:
        return
    from hzmp_ompl.free_space import FreeSpace

    free_space = FreeSpace(context.scene)
    for place, query in queries.items():
        search, deadline = free_space.search(query), time.perf_counter() + seconds
        while search.path is None and not search.finished and time.perf_counter() < deadline:
            search.step()
        if search.infeasible:
            raise InputError(f"{place} has no path; try another experiment.seed")
        if search.path is None:
            yield f"{place} may have no path: none in {seconds:g} s"
