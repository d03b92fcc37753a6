"""One run of one planner, timed as PDT does it, in this process."""

import dataclasses
import platform
import time
from importlib import metadata
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from ompl import base as ob
from ompl import util as ou

import hzmp_ompl
from hzmp_ompl.benchmark import peers
from hzmp_ompl.benchmark.checker import peer_checker
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.config import default_config
from hzmp_ompl.benchmark.contexts import Context
from hzmp_ompl.benchmark.ompl_log import planner_columns
from hzmp_ompl.benchmark.planners import Entrant, read_entrants
from hzmp_ompl.benchmark.queries import is_region, with_goal_states
from hzmp_ompl.benchmark.records import Outcome, Run
from hzmp_ompl.benchmark.section import Section, printable, quote
from hzmp_ompl.benchmark.trials import Capabilities, Setup, Trial
from hzmp_ompl.errors import HZMPError, InputError
from hzmp_ompl.formats.text import naming
from hzmp_ompl.plugin.checker import SceneChecker
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query, path_length

_FAILURES = ("infeasible", "invalid_start", "invalid_goal")
_ROUNDING = 1e-5  # some planners give their cost as text, with six digits


class Arena:
    """A context in which planners are run. Making one silences OMPL's messages."""

    def __init__(self, context: Context, log_period: float = 1e-4) -> None:
        ou.setLogLevel(ou.LogLevel.LOG_NONE)
        self._context, self._log_period = context, log_period
        self._checker = peer_checker(context.scene)

    def run(self, trial: Trial) -> Run:
        """Let a new planner answer the queries. Making and setting it up count toward the first."""
        entrant = trial.entrant
        ou.RNG.setSeed(trial.seed)
        setup = self._setup(entrant)
        outcomes: list[Outcome] = []
        for query in trial.queries:
            if is_region(query) and not entrant.takes_regions:
                query = with_goal_states(query, self._context.scene, Random(trial.seed))
            peers.set_query(setup, query)
            problem = setup.getProblemDefinition().clone()  # EIRM* takes starts only from a new one
            began = time.perf_counter()
            if not outcomes:
                planner = _make(entrant, setup.getSpaceInformation(), trial.seed)
            peers.hand_over(planner, problem, len(query.goal_low), is_new=not outcomes)
            solve = self._solve_own if entrant.class_name == "HZMP" else self._solve_peer
            outcome = solve(planner, problem, entrant, began, trial.max_time)
            outcomes.append(self._judged(outcome, query))
        return Run(entrant.name, trial.index, outcomes)

    def prepare(self, entrants: list[Entrant]) -> None:
        """Compile what HZ-MP will need. Raises `InputError` if it refuses its options."""
        for entrant in entrants:
            if entrant.class_name == "HZMP":
                setup = self._setup(entrant)
                with naming(f"planner {quote(entrant.name)}"):
                    _make(entrant, setup.getSpaceInformation(), 1)

    def _setup(self, entrant: Entrant) -> Any:
        context = self._context
        setup = peers.peer_setup(context.scene, context.resolution, self._checker)
        setup.getOptimizationObjective().setCostThreshold(ob.Cost(context.solved_cost))
        if entrant.class_name == "HZMP":
            si = setup.getSpaceInformation()
            # A copy of the scene, so that nothing that it has cached is a head start.
            setup.setStateValidityChecker(SceneChecker(si, context.scene.replace()))
            si.setup()
        return setup

    def _solve_own(
        self, planner: Any, problem: Any, entrant: Entrant, began: float, seconds: float
    ) -> Outcome:
        before = time.perf_counter() - began
        planner.solve(max(0.0, seconds - before))
        elapsed, result = time.perf_counter() - began, planner.result
        history = [(before + moment, cost) for moment, cost in result.history]
        columns = planner_columns(planner)
        return Outcome(
            str(result.status), elapsed, history, result.waypoints.tolist(), False, columns
        )

    def _solve_peer(
        self, planner: Any, problem: Any, entrant: Entrant, began: float, seconds: float
    ) -> Outcome:
        status, history = peers.solve_peer(
            planner, problem, entrant.anytime, began, seconds, self._log_period
        )
        elapsed = time.perf_counter() - began
        if not problem.hasExactSolution():
            code = status.getStatus()
            named = (s for s in _FAILURES if code == getattr(ob.PlannerStatus, s.upper()))
            return Outcome(next(named, "timeout"), elapsed)
        path, axes = problem.getSolutionPath(), range(self._context.scene.dimension)
        states = map(path.getState, range(path.getStateCount()))
        waypoints = [[state[axis] for axis in axes] for state in states]
        history = _ending_with(history, elapsed, path_length(np.array(waypoints)))
        return Outcome("solved", elapsed, history, waypoints)

    def _judged(self, outcome: Outcome, query: Query) -> Outcome:
        if not outcome.waypoints:
            return outcome
        scene, waypoints = self._context.scene, np.array(outcome.waypoints)
        at_start = (np.abs(query.starts - waypoints[0]) <= scene.margin).all(axis=1)
        gaps = np.maximum(query.goal_low - waypoints[-1], waypoints[-1] - query.goal_high)
        if not (at_start.any() and (gaps <= scene.margin).all(axis=1).any()):
            raise HZMPError("its path does not lead from a start to a goal")
        return dataclasses.replace(outcome, collides=collides(scene, waypoints))


