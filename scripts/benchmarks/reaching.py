"""Inverse kinematics and straight moves of the Panda and the UR5, against RoboPlan and pinocchio.

The poses are those of random free configurations, and each search begins at another. All meet the
pose to 1 mm and 0.01 radians. RoboPlan avoids self-collision of the same spheres as we do, with the
best of some settings, chosen on other poses. pinocchio's loop ignores collision. The lines are
40 cm long, in random directions from the ends of MotionBenchMaker's problems, so many cannot be
followed. RoboPlan is asked for those that can, without the obstacles.
"""

import functools
import itertools
import time

import numpy as np
from measuring import duration, parser_with_full, print_table
from support.arm_problems import arm, document, files, problems_of

from hzmp_ompl import FreeSpace, PoseGoal, Scene
from hzmp_ompl.robot.poses import quaternion_of

try:
    import pinocchio
    from roboplan import cartesian_planning, core, simple_ik
except ImportError:
    core = None

TOOLS = {"panda": "panda_hand", "ur5": "ee_link"}
LENGTH, TOLERANCE, TOOL_SPEED, ACCELERATION = 0.4, 0.001, 0.1, 5.0
PEER_SETTINGS = list(itertools.product((0.5, 1.0), (1e-4, 1e-3, 1e-2), (15, 30, 100)))
"""Its step size, its damping, and its steps before a restart."""


def clocked(work, *arguments, **options):
    began = time.thread_time()
    return work(*arguments, **options), time.thread_time() - began


def goal_at(link, pose):
    return PoseGoal(link, pose[:3, 3], quaternion_of(pose))


class Peer:
    def __init__(self, name):
        urdf, srdf = files(name)
        self.link, self.joints = TOOLS[name], list(arm(name).joints)
        self.base = arm(name).root
        self.scene = core.Scene(name, core.loadUrdfSceneDescription(urdf))
        self.scene.importSrdf(srdf.read_text())
        self.scene.setCollisions(list(map(tuple, document(name)["extra_disabled_pairs"])), False)
        self.scene.addGroup("planned", self.joints)

    def solver(self, step, damping, steps):
        options = simple_ik.SimpleIkOptions("planned", steps, 0.05, 1000, step, damping, 1e-3, 1e-2)
        solver = simple_ik.SimpleIk(self.scene, options)
        solver.setRngSeed(0)
        return solver

    def solve(self, solver, pose, near):
        """Its solutions, of which there is one at most, and the seconds."""
        goal = core.CartesianConfiguration("", self.link, np.asfortranarray(pose))
        start, found = core.JointConfiguration(self.joints, near), core.JointConfiguration()
        solved, seconds = clocked(solver.solveIk, goal, start, found)
        return [found.positions] if solved else [], seconds

    def best_solver(self, queries):
        def seconds(settings):
            solver = self.solver(*settings)
            return sum(self.solve(solver, *query)[1] for query in queries)

        return self.solver(*min(PEER_SETTINGS, key=seconds))

    def line(self, start, first, last):
        """The states of its motion, or None, and the seconds."""
        options = cartesian_planning.CartesianPlannerOptions(
            "planned", max_linear_speed=TOOL_SPEED, max_position_error=TOLERANCE
        )
        planner = cartesian_planning.CartesianPathPlanner(self.scene, options)
        poses = [np.asfortranarray(first), np.asfortranarray(last)]
        path = core.CartesianPath([self.base], [self.link], [poses])
        state = core.JointConfiguration(self.joints, start)
        try:
            motion, seconds = clocked(planner.plan, path, state)
        except RuntimeError:
            return None, 0.0
        return np.array(motion.positions), seconds


def pinocchio_solver(name):
    """The damped least squares of its manual, with whole steps, joint limits and restarts."""
    model = pinocchio.buildModelFromUrdf(str(files(name)[0]))
    data, frame, random = (
        model.createData(),
        model.getFrameId(TOOLS[name]),
        np.random.default_rng(0),
    )
    low, high, damping = model.lowerPositionLimit, model.upperPositionLimit, 1e-3 * np.eye(6)

    def solve(wanted, q):
        for step in range(1, 2000):
            jacobian = pinocchio.computeFrameJacobian(model, data, q, frame)
            pinocchio.forwardKinematics(model, data, q)
            reached = pinocchio.updateFramePlacement(model, data, frame)
            error = pinocchio.log6(reached.actInv(wanted)).vector
            if error[:3] @ error[:3] <= 1e-6 and error[3:] @ error[3:] <= 1e-4:
                return [q]
            change = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + damping, error)
            q = (q + change).clip(low, high) if step % 20 else random.uniform(low, high)
        return []

    return lambda pose, near: clocked(solve, pinocchio.SE3(pose), near)


