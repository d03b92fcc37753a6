"""`hzmp benchmark` and `hzmp report`."""

import argparse
import contextlib
import shlex
import sys
from pathlib import Path
from typing import Any

from hzmp_ompl.cli.parsing import Parser

MOST_JOBS = 1024
_INTERRUPTED = 130


def benchmark(arguments: list[str]) -> int:
    """Run the experiments of a config, write their outputs, and return the exit status."""
    options = _options(arguments)
    from hzmp_ompl.benchmark.report.terminal import ProgressBar
    from hzmp_ompl.benchmark.results.folders import default_folder, has_results
    from hzmp_ompl.benchmark.running.experiments import run_benchmark

    config = _config(options)
    folder = options.output or default_folder(config, options.resume)
    how = {"jobs": options.jobs, "scheduler": options.scheduler, "resume": options.resume}
    bar = ProgressBar()
    try:
        with contextlib.closing(bar):
            run_benchmark(config, folder, bar, **how)
    except KeyboardInterrupt:
        if not (bar.begun and has_results(folder)):
            raise
        again = shlex.join(["hzmp", "benchmark", *arguments])
        again += "" if options.output else f" --output {shlex.quote(str(folder))}"
        again += "" if options.resume else " --resume"
        print(f"hzmp: interrupted; finished runs are kept. To go on: {again}", file=sys.stderr)
        _write_and_show(folder)
        return _INTERRUPTED
    _write_and_show(folder)
    return 0


def report(arguments: list[str]) -> int:
    """Write the outputs of a benchmark again, from its recorded runs."""
    parser = Parser("hzmp report", "Write a benchmark's report and other outputs again.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder of hzmp benchmark")
    _write_and_show(parser.parse_args(arguments).folder)
    return 0


def _write_and_show(folder: Path) -> None:
    from hzmp_ompl.benchmark.report.outputs import REPORT_FILE, write_outputs
    from hzmp_ompl.benchmark.report.terminal import print_summary

    for results in write_outputs(folder):
        print_summary(results)
    print(f"Report: {folder / REPORT_FILE}")


def _options(arguments: list[str]) -> argparse.Namespace:
    parser = Parser(
        "hzmp benchmark",
        "Compare planners as a PDT config describes, and write the results and a report.",
        "Exit status: 0 all runs were made, 2 bad input, 130 interrupted.",
    )
    parser.usage = "hzmp benchmark CONFIG [--context NAME ...] [--planners NAME ...] [options]"
    parser.add_argument(
        "config",
        metavar="CONFIG",
        help="a PDT config file, or one of: quick, paper_table, narrow_passages, dimensions, arm",
    )
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add = parser.add_argument_group("in place of the config's values").add_argument
    add("--context", **names, help="one context, or several for a sweep (see hzmp plan --list)")
    add("--planners", **names, help="such as defaultBITstar defaultHZMP")
    add("--runs", type=int, metavar="N", help="of each planner (numRuns)")
    add("--time", type=float, metavar="SECONDS", help="for each query (maxTime)")
    add("--resolution", type=float, metavar="FRACTION", help="(collisionCheckResolution)")
    add("--seed", type=int, metavar="N", help="of random worlds, queries and runs")

    add = parser.add_argument_group("running").add_argument
    add("--output", type=Path, metavar="DIR", help="(default: a new folder in benchmarks/)")
    add("--resume", action="store_true", help="make only the runs that the folder lacks")
    add("--jobs", type=int, default=1, metavar="N", help="worker processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    options = parser.parse_args(arguments)
    if not 1 <= options.jobs <= MOST_JOBS:
        parser.error(f"--jobs must be from 1 to {MOST_JOBS}, not {options.jobs}")
    if options.scheduler is not None and not options.scheduler.strip():
        parser.error("--scheduler needs an address")
    if options.scheduler and options.jobs > 1:
        parser.error("--jobs and --scheduler exclude each other: a cluster has its own workers")
    return options


def _config(options: argparse.Namespace) -> dict[str, Any]:
    from hzmp_ompl.benchmark.config.files import read_config, with_overrides

    config = read_config(options.config)
    experiment = {
        "context": _names(options.context, config.get("context")),
        "planners": _names(options.planners, config.get("planner")),
        "numRuns": options.runs,
        "seed": options.seed,
    }
    context = {"maxTime": options.time, "collisionCheckResolution": options.resolution}
    return with_overrides(config, experiment, context)


def _names(words: list[str] | None, defined: object) -> list[str] | None:
    """Split at commas, except in a name that the config defines."""
    if words is None:
        return None
    known = defined if isinstance(defined, dict) else {}
    groups = ([word] if word in known else map(str.strip, word.split(",")) for word in words)
    return [name for group in groups for name in group if name]
