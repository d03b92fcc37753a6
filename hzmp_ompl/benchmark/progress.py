"""What a benchmark shows in the terminal: warnings, a progress bar, and a closing table."""

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hzmp_ompl.benchmark.records import Results, Run
from hzmp_ompl.benchmark.report import figure_text, findings, table_rows
from hzmp_ompl.benchmark.runner import Watcher
from hzmp_ompl.benchmark.section import printable


def _console(stderr: bool) -> Console:
    """Return a console that takes no name for markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


class ProgressBar(Watcher):
    """Shows a bar for each experiment on standard error, while it is used as a context."""

    def __init__(self) -> None:
        self._warned: set[str] = set()
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=_console(stderr=True),
            refresh_per_second=2,  # drawing takes a core from the runs
        )

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *exception: object) -> None:
        if self.begun:
            self._bars.stop()

    @property
    def begun(self) -> bool:
        """Whether any experiment has begun."""
        return bool(self._bars.tasks)

    def warn(self, note: str) -> None:
        if note not in self._warned:
            self._warned.add(note)
            self._bars.console.print(f"warning: {printable(note)}", soft_wrap=True)

    def begin(self, context: str, done: int, total: int) -> None:
        self._bars.start()
        self._bars.add_task(printable(context), completed=done, total=total)

    def finish(self, run: Run) -> None:
        self._bars.advance(self._bars.task_ids[-1])
        if run.outcomes[0].status == "crash":
            self.warn(f"run {run.index} of {run.planner} crashed: {run.outcomes[0].message}")


def print_summary(results: Results) -> None:
    """Print the medians of an experiment, and what else its runs showed."""
    terms = results.terms
    sums = f", sums over {terms.queries} queries" if terms.queries > 1 else ""
    table = Table("planner", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("success", "first path [ms]", "first cost", "final cost"):
        table.add_column(heading, justify="right")
    for entrant, row in table_rows(results):
        measures = ("first_time", "first_cost", "final_cost")
        medians = [figure_text(m, row[m]["median"]).replace("∞", "inf") for m in measures]
        table.add_row(Text(printable(entrant.label)), f"{row['success']:.2f}", *medians)
    console = _console(stderr=False)
    console.print(f"\n{printable(terms.context)}, seed {terms.seed}: medians{sums}", soft_wrap=True)
    console.print(table)
    for finding in findings(results):
        console.print(printable(finding), soft_wrap=True)
