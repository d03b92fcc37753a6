"""Small worlds for the engine, whose answers have closed forms."""

import math

import numpy as np

from hzmp_ompl import Ball, Scene
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import Goal
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem


def ball_world(*balls, dimension=2):
    """Balls, each a centre and a radius, in a cube from -5 to 5."""
    scene = Scene([-5] * dimension, [5] * dimension, [Ball(*ball) for ball in balls])
    return finish(Obstacles.listed(scene)).world()


def planning_in(worlds, start, goal, tolerance=1e-6):
    goal = goal if isinstance(goal, Goal) else Goal(np.array([goal], float), radius=0.0)
    problem = Problem(worlds[0].metric, worlds)
    return Planning(problem, np.array([start], float), goal, 0, tolerance)


def round_a_ball(distance, radius):
    """The shortest way between two points on opposite sides of a ball's centre."""
    return 2 * math.sqrt(distance**2 - radius**2) + 2 * radius * math.asin(radius / distance)


def nearest_approach(path, center):
    a, steps = path[:-1], np.diff(path, axis=0)
    fractions = ((center - a) * steps).sum(axis=1) / np.square(steps).sum(axis=1).clip(1e-300)
    return np.linalg.norm(a + fractions.clip(0, 1)[:, None] * steps - center, axis=1).min()


def random_states(polytope, inside, count, random, steps=60):
    """Nearly uniform states of a polytope, by hit-and-run from one that is inside."""
    states = np.repeat(inside[None], count, axis=0)
    for _ in range(steps):
        ways = random.normal(size=states.shape)
        rates = ways @ polytope.A.T
        with np.errstate(divide="ignore", invalid="ignore"):
            reaches = np.maximum(polytope.b - states @ polytope.A.T, 0) / rates
        most = np.where(rates > 0, reaches, np.inf).min(axis=1)
        least = np.where(rates < 0, reaches, -np.inf).max(axis=1)
        states = states + random.uniform(least, most)[:, None] * ways
    return states
