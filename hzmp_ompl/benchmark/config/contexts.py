"""PDT's planning contexts, as scenes with queries. Nothing here needs OMPL."""

from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields, quote
from hzmp_ompl.benchmark.config.files import default_config
from hzmp_ompl.benchmark.config.objectives import PATH_LENGTH, ObjectiveSpec, read_objective
from hzmp_ompl.benchmark.config.obstacles import LAYOUTS, Layout
from hzmp_ompl.benchmark.config.queries import given_points, is_region, make_queries
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query

MOST_DIMENSIONS = 64
LONGEST_TIME = 1e6  # seconds
_OPENRAVE = ("OpenRave", "OpenRAVE")  # how their types begin
_CAR = "ReedsSheppRandomRectangles"


@dataclass(frozen=True, eq=False)
class Context:
    """A world, the queries to answer in it, and the conditions of a benchmark run.

    Attributes:
        name: Its name in the config.
        scene: The world. It has a `start` and a `goal` where the first query has one of each.
        queries: Each has `starts` and goal boxes `goal_low` to `goal_high`, one a row. A goal
            state is a box with equal corners.
        max_time: Seconds for each query.
        resolution: The step of OMPL's motion checks, as a fraction of the space's extent.
        solved_cost: A path that costs less than this ends a run.
        note: What a reader of its results should know.
        robot: An arm or a car. With it, queries are in its joint values or poses.
        objective: None for path length.
    """

    name: str
    scene: Scene
    queries: tuple[Query, ...]
    max_time: float
    resolution: float
    solved_cost: float
    note: str = ""
    robot: Any = None
    objective: ObjectiveSpec | None = None

    @property
    def has_car(self) -> bool:
        return getattr(self.robot, "drive", None) is not None

    @property
    def objective_kind(self) -> str:
        return PATH_LENGTH if self.objective is None else self.objective.kind

    @property
    def dimension(self) -> int:
        return self.queries[0].starts.shape[1]


def context_names() -> list[str]:
    """Return the names that `load_context` takes: PDT's Euclidean defaults and the paper's."""
    contexts = default_config()["context"]
    return [name for name, c in contexts.items() if c["type"] != _CAR]


def load_context(name: str, seed: int = 0) -> Context:
    """Return a context that ships with the package. `seed` decides the random ones."""
    config = Fields(default_config())
    return build_context(name, config.definition("context", name), config, seed)


def build_context(name: str, settings: Fields, config: Fields, seed: int) -> Context:
    kind = settings.text("type")
    if kind.startswith(_OPENRAVE):
        raise UnsupportedProblemError(
            f"{settings.where} has the type {quote(kind)}, which needs OpenRAVE's models. "
            "Run this context in PDT itself, with BIT*"
        )
    objective = _objective(settings, config)
    solved_cost = objective.number("solvedCost", 0.0)
    max_time = settings.positive("maxTime", most=LONGEST_TIME)
    resolution = settings.number("collisionCheckResolution", 1e-3, least=1e-9, most=0.5)
    terms = max_time, resolution, solved_cost
    note = settings.text("note", "")
    if settings.choice("type", [*LAYOUTS, "SceneFile", "Arm", _CAR]) == _CAR:
        from hzmp_ompl.benchmark.config.cars import NOTE, read_car

        read_objective(objective, None)
        scene, car, queries = read_car(settings, Random(seed))
        return Context(name, scene, queries, *terms, f"{note} {NOTE}".strip(), car)
    if kind == "Arm":
        from hzmp_ompl.benchmark.config.arms import read_arm

        read_objective(objective, None)
        scene, robot, query, remark = read_arm(settings)
        return Context(name, scene, (query,), *terms, f"{note} {remark}".strip(), robot)
    scene, queries = _world(settings, kind, Random(seed))
    first = queries[0]
    is_point = len(first.goal_low) == 1 and not is_region(first)
    start = first.starts[0] if len(first.starts) == 1 else None
    scene = scene.replace(start=start, goal=first.goal_low[0] if is_point else None)
    return Context(name, scene, queries, *terms, note, None, read_objective(objective, scene))


def _objective(settings: Fields, config: Fields) -> Fields:
    if "objective" not in settings:
        return Fields({"type": PATH_LENGTH})
    return config.definition("objective", settings.text("objective"))


def _world(settings: Fields, kind: str, random: Random) -> tuple[Scene, tuple[Query, ...]]:
    if kind == "SceneFile":
        scene = _scene_file(settings)
        return scene, make_queries(settings, scene, random)
    dimension = settings.integer("dimensions", least=2, most=MOST_DIMENSIONS)
    high = settings.vector("boundarySideLengths", dimension, least=1e-40) / 2
    queries: tuple[Query, ...] = ()
    keep_free = given_points(settings, dimension)
    if kind == "MultiStartGoal":  # its starts and goals come first, and the boxes avoid them
        queries = make_queries(settings, Scene(-high, high), random)
        keep_free = np.vstack([points for q in queries for points in (q.starts, q.goal_low)])
    layout = Layout(settings, high, random, keep_free)
    LAYOUTS[kind](layout)
    scene = Scene(-high, high, layout.obstacles, layout.openings)
    return scene, queries or make_queries(settings, scene, random)


def _scene_file(settings: Fields) -> Scene:
    from hzmp_ompl.formats import load_scene

    options: dict = {}
    if "robotRadius" in settings:
        options["robot_radius"] = settings.number("robotRadius", least=0.0)
    if "walkable" in settings:
        options["walkable"] = settings.flag("walkable")
    scene = load_scene(settings.text("scene"), **options)
    if settings.integer("dimensions", scene.dimension, most=MOST_DIMENSIONS) != scene.dimension:
        raise settings.error("dimensions", f"differs from the scene file's {scene.dimension}")
    return scene
