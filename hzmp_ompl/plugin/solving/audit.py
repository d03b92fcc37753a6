"""Looking for states that a scene blocks and the user's checker accepts.

A path shows only the other kind of mistake, but proofs hold only if there is neither.
"""

import numpy as np

from hzmp_ompl.arrays import format_point
from hzmp_ompl.plugin.bindings import copied_state
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.validity import Validity
from hzmp_ompl.plugin.goals.goal import Goal
from hzmp_ompl.plugin.solving.last_check import Check, Fault
from hzmp_ompl.plugin.states import Point
from hzmp_ompl.scene.measures import extent

_PROBES = 256  # about half the calls that check one path
_PROBES_IF_CUT_OFF = 8192  # "there is no path" is the answer that does most harm if it is wrong
_BATCH = 32


def audit_ends(engine: Engine, validity: Validity, starts: list[Point], goal: Goal) -> Check:
    assert engine.scene is not None and engine.positions is not None
    contains, read = engine.scene.membership.contains, engine.positions.read
    for point in [*starts, *(center for center, _ in goal.balls())]:
        position = read(goal.coordinates.write(point))
        if not contains(position):
            if validity.is_valid(point):
                return Fault(f"accepts {format_point(position)}")
            yield
    return None


def audit_obstacles(engine: Engine, validity: Validity, start: Point, cut_off: bool) -> Check:
    """Probe the bounds and the obstacles' boxes, in the orientation of `start`."""
    scene, positions, coordinates = engine.scene, engine.positions, engine.coordinates
    assert scene is not None and positions is not None
    bounds, scratch = positions.bounds(), copied_state(coordinates.si, coordinates.write(start))
    random, count = np.random.default_rng(0), len(scene.obstacles)
    for _ in range((_PROBES_IF_CUT_OFF if cut_off else _PROBES) // _BATCH):
        shapes = random.integers(-count // 8 - 1, count, _BATCH)
        boxes = np.array([bounds if i < 0 else extent(scene.obstacles[i]) for i in shapes])
        low, high = np.clip(boxes, *bounds).transpose(1, 0, 2)
        for point in random.uniform(low, high).tolist():
            positions.write(scratch.raw, point)
            if validity.accepts(scratch.raw) and not scene.membership.contains(point):
                return Fault(f"accepts {format_point(point)}")
            yield
    return None
