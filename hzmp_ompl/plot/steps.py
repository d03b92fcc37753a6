"""The steps of a task, one after another, with objects that are picked up and put down."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace, PlanResult
from hzmp_ompl.plot import style
from hzmp_ompl.plot.figure import parts_of
from hzmp_ompl.plot.stage import Movement, movement_of, obstacles_of, trace_of
from hzmp_ompl.plot.timetable import timetable_of
from hzmp_ompl.scene import Scene

_PATH_SECONDS = 2.0  # to play a step that has no times of its own


class Joined(NamedTuple):
    """Steps as one.

    Attributes:
        scene: The obstacles that all steps have. The others are parts of the movement.
        names: Of the coordinates that any step plans.
        speeds: At each time of the movement; None unless every step has times of its own.
    """

    scene: Scene
    robot: Any
    movement: Movement
    names: list[str]
    speeds: Floats | None


class _Step(NamedTuple):
    scene: Scene
    robot: Any
    movement: Movement
    speeds: Floats | None


def joined(given: Sequence[tuple[FreeSpace, Any]]) -> Joined:
    """From pairs of a free space and a result or a motion in it."""
    if not isinstance(given, Sequence) or not len(given):
        raise InputError(f"steps must be a list of (free space, motion), not {brief(given)}")
    steps = [_step(pair, f"steps[{index}]") for index, pair in enumerate(given)]
    first = steps[0]
    kinds = {(step.scene.dimension, step.robot and step.robot.space) for step in steps}
    if len(kinds) > 1:
        raise InputError("the steps must be those of one robot or point, in one kind of scene")
    lasting = set.intersection(*(set(map(id, step.scene.obstacles)) for step in steps))
    scene = first.scene.replace(obstacles=[s for s in first.scene.obstacles if id(s) in lasting])
    names = list(dict.fromkeys(name for step in steps for name in _names(step)))
    begins = np.cumsum([0.0, *(step.movement.times[-1] for step in steps)])
    parts, colours, poses = _parts(steps, lasting)
    movement = Movement(
        times=np.concatenate([s.movement.times + t for s, t in zip(steps, begins, strict=False)]),
        configurations=np.vstack([_values(step, names) for step in steps]),
        parts=parts,
        poses=poses,
        trace=_trace(steps),
        colours=colours,
    )
    speeds = [step.speeds for step in steps if step.speeds is not None]
    is_timed = len(speeds) == len(steps)
    return Joined(scene, first.robot, movement, names, np.concatenate(speeds) if is_timed else None)


def _step(pair: Any, name: str) -> _Step:
    if not (isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[0], FreeSpace)):
        raise InputError(f"{name} must be a FreeSpace and a motion in it, not {brief(pair)}")
    free_space, way = pair
    result = way if isinstance(way, PlanResult) else None
    scene, robot, path = parts_of(free_space, result)
    if result is not None and not len(path):
        raise InputError(f"{name} has no path: its status is {result.status}")
    if result is None and not (callable(way) and hasattr(way, "duration")):
        raise InputError(f"{name} must have a result or a motion, not {brief(way)}")
    if result is None and len(way(0.0)) != path.shape[1]:
        raise InputError(f"{name}: the motion has dimension {len(way(0.0))}, not {path.shape[1]}")
    motion = way if result is None else timetable_of(result, path)
    movement = movement_of(scene, robot, path, motion)
    if motion is None:
        return _Step(scene, robot, movement._replace(times=movement.times * _PATH_SECONDS), None)
    return _Step(scene, robot, movement, np.linalg.norm(motion(movement.times, 1), axis=1))


def _names(step: _Step) -> Sequence[str]:
    if step.robot is None:
        return "xyz"[: step.scene.dimension]
    return (
        ("x", "y", "z", "qx", "qy", "qz", "qw") if step.robot.space == "SE3" else step.robot.joints
    )


def _values(step: _Step, names: list[str]) -> Floats:
    """A step's configurations, with the joints that only other steps plan."""
    own = dict(zip(_names(step), step.movement.configurations.T, strict=True))
    held = np.ones(len(step.movement.times))
    columns = [own[name] if name in own else held * step.robot.held_value(name) for name in names]
    return np.column_stack(columns)


def _parts(steps: list[_Step], lasting: set[int]) -> tuple[list[Floats], list[str], Floats]:
    """Each part once, its colour, and its poses, which are all 0 while it is absent."""
    count = sum(len(step.movement.times) for step in steps)
    found: dict[bytes, tuple[Floats, str, Floats]] = {}
    first = 0
    for scene, _, movement, _ in steps:
        own = list(
            zip(movement.parts, movement.colours, movement.poses.swapaxes(0, 1), strict=True)
        )
        if passing := [shape for shape in scene.obstacles if id(shape) not in lasting]:
            triangles = obstacles_of(scene.replace(obstacles=passing)).triangles
            own.append((triangles, style.OBJECT, np.eye(4)))
        repeats: list[bytes] = []  # two fingers may have the same triangles
        for triangles, colour, poses in own:
            key = triangles.tobytes() + colour.encode()
            repeats.append(key)
            key += bytes(repeats.count(key))
            _, _, all_poses = found.setdefault(key, (triangles, colour, np.zeros((count, 4, 4))))
            all_poses[first : first + len(movement.times)] = poses
        first += len(movement.times)
    parts, colours, poses = zip(*found.values(), strict=True)
    return list(parts), list(colours), np.stack(poses, axis=1)


def _trace(steps: list[_Step]) -> Floats:
    """That of one link through all steps, though each on its own might choose another."""
    if steps[0].robot is None or steps[0].scene.dimension == 2:
        return np.vstack([step.movement.trace for step in steps])
    links = [link for link in steps[0].robot.links if all(link in s.robot.links for s in steps)]
    placed = [step.robot.link_poses(q) for step in steps for q in step.movement.configurations]
    return trace_of(links, placed, 0.0)
