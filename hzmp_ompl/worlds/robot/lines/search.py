"""A way for the joints along a line: the least motion if that passes, or else a tree of others.

Where following is stopped, the search goes back some way, lets the spare joints drift for a while,
and follows on from there (Oriolo and Vendittelli's task-constrained random tree).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot import LinkGoal
from hzmp_ompl.worlds.robot.chain import ERRORS
from hzmp_ompl.worlds.robot.inverse import targets_of
from hzmp_ompl.worlds.robot.least_squares import EXACT, LOOSE_AIM, TIGHT, Settings
from hzmp_ompl.worlds.robot.lines.following import (
    BLOCKED,
    FULL_SLACK,
    GOING,
    PLACE,
    Pace,
    follow,
    straighten,
)
from hzmp_ompl.worlds.robot.lines.line import Line
from hzmp_ompl.worlds.world import World

_LAX = Settings(steps=10, pulled_steps=0, aim=LOOSE_AIM, damping=1.0, settled=1.0)
_LAX_EVERY = 4  # tries: one of them uses the tolerances, which may lead past a singularity

# The fractions of a tolerance that a segment and a node may take. The rest is for the motion to
# round corners in. A loose one is freedom that an arm with few joints needs.
_OF_TIGHT = 0.5, 0.4
_OF_LOOSE = 0.9, 0.85

_LONGEST_STEP = 0.0125  # of place: about a centimetre for a common arm
_FEWEST_STEPS = 4  # of a short line, so that its motion can still be smooth
_MOST_STEPS = 400  # of the longest length, on a line that is far longer than the arm
_LEAST_SETBACK = 0.01  # of place: how far before its farthest node the tree branches, at least
_STRETCHES = 0.2, 1.2  # of the setback: for how far the spare joints drift
_DRIFTS = 0.1, 6.0  # radians in all; of 7 joints' drift, about a third is left to the spare one
_FASTEST_DRIFT = 60.0  # radians for a unit of place
_CANDIDATES = 8  # nodes of which the one that lies farthest along the drift is taken
_RETRIES = 8  # places from which a way with drift is followed again without it
_ROUNDS = 2  # of straightening


class Branch(NamedTuple):
    """Nodes in a row, of which the first is node `row` of the `parent`.

    Attributes:
        tried, obstacle: The node that would have been next, and what stopped it.
    """

    nodes: Floats
    parent: "Branch | None"
    row: int
    tried: Floats
    obstacle: int

    @property
    def end(self) -> float:
        return float(self.nodes[-1, PLACE])

    def way(self) -> Floats:
        """The nodes from the start of the line to its own last."""
        parts = [self.nodes]
        branch = self
        while branch.parent is not None:
            parts.append(branch.parent.nodes[: branch.row])
            branch = branch.parent
        return np.vstack(parts[::-1])


class LineSearch:
    """Call `step` until it `is_done`.

    Args:
        goals: The poses that the line was made of.
        allowed: The world's constraints without the obstacles, which are solved for too.

    Attributes:
        best: The branch that has got farthest.
        length: The place at which the line ends.
    """

    def __init__(
        self,
        world: World,
        line: Line,
        goals: Sequence[LinkGoal],
        allowed: World | None,
        start: Floats,
        seed: int,
    ) -> None:
        self._world = world
        self._allowed = allowed  # the targets point into it
        of_segments, of_nodes = _tolerances(line, goals)
        self._line = line._replace(targets=line.targets._replace(tolerances=of_segments))
        self._targets = targets_of(goals[0].poses, allowed)._replace(
            tolerances=of_nodes, by_axis=line.targets.by_axis
        )
        self._seed = seed
        self.length = float(line.places[-1])
        longest = min(max(_LONGEST_STEP, self.length / _MOST_STEPS), self.length / _FEWEST_STEPS)
        self._plain = Pace(np.zeros(len(start)), self.length, longest, EXACT)
        self._tries = 0
        self._is_direct = True
        root = np.array([[*start, 0.0, FULL_SLACK]])
        self.best = Branch(root, None, 0, root[0], GOING)
        self._branches = [self.best]

    @property
    def is_done(self) -> bool:
        return self.best.end == self.length

    @property
    def has_spare_joints(self) -> bool:
        """Whether more joints move the tools than the line leaves no choice about."""
        moving = set(self._line.chain.joints["coordinate"][1:].tolist())
        return len(moving) > int((self._targets.tolerances < TIGHT).sum())

    def step(self) -> None:
        """Go on from the farthest node if nothing has stopped it, or else try another way."""
        if self.best.obstacle == GOING:
            self._grow(self.best, len(self.best.nodes) - 1, self._plain)
            return
        self._is_direct = False
        self._tries += 1
        random = np.random.default_rng([self._seed, self._tries])
        setback = _log_uniform(random, _LEAST_SETBACK, 2 * self.best.end + _LEAST_SETBACK)
        place = max(self.best.end - setback, 0.0)
        stretch = random.uniform(*_STRETCHES) * max(self.best.end - place, _LEAST_SETBACK)
        direction = self._direction(random)
        rate = min(_log_uniform(random, *_DRIFTS) / stretch, _FASTEST_DRIFT)
        plain = self._plain
        if self._tries % _LAX_EVERY == 0 and self.best.obstacle != BLOCKED:
            plain = plain._replace(settings=_LAX)
            rate *= random.integers(2)
        drifting = plain._replace(drift=rate * direction, until=min(place + stretch, self.length))
        branch = self._grow(*self._node_near(place, direction, random), drifting)
        if branch.obstacle == GOING and not self.is_done:
            self._grow(branch, len(branch.nodes) - 1, plain)

    def stopped(self) -> Branch:
        """The best branch; or if its constraints stop it, a branch that runs into them."""
        best = self.best
        if self._allowed is None or best.obstacle == BLOCKED:
            return best
        heedless = self._targets._replace(allowed=self._targets.allowed[:0])
        found = follow(self._world.probe, self._line, heedless, self._plain, best.nodes[-1])
        nodes, tried, obstacle = found
        is_there = obstacle == BLOCKED and nodes[-1, PLACE] < best.end + _LONGEST_STEP
        return Branch(nodes, best, len(best.nodes) - 1, tried, obstacle) if is_there else best

    def way(self) -> Floats:
        """The nodes of a search that is done, rid of drift that was not needed."""
        nodes = self.best.way()
        if self._is_direct:
            return nodes
        for _ in range(_ROUNDS):
            nodes = self._with_plain_end(nodes)
            span = len(nodes) - 1
            while span >= 2:
                straighten(self._world.probe, self._line, self._targets, EXACT, nodes, span)
                span = (span + 1) // 2 if span > 2 else 0
        return nodes

    def _with_plain_end(self, nodes: Floats) -> Floats:
        """From as early as it can, the way moves the joints no more than the line needs."""
        for row in range(1, len(nodes) - 1, 1 + len(nodes) // _RETRIES):
            rest, _, _ = follow(
                self._world.probe, self._line, self._targets, self._plain, nodes[row]
            )
            if rest[-1, PLACE] == self.length and self._cost(rest) < self._cost(nodes[row:]):
                return np.vstack([nodes[:row], rest])
        return nodes

    def _cost(self, nodes: Floats) -> float:
        return self._world.metric.cost(nodes[:, :PLACE].copy())

    def _grow(self, parent: Branch, row: int, pace: Pace) -> Branch:
        first = parent.nodes[row]
        nodes, tried, obstacle = follow(self._world.probe, self._line, self._targets, pace, first)
        branch = Branch(nodes.copy(), parent, row, tried.copy(), obstacle)
        if len(nodes) > 1:
            self._branches.append(branch)
        if branch.end > self.best.end or (parent is self.best and parent.obstacle == GOING):
            self.best = branch
        return branch

    def _direction(self, random: np.random.Generator) -> Floats:
        """A unit vector among the joints that move the tools."""
        direction = np.zeros(len(self._plain.drift))
        moving = self._line.chain.joints["coordinate"][1:]
        direction[moving] = random.standard_normal(len(moving))
        return direction / np.linalg.norm(direction)

    def _node_near(
        self, place: float, direction: Floats, random: np.random.Generator
    ) -> tuple[Branch, int]:
        """A node at or just before a place. Those at the edge of the tree are the likeliest."""
        passing = [each for each in self._branches if each.nodes[0, PLACE] <= place <= each.end]
        candidates = []
        for index in random.integers(len(passing), size=random.integers(_CANDIDATES) + 1):
            branch = passing[index]
            candidates.append((branch, branch.nodes[:, PLACE].searchsorted(place, "right") - 1))
        return max(candidates, key=lambda node: node[0].nodes[node[1], :PLACE] @ direction)


def _tolerances(line: Line, goals: Sequence[LinkGoal]) -> tuple[Floats, Floats]:
    """Those of the segments and of the nodes. A node also keeps the poses' own."""
    whole = line.targets.tolerances
    is_angle = np.arange(ERRORS) >= 3
    kinds = [is_angle & (whole >= math.pi), is_angle & (whole * _OF_LOOSE[1] >= TIGHT)]
    of_segments = whole * np.select(kinds, [1.0, _OF_LOOSE[0]], _OF_TIGHT[0])
    of_nodes = whole * np.select(kinds, [1.0, _OF_LOOSE[1]], _OF_TIGHT[1])
    closest = np.min([[pose.position_tolerance for pose in goal.poses] for goal in goals], axis=0)
    of_nodes[:, :3] = np.minimum(of_nodes[:, :3], closest[:, None].clip(max=TIGHT / 2))
    return of_segments, of_nodes


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** random.random()
