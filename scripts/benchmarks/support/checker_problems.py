"""Problems for `checker.py`: each a Python checker, with a stricter judge beside it."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from ompl import base as ob
from support import arm_problems
from support.panda import Panda, read_problems

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.config.contexts import load_context
from hzmp_ompl.plugin.bindings import native_space
from hzmp_ompl.worlds.robot import RobotChecker

JUDGE_STEP = 2e-5  # where there is no exact test; the checks of a planner are 3e-3 apart or more
OMPL_RESOLUTION = 0.01  # what a script has that sets none


@dataclass
class Problem:
    """A query, and the checker that is all that a planner is told of its world.

    Attributes:
        collides: The judge of waypoints, one a row.
        optimum: Returns the shortest length known, or NaN.
        resolution: The space's own, as a share of its extent.
        are_valid: The checker for an n × d array, where there is one.
        scene: The geometry, where a `Scene` can hold it.
    """

    space: Callable[[], Any]
    is_valid: Callable[[Any], bool]
    start: list[float]
    goal: list[float]
    collides: Callable[[np.ndarray], bool]
    optimum: Callable[[], float] = lambda: math.nan
    resolution: float = 1e-3
    are_valid: Callable[[np.ndarray], np.ndarray] | None = None
    scene: Scene | None = None


def of_scene(scene: Scene, is_valid: Callable[[Any], bool], optimum: float = 0.0) -> Problem:
    """Unless it is given, the optimum is what planning in the known scene finds in 2 s."""
    return Problem(
        lambda: native_space(scene.low, scene.high),
        is_valid,
        scene.start.tolist(),
        scene.goal.tolist(),
        lambda path: collides(scene, path),
        functools.cache(lambda: optimum or FreeSpace(scene).plan(time_limit=2.0).cost),
        scene=scene,
    )


def box_checker(scene: Scene) -> Callable[[Any], bool]:
    axes = range(scene.dimension)
    solids, holes = (
        [list(zip(*box, strict=True)) for box in boxes.tolist()]
        for boxes in (scene.box_obstacles, scene.box_openings)
    )

    def inside(point: list[float], boxes: list[list[tuple[float, float]]]) -> bool:
        for box in boxes:
            for axis, (low, high) in enumerate(box):
                if not low <= point[axis] <= high:
                    break
            else:
                return True
        return False

    def is_valid(state: Any) -> bool:
        point = [state[axis] for axis in axes]
        return not inside(point, solids) or inside(point, holes)

    return is_valid


def ball_checker(scene: Scene) -> Callable[[Any], bool]:
    axes, balls = range(scene.dimension), [(b.center.tolist(), b.radius) for b in scene.obstacles]

    def is_valid(state: Any) -> bool:
        point = [state[axis] for axis in axes]
        for center, radius in balls:  # noqa: SIM110 - a loop is twice as fast as `all`
            if math.dist(point, center) <= radius:
                return False
        return True

    return is_valid


def solvable(problems: Iterator[Problem]) -> Iterator[Problem]:
    """Those that have a path, but no straight one."""
    for problem in problems:
        cost = FreeSpace(problem.scene).plan(time_limit=10.0, iterations=50).cost
        if 1.001 * math.dist(problem.start, problem.goal) < cost < math.inf:
            yield problem


def random_boxes() -> Iterator[Problem]:
    scenes = (load_context("defaultRandomRectangles2D", seed).scene for seed in itertools.count())
    return solvable(of_scene(scene, box_checker(scene)) for scene in scenes)


def discs(data: Path) -> Iterator[Problem]:
    """The discs and queries of OMPL's own tests."""
    rows = np.loadtxt(data / "ompl/circle_obstacles.txt", skiprows=2)[:, 1:]
    ends = np.loadtxt(data / "ompl/circle_queries.txt", usecols=(2, 3)).reshape(-1, 2, 2)
    centers, radii = rows[:, :2], rows[:, 2:]
    balls = [Ball(row[:2], row[2]) for row in rows]
    world = Scene((centers - radii).min(axis=0), (centers + radii).max(axis=0), balls)
    scenes = (world.replace(start=start, goal=goal) for start, goal in itertools.cycle(ends))
    return solvable(of_scene(scene, ball_checker(world)) for scene in scenes)


