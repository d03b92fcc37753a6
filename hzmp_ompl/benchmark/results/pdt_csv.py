"""PDT's raw results: `raw/results_<query>.csv`, with a row of times and a row of costs a run."""

import math
from pathlib import Path

from hzmp_ompl.benchmark.config.fields import printable
from hzmp_ompl.benchmark.config.objectives import converted
from hzmp_ompl.benchmark.results.records import Conditions, Outcome, Results, write_text


def result_paths(folder: Path, queries: int) -> list[Path]:
    return [folder / "raw" / f"results_{query}.csv" for query in range(queries)]


def write_raw_results(results: Results) -> None:
    """Write the files. PDT wants as many runs of each planner, so all get the fewest."""
    conditions = results.conditions
    runs = [results.runs_of(spec) for spec in conditions.planners]
    (results.folder / "raw").mkdir(exist_ok=True)
    for query, path in enumerate(result_paths(results.folder, conditions.queries)):
        lines = [
            ", ".join([text_cell(run.planner), *map(repr, row)]) + "\n"
            for one_of_each in zip(*runs, strict=False)
            for run in one_of_each
            for row in zip(*_samples(run.outcomes[query], conditions), strict=True)
        ]
        write_text(path, "".join(lines))


def text_cell(name: str) -> str:
    """Return a name as one CSV cell that no spreadsheet takes for a formula."""
    cell = printable(name)
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;"') else cell


def _samples(outcome: Outcome, conditions: Conditions) -> list[tuple[float, float]]:
    """Return (time, cost) samples that reach `max_time`.

    PDT interpolates linearly, so the old cost is repeated just before each improvement.
    """
    samples = []
    before, best = 0.0, math.inf
    for time, cost in outcome.history:
        samples += [(max(time - conditions.log_period, (before + time) / 2), best), (time, cost)]
        before, best = time, cost
    end = max(conditions.max_time, outcome.time)
    if not samples:
        samples.append((min(conditions.log_period, end / 2), best))
    if samples[-1][0] < end:
        samples.append((end, best))
    return [(time, converted(conditions.objective, cost)) for time, cost in samples]