def run_once(
    scene: Scene,
    planner: str,
    seconds: float,
    *,
    resolution: float = 1e-3,
    first_path: bool = False,
    seed: int = 1,
) -> Outcome:
    """Run a planner of planners/, such as "defaultEITstar", from the scene's start to its goal.

    `first_path` stops it at its first solution. The first run in a process is slower than the rest.
    """
    if scene.start is None or scene.goal is None:
        raise InputError("the scene needs a start and a goal")
    (entrant,), _ = read_entrants(Section(default_config()), [planner], scene.dimension)
    if not peers.is_bound(entrant):
        raise InputError(_lacking(entrant))
    goals = np.array([scene.goal])
    queries = (Query(np.array([scene.start]), goals, goals),)
    context = Context("", scene, queries, seconds, resolution, 1e300 if first_path else 0.0)
    return Arena(context).run(Trial(entrant, 0, max(seed, 1), queries, seconds)).outcomes[0]


def capabilities(setup: Setup) -> Capabilities:
    """Return what this process can run of an experiment, and with which versions."""
    notes = []
    for entrant in setup.entrants:
        if not peers.is_bound(entrant):
            notes.append(f"skipped: {_lacking(entrant)}")
        elif entrant.class_name != "HZMP" and (lacking := peers.unbound_setters(entrant)):
            notes.append(f"{quote(entrant.name)}: these OMPL bindings lack {', '.join(lacking)}")
    machine = {
        "ompl": metadata.version("ompl"),
        "hzmp-ompl": hzmp_ompl.__version__,
        "python": platform.python_version(),
        "host": platform.node(),
        "cpu": _processor(),
    }
    return Capabilities([e.name for e in setup.entrants if peers.is_bound(e)], notes, machine)


def _lacking(entrant: Entrant) -> str:
    return (
        f"{quote(entrant.name)} needs {entrant.class_name}, which OMPL {metadata.version('ompl')} "
        "does not bind; pip install ompl==1.7.0 to get it"
    )


def _make(entrant: Entrant, si: Any, seed: int) -> Any:
    if entrant.class_name != "HZMP":
        return peers.make_peer(entrant, si)
    return hzmp_ompl.HZMP(si, seed=seed, **entrant.settings)


def _ending_with(history: peers.History, elapsed: float, length: float) -> peers.History:
    """Return the history with the true length of the final path as its last cost."""
    longer = [(moment, cost) for moment, cost in history if cost > length * (1 + _ROUNDING)]
    reached = history[len(longer)][0] if len(longer) < len(history) else elapsed
    return [*longer, (reached, length)]


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text(errors="replace").splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            return printable(line.partition(":")[2].strip())
    return platform.processor() or platform.machine()
