"""A preferred clearance and costs on a map: beside fast marching, closed forms, and plain length.

    python scripts/benchmarks/costs.py [--full] [warehouse] [forms] [panda] [widest]

The peer on the warehouse is scikit-fmm, or without it Dijkstra with 16 neighbours. It is given its
grid of rates for nothing. Both paths are priced by the same fine sampling, with none of our code.
Our time includes building the free space, and all that the preference needs.
"""

import math
import statistics

import numpy as np
import scipy.ndimage
import scipy.optimize
import scipy.sparse.csgraph
import scipy.spatial
from measuring import SHARED, duration, in_new_process, memory, parser_with_full, print_table, timed
from support.arm_problems import arm, problems_of

from hzmp_ompl import Ball, Box, CostMap, FreeSpace, Scene, load_scene
from hzmp_ompl.free_space.widest import WidestWays
from hzmp_ompl.search.base import Query

WAREHOUSE = SHARED / "data" / "ros" / "nav2" / "warehouse.yaml"
WEIGHT = 10.0
PANDA_CLEARANCE = 0.05


def penalised(distances, clearance):
    return 1 + WEIGHT * np.maximum(1 - distances / clearance, 0) ** 2


class Warehouse:
    """The map, with true distances from points along the edge of its blocked cells."""

    def __init__(self):
        self.grid = grid = load_scene(WAREHOUSE).obstacles[0]
        framed = np.pad(grid.blocked, 1, constant_values=True)
        self.distances = (scipy.ndimage.distance_transform_edt(~framed)[1:-1, 1:-1] - 0.5).clip(0)
        self.distances *= grid.resolution
        rim = np.argwhere(framed & scipy.ndimage.binary_dilation(~framed))[:, ::-1] - 1
        about = [(x, y) for x in np.linspace(0, 1, 5) for y in np.linspace(0, 1, 5)]
        self._rim = scipy.spatial.KDTree(grid.to_scene((rim[:, None] + about).reshape(-1, 2)))
        # As Nav2's inflation layer has it, with Smac's usual penalty.
        self.factors = 1 + 2 * np.exp(-3 * self.distances) * (self.distances < 1.0)

    def queries(self, count):
        """Between cells that are free, joined, and at least 20 m apart."""
        random = np.random.default_rng(0)
        parts, _ = scipy.ndimage.label(self.distances > 0.3)
        cells = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
        pairs = cells[random.integers(len(cells), size=(20 * count, 2))]
        apart = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) * self.grid.resolution
        return pairs[apart > 20][:count]

    def place(self, cells):
        return self.grid.to_scene(cells[:, ::-1] + 0.5)

    def price(self, path, clearance):
        along = np.concatenate([[0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])
        count = int(8 * along[-1] / self.grid.resolution)
        marks = (np.arange(count) + 0.5) * along[-1] / count
        points = np.column_stack([np.interp(marks, along, axis) for axis in path.T])
        if clearance:
            distances, _ = self._rim.query(points, distance_upper_bound=clearance)
            return along[-1] * penalised(distances, clearance).mean()
        columns, rows = self.grid.to_cells(points).astype(int).T
        return along[-1] * self.factors[rows, columns].mean()


def by_fast_marching(rates, blocked, start, goal):
    """The seconds of marching from the goal, and the way down from the start, in cells."""
    import skfmm

    level = np.ones(rates.shape)
    level[tuple(goal)] = 0
    level, speeds = np.ma.MaskedArray(level, blocked), 1 / rates
    times, seconds = timed(lambda: skfmm.travel_time(level, speeds))
    nearest = scipy.ndimage.distance_transform_edt(np.ma.getmaskarray(times), return_indices=True)
    slopes = np.gradient(times.filled(0)[tuple(nearest[1])] + WEIGHT * nearest[0])
    path = [start.astype(float)]
    while math.dist(path[-1], goal) > 1.5 and len(path) < 20_000:
        down = [scipy.ndimage.map_coordinates(s, path[-1][:, None], order=1)[0] for s in slopes]
        path.append(path[-1] - 0.5 * np.array(down) / math.hypot(*down))
    return seconds, np.array([*path, goal])


def by_dijkstra(rates, blocked, start, goal):
    """The same. Building the graph is not counted."""
    numbers = np.arange(rates.size).reshape(rates.shape)
    rates = np.where(blocked, math.inf, rates).ravel()
    edges = []
    for x, y in [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)]:
        tails = numbers[2:-2, 2:-2].ravel()
        heads = np.roll(numbers, (-x, -y), (0, 1))[2:-2, 2:-2].ravel()
        costs = math.hypot(x, y) * (rates[tails] + rates[heads]) / 2
        edges.append([each[costs < math.inf] for each in (costs, tails, heads)])
    costs, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    graph = scipy.sparse.csr_array((costs, (tails, heads)), (rates.size, rates.size))
    (_, onward), seconds = timed(
        lambda: scipy.sparse.csgraph.dijkstra(graph, False, numbers[tuple(goal)], True)
    )
    path = [numbers[tuple(start)]]
    while onward[path[-1]] >= 0:
        path.append(onward[path[-1]])
    return seconds, np.column_stack(np.unravel_index(path, numbers.shape)).astype(float)


