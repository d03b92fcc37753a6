"""Several constraints as one: a motion must pass all their checks, and their half-spaces stack."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.jobs import Job
from hzmp_ompl.worlds.calls import call_check, call_contacts, export
from hzmp_ompl.worlds.metric import Metric, copy_state
from hzmp_ompl.worlds.world import Probe, Result, World

_MOST_CONTACTS = 64  # of one part


class _Parts(NamedTuple):
    """A copy of each part's handle, and room for one part's answers."""

    handles: Ints
    fraction: Floats
    at: Floats
    normals: Floats
    gaps: Floats


class JoinedWorld(World):
    """At most one of its parts may be a user's checker. Cheap parts are best put first."""

    def __init__(self, space: Metric, parts: Sequence[World]) -> None:
        self._parts = parts
        sampled = [part for part in parts if not part.measures]
        assert len(sampled) <= 1, "each checker would pause the kernels of the other"
        self._pacer = (sampled or parts)[0]  # runs the kernels, and counts their work
        self.measures = not sampled
        self.directed = any(part.directed for part in parts)
        data = _Parts(
            handles=np.array([part.probe.handle for part in parts]),
            fraction=np.empty(1),
            at=np.empty(_MOST_CONTACTS),
            normals=np.empty((_MOST_CONTACTS, space.size)),
            gaps=np.empty(_MOST_CONTACTS),
        )
        margin = max(part.margin for part in parts)
        super().__init__(_bind, data, space, margin, sum(part.probe.price for part in parts))
        self.probe = self.probe._replace(work=self._pacer.probe.work)

    def begin_step(self) -> None:
        self._pacer.begin_step()

    def stepped_over(self) -> None:
        for part, handle in zip(self._parts, self.data.handles, strict=True):
            part.stepped_over()
            handle[:] = part.probe.handle

    def blocked_within(self, starts: Floats, ends: Floats, spread: Floats) -> Floats:
        """Like `blocked`, for all that is within `spread[j]` of a segment on each coordinate j."""
        tubes = [blocked_within(part, starts, ends, spread) for part in self._parts]
        return np.asarray(np.min(tubes, axis=0))

    def worth_certifying(self, gain: float, length: float) -> bool:
        return self._pacer.worth_certifying(gain, length)

    def run(
        self, kernel: Callable[..., Result], *arguments: Any, detail: float = 1.0
    ) -> Job[Result]:
        def for_all_parts(_: Probe, *arguments: Any) -> Result:
            return kernel(self.probe, *arguments)

        return self._pacer.run(for_all_parts, *arguments, detail=detail)


def joined(space: Metric, parts: Sequence[World]) -> World:
    """One or more constraints as one."""
    return parts[0] if len(parts) == 1 else JoinedWorld(space, parts)


def blocked_within(world: World, starts: Floats, ends: Floats, spread: Floats) -> Floats:
    """The world's own certificate of a tube, or else what its half-spaces tell of one."""
    if hasattr(world, "blocked_within"):
        return np.asarray(world.blocked_within(starts, ends, spread))
    fractions = world.blocked(starts, ends)
    reach = math.hypot(*spread) + world.margin / 4
    fractions[world.half_spaces(starts, ends, reach, 1).segments] = 0.0
    return fractions


@kernel
def _bind(parts: _Parts, handle: Ints) -> None:
    export(_check, _contacts, parts, handle)


@lean
def _check(parts: _Parts, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    for i in range(len(starts)):
        out[i] = math.inf
        for part in range(len(parts.handles)):
            if certify or out[i] > 1:  # only the strict check has to tell the first fault
                handle = parts.handles[part]
                call_check(handle, starts[i : i + 1], ends[i : i + 1], certify, parts.fraction)
                out[i] = min(out[i], parts.fraction[0])


@lean
def _contacts(
    parts: _Parts, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    """The nearest of all parts' contacts."""
    count = 0
    most = min(len(at), _MOST_CONTACTS)
    for part in range(len(parts.handles)):
        room = parts.at[:most], parts.normals[:most], parts.gaps[:most]
        for found in range(
            call_contacts(parts.handles[part], a, b, reach, room[0], room[1], room[2])
        ):
            row = row_for(gaps, count, parts.gaps[found])
            if row >= 0:
                at[row] = parts.at[found]
                gaps[row] = parts.gaps[found]
                copy_state(parts.normals[found], normals[row])
                count = max(count, row + 1)
    return count


@inlined
def row_for(gaps: Floats, count: int, gap: float) -> int:
    """Where one more contact goes: in the next row, over the farthest, or nowhere (-1)."""
    if count < len(gaps):
        return count
    farthest = 0
    for row in range(len(gaps)):
        if gaps[row] > gaps[farthest]:
            farthest = row
    return farthest if count and gap < gaps[farthest] else -1
