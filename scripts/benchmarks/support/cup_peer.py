"""RoboPlan's constrained RRT-Connect, with the settings that the cup problems were solved with.

Its own shortcutter knows no constraints, so shortcuts are also made of its tests of a motion.
"""

import itertools
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from measuring import timed
from roboplan import core, rrt
from scipy.spatial.transform import Rotation
from support.arm_problems import arm, files
from support.cup_problems import HAND, ROLL_AND_PITCH

from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene import Cuboid

STEP = 0.02  # radians, between its checks
RANGE = 1.0  # radians of an edge; 0.4, and its default of 3, are both slower
SHORTCUTS = 300
GREY = np.full(4, 0.5)


class CupPeer:
    """It holds a frame's z axis upright, so the robot gets a frame for the cup."""

    def __init__(self, problem):
        self.problem, self.joints = problem, list(arm("panda").joints)
        urdf, srdf = files("panda")
        tree = ElementTree.parse(urdf)
        turn = Rotation.align_vectors([problem.axis], [[0, 0, 1]])[0]
        rpy = " ".join(map(str, turn.as_euler("xyz", suppress_warnings=True)))
        ends = f'<parent link="{HAND}"/><child link="cup"/><origin rpy="{rpy}"/>'
        parts = '<link name="cup"/>', f'<joint name="to_cup" type="fixed">{ends}</joint>'
        tree.getroot().extend(map(ElementTree.fromstring, parts))
        with tempfile.TemporaryDirectory() as folder:
            tree.write(path := Path(folder) / "panda.urdf")
            self.scene = core.Scene("panda", core.loadUrdfSceneDescription(path))
        for pair in ElementTree.parse(srdf).iter("disable_collisions"):
            self.scene.setCollisions(pair.get("link1"), pair.get("link2"), False)
        self._add_obstacles()

    def _add_obstacles(self):
        problem, scene = self.problem, self.scene
        for number, shape in enumerate(problem.shapes):
            place = np.asfortranarray(pose(shape.center, shape.quaternion))
            if isinstance(shape, Cuboid):
                scene.addBoxGeometry(f"o{number}", "universe", core.Box(*shape.size), place, GREY)
            else:
                cylinder = core.Cylinder(shape.radius, shape.length)
                scene.addCylinderGeometry(f"o{number}", "universe", cylinder, place, GREY)
        still = [arm("panda").root, *(f"o{number}" for number in range(len(problem.shapes)))]
        scene.setCollisions(list(itertools.combinations(still, 2)), False)

    def run(self):
        """The seconds to a path; that path, and after each way of shortening. None if it fails."""
        problem = self.problem
        most = np.array([np.inf] * 3 + [ROLL_AND_PITCH] * 2 + [np.inf])
        upright = [rrt.PoseConstraint(self.scene, "", "cup", -most, most)]
        options = rrt.RRTOptions(
            max_nodes=10**6,
            max_connection_distance=RANGE,
            collision_check_step_size=STEP,
            max_planning_time=10.0,
            rrt_connect=True,
        )
        planner = rrt.RRT(self.scene, options)
        planner.setRngSeed(1)
        ends = [core.JointConfiguration(self.joints, end) for end in (problem.start, problem.goal)]
        try:
            path, seconds = timed(lambda: planner.plan(*ends, upright))
        except RuntimeError as error:
            print(f"RoboPlan failed: {error}")
            return np.inf, None, None, None
        shortcutter = core.PathShortcutter(self.scene, core.PathShortcuttingOptions("", STEP))
        kept = self._shortcut(
            list(path.positions), rrt.ConstraintProjector(self.scene, "", upright)
        )
        return (
            seconds,
            np.array(path.positions),
            kept,
            np.array(shortcutter.shortcut(path).positions),
        )

    def _shortcut(self, states, projector):
        random = np.random.default_rng(0)
        for _ in range(SHORTCUTS):
            first, last = sorted(random.integers(len(states), size=2))
            a, b = states[first], states[last]
            is_kept = last > first + 1 and projector.satisfiesAlongPath(a, b, STEP)
            if is_kept and not core.hasCollisionsAlongPath(self.scene, a, b, STEP, True):
                states[first + 1 : last] = np.linspace(a, b, last - first + 1)[1:-1]
        return np.array(states)
