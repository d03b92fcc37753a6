"""A robot among obstacles, as a world: vector kernels driven by tables, for any robot.

Every shape, of a link or of the scene, is a convex *core* and a *rounding*: all that is within
that radius of the core. A ball's core is a point, and a capsule's a segment. Two shapes touch
when their cores are the sum of their roundings apart; the *gap* is what they have beyond that.

| files | job |
|---|---|
| `parts`, `hulls`, `planar`, `tables` | A robot as tables, made once |
| `obstacles`, `data`, `world`, `checker` | A robot in a scene, and the ways in from Python |
| `check`, `contacts` | The two functions of a world, each on one segment |
| `query`, `motion`, `pads`, `shortlist` | Sixteen places of a segment at once, and their bounds |
| `sweep`, `tree_walk`, `tree_search` | Culling: which pairs of shapes need a close look |
| `pairs`, `distance`, `cores`, `gjk`, `bounds` | The distance within one pair |
| `supports`, `resting` | Links that may rest on obstacles, and how deep a query lets them |
| `measuring`, `proximity` | Exact distances in one configuration |
| `gauge` | Distances along a path, for the cost of clearance |
| `lanes`, `transforms`, `stack`, `outlined` | Vector arithmetic, and what kernels are made of |
| `inverse`, `least_squares`, `chain`, `lines/` | Inverse kinematics, and straight moves |
| `freeing`, `sampled_pairs` | The nearest free state, and links that may touch |
"""

from hzmp_ompl.worlds.robot.checker import RobotChecker
from hzmp_ompl.worlds.robot.inverse import InverseKinematics
from hzmp_ompl.worlds.robot.world import RobotWorld, warm_up

__all__ = ["InverseKinematics", "RobotChecker", "RobotWorld", "warm_up"]
