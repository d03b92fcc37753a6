"""Public meshes, scans and voxel maps: loading, first paths, lengths, clearance and updates.

The peers are A* on an inflated 26-neighbour grid, BIT* and AORRTC; the last needs OMPL 2. Those two
reach our exact test through Python, so they are given more time by what that costs them. Each path
of ours is measured against every triangle or cube by a test that shares no code with the planner.
The Panda among a cloud is in arms.py.
"""

import argparse
import json
import math
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measuring import SHARED, duration, in_new_process, memory, print_table, timed
from ompl import util as ou
from support.solid_peers import PLANNERS, GridSearch, sampled_length

from hzmp_ompl import FreeSpace, exit_cleanly, load_scene
from hzmp_ompl.scene import PointCloud

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests/solids"))
from solid_oracle import clearance

FOLDER = SHARED / "data/solid"
OPTIONS = {  # those under which the checked paths were found
    "forest1.bt": {"unknown": "free"},
    "room_scan1.pcd": {"resolution": 0.1},
    "street.pcd": {"resolution": 0.1},
    "lidar_251370668.pcd": {"resolution": 0.2},
    "lidar_target.ply": {"resolution": 0.2},
    "office1.pcd": {"resolution": 0.05},
}
SECONDS = 1.0


def built(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of what was dropped
        return FreeSpace(load_scene(path, **options))


def public(name):
    """The free space of a public world, and its queries."""
    about = json.loads((FOLDER / f"{name}.queries.json").read_text())
    options = {key: about[key] for key in ("robot_radius", "low", "high")} | OPTIONS.get(name, {})
    return built(FOLDER / name, **options), about["queries"]


def measure_world(name, peer_queries):
    """The seconds to load and build, and a record for each query."""
    public(name)  # loads the kernels
    (free_space, queries), building = timed(lambda: public(name))
    scene, records = free_space.scene, []
    grid = GridSearch(scene)
    for index, query in enumerate(queries):
        start, goal = np.array([query["start"], query["goal"]], float)
        result, radius = free_space.plan(start, goal, SECONDS), scene.robot_radius
        path = result.waypoints
        walls = np.minimum(path - scene.low, scene.high - path).min(initial=math.inf)
        peers = PLANNERS if index < peer_queries else ()
        records.append(
            {
                "first": result.history[0][0] if result.history else math.inf,
                "grid": grid.seconds(start, goal),
                "cost": result.cost,
                "checked": result.cost / query["witness_length"],
                "bound": result.lower_bound / result.cost,
                "waypoints": len(path),
                "clear": len(path) > 0
                and min(clearance(scene, path, 2 * radius), walls + 1e-12) >= radius,
            }
            | {peer: sampled_length(peer, scene, start, goal, SECONDS) for peer in peers}
        )
    return building, records


def peer_cell(records, peer):
    ratios = [r[peer][0] / r["cost"] for r in records if r.get(peer) is not None]
    return (
        ", ".join("none" if ratio == math.inf else f"{ratio:.3f}" for ratio in ratios) or "not run"
    )


def print_worlds(names, peer_queries):
    worlds = {name: measure_world(name, peer_queries) for name in names}
    print_table(
        "world, load and build, latest first path, grid search (least), length / checked path, "
        "BIT* / ours, AORRTC / ours, lower bound / length, waypoints",
        (
            (
                name,
                duration(building),
                duration(max(r["first"] for r in records)),
                duration(min(r["grid"][0] for r in records)),
                ", ".join(f"{r['checked']:.3f}" for r in records),
                *(peer_cell(records, peer) for peer in PLANNERS),
                ", ".join(f"{r['bound']:.2f}" for r in records),
                ", ".join(str(r["waypoints"]) for r in records),
            )
            for name, (building, records) in worlds.items()
        ),
    )
    records = [record for _, own in worlds.values() for record in own]

    def share(holds, among=records):
        return f"{sum(map(holds, among))} of {len(among)}"

    def spread(key, show):
        values = [record[key] for record in records]
        return f"median {show(statistics.median(values))}; worst {show(max(values))}"

    rows = [
        ("First path", spread("first", duration)),
        (
            "No later than the grid search with its inflation",
            share(lambda r: r["first"] <= r["grid"][0]),
        ),
        ("The grid search found a path", share(lambda r: r["grid"][1])),
        ("Solved", share(lambda r: r["cost"] < math.inf)),
        ("No longer than the checked path", share(lambda r: r["checked"] <= 1)),
        ("Length / checked path", spread("checked", "{:.3f}".format)),
    ]
    for peer in PLANNERS:
        run = [record for record in records if record.get(peer) is not None]
        rows.append(
            (f"Shorter than {peer}", share(lambda r, peer=peer: r["cost"] < r[peer][0], run))
        )
        if limits := [record[peer][1] for record in run]:
            given = f"median {duration(statistics.median(limits))}; most {duration(max(limits))}"
            rows.append((f"Time given to {peer} to make up for its calls of Python", given))
    rows.append(("Keeps the radius, by the exact test", share(lambda r: r["clear"])))
    rows.append(("Waypoints", spread("waypoints", "{:.0f}".format)))
    print_table(f"all queries at {SECONDS:g} s, result", rows)


def write_terrain(path, count):
    """Rolling ground of about `count` triangles, voxels or points, by the file's extension."""
    side = round(math.sqrt(count / 2 if path.suffix == ".obj" else count))
    x, y = np.mgrid[:side, :side].reshape(2, -1)
    z = 20 + 8 * np.sin(x / 9) * np.cos(y / 7) + np.random.default_rng(0).random(len(x))
    points = np.column_stack([x, y, z])
    if path.suffix == ".pcd":
        header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS {len(points)}\nDATA binary\n"
        path.write_bytes(header.encode() + points.astype("<f4").tobytes())
    elif path.suffix == ".3dmap":
        np.savetxt(path, points, "%d", header=f"voxel {side} {side} 40", comments="")
    else:
        first = 1 + np.flatnonzero((x < side - 1) & (y < side - 1))[:, None]
        with open(path, "w") as file:
            np.savetxt(file, points, "v %.5f %.5f %.5f")
            np.savetxt(
                file,
                (first + np.array([0, 1, side, 1, side, side + 1])).reshape(-1, 3),
                "f %d %d %d",
            )


def measure_load(path):
    """In a new process: the seconds to load and build, and the megabytes that this adds."""
    small = path.with_stem("small")
    write_terrain(small, 100)
    built(small, robot_radius=0.4)
    before = memory("VmRSS")
    return min(timed(lambda: built(path, robot_radius=0.4))[1] for _ in range(2)), memory() - before


def scale_rows():
    for suffix, what, count in (
        (".obj", "triangles", 15_000),
        (".3dmap", "voxels", 200_000),
        (".pcd", "points", 200_000),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, figures = Path(folder, f"terrain{suffix}"), []
            for size in (count, 10 * count):
                write_terrain(path, size)
                figures.append(in_new_process(measure_load, path))
        (seconds, megabytes), (more_seconds, more_megabytes) = figures
        ratios = f"{more_seconds / seconds:.1f}", f"{more_megabytes / megabytes:.1f}"
        yield f"{count:,} {what}", duration(seconds), f"{megabytes:.0f} MB", *ratios


def peak_memory(names):
    """In a new process: the peak while each world is loaded and planned in."""
    for name in names:
        free_space, queries = public(name)
        free_space.plan(queries[0]["start"], queries[0]["goal"], 0.1)
    return memory()


def update_rows(rounds=1000):
    """A new scan of 1,000 points in the corridor each round, which replaces the one before."""
    free_space, queries = public("geb079.bt")
    ends, paths = (queries[0]["start"], queries[0]["goal"]), []
    free_space.plan(*ends, 0.1)
    rebuild = timed(
        lambda: FreeSpace(free_space.scene.replace(obstacles=free_space.scene.obstacles))
    )[1]
    random, seconds, held, scan = np.random.default_rng(0), [], [], []
    for _ in range(rounds):
        old, center = scan, random.uniform([2, -0.5, 0.3], [20, 0.5, 2])
        scan = [PointCloud(center + random.uniform(-0.2, 0.2, (1000, 3)))]
        free_space, spent = timed(lambda: free_space.updated(add=scan, remove=old))  # noqa: B023
        seconds.append(spent)
        history = free_space.plan(*ends, 0.03).history
        paths.append(spent + history[0][0] if history else math.inf)
        held.append(memory("VmRSS"))
    tenth = rounds // 10
    yield "Rebuilding", duration(rebuild)
    yield (
        "An update: median of the first and the last tenth",
        ", ".join(duration(statistics.median(s)) for s in (seconds[:tenth], seconds[-tenth:])),
    )
    yield "An update and a path: median", duration(statistics.median(paths))
    yield "Those within 10 ms", f"{sum(spent <= 0.01 for spent in paths)} of {rounds}"
    yield "Memory gained after the first tenth", f"{held[-1] - held[tenth]:.1f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="BIT* and AORRTC on every query")
    parser.add_argument("--quick", action="store_true", help="three worlds only")
    parser.add_argument("--only", nargs="+", default=[""], metavar="NAME", help="parts of names")
    options = parser.parse_args()
    exit_cleanly()
    ou.setLogLevel(ou.LOG_NONE)
    names = sorted(
        path.name.removesuffix(".queries.json") for path in FOLDER.glob("*.queries.json")
    )
    names = [name for name in names if any(part in name for part in options.only)]
    whole = options.only == [""] and not options.quick
    if whole:
        print_table(
            "generated terrain, load and build, memory, ten times the size: time, and memory",
            scale_rows(),
        )
    if not names:
        return print(f"Skipped the public worlds, which are not in {FOLDER}.")
    print_worlds(names[2::7] if options.quick else names, 3 if options.full else 1)
    if whole:
        peak = in_new_process(peak_memory, names)
        print(f"Peak memory over all worlds, in one process: {peak:.0f} MB.\n")
        print_table("1000 updates of geb079.bt, result", update_rows())


if __name__ == "__main__":
    main()
