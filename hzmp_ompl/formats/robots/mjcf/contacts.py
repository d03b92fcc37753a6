"""Which links and obstacles of an MJCF file may touch, by MuJoCo's rules for contacts."""

import itertools

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.formats.robots.mjcf.model import Model
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import PRISMATIC

_RESTING = 2e-3  # metres: a link that is nearer than this to an obstacle stands on it
_PARALLEL = 1e-6  # radians


def obstacle_geoms(model: Model, bodies: list[int]) -> list[int]:
    """The colliding geoms that are on none of a robot's bodies."""
    own = {geom for body in bodies for geom in model.geoms_of(body)}
    return [geom for geom in model.colliding if geom not in own]


def bodies_of(model: Model, robot: Robot) -> list[int]:
    """The bodies of each tree in which one of the robot's joints moves the robot's link."""
    joints, links = {joint.name for joint in robot.tree}, set(robot.links)
    owners = model.arrays.jnt_bodyid.tolist()
    pairs = zip(model.joints, owners, strict=True)
    return model.trees_of([k for name, k in pairs if name in joints and model.bodies[k] in links])


def allowed_pairs(model: Model, robot: Robot) -> set[frozenset[str]]:
    """The pairs for which MuJoCo makes no contacts, and links with what they stand on."""
    bodies = bodies_of(model, robot)
    links = _geoms_of_links(model, robot, bodies)
    obstacles: dict[str, list[int]] = {}
    for geom in obstacle_geoms(model, bodies):
        obstacles.setdefault(model.obstacle_name(geom), []).append(geom)
    allowed = set()
    for link, geoms in links.items():
        is_tested = _tested_against(model, geoms)
        for other, others in links.items():
            if other != link and not is_tested[others].any():
                allowed.add(frozenset((link, other)))
        is_tested = _tested_against(model, geoms, among_fixed=True)
        for other, others in obstacles.items():
            tested = list(itertools.compress(others, is_tested[others]))
            if not tested or _stands_on(model, robot, link, geoms, tested):
                allowed.add(frozenset((link, other)))
    return allowed


def _geoms_of_links(model: Model, robot: Robot, bodies: list[int]) -> dict[str, list[int]]:
    links: dict[str, list[int]] = {}
    for body in bodies:
        for geom in model.geoms_of(body):
            link = model.geom_link(geom)
            link = link if link in robot.shapes else model.bodies[body]
            if link in robot.shapes:
                links.setdefault(link, []).append(geom)
    return links


def _tested_against(model: Model, geoms: list[int], among_fixed: bool = False) -> Bools:
    """For each geom of the file, whether MuJoCo tests it against one of these, of one body.

    It tests a <pair>. Otherwise one's contype must share a bit with the other's conaffinity, and
    their bodies must not be excluded, welded together, or child and parent, unless the parent is
    welded to the world. `among_fixed` adds two that are both welded to the world: the robot may
    be placed elsewhere, or be given a base.
    """
    arrays, body = model.arrays, model.arrays.geom_bodyid[geoms[0]]
    contype = np.bitwise_or.reduce(arrays.geom_contype[geoms])
    conaffinity = np.bitwise_or.reduce(arrays.geom_conaffinity[geoms])
    matches = (contype & arrays.geom_conaffinity | conaffinity & arrays.geom_contype) != 0

    welds = arrays.body_weldid
    skipped = (welds == welds[body]) & (welds[body] != 0 or not among_fixed)
    if not arrays.opt.disableflags & model.mujoco.mjtDisableBit.mjDSBL_FILTERPARENT.value:
        parents = welds[arrays.body_parentid[welds]]
        are_kin = (parents == welds[body]) | (welds == parents[body])
        skipped |= are_kin & (welds != 0) & (welds[body] != 0)
    first, second = np.divmod(arrays.exclude_signature, 1 << 16)
    skipped[second[first == body]] = skipped[first[second == body]] = True

    is_tested = matches & ~skipped[arrays.geom_bodyid]
    is_tested[arrays.pair_geom2[np.isin(arrays.pair_geom1, geoms)]] = True
    is_tested[arrays.pair_geom1[np.isin(arrays.pair_geom2, geoms)]] = True
    return np.asarray(is_tested)


def _stands_on(model: Model, robot: Robot, link: str, own: list[int], others: list[int]) -> bool:
    """Whether a link touches an obstacle at rest, and no planned joint can take it deeper."""
    chain = robot.kinematics.chain(robot.kinematics.mounts[link][0])
    for geom in others if chain else ():
        normal = model.state.geom_xmat[geom].reshape(3, 3)[:, 2]
        if model.geom_kind(geom) != "plane" or not _keeps_height(robot, chain, normal):
            return False
    distance = model.mujoco.mj_geomDistance
    return any(
        distance(model.arrays, model.state, first, second, 2 * _RESTING, None) < _RESTING
        for first, second in itertools.product(own, others)
    )


def _keeps_height(robot: Robot, chain: list[int], normal: Floats) -> bool:
    """Whether each of some frames slides square to a plane's normal, or turns about it."""
    kinematics = robot.kinematics
    poses = kinematics.frame_poses(np.zeros(robot.dimension))
    for frame in chain:
        axis = (robot.base @ poses[frame])[:3, 2]
        slides = kinematics.frames[frame].kind == PRISMATIC
        error = abs(axis @ normal) if slides else np.linalg.norm(np.cross(axis, normal))
        if error > _PARALLEL:
            return False
    return True
