"""Distances against coal, and transfers of an object that rests on a board at both ends.

A transfer is compared with the same one for an object that hovers 5 mm above the boards. Depths
along paths and motions are sampled by coal.
"""

import time

import coal
import numpy as np
from measuring import duration, parser_with_full, print_table, timed
from scipy.spatial.transform import Rotation
from support.arm_oracle import Oracle, coal_shape
from support.arm_problems import arm, files, problems_of

from hzmp_ompl import Box, Cuboid, Cylinder, FreeSpace, PoseGoal, Scene

BOARDS = [
    Box([0.3, -0.6, 0.08], [0.8, 0.6, 0.1], name="table"),
    Box([0.55, -0.4, 0.43], [0.8, 0.4, 0.45], name="shelf"),
]
HALF_HEIGHT = 0.05
OBJECTS = {
    "can": Cylinder([0, 0, 0], 0.025, 2 * HALF_HEIGHT),
    "box": Cuboid([0, 0, 0], [0.04, 0.04, 2 * HALF_HEIGHT]),
}
HOVERING = 0.005
TIME_LIMIT = 0.05


def distance_row(name, meshes, scenes):
    robot = arm(name, meshes)
    truth = Oracle(*files(name, meshes), robot.joints)
    truth.robot.removeAllCollisionPairs()
    random = np.random.default_rng(0)
    ours, theirs, errors, batches = [], [], [], []
    for problem in problems_of(name, scenes):
        cell = FreeSpace(problem.scene(), robot=robot)
        truth.among(problem.shapes)
        states = random.uniform(robot.lower, robot.upper, (1000, robot.dimension))
        free, seconds = timed(lambda: cell.is_free(states))  # noqa: B023
        batches.append(seconds / len(states))
        cell.distance(states[0])
        for state in states[free][:10]:
            found, seconds = timed(lambda: cell.distance(state))  # noqa: B023
            expected, peer_seconds = timed(lambda: truth.distance(state))  # noqa: B023
            ours.append(seconds)
            theirs.append(peer_seconds)
            errors.append(abs(found.distance - expected))
    return [
        f"{name}, {'meshes' if meshes else 'spheres'}",
        duration(np.median(ours)),
        f"{np.median(theirs) / np.median(ours):.1f}",
        f"{1e3 * max(errors):.3f} mm",
        f"{1e6 * np.median(batches):.1f} µs",
    ]


def holding_cell(shape):
    """The Panda with an upright object between its fingers, which point forwards."""
    turn = Rotation.from_euler("y", 90, degrees=True).as_quat()
    sizes = (shape.size,) if isinstance(shape, Cuboid) else (shape.radius, shape.length)
    held = type(shape)([0, 0, 0.105], *sizes, turn)
    fingers = ["panda_hand", "panda_leftfinger", "panda_rightfinger"]
    robot = arm("panda", True).attached("panda_hand", held, "held", fingers, ["table", "shelf"])
    return FreeSpace(Scene([-2, -2, -2], [2, 2, 2], BOARDS), robot=robot)


def end_on(cell, board, place, depth, near):
    position = [*place, board.high[2] + HALF_HEIGHT - depth]
    goal = PoseGoal("held", position, [1, 0, 1, 0], 1e-5, 1e-5, offset=[0, 0, 0.105])
    return next(iter(cell.inverse_kinematics(goal, near=near)), None)


def deepest(robot, states):
    """How far the held object gets into any board."""
    own, mount = coal_shape(robot.shapes["held"][0])
    boards = [coal_shape(board) for board in BOARDS]
    depth = -np.inf
    for state in states:
        pose = robot.link_poses(state)["held"] @ mount.homogeneous
        moved = coal.Transform3s(pose[:3, :3], pose[:3, 3])
        for board, place in boards:
            fixed = coal.Transform3s(place.rotation, place.translation)
            request, result = coal.DistanceRequest(), coal.DistanceResult()
            depth = max(depth, -coal.distance(own, moved, board, fixed, request, result))
    return depth


def transfer_row(kind, depth, count):
    cell = holding_cell(OBJECTS[kind])
    random = np.random.default_rng(0)
    ready = cell.robot.configuration([0, -0.785, 0, -2.356, 0, 1.571, 0.785])
    firsts, ratios, excesses, tried = [], [], [], 0
    while tried < count:
        places = random.uniform([0.6, -0.3], [0.72, 0.3], (2, 2))
        pairs = list(zip(BOARDS, places, strict=True))
        ends = [end_on(cell, board, place, depth, ready) for board, place in pairs]
        if any(end is None for end in ends):
            continue
        above = [end_on(cell, *pair, -HOVERING, end) for pair, end in zip(pairs, ends, strict=True)]
        tried += 1
        results = []
        for start, goal in ends, above:
            fresh = FreeSpace(cell.scene, robot=cell.robot)  # without leaves of earlier queries
            began = time.perf_counter()
            results.append(fresh.plan(start, goal, TIME_LIMIT))
            overrun = max(time.perf_counter() - began - TIME_LIMIT, 0.0)
            if results[-1].status == "solved":
                firsts.append((start is ends[0], results[-1].history[0][0] + overrun))
        if results[0].status == "solved":
            motion = cell.trajectory(results[0], max_acceleration=3.0)
            states = [*results[0].sample(0.01), *motion(np.linspace(0, motion.duration, 300))]
            excesses.append(deepest(cell.robot, states) - depth)
            ratios.append(results[0].cost / results[1].cost)
    return [
        f"{kind}, {1e3 * depth:g} mm deep",
        f"{len(excesses)} of {count}",
        duration(np.median([seconds for rests, seconds in firsts if rests])),
        duration(np.median([seconds for rests, seconds in firsts if not rests])),
        f"{np.median(ratios):.3f}",
        f"{1e3 * max(excesses):.3f} mm",
    ]


def main():
    count = 50 if parser_with_full(__doc__, "five times the scenes").parse_args().full else 10
    print_table(
        "robot, distance, times sooner than coal, largest difference, is_free for each of a table",
        (
            distance_row(name, meshes, count)
            for name in ("panda", "ur5")
            for meshes in (False, True)
        ),
    )
    print_table(
        "object, solved, first path, if it hovers, length over that one's, deeper than its ends by",
        (transfer_row(kind, depth, count) for kind in OBJECTS for depth in (0.0, 0.001)),
    )


if __name__ == "__main__":
    main()
