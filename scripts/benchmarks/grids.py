"""Grid maps: queries beside C++ Polyanya, builds with a radius, and updates beside rebuilds.

    python scripts/benchmarks/grids.py --polyanya PROGRAM --maps FOLDER

PROGRAM is Polyanya's `scenariorunner`, built with -O3. FOLDER holds, at any depth, NAME.map,
NAME.map.scen and Polyanya's merged NAME.mesh for each map. Without them that table is left out.
"""

import argparse
import os
import statistics
import subprocess
from pathlib import Path

import numpy as np
from measuring import duration, in_new_process, memory, print_table, timed
from scipy.ndimage import distance_transform_edt

from hzmp_ompl import Box, FreeSpace, Scene, load_scene
from hzmp_ompl.free_space.batch import answers
from hzmp_ompl.scene import OccupancyGrid

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
REPEATS = 3  # each figure is the best of these, for ours and the peer's alike


def scenario(path):
    rows = np.array([line.split()[4:8] for line in path.read_text().splitlines()[1:]], float)
    return rows[:, :2], rows[:, 2:]


def best(work):
    return min(timed(work)[1] for _ in range(REPEATS))


def polyanya(program, mesh, queries):
    """The seconds and the length of each query."""
    runs = [
        subprocess.run([program, mesh, queries], capture_output=True, text=True, check=True)
        for _ in range(REPEATS)
    ]
    tables = np.array([np.loadtxt(run.stdout.splitlines()[1:], delimiter=";") for run in runs])
    return tables[:, :, 1].min(axis=0) / 1e6, tables[0, :, 7]


def batch_ratios(free_space, starts, goals, peer_seconds, lengths):
    """The median query on one core, and the whole call on all, each over Polyanya's.

    What the call takes beyond its searches is shared equally among the queries.
    """
    runs = []
    for _ in range(REPEATS):
        found, whole = timed(lambda: list(answers(free_space, starts, goals, 60.0, workers=1)))
        seconds = np.array([spent for _, spent in found])
        runs.append(seconds + (whole - seconds.sum()) / len(seconds))
    for (result, _), length in zip(found, lengths, strict=True):
        assert result.optimal and abs(result.cost - length) <= 1e-6 * (1 + length), (result, length)
    median = np.median(np.min(runs, axis=0)) / np.median(peer_seconds)
    whole = best(lambda: free_space.plan_many(starts, goals, 60.0)) / peer_seconds.sum()
    return f"{median:.2f}", f"{whole:.2f}"


def query_rows(program, folder):
    for path in sorted(folder.rglob("*.map")):
        mesh = next(folder.rglob(f"{path.stem}.mesh"), None)
        queries = next(folder.rglob(f"{path.name}.scen"), None)
        if mesh is None or queries is None:
            continue
        peer = polyanya(program, mesh, queries)
        free_space, ends = FreeSpace(load_scene(path)), scenario(queries)
        plain = batch_ratios(free_space, *ends, *peer)
        preparing = timed(free_space.prepare)[1]
        size = free_space._model._anchorings[0].landmarks[0].nbytes / 1e6
        yield (
            *(path.stem, duration(free_space.build_time), duration(np.median(peer[0])), *plain),
            *(f"{duration(preparing)}, {size:.1f} MB", *batch_ratios(free_space, *ends, *peer)),
        )


def slam_map(rows, columns, speckle):
    """Rooms of 200 cells with ragged walls and doors, and single blocked cells all over."""
    rng, blocked = np.random.default_rng(0), np.zeros((rows, columns), bool)
    for cells in (blocked, blocked.T):
        along = np.flatnonzero(np.arange(cells.shape[1]) % 200 >= 40)
        for wall in range(200, len(cells) - 2, 200):
            cells[wall, along] = True
            for side in (-1, 1):
                cells[wall + side, along[rng.random(len(along)) < 0.2]] = True
    blocked.flat[rng.integers(0, blocked.size, round(speckle * blocked.size))] = True
    return blocked


def build_row(name, source, radius):
    if isinstance(source, Path):
        scene = load_scene(source, robot_radius=radius)
    else:
        scene = Scene.from_grid(slam_map(*source), 0.05, robot_radius=radius)
    FreeSpace(Scene.from_grid(np.eye(9), robot_radius=radius))
    blocked = scene.obstacles[0].blocked
    repeats = REPEATS if blocked.size < 5e6 else 1
    ours, leaves = min((f.build_time, f.leaf_count) for f in map(FreeSpace, [scene] * repeats))
    peak, ratio = f"{memory():.0f} MB", ["–", "–"]
    if blocked.size < 2e7:  # the transform takes some 30 bytes a cell
        peer = min(timed(lambda: distance_transform_edt(~blocked))[1] for _ in range(repeats))
        ratio = [duration(peer), f"{ours / peer:.2f}"]
    return name, f"{radius:g} m", f"{leaves:,}", duration(ours), peak, *ratio


