"""Run HZ-MP on PDT's 73 Euclidean default contexts, each within its own maxTime, build included.

A context is held against its optimum or, if random, against the best median of the peers at
resolution 1e-3. Without --full, no planner has more than half a second. Memory is the peak of this
process plus the most that the context's runs add. The exit status is 1 if a target is missed.
"""

import dataclasses
import json
import math
import statistics
import sys
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from measuring import SHARED, in_new_process, memory, parser_with_full, print_table, start_ompl

from hzmp_ompl.benchmark.config.contexts import context_names, load_context
from hzmp_ompl.benchmark.config.experiment import RunRequest
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import default_config
from hzmp_ompl.benchmark.config.planners import read_planners
from hzmp_ompl.benchmark.results.statistics import scores
from hzmp_ompl.benchmark.running.peers import is_bound
from hzmp_ompl.benchmark.running.single_run import Runner

PEERS = ["defaultInformedRRTstar", "defaultBITstar", "defaultAITstar", "defaultEITstar"]
RESOLUTION = 1e-3
TOLERANCE = 1e-4
MOST_MEGABYTES = 1024
TIE = 1e-6  # our paths keep a margin from obstacles, which a peer's need not
HEADINGS = (
    *("context", "limit [s]", "first path [ms]", "done [ms]", "cost", "proved"),
    *("memory [MB]", "held against", "excess", "verdict"),
)


def is_random(name):
    return default_config()["context"][name]["type"] in ("RandomRectangles", "MultiStartGoal")


def prepared(name, seed, planners):
    context = dataclasses.replace(load_context(name, seed), resolution=RESOLUTION)
    planners, _ = read_planners(Fields(default_config()), planners, context.scene.dimension)
    runner = Runner(context)
    runner.prepare(planners)
    return context, runner, list(filter(is_bound, planners))


def measure(name, seed, planners, runs, max_time):
    """Return the outcomes of each planner's runs, and the megabytes that they added."""
    before = memory()
    context, runner, planners = prepared(name, seed, planners)
    outcomes = {}
    for spec in planners:
        runner.run(RunRequest(spec, 0, 1, context.queries, 0.01))
        requests = (RunRequest(spec, i, i + 1, context.queries, max_time) for i in range(runs))
        outcomes[spec.label] = [runner.run(request).outcomes[0] for request in requests]
    return outcomes, memory() - before


def apart(*arguments):
    """Measure in a process of its own, so that its memory is that context's alone."""
    return in_new_process(measure, *arguments, method="fork")


def best_peer(name, seed, runs, max_time):
    """Return the lowest median and its planner. A path that collides is no path."""
    medians = []
    for label, outcomes in apart(name, seed, PEERS, runs, max_time)[0].items():
        costs = scores(outcomes, max_time).final_cost
        valid = [math.inf if o.collides else c for o, c in zip(outcomes, costs, strict=True)]
        medians.append((statistics.median(valid), label))
    return min(medians)


def judge(name, seed, optimum, options):
    """Return the cells of a context's row, from its first path on. Costs are the worst run's."""
    max_time = min(load_context(name, seed).max_time, options.most_seconds)
    by_label, added = apart(name, seed, ["defaultHZMP"], options.runs, max_time)
    (outcomes,), peak = by_label.values(), memory() + added
    scored = scores(outcomes, max_time)
    cost, done = scored.final_cost.max(), statistics.median(o.time for o in outcomes)
    infeasible = all(o.status == "infeasible" and o.time <= max_time for o in outcomes)
    misses = {
        "unsolved": cost == math.inf and not (infeasible and is_random(name)),
        "collides": any(o.collides for o in outcomes),
        "memory": peak >= MOST_MEGABYTES,
    }
    against = excess = ""
    if optimum is not None:
        against, excess = f"optimum {optimum:.6f}", f"{cost - optimum:+.1e}"
        misses["off the optimum"] = abs(cost - optimum) > TOLERANCE
    elif is_random(name):
        median, label = best_peer(name, seed, options.peer_runs, max_time)
        against = f"{label} {median:.6f}" if median < math.inf else "no peer solves it"
        excess = f"{cost - median:+.1e}" if median < math.inf else ""
        misses["above a peer"] = cost > median + TIE
    proved = infeasible or all(o.columns["optimal BOOLEAN"] for o in outcomes)
    return [
        f"{max_time:g}",
        "" if infeasible else f"{1000 * statistics.median(scored.first_time):.1f}",
        f"{1000 * done:.1f}",
        "infeasible" if infeasible else f"{cost:.6f}",
        "yes" if proved else "no",
        f"{peak:.0f}",
        against,
        excess,
        ", ".join(what for what, missed in misses.items() if missed) or "ok",
    ]


def main():
    parser = parser_with_full(__doc__, "each context's own maxTime, more runs and three seeds")
    parser.add_argument("--optima", type=Path, default=SHARED / "pdt/optima.json")
    parser.add_argument("--match", default="", help="only the contexts with this in their name")
    parser.add_argument("--seeds", type=int, nargs="+", help="of the random contexts")
    options = parser.parse_args()
    terms = (3, 7, math.inf, [0, 1, 2]) if options.full else (1, 1, 0.5, [1])
    options.runs, options.peer_runs, options.most_seconds, seeds = terms
    seeds = options.seeds or seeds
    optima = json.loads(options.optima.read_text()) if options.optima.exists() else {}
    names = [n for n in context_names() if n.startswith("default") and options.match in n]
    start_ompl()
    for name in names:  # compile here, once, and not in every process
        prepared(name, 0, ["defaultHZMP"])
    missed = set()

    def row(name, seed):
        try:
            cells = judge(name, seed, optima.get(name), options)
        except BrokenProcessPool:
            cells = [""] * (len(HEADINGS) - 2) + ["crashed"]
        if cells[-1] != "ok":
            missed.add(name)
        return [name.removeprefix("default") + f", seed {seed}" * is_random(name), *cells]

    rows = (row(name, seed) for name in names for seed in (seeds if is_random(name) else [0]))
    print_table(", ".join(HEADINGS), rows)
    met, compared = len(names) - len(missed), sum(name in optima for name in names)
    print(f"{met} of {len(names)} contexts meet their target; {compared} have a known optimum.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