def peer():
    try:
        import skfmm  # noqa: F401
    except ImportError:
        return "Dijkstra", by_dijkstra
    return "fast marching", by_fast_marching


def warehouse_row(house, name, clearance, count):
    grid = house.grid
    rates = penalised(house.distances, clearance) if clearance else house.factors
    figures = []
    for cells in house.queries(count):
        seconds, way = peer()[1](rates, grid.blocked, *cells)
        theirs = house.price(house.place(way), clearance)
        scene = load_scene(WAREHOUSE)

        def plan(scene=scene, cells=cells):
            costs = None if clearance else CostMap(house.factors, grid.resolution, grid.origin)
            free_space = FreeSpace(scene)
            options = {"prefer_clearance": clearance, "costs": costs}
            free_space.plan(*house.place(cells), 0.0, **options)
            return lambda limit: free_space.plan(*house.place(cells), limit, **options)

        planner, building = timed(plan)
        result = planner(2.0)
        ours = house.price(result.waypoints, clearance)
        history = [(building + when, cost * ours / result.cost) for when, cost in result.history]
        met = min((when for when, cost in history if cost <= theirs), default=math.inf)
        early = min((cost for when, cost in history if when <= seconds / 10), default=math.inf)
        figures.append((seconds, building, met / seconds, early / theirs, ours / theirs))
    seconds, building, ratio, early, final = np.median(figures, axis=0)
    *_, worst_early, worst_final = np.max(figures, axis=0)
    costs = (f"{cost:.4f}" for cost in (early, worst_early, final, worst_final))
    return name, duration(seconds), duration(building), f"{ratio:.3f}", *costs


def peak_on_the_warehouse():
    scene = load_scene(WAREHOUSE)
    grid = scene.obstacles[0]
    costs = CostMap(np.random.default_rng(0).uniform(1, 2, grid.blocked.shape), 0.03, grid.origin)
    FreeSpace(scene).plan([-13, -23], [12, 22], 2.0, prefer_clearance=0.1, costs=costs)
    return memory()


def warehouse(full):
    house = Warehouse()
    FreeSpace(load_scene(WAREHOUSE)).plan([-13, -23], [12, 22], 0.05, prefer_clearance=0.5)
    cases = ("0.5 m preferred", 0.5), ("1 m preferred", 1.0), ("inflated costmap", None)
    print_table(
        f"warehouse, {peer()[0]}, our build, time to its cost over its time, "
        "cost over its in a tenth of its time, worst, at our end, worst",
        (warehouse_row(house, *case, 12 if full else 4) for case in cases),
    )
    print(f"Peak memory on the warehouse: {in_new_process(peak_on_the_warehouse):.0f} MB\n")


def closed_forms():
    """Rows of a name, a scene, the ends, the options of `plan`, and the optimum."""
    field = Scene([0, 0], [10, 10])
    for factor in (1.3, 2.0, 20.0):
        costs = CostMap(np.repeat([[1.0], [factor]], 2, axis=1), 5.0)
        crossing = scipy.optimize.minimize_scalar(
            lambda x, factor=factor: math.hypot(x - 1, 4) + factor * math.hypot(9 - x, 4)
        )
        yield f"refraction at {factor:g}", field, [[1, 1], [9, 9]], {"costs": costs}, crossing.fun
    yield "head wave", field, [[1, 6], [9, 6.5]], {"costs": costs}, 8 + 2.5 * math.sqrt(399)
    dear = np.ones((10, 10))
    dear[3:7, 4:6] = 50
    way_round = 2 + 2 * math.hypot(3, 1.5)
    yield "round a dear block", field, [[1, 5.5], [9, 5.5]], {"costs": CostMap(dear)}, way_round
    layers = CostMap(np.repeat(1 / (np.arange(1000)[:, None] / 100 + 0.005), 1000, axis=1), 0.01)
    yield "hyperbolic plane", field, [[1, 1], [9, 2]], {"costs": layers}, math.acosh(1 + 65 / 4)
    corridor = Scene([0, 0], [10, 1])
    middle = 9 * float(penalised(0.5, 2.0))
    yield "along a corridor", corridor, [[0.5, 0.5], [9.5, 0.5]], {"prefer_clearance": 2.0}, middle
    for dimension in (2, 3, 6):
        rest = [0] * (dimension - 1)
        scene = Scene([-5] * dimension, [5] * dimension, [Ball([0, *rest], 1)])
        ends = [[-3, *rest], [3, *rest]]
        yield f"round a ball in {dimension}-D", scene, ends, {"prefer_clearance": 1.0}, round_ball()


