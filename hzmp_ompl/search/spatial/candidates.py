"""What becomes of a route that some finder has come up with."""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.planning import Leader, Planning
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.search.spatial.shortening.thinning import accept_thinned
from hzmp_ompl.search.spatial.shortening.tightening import COARSEST, SAME_COST, STAGE, Tightening

NEARLY_TAUT = COARSEST / STAGE
"""The tolerance to begin with, for a route that needs no long move."""

RANKING = 1e-3
"""The tolerance at which routes are ranked. Mostly only the best is tightened further."""

_TIE_RARITY = 4  # a near tie goes on to a tolerance k times finer once in k ** (1 / 4) times
_MENDING_DETAIL = 1 / 16  # tolerances, of a route's length: the least that mending looks for
_MENDING_GROWTH = 1.2  # finer than a repair's, since the way round may be a narrow gap


def compete(planning: Planning, path: Floats, tolerance: float, free: bool = True) -> Job[None]:
    """Tighten a path from a start to the goal, until it leads or plainly will not."""
    if free:
        path = yield from planning.ended_early(path)
    yield from race(planning, Tightening(planning, path, tolerance, whole=True, free=free))


def race(planning: Planning, taut: Leader) -> Job[None]:
    """Give a path rounds, until it is the leader or plainly will not be."""
    last_tolerance = 0.0
    while taut.has_stages_left and not planning.best.settled:
        yield from taut.round()
        if not taut.free or taut.least_expected > planning.cost_to_beat:
            return
        if taut.tolerance < RANKING:
            if taut.cost <= planning.cost_to_beat * (1 + SAME_COST):
                planning.leader = taut
                return
            # A near tie is mostly the same route again, and so is only now and then followed up.
            last_tolerance = last_tolerance or RANKING * planning.random.random() ** _TIE_RARITY
            if taut.tolerance < last_tolerance:
                return


def slide(planning: Planning, path: Floats) -> Job[None]:
    """`compete`, with a path that may cut into obstacles a little."""
    yield from compete(planning, path, NEARLY_TAUT, free=False)


def adopt(planning: Planning, path: Floats, tolerance: float = COARSEST) -> Job[bool]:
    """`mend_route`, and `compete` with the result. Returns whether there was one."""
    mended = yield from mend_route(planning, path, tolerance)
    if mended is not None:
        yield from compete(planning, mended, tolerance)
    return mended is not None


def mend_route(planning: Planning, path: Floats, tolerance: float) -> Job[Floats | None]:
    """Return a route mended where it is blocked, or None. One that leads by enough is accepted."""
    world = planning.world
    cost = planning.cost(path)
    length = planning.space.relative_length(path)
    gain = 1 - cost / planning.best.cost
    certify = cost < planning.cost_to_beat and world.worth_certifying(gain, length)
    detail = _MENDING_DETAIL * tolerance * length
    detour = Detour(nearest=2 * detail, farthest=length / 2, growth=_MENDING_GROWTH)
    mended = yield from mend(world, path, certify, detour, planning.next_seed(), detail)
    if mended is not None and certify:
        yield from accept_thinned(planning, mended, tolerance)
    return mended
