"""An experiment as its config describes it: a context, planners, and how often to run them."""

from dataclasses import dataclass
from random import Random

from hzmp_ompl.benchmark.config import Config, merge_patch
from hzmp_ompl.benchmark.contexts import LONGEST_TIME, Context, build_context
from hzmp_ompl.benchmark.planners import Entrant, read_entrants
from hzmp_ompl.benchmark.queries import GOAL_STATES, is_region, make_queries
from hzmp_ompl.benchmark.section import Section
from hzmp_ompl.search.base import Query

MOST_RUNS = 1_000_000
MOST_SEED = 2**64
FINEST_FAIR_RESOLUTION = 1e-4
_SECTIONS = ("experiment", "context", "planner", "objective", "report", "statistics", "log")
_NOT_FOR_US = (  # PDT's own machinery, and what a finished experiment's config.json gains
    *("executable", "report", "name", "experimentDirectory", "results", "baseDirectory"),
    *(f"loadDefault{kind}Config" for kind in ("Context", "Planner", "Objective", "Report")),
    "validateProblemDefinitionsPlanner",
)


@dataclass(frozen=True, eq=False)
class Experiment:
    """One context and the planners to compare on it.

    Attributes:
        config: The merged config, with this one context and the seed filled in.
        log_period: Seconds; improvements closer together than this are merged.
        hang_timeout: Seconds past its time limit after which a run counts as hung.
        validation_time: Seconds allowed for showing that a query has a path; 0 for no check.
        notes: Warnings about the config.
    """

    config: Config
    context: Context
    entrants: list[Entrant]
    runs: int
    seed: int
    log_period: float
    hang_timeout: float
    validation_time: float
    regenerate_queries: bool
    notes: list[str]

    def queries(self, run: int) -> tuple[Query, ...]:
        """Return the queries that every planner answers in its run number `run`."""
        if run == 0 or not self.regenerate_queries:
            return self.context.queries
        settings = Section(self.config).definition("context", self.context.name)
        return make_queries(settings, self.context.scene, Random(f"{self.seed} queries {run}"))


def read_experiments(config: Config, fallback_seed: int) -> list[Experiment]:
    """Return one experiment for each context that `config` asks for.

    Raises:
        InputError: The config is wrong, or asks for what HZ-MP cannot plan.
    """
    settings = Section(config).section("experiment")
    seed = settings.integer("seed", fallback_seed, most=MOST_SEED)
    return [
        _experiment(merge_patch(config, {"experiment": {"context": name, "seed": seed}}))
        for name in settings.names("context")
    ]


def _experiment(config: Config) -> Experiment:
    top = Section(config)
    settings = top.section("experiment")
    name, seed = settings.text("context"), settings.get("seed")
    definition = top.definition("context", name)
    context = build_context(name, definition, top, seed)
    entrants, notes = read_entrants(top, settings.names("planners"), context.scene.dimension)
    validation_time = settings.positive("validateProblemDefinitionsDuration", 10, most=LONGEST_TIME)
    experiment = Experiment(
        config,
        context,
        entrants,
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
    listers = ", ".join(entrant.label for entrant in entrants if not entrant.takes_regions)
    if listers and any(map(is_region, context.queries)):
        notes.append(
            f"{listers} cannot plan to a GoalSpace, and so get {GOAL_STATES} states of it instead"
        )
    has_peers = any(entrant.class_name != "HZMP" for entrant in entrants)
    if has_peers and context.resolution < FINEST_FAIR_RESOLUTION:
        notes.append(
            f"collisionCheckResolution is {context.resolution:g}, which cripples sampling planners "
            "behind a Python validity checker; use 1e-3 for a fair comparison (--resolution 1e-3)"
        )
    return experiment
