"""The finder that every world has: a first path from trees, and then ever better ones."""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import RANKING, compete
from hzmp_ompl.search.spatial.driver import Finder, take_turns
from hzmp_ompl.search.spatial.finding.first_path import find_first_path
from hzmp_ompl.search.spatial.finding.rerouting import reroute
from hzmp_ompl.search.spatial.finding.steered_shortcuts import straightened
from hzmp_ompl.search.spatial.goals import add_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.shortcuts import Shortcuts, shortcut
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, STAGE, Tightening

# These gain about as much as a round of tightening, in half its time.
_FIRST_SHORTCUTS = Shortcuts(tries=32, certify=True)
_FIRST_ROUNDS = 8  # most paths are nearly taut by then, and the rest may be on a far route
_CHECKING_PRICE = 0.1  # so near to a first path, other finders had better wait
_TURN_WORK = 2000  # of the Python that one turn of polishing takes
_IDLE_TURNS = 100  # after which the best path is tightened anew


def tree_finder(planning: Planning, delay: float = 0.0) -> Finder:
    """Finds a first path, and then by turns polishes the best and seeks other routes, for ever."""

    def price() -> float:
        return _CHECKING_PRICE if planning.is_checking_first_path else 1.0

    return Finder(_find(planning), delay, price)


def _find(planning: Planning) -> Job[None]:
    best = planning.best
    if not len(planning.goals):
        yield from add_goals(planning, planning.goal.points)
    if best.path is None:
        if not len(planning.goals) and planning.goal.sample is None:
            return
        yield from find_first_path(planning)
        yield 0
    assert best.path is not None
    if planning.leader is None and planning.world.measures:
        yield from _begin_tightening(planning, best.path)
    elif planning.leader is None:
        yield from compete(planning, best.path, COARSEST)
    polisher = _Polisher(planning)
    finders = [Finder(polisher.polish(), price=polisher.price), Finder(reroute(planning))]
    yield from take_turns(best, finders)


def _begin_tightening(planning: Planning, path: Floats) -> Job[None]:
    """Make the first path the leader, and give it some rounds before other routes take turns."""
    path = yield from straightened(planning, path, is_solution=True)
    path = yield from shortcut(planning.world, path, _FIRST_SHORTCUTS, planning.next_seed())
    planning.accept(path)
    yield 0
    taut = planning.leader = Tightening(planning, path, COARSEST, whole=True)
    for _ in range(_FIRST_ROUNDS):
        if taut.free and taut.has_stages_left:
            yield from taut.round()


class _Polisher:
    """Takes the best path through its last stages; later again, as that may free it of a snag."""

    def __init__(self, planning: Planning) -> None:
        self._planning = planning
        self._idle_turns = 0

    def price(self) -> float:
        """While there is nothing to polish, each turn leaves a whole slice to the other finder."""
        return SLICE / _TURN_WORK if self._idle_turns else 1.0

    def polish(self) -> Job[None]:
        planning = self._planning
        best = planning.best
        polished = None
        while True:
            taut = planning.leader
            if taut and taut.free and taut.has_stages_left:
                self._idle_turns = 0
                yield from taut.round()
                polished = best.path
                if taut.least_expected > best.cost and planning.leader is taut:
                    planning.leader = polished = None
            elif best.path is not polished or self._idle_turns > _IDLE_TURNS:
                assert best.path is not None
                polished = best.path
                tolerance = STAGE * RANKING if self._idle_turns else RANKING
                planning.leader = Tightening(planning, polished, tolerance, whole=True)
                self._idle_turns = 0
            else:
                self._idle_turns += 1
            yield _TURN_WORK
