"""Load an OMPL log with OMPL's own reader."""

import sqlite3
from pathlib import Path

import pytest
from ompl import tools


def database(log):
    """Return the database that `ompl_benchmark_statistics` makes of a log."""
    if not hasattr(tools, "readBenchmarkLog"):
        pytest.skip("only OMPL 2 ships the reader of its logs")
    Path(f"{log}.db").unlink(missing_ok=True)  # or the log would be added to it
    tools.readBenchmarkLog(f"{log}.db", [str(log)], False)
    tools.computeViews(f"{log}.db", False)
    return sqlite3.connect(f"{log}.db")
