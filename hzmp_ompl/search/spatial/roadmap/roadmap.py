"""The leaves of one robot in one scene. They outlive queries, and are shared by threads."""

import collections
import dataclasses
import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.grown import FREE_RAYS, Leaf, grow_leaves, inflated
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.incumbent import Incumbent
from hzmp_ompl.search.spatial.roadmap.graph import (
    LEAVES,
    Graph,
    empty_graph,
    first_holders,
    put_leaf,
)
from hzmp_ompl.search.spatial.roadmap.routing import find_route
from hzmp_ompl.search.spatial.shortening.corridor import Cuts
from hzmp_ompl.search.spatial.shortening.mending import Detour, mend
from hzmp_ompl.worlds.world import Probe, World

MOST_LEAVES = 8192
"""That are prepared. They take 50 MB for an arm of 7 joints, and 110 MB for two."""

_FIRST_ROOM = 16
_MOST_LEARNED = 512  # leaves from queries; then those are dropped, so that a search stays quick
_MOST_FAULTS = 16  # blocked states that wait to be cut off; older ones will be met again
_WATCHED = 8  # the latest queries, whose paths may still improve
_WORTH_KEEPING = 0.97  # times the cost of what the leaves have for a query
_LEARNED_WIDTH = 0.002  # relative; a wider leaf of an arm would take long to inflate
_LEAVES_A_TURN = 8
_QUICK_RAYS = 64  # in a row; they find what fills 1 % of a leaf
_LEAF_WORK = 10  # checks that growing a leaf is worth
_CLEANING_WORK = 200  # and inflating one, or cutting a state off all that hold it
_SCAN_WORK = 20  # of finding the faces of a new leaf, for each old one


@dataclasses.dataclass(eq=False)
class Watched:
    """A query's incumbent, and the cost of the best path for it that the leaves hold."""

    best: Incumbent
    known_cost: float = math.inf

    @property
    def is_worth_leaves(self) -> bool:
        return 0 < self.best.cost < _WORTH_KEEPING * self.known_cost

    def take_path(self) -> Floats | None:
        """The path, if it is worth leaves of its own. From then on it counts as known."""
        if not self.is_worth_leaves:
            return None
        self.known_cost = self.best.cost
        return self.best.path