def build_rows():
    named = [
        (path.stem, path, 0.3)
        for path in (DATA / "ros/nav2/warehouse.yaml", DATA / "ros/nav2/depot.yaml")
        if path.exists()
    ]
    made = [
        ("noisy 1265², 0.1 % speckle", (1265, 1265, 1e-3), 0.2),
        ("noisy 4000², 0.1 % speckle", (4000, 4000, 1e-3), 0.2),
        ("noisy 13,500 × 8,450, no speckle", (8450, 13500, 0.0), 0.0),
    ]
    return (in_new_process(build_row, *work) for work in named + made)


def update_row(name, scene, side, as_cells, count):
    """A crate is put on the last path, somewhere new each time, and taken away afterwards."""
    rng, free_space = np.random.default_rng(0), FreeSpace(scene)
    grid, ours, rebuilds, held = scene.obstacles[0], [], [], []
    pairs = rng.uniform(scene.low, scene.high, (200, 2, 2))
    found = free_space.plan_many(pairs[:, 0], pairs[:, 1])
    paths = [result.waypoints for result in found if result.status == "solved"]
    for index in range(count):
        path = paths[index % len(paths)]
        leg = rng.integers(len(path) - 1)
        low = path[leg] + rng.random() * (path[leg + 1] - path[leg]) - side / 2
        crate = Box(low, low + side)
        if as_cells:
            column, row = np.maximum(grid.to_cells(low), 0).astype(int)
            width = round(side / grid.resolution)
            free = ~grid.blocked[row : row + width, column : column + width]
            crate = OccupancyGrid(free, grid.resolution, grid.to_scene(np.array([column, row])))
        changed, updating = timed(lambda: free_space.updated(add=[crate]))  # noqa: B023
        result, planning = timed(lambda: changed.plan(path[0], path[-1], 60.0))  # noqa: B023
        ours.append((updating, updating + planning))
        if index % (count // 7) == 0:
            other, seconds = timed(lambda: FreeSpace(changed.scene).plan(path[0], path[-1], 60.0))  # noqa: B023
            assert other.status == result.status and np.isclose(other.cost, result.cost, 1e-9)
            rebuilds.append(seconds)
        free_space = changed.updated(remove=[crate])
        held.append(memory("VmRSS"))
    updates, totals = np.array(ours).T
    fifth, rebuild = count // 5, statistics.median(rebuilds)
    return (
        *(name, duration(np.median(updates)), duration(np.median(totals)), duration(rebuild)),
        f"{rebuild / np.median(totals):.1f}",
        f"{np.median(updates[-fifth:]) / np.median(updates[:fifth]):.2f}",
        f"{np.median(held[-fifth:]) - np.median(held[:fifth]):+.0f} MB",
    )


def update_rows(count):
    maps = [
        ("random512-20-0", load_scene(DATA / "movingai/random512-20-0.map"), 4.0),
        (
            "warehouse, 0.3 m robot",
            load_scene(DATA / "ros/nav2/warehouse.yaml", robot_radius=0.3),
            0.8,
        ),
    ]
    for name, scene, side in maps:
        for kind in ("a box", "cells"):
            yield update_row(f"{name}: {kind}", scene, side, kind == "cells", count)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--polyanya", type=Path, default=os.environ.get("POLYANYA"))
    parser.add_argument("--maps", type=Path, default=os.environ.get("POLYANYA_MAPS"))
    parser.add_argument("--only", choices=["queries", "builds", "updates"])
    parser.add_argument("--crates", type=int, default=500, help="each takes two updates")
    options = parser.parse_args()
    if options.only in (None, "queries"):
        if options.polyanya and options.maps:
            print("Our time over Polyanya's. Every length equals its length.\n")
            header = (
                "map, our build, Polyanya's median, median on one core, all on all cores, "
                "preparation, then: median on one core, then: all on all cores"
            )
            print_table(header, query_rows(options.polyanya, options.maps))
        else:
            print("Skipped the queries: give --polyanya and --maps.\n")
    if options.only in (None, "builds"):
        header = "map, radius, leaves, build, peak memory, distance transform, build over that"
        print_table(header, build_rows())
    if options.only in (None, "updates"):
        if DATA.is_dir():
            header = (
                "crate, update, update and query, rebuild and query, times faster, "
                "last updates over first, memory gained"
            )
            print_table(header, update_rows(options.crates))
        else:
            print("Skipped the updates: the public maps are not in ../shared.")


if __name__ == "__main__":
    main()
