"""Problems for `checker.py`: each a Python checker, with a stricter judge beside it."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.contexts import load_context
from hzmp_ompl.plugin.bindings import native_space

JUDGE_STEP = 2e-5  # where there is no exact test; the checks of a planner are 3e-3 apart or more


@dataclass
class Problem:
    """`optimum` is NaN where it is not known. `collides` takes waypoints, one a row."""

    space: Callable[[], Any]
    is_valid: Callable[[Any], bool]
    start: list[float]
    goal: list[float]
    collides: Callable[[np.ndarray], bool]
    optimum: float = math.nan


def of_scene(scene: Scene, is_valid: Callable[[Any], bool], optimum: float = 0.0) -> Problem:
    """Unless it is given, the optimum is what planning in the known scene finds in 3 s."""
    return Problem(
        lambda: native_space(scene.low, scene.high),
        is_valid,
        scene.start.tolist(),
        scene.goal.tolist(),
        lambda path: collides(scene, path),
        optimum or FreeSpace(scene).plan(time_limit=3.0).cost,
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
    return (p for p in problems if 1.001 * math.dist(p.start, p.goal) < p.optimum < math.inf)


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


def densely(path: np.ndarray, angles: slice) -> Iterator[np.ndarray]:
    """States along a path, `JUDGE_STEP` apart on every axis, as one row for each coordinate."""
    for a, b in itertools.pairwise(path):
        step = b - a
        step[angles] = (step[angles] + math.pi) % math.tau - math.pi
        shares = np.linspace(0, 1, math.ceil(np.abs(step).max() / JUDGE_STEP) + 2)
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
            lambda path: any(map(hits, densely(path, slice(0)))),
        )

    return map(make, itertools.count())


def families(data: Path) -> dict[str, Callable[[], Iterator[Problem]]]:
    """Endless series of problems by name. Two need the public files in `data`."""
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
    }