def compare_inverse(name, count, peer):
    robot, link = arm(name), TOOLS[name]
    cell = FreeSpace(Scene([-3, -3, -3], [3, 3, 3]), robot=robot)
    states = np.random.default_rng(0).uniform(
        robot.lower, robot.upper, (6 * count, robot.dimension)
    )
    states = states[cell.is_free(states)][: count + 50]
    queries = [
        (robot.link_poses(q)[link], near) for q, near in zip(states, states[::-1], strict=True)
    ]
    solvers = {
        "ours, one solution": lambda pose, near: clocked(
            cell.inverse_kinematics, goal_at(link, pose), near, count=1
        ),
        "ours, by default": lambda pose, near: clocked(
            cell.inverse_kinematics, goal_at(link, pose), near
        ),
    }
    if peer:
        solvers["RoboPlan"] = functools.partial(peer.solve, peer.best_solver(queries[count:]))
        solvers["pinocchio, in Python"] = pinocchio_solver(name)
    for label, solve in solvers.items():
        solve(*queries[-1])
        answers = [solve(*query) for query in queries[:count]]
        met = [
            sum(goal_at(link, pose).excess(robot.link_poses(q), 1e-9) == 0 for q in found)
            for (found, _), (pose, _) in zip(answers, queries, strict=False)
        ]
        seconds = [seconds for _, seconds in answers]
        times = np.median(seconds), np.mean(seconds), np.percentile(seconds, 99)
        found = f"{100 * np.mean(np.array(met) > 0):.2f} %", f"{np.mean(met):.1f}"
        yield name, label, *found, *map(duration, times)


def deviation(robot, link, states, first, last):
    """The farthest that the tool is from the line's segment, at some states."""
    rays = np.array([robot.link_poses(q)[link][:3, 3] for q in states]) - first[:3, 3]
    line = (last - first)[:3, 3]
    along = (rays @ line / (line @ line)).clip(0, 1)
    return np.linalg.norm(rays - np.outer(along, line), axis=1).max()


def compare_lines(name, count, peer):
    robot, link, random = arm(name), TOOLS[name], np.random.default_rng(0)
    limits = {"max_acceleration": [ACCELERATION] * robot.dimension, "tool_speed": TOOL_SPEED}
    paths, motions, deviations, failures, peers = [], [], [], [], []
    for problem in problems_of(name, count):
        cell = FreeSpace(problem.scene(), robot=robot)
        start = problem.goal if random.random() < 0.5 else problem.start
        first = robot.link_poses(start)[link]
        last = first.copy()
        for direction in random.normal(size=(20, 3)):  # until the end can be reached
            last[:3, 3] = first[:3, 3] + LENGTH * direction / np.linalg.norm(direction)
            if len(cell.inverse_kinematics(goal_at(link, last), start, count=1)):
                break
        if not paths:
            cell.trajectory(cell.plan_line(start, goal_at(link, first)), **limits)  # compiles
        line, seconds = clocked(cell.plan_line, start, goal_at(link, last), TOLERANCE)
        (paths if line.status == "solved" else failures).append(seconds)
        if line.status != "solved":
            continue
        motion, seconds = clocked(cell.trajectory, line, **limits)
        motions.append(seconds)
        states = np.vstack([line.sample(0.02), motion(motion.sample(0.04))])
        deviations.append(deviation(robot, link, states, first, last))
        states, seconds = peer.line(start, first, last) if peer else (None, 0.0)
        if states is not None:
            peers.append((seconds, deviation(robot, link, states[::4], first, last)))
    times = np.median(paths), np.percentile(paths, 90), np.median(motions), np.median(failures)
    theirs = "-", "-", "-"
    if peers:
        seconds, worst = np.transpose(peers)
        theirs = str(len(peers)), duration(np.median(seconds)), f"{1e3 * worst.max():.2f} mm"
    followed = f"{len(paths)} of {len(paths) + len(failures)}"
    return name, followed, *map(duration, times), f"{1e3 * max(deviations):.2f} mm", *theirs


def main():
    scale = 5 if parser_with_full(__doc__, "five times as many queries").parse_args().full else 1
    if core is None:
        print("Without the peers: pip install roboplan\n")
    peers = {name: core and Peer(name) for name in TOOLS}
    print_table(
        "robot, solver, found, solutions, median, mean, 99th percentile",
        (row for name in TOOLS for row in compare_inverse(name, 1000 * scale, peers[name])),
    )
    print_table(
        "robot, lines followed, path, its 90th percentile, motion, a failure, worst deviation, "
        "of those by RoboPlan, its path and motion, its worst deviation",
        (compare_lines(name, 60 * scale, peers[name]) for name in TOOLS),
    )


if __name__ == "__main__":
    main()
