"""Several balls at once, each planned against the others' paths.

A first pass takes them in turn. One that finds no path evicts those in its way and goes first.
Then small groups are planned again in other orders, and kept if their sum of arrival times falls:
large neighbourhood search (Li et al., MAPF-LNS).
"""

import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.timed.finders import first_effort, offer, tighten, try_another_way
from hzmp_ompl.search.timed.member import Member
from hzmp_ompl.search.timed.moves import Rules
from hzmp_ompl.search.timed.planning import StaticMap, TimedPlanning, Workspace, rules_of
from hzmp_ompl.search.timed.schedule import Schedule
from hzmp_ompl.search.timed.traffic import Traffic

_ATTEMPTS = 3  # rounds for a first path, and one more after each failure
_PATIENCE = 8  # failures after which a robot is left at its start, for now
_FAILURES_TO_WAIT = 2  # after so many, a robot begins with a random wait
_LARGEST_GROUP = 3  # robots that make way for one that is late
_GROUP_SHARE = 0.5  # of the improving moves; the others plan one robot alone
_WAITING_SHARE = 0.3  # of the groups: the first waits a little, so that the others can get aside
_RETRY_SHARE = 0.25  # of the moves while a robot is stuck
_FAIR = 1 / 8  # widths: the finest spread of a group, which is compared with tight paths
_FINER = 3.0  # for each time that a robot has been tightened
_COARSE_LOSS = 0.5  # widths by which a first path may be over its budget, before it is tightened
_ON_TIME = 1e-6  # of its time alone: a robot that is less late has nothing to gain


