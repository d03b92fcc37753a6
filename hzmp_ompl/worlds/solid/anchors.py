"""Anchors: the free points from which a search stands in for an end that touches an obstacle.

A path keeps a margin, so it cannot begin on a surface. The end is joined to an anchor by a stub,
a straight piece a few margins long that crosses nothing. An end on a thin wall, or where two
solids meet in an edge, touches several parts of free space, and has an anchor in each.
"""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.surroundings import ways_out
from hzmp_ompl.worlds.solid.ball import bind
from hzmp_ompl.worlds.world import World

# These are in margins.
_CLEARANCE = 2.5  # of an anchor; a lattice wants more than 2 of its points
_LENGTHS = 5 * 4.0 ** np.arange(9)  # of stubs: the sharper a wedge, the farther off it has room
_LOOK = 16  # how far from an end its surfaces are looked for


def anchors_of(scene: Scene, world: World, point: Floats) -> Floats:
    """The point if it keeps the margin, and else an anchor in each free part that it touches."""
    if world.blocked(point[None], point[None])[0] > 1:
        return point[None]
    nearest, radius, margin = scene.index.nearest, scene.robot_radius, scene.margin
    bounds = np.array([world.metric.low, world.metric.high])
    directions = ways_out(nearest, point, bounds, radius, _LOOK * margin)
    found, gaps = [], []
    for length in _LENGTHS * margin:
        tips = np.clip(point + length * directions, *bounds)
        clearances = nearest(tips, radius + 2 * length)[:, 0] - radius
        roomy = clearances >= _CLEARANCE * margin
        order = np.flatnonzero(roomy)[np.argsort(-clearances[roomy], kind="stable")]
        found.append(tips[order])
        gaps.append(clearances[order])
        directions = directions[~roomy]
    anchors = np.vstack(found)
    in_sight = _are_in_sight(scene, world, point, anchors, np.concatenate(gaps))
    return _one_of_each_part(world, anchors[in_sight])


def _are_in_sight(
    scene: Scene, world: World, point: Floats, anchors: Floats, clearances: Floats
) -> Bools:
    """Which stubs go into no obstacle by more than rounding, and through none."""
    radius, snap = scene.robot_radius, scene.snap
    begins = np.tile(point, (len(anchors), 1))
    if radius < 2 * snap and scene.index.signed_distance(point.tolist(), 2 * snap) <= snap:
        # The end is on the surface itself, so its stubs are judged from where they have left it.
        begins += (anchors - begins) * np.minimum(3 * snap / clearances, 1.0)[:, None]
    bare = world.data._replace(radius=max(radius - 2 * snap, 0.0), margin=snap / 2)
    return World(bind, bare, world.metric, snap).blocked(begins, anchors) > 1


def _one_of_each_part(world: World, anchors: Floats) -> Floats:
    """The first of each group of anchors that free segments join."""
    firsts = []
    while len(anchors):
        firsts.append(anchors[0])
        waiting, anchors = [anchors[0]], anchors[1:]
        while waiting and len(anchors):
            joined = world.blocked(np.tile(waiting.pop(), (len(anchors), 1)), anchors, False) > 1
            waiting += list(anchors[joined])
            anchors = anchors[~joined]
    return np.array(firsts).reshape(-1, 3)