def bitmap(data: Path) -> Iterator[Problem]:
    """A game map of 320 by 320 cells, and the longer half of its queries."""
    lines = (data / "movingai/AR0500SR.map").read_text().splitlines()[4:]
    free = [[cell == "." for cell in line] for line in lines]
    world = Scene.from_grid(~np.array(free))
    rows = np.loadtxt(data / "movingai/AR0500SR.map.scen", skiprows=1, usecols=range(4, 9))
    rows = rows[rows[:, 4] > np.median(rows[:, 4]), :4] + 0.5
    scenes = (world.replace(start=row[:2], goal=row[2:]) for row in itertools.cycle(rows))
    return solvable(of_scene(s, lambda state: free[int(state[1])][int(state[0])]) for s in scenes)


def wall_gap(dimension: int, width: float) -> Iterator[Problem]:
    """PDT's wall, with a long way over its top, and its gap at a new height each time."""
    rest = dimension - 2
    for seed in itertools.count():
        bottom = np.random.default_rng(seed).uniform(0.05, 0.15)
        parts = ((-0.5, bottom), (bottom + width, 0.3))
        walls = [Box([-0.1, a] + [-0.5] * rest, [0.1, b] + [0.5] * rest) for a, b in parts]
        start, goal = ([x, 0.0] + [0.0] * rest for x in (-0.3, 0.3))
        scene = Scene([-0.5] * dimension, [0.5] * dimension, walls, start=start, goal=goal)
        yield of_scene(scene, box_checker(scene), 0.2 + 2 * math.hypot(0.2, bottom))


def double_enclosure(dimension: int) -> Iterator[Problem]:
    """PDT's. The shortest path stays in a plane, so it is as long in every dimension."""
    scene = load_context(f"defaultDoubleEnclosure{dimension}D").scene
    optimum = FreeSpace(load_context("defaultDoubleEnclosure2D").scene).plan().cost
    return itertools.repeat(of_scene(scene, box_checker(scene), optimum))


def random_balls(dimension: int) -> Iterator[Problem]:
    def make(seed: int) -> Problem:
        random, start, goal = np.random.default_rng(seed), [0.1] * dimension, [0.9] * dimension
        radii = random.uniform(0.08, 0.16, 30) * (1.0 if dimension == 3 else 1.6)
        balls = map(Ball, random.random((30, dimension)), radii)
        clear = [b for b in balls if min(math.dist(b.center, p) for p in (start, goal)) > b.radius]
        scene = Scene([0] * dimension, [1] * dimension, clear, start=start, goal=goal)
        return of_scene(scene, ball_checker(scene))

    return solvable(map(make, itertools.count()))


def densely(
    path: np.ndarray, angles: slice = slice(0), apart: Any = JUDGE_STEP
) -> Iterator[np.ndarray]:
    """States along a path, at most `apart` on every axis, as one row for each coordinate."""
    for a, b in itertools.pairwise(path):
        step = b - a
        step[angles] = (step[angles] + math.pi) % math.tau - math.pi
        shares = np.linspace(0, 1, math.ceil(np.abs(step / apart).max()) + 2)
        yield a[:, None] + step[:, None] * shares


def bar_and_door() -> Iterator[Problem]:
    """A bar 0.3 long, upright at both ends, and a door 0.1 wide in a wall 0.06 thick."""
    half, thick = 0.15, 0.03

    def space() -> Any:
        made = ob.SE2StateSpace()
        made.setBounds(native_space([0, 0], [1, 1]).getBounds())
        return made

    def make(door: float) -> Problem:
        def is_valid(state: Any) -> bool:
            x, y, yaw = state.getX() - 0.5, state.getY() - door, state.getYaw()
            cos, sin = math.cos(yaw) or 1e-300, math.sin(yaw)
            a, b = sorted(((-thick - x) / cos, (thick - x) / cos))
            a, b = max(a, -half), min(b, half)
            return a > b or max(abs(y + a * sin), abs(y + b * sin)) < 0.05

        def hits(x: np.ndarray, y: np.ndarray, yaw: np.ndarray) -> bool:
            a, b = np.sort((np.array([[-thick], [thick]]) + 0.5 - x) / np.cos(yaw), axis=0)
            a, b = np.maximum(a, -half), np.minimum(b, half)
            heights = np.abs(y - door + np.array([a, b]) * np.sin(yaw)).max(axis=0)
            return bool(((a <= b) & (heights >= 0.05)).any())

        def judge(path: np.ndarray) -> bool:
            return any(hits(*states) for states in densely(path, slice(2, 3)))

        return Problem(space, is_valid, [0.2, 0.3, math.pi / 2], [0.8, 0.3, math.pi / 2], judge)

    return (make(np.random.default_rng(seed).uniform(0.4, 0.7)) for seed in itertools.count())