class Fleet:
    """The plans of some robots. A robot without a path stands at its start.

    Attributes:
        best: Its cost is the sum of arrival times, once every robot has a path.
        paths: The best so far. They touch neither each other nor an obstacle, but until the first
            pass has ended they may cross the start of a robot that has none.
    """

    def __init__(
        self,
        static: StaticMap,
        obstacles: Traffic,
        ends: Floats,
        speed: float,
        start_time: float,
        seed: int,
    ) -> None:
        self.members = [Member(pair) for pair in ends]
        self.best = Incumbent()
        self.paths: list[Floats | None] = [None] * len(ends)
        self._static = static
        self._obstacles = obstacles
        self._rules = Rules(speed, start_time, static.radius, static.margin, True)
        self._random = np.random.default_rng(seed)
        self._workspace = Workspace()
        self._trial = Schedule(
            static, obstacles, np.insert(ends[:, 0], 3, start_time, axis=1), speed
        )
        self._trial.paths = self.paths  # so that the first pass shows as it goes

    def run(self) -> Job[None]:
        for member in self.members:
            yield from member.search_alone(self._planning(member, self._obstacles))
        yield from self._settle(sorted(self._able(), key=self._time_alone), 0)
        for move in itertools.count():
            self._offer()
            searching = [member for member in self.members if member.is_searching]
            for member in searching:
                yield from member.search_alone(self._planning(member, self._obstacles))
            stuck = [robot for robot in self._able() if self.paths[robot] is None]
            delays = np.array([self._delay(i) for i in range(len(self.paths))])
            self._trial.paths = list(self.paths)
            if stuck and (self._random.random() < _RETRY_SHARE or not delays.any()):
                yield from self._settle(self._random.permutation(stuck).tolist(), move)
            elif delays.any():
                turns = np.array([member.turns for member in self.members])
                late = int((delays / (1 + turns) ** 2).argmax())
                self.members[late].turns += 1
                in_group = turns[late] and self._random.random() < _GROUP_SHARE
                yield from (self._reorder if in_group else self._improve)(late)
            elif not searching:
                return
            if self._rank(self._trial.paths) < self._rank(self.paths):
                self.paths = self._trial.paths

    def _settle(self, order: Sequence[int], persistence: int) -> Job[None]:
        """Give each of some robots a path, or leave it at its start and replan those that cross."""
        queue = collections.deque(order)
        failures = collections.Counter[int]()
        self._trial.waiting = set(order)
        while queue:
            robot = queue.popleft()
            attempts = _ATTEMPTS + failures[robot] + int(math.log2(1 + persistence))
            waits = failures[robot] >= _FAILURES_TO_WAIT
            wait = waits * self._random.random() * self._time_alone(robot)
            self._trial.paths[robot] = yield from self._plan(robot, attempts, math.inf, wait)
            self._trial.waiting.discard(robot)
            if self._trial.paths[robot] is not None:
                continue
            failures[robot] += 1
            if failures[robot] < _PATIENCE:
                evicted = self._culprits(robot, failures[robot])
                again = [robot, *evicted]
            else:
                again = evicted = list(self._trial.in_the_way(robot, self._trial.standing(robot)))
            for other in evicted:
                self._trial.paths[other] = None
            self._trial.waiting.update(again)
            queue.extendleft(reversed(again))

    def _improve(self, robot: int) -> Job[None]:
        """Tighten one robot's path, or look for another way, among all the others."""
        path = self._trial.paths[robot]
        member = self.members[robot]
        alone = member.alone
        assert path is not None and alone is not None
        planning = self._planning(member, (yield from self._trial.traffic_for(robot)))
        guide = alone[:, :3].copy()
        best = Incumbent()
        offer(planning, best, path)
        offer(planning, best, planning.unhindered(guide))
        member.tightened += 1
        finest = planning.width * _FINER**-member.tightened
        if best.path is path and member.tightened % 2:
            yield from tighten(planning, self._workspace, best, path, planning.width, finest)
        elif best.path is path:
            attempt = member.tightened
            yield from try_another_way(planning, self._workspace, best, guide, attempt, finest)
        self._trial.paths[robot] = best.path

    def _reorder(self, late: int) -> Job[None]:
        """Let a late robot go before some that are in its way. A failure changes nothing."""
        blockers = list(self._trial.in_the_way(late, self.members[late].alone))
        size = self._random.integers(1, _LARGEST_GROUP + 1)
        group = [late, *self._random.permutation(blockers)[:size].tolist()]
        spare = sum(self._delay(robot) for robot in group)
        for robot in group:
            self._trial.paths[robot] = None
        self._trial.waiting = set(group)
        for robot in group:
            budget = self._time_alone(robot) + spare
            waits = robot == late and self._random.random() < _WAITING_SHARE
            wait = waits * self._random.random() * self._delay(late)
            self._trial.paths[robot] = yield from self._plan(robot, _ATTEMPTS, budget, wait)
            self._trial.waiting.discard(robot)
            spare = budget - self._cost(self._trial.paths[robot])
            if spare < 0:
                self._trial.paths = self.paths
                break
        self._trial.waiting = set()

    def _plan(self, robot: int, attempts: int, budget: float, wait: float) -> Job[Floats | None]:
        """Return a path among the others. If it can, it begins with a wait, to let others react."""
        member = self.members[robot]
        assert member.alone is not None
        planning = self._planning(member, (yield from self._trial.traffic_for(robot)))
        rules = planning.rules
        times = rules.start_time + np.array([0.0, wait])
        starts = member.ends[[0, 0]]
        if wait and not planning.traffic.first_touch(times, starts, rules.radius, rules.tolerance):
            planning.rules = rules._replace(start_time=float(times[1]))
        guide = member.alone[:, :3].copy()
        path = planning.unhindered(guide)
        if path is None:
            path = yield from self._swerve(planning, guide, attempts, budget)
        if path is None or planning.rules.start_time == rules.start_time:
            return path
        return np.vstack([self._trial.standing(robot), path])

    def _swerve(
        self, planning: TimedPlanning, guide: Floats, attempts: int, budget: float
    ) -> Job[Floats | None]:
        workspace = self._workspace
        is_first = budget == math.inf  # then there is no time for tightening yet
        finest = planning.width * (1.0 if is_first else _FAIR)
        cutoff = budget + _COARSE_LOSS * planning.width / self._rules.speed
        best = Incumbent()
        for attempt in range(attempts):
            found = yield from planning.swerve(guide, cutoff)
            if found is None:
                effort = first_effort(planning, attempt)
                found = yield from planning.round(workspace, guide, effort, cutoff)
            if found is not None:
                offer(planning, best, found)
                if not is_first:
                    yield from tighten(planning, workspace, best, found, planning.width / 2, finest)
            elif attempt and is_first:
                yield from try_another_way(planning, workspace, best, guide, attempt, finest)
            if best.path is not None:
                break
        return best.path

    def _planning(self, member: Member, traffic: Traffic) -> TimedPlanning:
        speed, start_time = self._rules.speed, self._rules.start_time
        rules = rules_of(self._static, traffic, member.ends, speed, start_time, stays=True)
        return TimedPlanning(self._static, traffic, member.ends, rules, self._random)

    def _culprits(self, robot: int, count: int) -> list[int]:
        """Those who may have made a robot fail: all that stand in its way, and the first it meets.

        One that has arrived blocks for good. The first may have hemmed it in at its start.
        """
        met = self._trial.in_the_way(robot, self.members[robot].alone)
        arrivals = {
            other: self._rules.start_time + self._cost(self._trial.paths[other]) for other in met
        }
        parked = [other for other in met if met[other] >= arrivals[other]]
        return list(dict.fromkeys([*list(met)[: count - bool(parked)], *parked]))

    def _able(self) -> list[int]:
        """The robots that have a path if nothing moves."""
        return [robot for robot, member in enumerate(self.members) if member.alone is not None]

    def _cost(self, path: Floats | None) -> float:
        return math.inf if path is None else float(path[-1, 3] - self._rules.start_time)

    def _time_alone(self, robot: int) -> float:
        return self._cost(self.members[robot].alone)

    def _delay(self, robot: int) -> float:
        """How much later than alone a robot arrives; 0 if it is stuck."""
        path = self.paths[robot]
        least = max(self._time_alone(robot), self.members[robot].bound)
        is_late = path is not None and self._cost(path) > least * (1 + _ON_TIME)
        return self._cost(path) - self._time_alone(robot) if is_late else 0.0

    def _rank(self, paths: list[Floats | None]) -> tuple[int, float]:
        """The number of robots that are stuck, and the others' sum of arrival times."""
        costs = [self._cost(path) for path in paths if path is not None]
        return len(paths) - len(costs), sum(costs)

    def _offer(self) -> None:
        stuck, cost = self._rank(self.paths)
        if not stuck and cost < self.best.cost:
            self.best.offer(np.array([self._cost(path) for path in self.paths]), cost)
