"""What an MJCF file's equality constraints mean for a tree of joints."""

import numpy as np

from hzmp_ompl.formats.robots.mjcf.model import Model
from hzmp_ompl.formats.text import warn
from hzmp_ompl.robot.kinematics import Mimic


class Couplings:
    """The constraints on some joints. A tree can keep the linear ones between two joints.

    Attributes:
        mimics: The rule of each joint that follows another.
        pinned: The value of each joint that a constraint holds still.
        held: The joints of any other constraint, which a path would break by moving them.
    """

    def __init__(self, model: Model, joints: set[int]) -> None:
        self.mimics: dict[int, Mimic] = {}
        self.pinned: dict[int, float] = {}
        self.held: set[int] = set()
        self._model, self._joints = model, joints
        # For two joints a and b, the multiplier and the offset that give b's value from a's.
        self._rules: dict[int, dict[int, tuple[float, float]]] = {joint: {} for joint in joints}
        for equality in model.equalities("joint"):
            self._add_polynomial(equality)
        for equality in model.equalities("connect") + model.equalities("weld"):
            self.held |= self._loop(equality)
        self._choose_leaders()
        if model.equalities("tendon") or model.arrays.tendon_limited.any():
            warn(model.path, "the ranges and equalities of its tendons are not kept")

    def _add_polynomial(self, equality: int) -> None:
        """MuJoCo's rule is y - y0 = a0 + a1 (x - x0) + ... + a4 (x - x0)⁴, with y0, x0 at rest."""
        arrays, reference = self._model.arrays, self._model.reference
        y, x = int(arrays.eq_obj1id[equality]), int(arrays.eq_obj2id[equality])
        constant, slope, *higher = arrays.eq_data[equality, :5].tolist()
        if y not in self._joints:
            return
        if x < 0 or not (slope or any(higher)):
            self.pinned[y] = reference(y) + constant
        elif any(higher) or x not in self._joints:
            self.held |= {x, y} & self._joints
        else:
            offset = reference(y) + constant - slope * reference(x)
            self._rules[x][y] = slope, offset
            self._rules[y][x] = 1 / slope, -offset / slope

    def _loop(self, equality: int) -> set[int]:
        """The joints between two tied bodies. A tie to a mocap or a loose body is no loop."""
        model, arrays = self._model, self._model.arrays
        ends = [arrays.eq_obj1id[equality], arrays.eq_obj2id[equality]]
        if arrays.eq_objtype[equality] == model.mujoco.mjtObj.mjOBJ_SITE.value:
            ends = arrays.site_bodyid[ends]
        between = model.joints_above(ends[0]) ^ model.joints_above(ends[1])
        is_dragged = np.any(arrays.body_mocapid[arrays.body_rootid[ends]] >= 0)
        return set() if is_dragged or not between <= self._joints else between

    def _choose_leaders(self) -> None:
        """Of joints that are coupled, a pinned one leads, or an actuated one, or else the first."""
        actuated, reached = self._model.actuated_joints(), set[int]()
        by_rank = sorted(self._joints, key=lambda k: (k not in self.pinned, k not in actuated, k))
        for leader in by_rank:
            if leader in reached:
                continue
            coupled = [leader]
            for joint in coupled:
                for follower, rule in self._rules[joint].items():
                    if follower not in coupled:
                        self.mimics[follower] = Mimic(self._model.joints[joint], *rule)
                        coupled.append(follower)
            reached.update(coupled)
            if self.held.intersection(coupled):
                self.held.update(coupled)