def arm(joints: int = 6) -> Iterator[Problem]:
    """A chain of length 1 that swings from east to nearly west, with discs on both sides."""
    link = 1 / joints

    def make(seed: int) -> Problem:
        random = np.random.default_rng(seed)
        bearings = np.array([0.7, 1.5, 2.3, -0.8, -2.0]) + random.uniform(-0.15, 0.15, 5)
        places = random.uniform(0.55, 0.8, 5) * np.array([np.cos(bearings), np.sin(bearings)])
        obstacles = list(zip(*places.tolist(), random.uniform(0.1, 0.15, 5).tolist(), strict=True))

        def is_valid(state: Any) -> bool:
            x = y = heading = 0.0
            for joint in range(joints):
                heading += state[joint]
                cos, sin = math.cos(heading), math.sin(heading)
                for u, v, radius in obstacles:
                    along = (u - x) * cos + (v - y) * sin
                    along = 0.0 if along < 0 else link if along > link else along
                    if math.hypot(x + along * cos - u, y + along * sin - v) <= radius:
                        return False
                x, y = x + link * cos, y + link * sin
            return True

        def hits(angles: np.ndarray) -> bool:
            heading = np.exp(1j * np.cumsum(angles, axis=0))
            base = link * (np.cumsum(heading, axis=0) - heading)
            seen = (((u + 1j * v - base) / heading, radius) for u, v, radius in obstacles)
            return any((np.abs(p - np.clip(p.real, 0, link)) <= r).any() for p, r in seen)

        return Problem(
            lambda: native_space([-math.pi] * joints, [math.pi] * joints),
            is_valid,
            [0.0] * joints,
            [3.0] + [0.0] * (joints - 1),
            lambda path: any(map(hits, densely(path))),
        )

    return map(make, itertools.count())


def dozen_boxes(dimension: int, seed: int) -> Scene:
    """Twelve boxes, each of about 3 % of the unit cube."""
    random = np.random.default_rng([dimension, seed])
    halves = 0.03 ** (1 / dimension) / 2 * random.uniform(0.7, 1.3, (12, dimension))
    centers = random.uniform(halves, 1 - halves)
    return Scene(
        [0] * dimension, [1] * dimension, list(map(Box, centers - halves, centers + halves))
    )


def queries(world: Scene, seed: int) -> Iterator[Problem]:
    """Long queries among the boxes of one world."""
    random, (lows, highs) = np.random.default_rng(seed), world.box_obstacles.transpose(1, 0, 2)

    def are_valid(points: np.ndarray) -> np.ndarray:
        return ~((points[:, None] >= lows) & (points[:, None] <= highs)).all(axis=2).any(axis=1)

    pairs = (random.random((2, world.dimension)) for _ in itertools.count())
    long = (ends for ends in pairs if math.dist(*ends) > 0.8 and are_valid(ends).all())
    scenes = (world.replace(start=start, goal=goal) for start, goal in long)
    return solvable(replace(of_scene(s, box_checker(world)), are_valid=are_valid) for s in scenes)


def among_boxes(dimension: int) -> Iterator[Problem]:
    return (next(queries(dozen_boxes(dimension, seed), seed)) for seed in itertools.count())


def one_obstacle(shape: Any, ends: list, is_valid: Callable[[Any], bool]) -> Iterator[Problem]:
    scene = Scene([0, 0], [10, 10], [shape], start=ends[0], goal=ends[1])
    return itertools.repeat(replace(of_scene(scene, is_valid), resolution=OMPL_RESOLUTION))


def one_disc() -> Iterator[Problem]:
    return one_obstacle(
        Ball([5, 5], 2.5), [[1, 1], [9, 9]], lambda s: math.hypot(s[0] - 5, s[1] - 5) > 2.5
    )


def one_wall() -> Iterator[Problem]:
    return one_obstacle(
        Box([4, 0], [6, 7]), [[1, 1], [9, 1]], lambda s: not (4 <= s[0] <= 6 and s[1] <= 7)
    )


def three_discs() -> Iterator[Problem]:
    """Three discs that drift across the way, behind a checker as a user of numpy writes it."""
    radii = np.array([0.9, 1.1, 0.8])

    def make(tick: int) -> Problem:
        sway = np.sin(0.2 * tick + np.arange(3) * math.tau / 3)
        centers = np.column_stack([[3.0, 5.0, 7.0], 5 + 1.5 * sway])

        def is_valid(state: Any) -> bool:
            return bool((np.linalg.norm(centers - [state[0], state[1]], axis=1) > radii).all())

        def are_valid(points: np.ndarray) -> np.ndarray:
            return (np.linalg.norm(points[:, None] - centers, axis=2) > radii).all(axis=1)

        scene = Scene([0, 0], [10, 10], list(map(Ball, centers, radii)), start=[1, 5], goal=[9, 5])
        return replace(of_scene(scene, is_valid), resolution=OMPL_RESOLUTION, are_valid=are_valid)

    return map(make, itertools.count())


