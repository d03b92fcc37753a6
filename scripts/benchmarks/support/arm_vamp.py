"""VAMP as a peer. Importing this fails where VAMP is not installed.

Planning is timed by VAMP's own clock. That leaves out the buffers that a call allocates, which take
longer than planning for the Panda does.
"""

import math

import numpy as np
import vamp
from scipy.spatial.transform import Rotation

from hzmp_ompl.scene import Cuboid


def environment(problem):
    world = vamp.Environment()
    for shape in problem.shapes:
        center = shape.center.tolist()
        turn = (
            Rotation.from_quat(np.array(shape.quaternion))
            .as_euler("xyz", suppress_warnings=True)
            .tolist()
        )
        if isinstance(shape, Cuboid):
            world.add_cuboid(vamp.Cuboid(center, turn, (shape.size / 2).tolist()))
        else:
            world.add_capsule(vamp.Cylinder(center, turn, shape.radius, shape.length))
    return world


def as_path(name, waypoints):
    path = getattr(vamp, name).Path()
    for waypoint in waypoints:
        path.append(np.asarray(waypoint, np.float32))
    return path


def first_path(name, problem):
    """RRT-Connect's path, simplified, or None, and the seconds of the two steps."""
    robot, plan, settings, simplifying = vamp.configure_robot_and_planner_with_kwargs(name, "rrtc")
    world, sampler, ends = environment(problem), robot.halton(), _ends(problem)
    found = plan(*ends, world, settings, sampler)
    seconds = found.nanoseconds / 1e9
    if found.solved:
        found = robot.simplify(found.path, world, simplifying, sampler)
        seconds += found.nanoseconds / 1e9
    return found.path.numpy() if len(found.path) else None, seconds


def first_time_and_length(name, problem):
    """Those of `first_path`, or infinity twice. A quick run is repeated, with warm caches."""
    path, seconds = first_path(name, problem)
    if path is None:
        return math.inf, math.inf
    if seconds < 0.05:
        seconds = min(seconds, first_path(name, problem)[1])
    return seconds, float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def time_to_length(name, problem, length, limit):
    """Seconds of the shortest run of tuned AORRTC that gets to a length, or infinity.

    It has no time limit, so runs are repeated with more iterations, and only the last counts.
    """
    robot, connect, first, _ = vamp.configure_robot_and_planner_with_kwargs(name, "rrtc")
    _, plan, settings, _ = vamp.configure_robot_and_planner_with_kwargs(name, "aorrtc")
    world, ends = environment(problem), _ends(problem)
    iterations = max(connect(*ends, world, first, robot.halton()).iterations, 1)
    settings.anytime, settings.max_internal_iterations = True, max(500, iterations)
    routines = ("SHORTCUT", "BSPLINE", "PERTURB", "REDUCE")
    settings.simplify.operations = [getattr(vamp.SimplifyRoutine, word) for word in routines]
    settings.simplify.bspline.min_change, settings.simplify.bspline.max_steps = 0.01, 2
    settings.max_iterations, seconds = iterations + 1, 0.0
    while seconds < limit and settings.max_iterations < 1e8:
        settings.max_samples = min(settings.max_iterations + 1000, 1_000_000)
        found = plan(*ends, world, settings, robot.halton())
        seconds = found.nanoseconds / 1e9
        if found.solved and found.path.cost() <= length:
            return seconds
        settings.max_iterations = max(int(1.6 * settings.max_iterations), 500)
    return math.inf


def _ends(problem):
    return problem.start.astype(np.float32), problem.goal.astype(np.float32)


def validation_times(name, problem, waypoints, timer):
    """What `timer` gives for validating a path, and for validating the goal."""
    path, world, goal = as_path(name, waypoints), environment(problem), _ends(problem)[1]
    validate = getattr(vamp, name).validate
    return timer(lambda: path.validate(world)), timer(lambda: validate(goal, world))
