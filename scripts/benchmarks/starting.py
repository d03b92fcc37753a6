"""A script from its launch to its path: first with an empty cache, then with a full one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import duration, print_table

FIRST_PATH = """
import time
from hzmp_ompl import HZMP, Box, Scene, exit_cleanly, simple_setup
from measuring import memory
exit_cleanly()
def plan(shape):
    ss = simple_setup(Scene([0, 0], [10, 10], [shape]), [1, 1], [9, 1])
    ss.setPlanner(HZMP(ss.getSpaceInformation()))
    ss.solve(0.5)
    assert ss.haveExactSolutionPath()
{}
print(time.time(), memory())
"""
SHAPES = {
    "boxes": "plan(Box([4, 0], [6, 7]))",
    "polygons": "import shapely; plan(shapely.Polygon([(4, 0), (6, 0), (5, 7)]))",
}


def row(kind, call):
    with tempfile.TemporaryDirectory() as cache:
        runs = [launch(FIRST_PATH.format(call), cache) for _ in range(4)]
    seconds, peak = np.median(runs[1:], axis=0)
    return [f"2-D {kind}", duration(runs[0][0]), duration(seconds), f"{peak:.0f} MB"]


def launch(script, cache):
    began = time.time()
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        cwd=Path(__file__).parent,
        capture_output=True,
        check=True,
    )
    solved, peak = map(float, done.stdout.split()[-2:])
    return solved - began, peak


if __name__ == "__main__":
    rows = (row(kind, call) for kind, call in SHAPES.items())
    print_table("scene, first run ever, later runs, their peak memory", rows)