def rail(metre: float) -> Iterator[Problem]:
    """A rail of 5 m and two joints, which must be within 0.5 of (2, 2) between 2 and 3 m."""
    near, far = 2 * metre, 3 * metre

    def is_valid(state: Any) -> bool:
        return not near <= state[0] <= far or math.hypot(state[1] - 2, state[2] - 2) < 0.5

    def judge(path: np.ndarray) -> bool:
        states = densely(path, apart=JUDGE_STEP * np.array([metre, 1, 1]))
        return any(
            ((near <= x) & (x <= far) & (np.hypot(a - 2, b - 2) >= 0.5)).any() for x, a, b in states
        )

    problem = Problem(
        lambda: native_space([0, -3, -3], [5 * metre, 3, 3]),
        is_valid,
        [0.5 * metre, 0.0, 0.0],
        [4.5 * metre, 0.0, 0.0],
        judge,
        lambda: metre + 2 * math.hypot(1.5 * metre, math.hypot(2, 2) - 0.5),
        OMPL_RESOLUTION,
    )
    return itertools.repeat(problem)


def panda(data: Path, scenario: str, compiled: bool) -> Iterator[Problem]:
    """Problems 1, 3, 5 and so on, at VAMP's resolution. The optimum is the best length known.

    A state is checked by numpy, or if `compiled` by our `RobotChecker`, some ten times as fast.
    """
    robot, document = Panda(data / "arms"), read_problems(data / "arms")
    low, high, step = document["lower"], document["upper"], 1 / document["vamp_resolution"]

    def make(entry: dict) -> Problem:
        are_valid = robot.checker(entry)
        if compiled:
            is_free = RobotChecker(
                arm_problems.problem_of(entry, {}).scene(), arm_problems.arm("panda")
            ).is_free
        else:

            def is_free(values: list[float]) -> bool:
                return bool(are_valid(np.array([values]))[0])

        def judge(path: np.ndarray) -> bool:
            states = np.hstack(list(densely(path, apart=step / 100))).T
            return not are_valid(states).all()

        return Problem(
            lambda: native_space(low, high),
            lambda state: is_free([state[k] for k in range(7)]),
            entry["start"],
            entry["goal"],
            judge,
            lambda: entry["best"],
            step / math.dist(low, high),
            are_valid,
        )

    return (make(entry) for entry in document["problems"] if entry["scenario"] == scenario)


Families = dict[str, Callable[[], Iterator[Problem]]]
SIMPLE: Families = {"2-D, one disc": one_disc, "2-D, one wall": one_wall}
BOXES: Families = {f"{n}-D, dozen boxes": functools.partial(among_boxes, n) for n in (3, 4, 5, 7)}
RAILS: Families = {"Rail in metres": lambda: rail(1.0), "Rail in mm": lambda: rail(1000.0)}


def pandas(data: Path, compiled: bool = False) -> Families:
    """One family for each scenario, if `data` has the public files."""
    if not (data / "arms").is_dir():
        return {}
    names = sorted({entry["scenario"] for entry in read_problems(data / "arms")["problems"]})
    return {f"Panda, {name}": functools.partial(panda, data, name, compiled) for name in names}


def families(data: Path) -> Families:
    """Endless series of problems by name. The Panda's and two more need the files in `data`."""
    public = {"2-D, 70 discs": lambda: discs(data), "2-D, bitmap": lambda: bitmap(data)}
    return {
        "2-D, random boxes": random_boxes,
        **(public if data.is_dir() else {}),
        "2-D, gap of 0.5 %": lambda: wall_gap(2, 0.005),
        "2-D, double enclosure": lambda: double_enclosure(2),
        "3-D, wall gap": lambda: wall_gap(3, 0.04),
        "3-D, double enclosure": lambda: double_enclosure(3),
        "3-D, random balls": lambda: random_balls(3),
        "4-D, wall gap": lambda: wall_gap(4, 0.04),
        "4-D, double enclosure": lambda: double_enclosure(4),
        "4-D, random balls": lambda: random_balls(4),
        "SE(2), bar and door": bar_and_door,
        "6 joints, arm": arm,
        "8-D, wall gap": lambda: wall_gap(8, 0.04),
        **pandas(data),
    }
