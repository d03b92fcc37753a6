"""Answers and speed on real maps, and beside other exact planners. Prints Markdown tables.

`--data` holds the public maps movingai/ and ros/nav2/. The peers that are not dependencies are
installed into .venv-peers on first use. The exit status is 1 if any of our answers is wrong.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import shapely
from measuring import SHARED, duration, in_new_process, memory, parser_with_full, print_table, timed
from scipy.sparse.csgraph import dijkstra
from support.map_worlds import box_world, octile_graph, polygon_world

from hzmp_ompl import FreeSpace, Scene, load_scene
from hzmp_ompl.formats.queries import read_queries
from hzmp_ompl.sets import HybridZonotope

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests" / "formats"))
from published_optima import TOLERANCES, published_queries  # noqa: E402

PEERS = ("extremitypathfinder[numba]==2.7.2", "pyvisgraph==0.2.1", "fastpathplanning==0.1.2")
PEERS_ALSO_NEED = ("tqdm",)
PATIENCE = 60.0  # seconds for one query


def optima(data, _):
    """Every published any-angle optimum."""
    rows, right = [], True
    for name, tolerance in TOLERANCES.items():
        starts, goals, lengths = published_queries(data, name)
        free_space, build = timed(lambda n=name: FreeSpace(load_scene(data / f"movingai/{n}.map")))
        results, seconds = answers(free_space, zip(starts, goals, strict=True))
        errors = np.abs([result.cost for result in results] - lengths)
        met = (errors <= tolerance) & [result.optimal for result in results]
        right &= met.all()
        rows.append(
            [
                name,
                f"{met.sum()} of {len(met)}",
                f"{errors.max():.1e}",
                f"{free_space.leaf_count:,}",
            ]
            + [duration(value) for value in (build, np.median(seconds), seconds.max())]
        )
    columns = "map, optima met and proved, largest error, leaves, load and build"
    print_table(f"{columns}, median query, slowest query", rows)
    return right


def warehouse(data, _):
    """Nav2's warehouse with a robot of radius 0.3 m, in a process of its own for its memory."""
    row, right = in_new_process(_warehouse_row, data, 500)
    columns = "map, load and build, peak memory, solved, median query, 95th percentile"
    print_table(f"{columns}, largest gap to the lower bound", [row])
    return right


def _warehouse_row(data, count):
    warm_up()
    path = data / "ros/nav2/warehouse.yaml"
    free_space, build = timed(lambda: FreeSpace(load_scene(path, robot_radius=0.3)))
    scene = free_space.scene
    points = np.random.default_rng(0).uniform(scene.low, scene.high, (8 * count, 2))
    points = [point for point in points if scene.contains(point)][: 2 * count]
    results, seconds = answers(free_space, zip(points[::2], points[1::2], strict=True))
    gaps = [r.cost / r.lower_bound - 1 for r in results if r.status == "solved"]
    row = [
        "warehouse, 0.3 m robot",
        duration(build),
        f"{memory():.0f} MB",
        f"{len(gaps)} of {count}",
        *map(duration, np.percentile(seconds, [50, 95])),
        f"{max(gaps):.3%}",
    ]
    return row, all(result.status in ("solved", "infeasible") for result in results)


def grid(data, _):
    """AR0500SR beside Dijkstra, which cannot stop at the goal unless it is told the length."""
    path = data / "movingai/AR0500SR.map"
    scene, queries = load_scene(path), read_queries(f"{path}.scen", 2)
    work = list(zip(queries.starts, queries.goals, queries.listed_lengths, strict=True))
    free_space, build = timed(lambda: FreeSpace(scene))
    (graph, node), peer_build = timed(lambda: octile_graph(scene.obstacles[0].blocked))
    results, seconds = answers(free_space, [(start, goal) for start, goal, _ in work])
    costs = np.array([result.cost for result in results])
    rows = [["HZ-MP", duration(build), duration(np.median(seconds)), "", ""]]
    for label, slack in (("Dijkstra", np.inf), ("Dijkstra, told the length", 1e-3)):
        spent, lengths = [], []
        for start, goal, listed in work:
            first, last = (node[int(y), int(x)] for x, y in (start, goal))
            began = time.perf_counter()
            found, _ = dijkstra(
                graph, indices=first, return_predecessors=True, limit=listed + slack
            )
            spent.append(time.perf_counter() - began)
            lengths.append(found[last])
        assert np.allclose(lengths, [listed for *_, listed in work], atol=1e-3, rtol=0)
        rows.append(
            [
                f"scipy's {label}",
                duration(peer_build),
                duration(np.median(spent)),
                f"{np.median(spent) / np.median(seconds):.1f}",
                f"{np.mean(lengths / costs) - 1:.1%}",
            ]
        )
    print_table("AR0500SR, build, median query, times ours, longer on average", rows)
    return all(result.optimal for result in results)