class Roadmap:
    """Its methods take the world of the calling thread.

    Attributes:
        prepared: How many of the first leaves were built in advance. The rest are from queries.
        version: It changes whenever a leaf does.
        uses_half_spaces: Whether a route is shortened within its leaves. A benchmark turns that
            off, to measure what it gains.
    """

    uses_half_spaces = True

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.prepared = 0
        self.version = 0
        self._graph: Graph | None = None  # most free spaces answer one query, and never need it
        self._watched: collections.deque[Watched] = collections.deque(maxlen=_WATCHED)
        self._inherited: Floats | None = None  # a path of the scene before this one
        self._faults: collections.deque[Floats] = collections.deque(maxlen=_MOST_FAULTS)
        self._inflated = 0  # of the first leaves
        self._lock = threading.RLock()

    def __len__(self) -> int:
        """The number of leaves, with those that have turned out to be empty."""
        return 0 if self._graph is None else int(self._graph.sizes[LEAVES])

    @property
    def is_blank(self) -> bool:
        return self._graph is None and not self._watched and self._inherited is None

    def contents(self) -> tuple[list[Leaf], int, list[Ints]]:
        """Copies of the leaves that are not empty, how many were prepared, and their portals."""
        with self._lock:
            graph = self._graph or empty_graph(self.dimension)
            kept = np.flatnonzero(graph.rows[: len(self)]).tolist()
            leaves = [Leaf(*map(np.copy, graph.leaf(index))) for index in kept]
            portals = [graph.members[k, : graph.member_counts[k]].astype(np.int64) for k in kept]
            return leaves, sum(index < self.prepared for index in kept), portals

    def add(self, world: World, leaves: Iterable[Leaf], prepared: bool = False) -> None:
        """Add leaves, as far as there is room. Those of one path must come in order."""
        with self._lock:
            for leaf in leaves:
                count = len(self)
                if count >= MOST_LEAVES + (0 if prepared else 2 * _MOST_LEARNED):
                    break
                if not len(leaf.offsets):
                    continue
                graph = self._graph or empty_graph(self.dimension)
                if count == len(graph.rows):
                    graph = self._graph = graph.copied(count, max(2 * count, _FIRST_ROOM))
                put_leaf(world.probe, graph, count, leaf)
                self.version += 1
            if prepared:
                self.prepared = self._inflated = len(self)

    def route(
        self, world: World, starts: Floats, goals: Floats, reach: float, cutoff: float
    ) -> Job[tuple[Floats, Cuts]]:
        """Return what `find_route` does."""

        def search(probe: Probe, *arguments: Any) -> tuple[Floats, Cuts]:
            with self._lock:
                return find_route(probe, self._graph or empty_graph(self.dimension), *arguments)

        return world.run(search, starts, goals, reach, cutoff)

    def holds(self, world: World, states: Floats) -> np.ndarray:
        """Whether each state is in some leaf."""
        with self._lock:
            graph = self._graph or empty_graph(self.dimension)
            return first_holders(world.metric.table, graph, states, 0)[0] >= 0

    def cut(self, world: World, blocked: Floats) -> None:
        """Cut a blocked state off every leaf that holds it, for good."""
        with self._lock:
            graph = self._graph
            index = -1
            while graph is not None:
                found, local = first_holders(world.metric.table, graph, blocked[None], index + 1)
                if (index := int(found[0])) < 0:
                    return
                leaf = inflated(world.probe, graph.leaf(index), local, 0, 0)
                put_leaf(world.probe, graph, index, leaf)
                self.version += 1

    def note_inflated(self) -> None:
        """Tell `clean` that the present leaves need no inflating."""
        self._inflated = len(self)

    def note_faults(self, blocked: Floats) -> None:
        """Have `clean` cut these states off."""
        with self._lock:
            self._faults.extend(blocked)

    def watch(self, best: Incumbent) -> Watched:
        """Have `learn` look at a query's path, from now on."""
        watched = Watched(best)
        with self._lock:
            self._watched.append(watched)
        return watched

    def learn(self, world: World, own: Watched | None = None) -> Job[None]:
        """Grow leaves about the paths of recent queries that the leaves did not serve.

        Whoever next needs the roadmap calls this, so a query never waits for its `own` leaves.
        """
        with self._lock:
            others = [each for each in self._watched if each is not own]
            paths = [path for each in others if (path := each.take_path()) is not None]
            inherited, self._inherited = self._inherited, None
        if inherited is not None:
            yield from self.add_mended(world, inherited)
        for path in paths:
            yield from self._add_path(world, path)

    def clean(self, world: World) -> Job[None]:
        """Cut the leaves where checks have failed, and inflate those that queries have added."""
        while True:
            with self._lock:
                if self._faults:
                    self.cut(world, self._faults.popleft())
                elif self._graph is not None and self._inflated < len(self) and world.measures:
                    self._inflate(world, self._graph, self._inflated, _QUICK_RAYS)
                    self._inflated += 1
                else:
                    return
            yield _CLEANING_WORK * world.probe.price + _SCAN_WORK * len(self)

    def _inflate(self, world: World, graph: Graph, index: int, rays: int) -> bool:
        """Returns whether the leaf has been cut."""
        old = graph.leaf(index)
        if not len(old.offsets):
            return False
        leaf = inflated(world.probe, old, old.spine[:0], rays, index + self.version)
        if np.array_equal(leaf.offsets, old.offsets):
            return False
        put_leaf(world.probe, graph, index, leaf)
        self.version += 1
        return True

    def add_mended(self, world: World, path: Floats) -> Job[None]:
        """Add thin leaves about a path, which is first bent round whatever blocks it."""
        mended = yield from mend(
            world, path, True, Detour.beside(world.metric.relative_length(path)), 0
        )
        if mended is not None:
            yield from self._add_path(world, mended)

    def _add_path(self, world: World, path: Floats) -> Job[None]:
        with self._lock:
            if len(self) - self.prepared > _MOST_LEARNED:
                self._keep_prepared()
        for begin in range(0, len(path) - 1, _LEAVES_A_TURN):
            leaves = grow_leaves(world, path[begin : begin + _LEAVES_A_TURN + 1], _LEARNED_WIDTH)
            self.add(world, leaves)
            yield len(leaves) * (_LEAF_WORK * world.probe.price + _SCAN_WORK * len(self))

    def changed(self, world: World, has_new_obstacles: bool) -> "Roadmap":
        """The roadmap of the same space in a changed world. This one stays as it is.

        A leaf whose spine is blocked is dropped, and a prepared one that is touched is cut. The
        latest path is mended if need be, as the next query is likely to be the same.
        """
        twin = Roadmap(self.dimension)
        with self._lock:
            twin.prepared = self.prepared
            twin._inflated = self._inflated
            twin._graph = self._graph and self._graph.copied(len(self), len(self))
            twin._inherited = self._inherited
            for watched in list(self._watched)[-1:]:
                if (path := watched.best.path) is not None and watched.best.cost:
                    is_free = (world.blocked(path[:-1], path[1:]) > 1).all()
                    twin._inherited = None if is_free and not watched.is_worth_leaves else path
        if has_new_obstacles and twin._graph is not None:
            twin._recheck(world, twin._graph)
        return twin

    def _recheck(self, world: World, graph: Graph) -> None:
        spines = graph.spines[: len(self)]
        is_suspect = world.blocked(spines[:, 0].copy(), spines[:, 1].copy()) <= 1
        is_suspect[: self.prepared] = True
        for index in np.flatnonzero(is_suspect).tolist():
            if self._inflate(world, graph, index, _QUICK_RAYS):
                self._inflate(world, graph, index, FREE_RAYS)

    def forget(self) -> None:
        """Drop all that queries have added."""
        with self._lock:
            self._watched.clear()
            self._inherited = None
            self._keep_prepared()

    def _keep_prepared(self) -> None:
        if self._graph is not None and len(self) > self.prepared:
            self.version += 1
            self._inflated = self.prepared
            self._graph = self._graph.first(self.prepared) if self.prepared else None
