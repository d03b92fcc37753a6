"""Derive every output of a benchmark from its records."""

from pathlib import Path

from hzmp_ompl.benchmark.report.page import render
from hzmp_ompl.benchmark.results.folders import read_folder
from hzmp_ompl.benchmark.results.ompl_log import write_log
from hzmp_ompl.benchmark.results.pdt_csv import write_raw_results
from hzmp_ompl.benchmark.results.records import Results, write_json, write_text
from hzmp_ompl.benchmark.results.statistics import summarize
from hzmp_ompl.errors import InputError

REPORT_FILE = "report.html"


def write_outputs(folder: Path) -> list[Results]:
    """Write the raw CSV, the OMPL log and the summary of each experiment, and the one report."""
    experiments = read_folder(folder)
    if not experiments:
        raise InputError(f"no experiment of the sweep in {folder} was begun")
    for results in experiments:
        write_raw_results(results)
        write_log(results)
        write_json(results.folder / "summary.json", summarize(results))
    write_text(folder / REPORT_FILE, render(experiments))
    return experiments
