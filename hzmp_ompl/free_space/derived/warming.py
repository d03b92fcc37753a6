"""Small examples that call every kernel of planning from a checker."""

import numpy as np

from hzmp_ompl.compiled import warm
from hzmp_ompl.free_space.derived.among_boxes import BoxSurvey
from hzmp_ompl.free_space.derived.in_the_plane import PlaneSurvey
from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.spatial.carved.warming import box_example
from hzmp_ompl.search.spatial.warming import exercise, roadmap_example
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import Metric


def warm_up(planar: bool) -> None:
    """Compile, or load from the cache, every kernel that a search needs."""
    warm(
        _checker_example,
        roadmap_example,
        *([_outline_example] if planar else [_boxes_example, box_example]),
    )


def _diamond_world() -> CheckerWorld:
    checker = Checker(lambda point: abs(point[0]) + abs(point[1]) > 0.5)
    return CheckerWorld(Metric.euclidean(-np.ones(2), np.ones(2)), checker)


def _checker_example() -> None:
    world = _diamond_world()
    finish(world.labels(np.zeros((1, 2))))
    exercise(world)


def _boxes_example() -> None:
    survey = BoxSurvey(world := _diamond_world())
    finish(survey.obstacles.explain(world, np.zeros((1, 2))))
    survey.obstacles.boxes = 2 * np.array([[-np.ones(2), np.ones(2)]])
    finish(survey.obstacles.uncover(world, np.ones((1, 2))))


def _outline_example() -> None:
    survey = PlaneSurvey(_diamond_world())
    finish(survey.refine())
    free_space = survey.free_space(None)
    free_space.plan([-1, 0], [1, 0])
    free_space.nearest_free([0, 0])
    FreeSpace(Scene([0, 0], [1, 1])).plan([0, 0], [1, 1])
