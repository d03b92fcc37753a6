"""What a benchmark shows in the terminal: warnings, a progress bar, and a closing table."""

import functools

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hzmp_ompl.benchmark.config.fields import printable
from hzmp_ompl.benchmark.report.page import (
    by_what_was_given,
    figure_text,
    findings,
    starvation,
    table_rows,
)
from hzmp_ompl.benchmark.results.records import Conditions, Results, Run

_console = functools.partial(Console, markup=False, emoji=False, highlight=False)  # names stay text


class ProgressBar:
    """Shows a bar for each experiment on standard error, until it is closed."""

    def __init__(self) -> None:
        self.begun = False
        self._warned: set[str] = set()
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=_console(stderr=True),
            refresh_per_second=2,  # drawing takes a core from the runs
        )

    def close(self) -> None:
        if self.begun:
            self._bars.stop()

    def warn(self, note: str) -> None:
        if note not in self._warned:
            self._warned.add(note)
            self._bars.console.print(f"warning: {printable(note)}", soft_wrap=True)

    def begin(self, conditions: Conditions, done: int) -> None:
        for note in conditions.notes:
            self.warn(note)
        total = conditions.runs * len(conditions.planners)
        self.begun = True
        self._bars.start()
        self._bars.add_task(printable(conditions.context), completed=done, total=total)

    def finish(self, run: Run) -> None:
        self._bars.advance(self._bars.task_ids[-1])
        if run.outcomes[0].status == "crash":
            self.warn(f"a run of {run.planner} crashed: {run.outcomes[0].message}")


def print_summary(results: Results) -> None:
    """Print the medians of an experiment, and what else its runs showed."""
    conditions = results.conditions
    sums = f", sums over {conditions.queries} queries" if conditions.queries > 1 else ""
    table = Table("planner", "given", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("success", "first [ms]", "first cost", "final cost"):
        table.add_column(heading, justify="right")
    measures = ("first_time", "first_cost", "final_cost")
    groups = by_what_was_given(table_rows(results))
    for group in groups.values():
        for spec, row in group:
            medians = [figure_text(m, row[m]["median"]).replace("∞", "inf") for m in measures]
            label = Text(printable(spec.label))
            table.add_row(label, row["given"], f"{row['success']:.2f}", *medians)
        table.add_section()
    console = _console(stderr=False)
    title = f"{printable(conditions.context)}, seed {conditions.seed}: medians{sums}"
    console.print(f"\n{title}", soft_wrap=True)
    console.print(table)
    if len(groups) > 1:
        console.print("Only planners that were given the same compete on equal terms.")
    for finding in filter(None, [starvation(results), conditions.context_note, *findings(results)]):
        console.print(printable(finding), soft_wrap=True)