def polygons(_, full):
    """One build and many queries among polygons, beside two visibility graphs."""
    count, queries = (200, 100) if full else (60, 50)
    work = polygon_world(count, queries, seed=0)
    solids = shapely.MultiPolygon([shapely.Polygon(ring) for ring in work["shapes"]])
    cores = solids.buffer(-1e-6)

    def build():
        shapes = [shapely.Polygon(ring) for ring in work["shapes"]]
        return FreeSpace(Scene(work["low"], work["high"], shapes))

    return compare(
        f"{count} polygons and {queries} queries",
        build,
        ("extremitypathfinder", "pyvisgraph"),
        (polygon_world(5, 3, seed=1), work),
        lambda line: not line.intersects(cores),
    )


def boxes(_, full):
    """Free boxes that overlap, given as the leaves of a hybrid zonotope."""
    side = 160 if full else 60
    work = box_world(side, seed=0)
    corners = np.array(work["shapes"])
    widened = shapely.box(*(corners + np.array([[-1e-5], [1e-5]])).reshape(-1, 4).T)
    return compare(
        f"{side**2:,} free boxes and 1 query",
        lambda: FreeSpace(HybridZonotope.from_boxes(corners[:, 0], corners[:, 1])),
        ("fastpathplanning",),
        (box_world(6, seed=1), work),
        lambda line: shapely.union_all(widened[line.intersects(widened)]).covers(line),
    )


def compare(title, build, peers, works, is_free):
    """Ours is right if each path is free, and no longer than any free path of a peer."""
    free_space, built = timed(build)
    results, seconds = answers(free_space, works[1]["queries"])
    costs, total = np.array([result.cost for result in results]), built + seconds.sum()
    right = all(r.optimal and is_free(shapely.LineString(r.waypoints)) for r in results)
    rows = [["HZ-MP", duration(built), duration(seconds.sum()), "", f"{costs.mean():.4f}", "", ""]]
    for peer in peers:
        command = [peer_python(), Path(__file__).parent / "support/map_peers.py", peer]
        run = json.loads(subprocess.check_output(command, input=json.dumps(works), text=True))
        lines = [shapely.LineString(path) for path in run["paths"]]
        valid = np.array([not line.is_empty and is_free(line) for line in lines])
        lengths = shapely.length(lines)
        shorter = valid & (lengths < costs * (1 - 1e-6))
        right &= not shorter.any()
        rows.append(
            [
                peer,
                duration(run["build"]),
                duration(run["queries"]),
                f"{(run['build'] + run['queries']) / total:.1f}",
                f"{lengths.mean():.4f}",
                f"{shorter.sum()} / {np.sum(valid & (lengths > costs * (1 + 1e-6)))}",
                f"{np.sum(~valid)}",
            ]
        )
    columns = "build, queries, both: times ours, mean length, shorter / longer than ours"
    print_table(f"{title}, {columns}, missing or colliding", rows)
    return right


def peer_python():
    """The interpreter of the peers' environment, which is made if it is absent or outdated."""
    folder, wanted = ROOT / ".venv-peers", [*PEERS, *PEERS_ALSO_NEED]
    python, record = folder / "bin" / "python", folder / "installed.txt"
    if not record.exists() or record.read_text().split() != wanted:
        print(f"installing the peers into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *wanted], check=True, stdout=2)
        record.write_text("\n".join(wanted))
    return python


def warm_up():
    """Compile or load the kernels, as the peers do before they are timed."""
    FreeSpace(Scene.from_grid(np.eye(9)[::3], robot_radius=0.1)).plan([1.5, 0.5], [8.5, 2.5])
    FreeSpace(HybridZonotope.from_boxes([[0, 0], [1, 0]], [[2, 1], [2, 2]])).plan([0, 0], [2, 2])


def answers(free_space, queries):
    runs = [timed(lambda ends=ends: free_space.plan(*ends, PATIENCE)) for ends in queries]
    return [result for result, _ in runs], np.array([seconds for _, seconds in runs])


def main():
    parts = {part.__name__: part for part in (optima, warehouse, grid, polygons, boxes)}
    parser = parser_with_full(__doc__, "200 polygons and 25,600 boxes: two minutes for the peers")
    parser.add_argument("--data", type=Path, default=SHARED / "data")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    if not (options.data / "movingai").is_dir():
        print(f"Without {options.data}/movingai, the public maps are left out.\n")
        options.only = [name for name in options.only if name in ("polygons", "boxes")]
    warm_up()
    wrong = [name for name in options.only if not parts[name](options.data, options.full)]
    if wrong:
        sys.exit(f"wrong answers in: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
