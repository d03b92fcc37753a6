"""The obstacles of an MJCF file: all that is not the robot, where it lies at rest."""

import itertools
from collections.abc import Collection

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.bodies import scene_about
from hzmp_ompl.formats.robots.collision_matrix import with_default_pairs
from hzmp_ompl.formats.robots.mjcf.contacts import allowed_pairs, bodies_of, obstacle_geoms
from hzmp_ompl.formats.robots.mjcf.geoms import shape_of
from hzmp_ompl.formats.robots.mjcf.model import Model, is_mjcf
from hzmp_ompl.formats.robots.mjcf.robot import keyframes, robot_bodies
from hzmp_ompl.formats.text import FilePath, naming, read_bytes, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.poses import inverse, transformed
from hzmp_ompl.scene import Polytope, Scene, Shape
from hzmp_ompl.scene.measures import extent

_SAME_POSE = 1e-6  # metres, and radians


def read_mjcf_scene(path: FilePath) -> Scene:
    """The obstacles about the robot that `load_robot` finds in the file, if it has one."""
    if not is_mjcf(path):
        read_bytes(path)  # says why it cannot be read, if that is the cause
        with naming(path):
            raise InputError("its top element is not <mujoco>, so it is not an MJCF scene")
    model = Model(path)
    bodies = robot_bodies(model)
    if bodies and not model.actuated_joints():
        name = model.bodies[bodies[0]]
        warn(
            path,
            f"it has no actuators, so all that has joints, such as {name!r}, is left out as the "
            "robot; load_planning_scene leaves out only the robot that you give it",
        )
    return _scene(model, bodies)


def applied_to(path: FilePath, robot: Robot) -> tuple[Scene, Robot, Floats | None]:
    """See `load_planning_scene`. A tree of bodies is the robot's if it has its names."""
    model = Model(path)
    bodies = bodies_of(model, robot)
    if model.actuated_joints():
        for body in sorted(set(robot_bodies(model)) - set(bodies))[:1]:
            warn(
                path,
                f"the robot has no link {model.bodies[body]!r}, so that actuated body and those "
                "below it are obstacles; if they are the robot, load it from this file",
            )
    at_rest = {name: model.reference(k) for k, name in enumerate(model.joints)}
    if bodies:
        with naming(path):
            robot = _placed(model, robot, bodies, at_rest)
    robot = robot.replace(states={**robot.states, **keyframes(model, robot)})
    robot = _with_pairs(model, robot)
    try:
        start = robot.configuration(at_rest)
    except InputError:  # the file lacks a joint, or has one at rest outside its range
        start = None
    return _scene(model, bodies, robot.attached_objects), robot, start


def _with_pairs(model: Model, robot: Robot) -> Robot:
    """This file has the say on its own obstacles, over any that the robot came from."""
    names = {model.obstacle_name(k) for k in model.colliding} - set(robot.links)
    kept = {pair for pair in robot.default_pairs if not pair & names}
    return with_default_pairs(robot, kept | allowed_pairs(model, robot))


def _placed(model: Model, robot: Robot, bodies: list[int], at_rest: dict[str, float]) -> Robot:
    """The robot where the file has it. Joints that the file lacks, as of a base, are at 0."""
    resting = robot.replace(locked={}, joints=[j.name for j in robot.tree if j.is_independent])
    poses = resting.link_poses([at_rest.get(name, 0.0) for name in resting.joints])
    first = next(body for body in bodies if model.bodies[body] in poses)
    move = model.body_pose(first) @ inverse(poses[model.bodies[first]])
    for body in bodies:
        if model.geoms_of(body) and model.bodies[body] not in poses:
            name = model.bodies[body]
            raise InputError(f"its robot has a body {name!r} that yours lacks; load it from here")
    if np.abs(move - np.eye(4)).max() < _SAME_POSE:
        return robot
    if np.abs(robot.base - np.eye(4)).max() > _SAME_POSE:
        warn(model.path, "it moves the robot from where it was placed")
    return robot.replace(base=move @ robot.base)


def _scene(model: Model, bodies: list[int], held: Collection[str] = ()) -> Scene:
    """The bounds hold the robot at rest, the obstacles, and as much of a plane as is drawn."""
    arrays = model.arrays
    shapes, points = [], [np.array(model.state.xpos[bodies])]
    for geom in obstacle_geoms(model, bodies):
        if model.obstacle_name(geom) in held and arrays.geom_bodyid[geom]:
            continue
        place = model.body_pose(arrays.geom_bodyid[geom]) @ model.geom_pose(geom)
        with naming(model.path):
            shapes.append(_obstacle(model, geom, place))
        if model.geom_kind(geom) == "plane":
            half_x, half_y, _ = arrays.geom_size[geom]
            drawn = itertools.product((-half_x, half_x), (-half_y, half_y), [0.0])
            points.append(transformed(place, np.array(list(drawn))))
        else:
            points.append(np.array(extent(shapes[-1])))
    if not shapes:
        warn(model.path, "it has no geom that can collide but the robot's, so the scene is empty")
    if arrays.nflex:
        warn(model.path, "its flexes are not read, so they block nothing")
    return scene_about(shapes, points)


def _obstacle(model: Model, geom: int, place: Floats) -> Shape:
    name = model.obstacle_name(geom)
    shape = placed_shape(shape_of(model, geom), place, name)
    if model.geom_kind(geom) in ("mesh", "ellipsoid"):  # a mesh would have no inside
        return Polytope.from_vertices(shape.vertices, name=name)
    return shape
