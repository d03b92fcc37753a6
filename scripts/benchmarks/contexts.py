"""Run HZ-MP on PDT's 73 Euclidean default contexts, each within its own maxTime, build included.

    python scripts/benchmarks/contexts.py [OPTIMA.json] [--quick] [--match TEXT] [--seeds N...]

OPTIMA.json maps the name of a context to its shortest length. A random context is held against
the best median of the peers instead, at resolution 1e-3, in the world of each seed. Memory is
the peak of this process, compiling included, plus the most that the context's runs add. The exit
status is 1 if any context misses its target.
"""

import argparse
import dataclasses
import json
import math
import multiprocessing
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from hzmp_ompl import exit_cleanly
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
    *("context", "maxTime [s]", "first path [ms]", "done [ms]", "cost", "proved"),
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


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(name, seed, planners, runs):
    """Return the outcomes of each planner's runs, and the megabytes that they added."""
    before = peak_megabytes()
    context, runner, planners = prepared(name, seed, planners)
    outcomes = {}
    for spec in planners:
        runner.run(RunRequest(spec, 0, 1, context.queries, 0.01))
        requests = (
            RunRequest(spec, i, i + 1, context.queries, context.max_time) for i in range(runs)
        )
        outcomes[spec.label] = [runner.run(request).outcomes[0] for request in requests]
    return outcomes, peak_megabytes() - before


def apart(*arguments):
    """Measure in a process of its own, so that its memory is that context's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(measure, *arguments).result()


def best_peer(name, seed, runs, max_time):
    """Return the lowest median and its planner. A path that collides is no path."""
    medians = []
    for label, outcomes in apart(name, seed, PEERS, runs)[0].items():
        costs = scores(outcomes, max_time).final_cost
        valid = [math.inf if o.collides else c for o, c in zip(outcomes, costs, strict=True)]
        medians.append((statistics.median(valid), label))
    return min(medians)


def judge(name, seed, optimum, options):
    """Return the cells of a context's row, from its first path on. Costs are the worst run's."""
    max_time = load_context(name, seed).max_time
    by_label, added = apart(name, seed, ["defaultHZMP"], options.runs)
    (outcomes,), memory = by_label.values(), peak_megabytes() + added
    scored = scores(outcomes, max_time)
    cost, done = scored.final_cost.max(), statistics.median(o.time for o in outcomes)
    infeasible = all(o.status == "infeasible" and o.time <= max_time for o in outcomes)
    misses = {
        "unsolved": cost == math.inf and not (infeasible and is_random(name)),
        "collides": any(o.collides for o in outcomes),
        "memory": memory >= MOST_MEGABYTES,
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
        f"{memory:.0f}",
        against,
        excess,
        ", ".join(what for what, missed in misses.items() if missed) or "ok",
    ]


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("optima", nargs="?", type=Path, help="a JSON file of shortest lengths")
    parser.add_argument("--quick", action="store_true", help="2-D and 8-D only, with few runs")
    parser.add_argument("--match", default="", help="only the contexts with this in their name")
    parser.add_argument("--seeds", type=int, nargs="+", help="of the random contexts")
    options = parser.parse_args()
    options.runs, options.peer_runs = (1, 3) if options.quick else (3, 7)
    options.seeds = options.seeds or ([1] if options.quick else [0, 1, 2])
    return options


def main():
    options = parse_options()
    optima = json.loads(options.optima.read_text()) if options.optima else {}
    names = [n for n in context_names() if n.startswith("default") and options.match in n]
    if options.quick:
        names = [name for name in names if load_context(name).scene.dimension in (2, 8)]
    for name in names:  # compile here, once, and not in every process
        prepared(name, 0, ["defaultHZMP"])
    print(f"| {' | '.join(HEADINGS)} |\n|{'---|' * len(HEADINGS)}", flush=True)
    missed = set()
    for name in names:
        for seed in options.seeds if is_random(name) else [0]:
            try:
                cells = judge(name, seed, optima.get(name), options)
            except BrokenProcessPool:
                cells = [""] * (len(HEADINGS) - 2) + ["crashed"]
            if cells[-1] != "ok":
                missed.add(name)
            label = name.removeprefix("default") + (f", seed {seed}" if is_random(name) else "")
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
    met = len(names) - len(missed)
    compared = sum(name in optima for name in names)
    print(f"\n{met} of {len(names)} contexts meet their target; {compared} have a known optimum.")
    return 1 if missed else 0


if __name__ == "__main__":
    exit_cleanly()
    sys.exit(main())