def round_ball():
    """From 3 before a unit ball to 3 behind. By Bouguer's law, rate × r × sin(angle) is fixed."""

    def sweep(nearest):
        root, step = np.linspace(0, math.sqrt(3 - nearest), 20_001, retstep=True)
        root = root[:-1] + step / 2
        radii = nearest + root**2
        moments = penalised(radii - 1, 1.0) * radii
        fixed = penalised(nearest - 1, 1.0) * nearest
        steps = 2 * root * step / np.sqrt(moments**2 - fixed**2)
        return (fixed / radii) @ steps, (moments**2 / radii) @ steps

    least = scipy.optimize.minimize_scalar(lambda r: penalised(r - 1, 1.0) * r, (1.5, 2)).x
    nearest = scipy.optimize.brentq(lambda r: sweep(r)[0] - math.pi / 2, least + 1e-5, 2.5)
    return 2 * sweep(nearest)[1]


def forms(full):
    def row(name, scene, ends, options, optimum):
        result = FreeSpace(scene).plan(*ends, 1.0 if full else 0.3, **options)
        met = [when for when, cost in result.history if cost <= 1.001 * optimum]
        return (
            name,
            f"{100 * (result.cost / optimum - 1):.4f} %",
            duration(min(met, default=math.inf)),
        )

    print_table(
        "closed form, above the optimum, within 0.1 % after", (row(*f) for f in closed_forms())
    )


def panda(full):
    figures = []
    for problem in problems_of("panda", 140 if full else 28):
        ends = problem.start, problem.goal

        def fresh(problem=problem, ends=ends, **options):
            free_space = FreeSpace(problem.scene(), robot=arm("panda"))
            return free_space.plan(*ends, **options)

        firsts = []
        for options in ({}, {"prefer_clearance": PANDA_CLEARANCE}):
            runs = [fresh(time_limit=0.02, **options) for _ in range(3)]
            firsts.append(min(run.history[0][0] if run.history else math.inf for run in runs))
        final = fresh(time_limit=1.0, **options)
        figures.append((*firsts, firsts[1] / firsts[0], runs[-1].cost / final.cost - 1))
    plain, preferred, ratio, _ = np.median(figures, axis=0)
    excesses = [100 * row[3] for row in figures]
    row = (
        duration(plain),
        duration(preferred),
        f"{ratio:.2f}",
        f"{statistics.median(excesses):.2f} %",
        f"{np.percentile(excesses, 90):.1f} %",
        f"{np.mean(np.array(excesses) <= 2):.0%}",
    )
    print_table(
        "Panda: first path, preferring 5 cm, ratio, 20 ms over 1 s, 90th percentile, within 2 %",
        [row],
    )


def widest_row(name, scene, ends):
    ends = np.array(ends, float)
    ways = WidestWays(FreeSpace(scene)._mover, bounds_count=True)

    def ours():
        search = ways.search(Query(ends[:1], ends[1:], ends[1:]), 0)
        while not search.finished:
            search.step()
        return search

    def bisection():
        low, high = 0.0, 2.0
        for _ in range(14):
            radius = (low + high) / 2
            result = FreeSpace(scene.replace(robot_radius=radius)).plan(*ends, 10.0)
            low, high = (radius, high) if result.status == "solved" else (low, radius)
        return low

    (search, seconds), (width, peer_seconds) = timed(ours), timed(bisection)
    gap = f"{1 - search.lower_bound / search.cost:.1e}"
    return (
        name,
        f"{1 / search.cost:.5f}",
        gap,
        duration(seconds),
        f"{width:.5f}",
        duration(peer_seconds),
    )


def widest(full):
    random = np.random.default_rng(0)
    corners = random.uniform([2, 0], [7.5, 10], (60, 2))
    boxes = Scene([0, 0], [10, 10], [Box(c, c + random.uniform(0.1, 0.6, 2)) for c in corners])
    discs = Scene([0, 0], [10, 10], [Ball(c, random.uniform(0.1, 0.4)) for c in corners])
    cases = [
        (name, scene, [[1, 1], [9, 9]]) for name, scene in (("boxes", boxes), ("discs", discs))
    ]
    cases.append(("warehouse", load_scene(WAREHOUSE), [[-13, -23], [12, 22]]))
    print_table(
        "widest way, width, proved to, time, by 14 bisections, their time",
        (widest_row(*case) for case in cases),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (warehouse, forms, panda, widest)}
    parser = parser_with_full(__doc__, "more queries, and more time for each")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.full)
