"""One trial: a world, a way to come by its free space, and a query for each kind of awkward end."""

import itertools
import math
import pickle
import warnings
import zlib

import numpy as np
from certificate_oracles import ArmOracle, BodyOracle, PointOracle
from certificate_worlds import WORLDS
from scipy.spatial.transform import Rotation

from hzmp_ompl import FreeSpace, InputError, OccupancyGrid, PoseGoal

_STEPS = 15  # of a search: enough to shorten a path, and so to graze obstacles
_PATIENT_STEPS = 1500  # for a query that is plainly solvable, and was not solved in those
_NO_LIMIT = 600.0  # seconds; steps end every search, so that a trial can be repeated
_PREPARING = 0.05  # seconds
_MOTION_SAMPLES = 200
_FEWEST_CLEAR = 5  # states among 60; a fuller world is drawn again
_MOST_DRAWS = 50
_LEAST_TURN = 4.5e-5  # OMPL's distance between two quaternions is 0 below this


def built(world, folder, warm):
    return FreeSpace(world.scene, robot=world.robot)


def prepared(world, folder, warm):
    return warm(built(world, folder, warm).prepare(_PREPARING, workers=1))


def updated(world, folder, warm):
    """What the earlier free space has learnt must not outlast the obstacle that is added."""
    earlier = prepared(world._replace(scene=world.earlier), folder, warm)
    return earlier.updated(add=world.scene.obstacles[-1:], remove=world.earlier.obstacles[-1:])


def loaded(world, folder, warm):
    updated(world, folder, warm).save(folder / "saved.hzmp")
    return FreeSpace.load(folder / "saved.hzmp", robot=world.robot)


def pickled(world, folder, warm):
    return pickle.loads(pickle.dumps(prepared(world, folder, warm)))


WAYS = {way.__name__: way for way in (built, prepared, updated, loaded, pickled)}


class Ends:
    """Random states of each awkward kind, or None where the world has none."""

    KINDS = "clear", "surface", "corner", "bound", "outside", "blocked", "wound"

    def __init__(self, world, rng):
        self.world, self.oracle, self.rng = world, world.oracle, rng
        states = rng.uniform(self.oracle.low, self.oracle.high, (60, len(self.oracle.low)))
        if isinstance(self.oracle, BodyOracle):
            states[:, 3:] /= np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
        gaps = self.oracle.gaps(states)
        self.clear_states = states[gaps > 1.5 * world.room]
        self.blocked_states = states[gaps < -10 * self.oracle.tolerance]

    def _one_of(self, states):
        return states[self.rng.integers(len(states))].copy() if len(states) else None

    def clear(self):
        return self._one_of(self.clear_states)

    def blocked(self):
        return None if self.world.hollow else self._one_of(self.blocked_states)

    def surface(self):
        """A point is on it to the last bit. A robot is near enough to be refused, or nearly."""
        clear, blocked = self.clear(), self._one_of(self.blocked_states)
        if blocked is None:
            return None
        gap = 0 if self.world.robot is None else self.rng.choice([1e-5, 1e-3, 4e-3])
        for _ in range(55 if gap == 0 else 16):
            middle = self.oracle.between(clear, blocked, [0.5])
            if self.oracle.gaps(middle)[0] >= gap:
                clear = middle[0]
            else:
                blocked = middle[0]
        return clear

    def corner(self):
        """With a radius, straight out from the corner by that."""
        if self.world.robot is not None:
            return None
        corners = []
        for piece in self.world.pieces:
            if piece.half.all():
                outward = np.sign((piece.corners() - piece.center) @ piece.turn) @ piece.turn.T
                away = self.oracle.radius / math.sqrt(len(piece.half))
                corners += list(piece.corners() + away * outward)
        corners = np.reshape(corners, (-1, len(self.oracle.low)))
        if any(isinstance(shape, OccupancyGrid) for shape in self.world.scene.obstacles):
            # Where cells meet diagonally, an end belongs to one side alone.
            apart = np.linalg.norm(corners[:, None] - corners, axis=2)
            corners = corners[(apart <= self.oracle.tolerance).sum(axis=1) == 1]
        return self._one_of(corners[self.oracle.gaps(corners) > -self.oracle.tolerance / 1000])

    def _bounded_axes(self, state):
        axes = np.flatnonzero(~np.broadcast_to(self.oracle.wraps, state.shape))
        return self.rng.permutation(axes[:3] if isinstance(self.oracle, BodyOracle) else axes)

    def bound(self):
        """On a side, an edge or a corner of the bounds, or of the joints' limits."""
        state = self.clear()
        for axis in self._bounded_axes(state)[: self.rng.integers(1, 4)]:
            state[axis] = self.rng.choice([self.oracle.low[axis], self.oracle.high[axis]])
        return None if self.world.hollow and self.oracle.collides(state[None]) else state

    def outside(self):
        state, beyond = self.clear(), self.world.room * self.rng.choice([0.1, 30])
        axis = self._bounded_axes(state)[0]
        sides = self.oracle.low[axis] - beyond, self.oracle.high[axis] + beyond
        state[axis] = self.rng.choice(sides)
        return state

    def wound(self):
        """Whole turns past its range, or with a quaternion of the other sign."""
        state = self.clear()
        if isinstance(self.oracle, BodyOracle):
            state[3:] *= -1
            return state
        turns = self.rng.choice([-3, -1, 1, 2]) * self.oracle.wraps
        return state + 2 * np.pi * turns if np.any(turns) else None

    def pairs(self):
        """Each kind at one end and any kind that may be free at the other, and equal ends."""
        for kind in self.KINDS:
            # A path between two ends on a closed mesh may run inside it.
            others = ["clear"] if self.world.hollow else ["clear", "surface", "corner", "wound"]
            other = str(self.rng.choice(others))
            first, second = getattr(self, kind)(), getattr(self, other)()
            if second is None:
                other, second = "clear", self.clear()
            if first is not None and self.rng.random() < 0.5:
                yield f"{kind} to {other}", first, second
            elif first is not None:
                yield f"{other} to {kind}", second, first
        kind = str(self.rng.choice(["clear", "surface", "corner", "bound", "blocked"]))
        if (state := getattr(self, kind)()) is not None:
            yield f"{kind} to itself", state, state


def is_plainly_free(world, state):
    """A point may lie on the edge of free space, so long as free space lies beside it."""
    gap = world.oracle.gaps(state[None])[0]
    return gap > (-world.oracle.tolerance / 1000 if world.robot is None else world.room)


def plain_length(world, start, goal, stops):
    """The length of a path that has room all along, and at most one stop; or infinity."""
    oracle = world.oracle

    def has_room(end, other):
        if oracle.gaps(end[None])[0] > world.room:
            return oracle.least_gap(end, other) > world.room
        # From the edge of free space, the gap must open as that of a cone does.
        length = max(oracle.distance(end, other), 10 * world.room)
        fractions = np.array([1e-3, 1e-2, 0.1, 1, 10]) * world.room / length
        states = oracle.between(end, other, fractions)
        stretches = zip(itertools.pairwise(states), fractions * length / 10, strict=False)
        opens = all(oracle.least_gap(*stretch) > gap for stretch, gap in stretches)
        return opens and oracle.least_gap(states[-1], other) > world.room

    if not (is_plainly_free(world, start) and is_plainly_free(world, goal)):
        return math.inf
    stops = [*oracle.between(start, goal, [0.5]), *stops]
    lengths = [oracle.distance(start, stop) + oracle.distance(stop, goal) for stop in stops]
    for k in np.argsort(lengths)[:4]:
        if has_room(start, stops[k]) and has_room(goal, stops[k]):
            return lengths[k]
    return math.inf


def _length_error(oracle, length, path):
    uncounted = _LEAST_TURN * len(path) if isinstance(oracle, BodyOracle) else 0
    return 1e-6 * length + oracle.tolerance + uncounted


def check_path(world, result, start, goal):
    oracle, path = world.oracle, result.waypoints
    assert oracle.distance(path[0], start) <= oracle.tolerance / 10, "it begins elsewhere"
    assert oracle.distance(path[-1], goal) <= oracle.tolerance / 10, "it ends elsewhere"
    assert not oracle.collides(path), "a waypoint is not free"
    assert not any(itertools.starmap(oracle.move_collides, itertools.pairwise(path))), "it collides"
    length = sum(itertools.starmap(oracle.distance, itertools.pairwise(path)))
    assert abs(result.cost - length) <= _length_error(oracle, length, path), "its cost is wrong"


def check_claims(world, result, known):
    """`known` is the length of a path that the oracle has passed, or infinity."""
    slack = 1e-6 * known + 10 * world.oracle.tolerance
    if known < math.inf:
        assert result.status in ("solved", "timeout"), f"there is a path: {result.message}"
    if result.status in ("solved", "timeout"):
        assert result.lower_bound <= known + slack, "a path is shorter than the lower bound"
    if result.optimal:
        assert result.cost <= known + 10 * slack, "a path is shorter than the optimal one"


def check_motion(world, free_space, result, rng, moving):
    """From rest there is always a motion. From a velocity, it may be refused."""
    oracle, path = world.oracle, result.waypoints
    count = path.shape[1]
    scale = 1.0 if world.robot is not None else oracle.size / 8
    limits = {"max_speed": 5 * scale, "max_acceleration": rng.choice([2, 40]) * scale}
    if rng.random() < 0.3:
        limits = {name: limit * rng.uniform(0.3, 1, count) for name, limit in limits.items()}
    if rng.random() < 0.3:
        limits["max_jerk"] = 60 * scale
    velocities = np.zeros((2, count))
    if moving:
        most = np.minimum(limits["max_speed"] / math.sqrt(count), world.speeds)
        velocities = most * rng.uniform(-1, 1, (2, count)) * rng.choice([0, 0.2, 1], (2, 1))
    try:
        motion = free_space.trajectory(
            result, start_velocity=velocities[0], goal_velocity=velocities[1], **limits
        )
    except InputError as error:
        assert velocities.any() and "velocity" in str(error), f"its motion is refused: {error}"
        return
    times = np.linspace(0, motion.duration, _MOTION_SAMPLES)
    states = motion(times)
    assert oracle.distance(states[0], path[0]) <= oracle.tolerance, "its motion begins elsewhere"
    assert oracle.distance(states[-1], path[-1]) <= oracle.tolerance, "its motion ends elsewhere"
    assert not oracle.collides(states), "its motion collides"
    assert np.abs(motion(times[[0, -1]], 1) - velocities).max() <= 1e-5 * scale, "wrong velocities"
    rates = states
    for order, limit in enumerate(limits.values(), 1):
        if not motion.duration:
            break
        # Differences of positions, so that the motion's own derivatives are not trusted.
        rates = np.diff(rates, axis=0) / times[1]
        noise = 1e-13 * np.abs(states).max() / times[1] ** order
        sizes = np.abs(rates) if np.ndim(limit) else np.linalg.norm(rates, axis=1)
        assert (sizes <= limit * (1 + 1e-6) + noise).all(), f"derivative {order} is too large"
        if order == 1:
            assert (np.abs(rates) <= world.speeds * (1 + 1e-6) + noise).all(), "a joint is too fast"


def check_samples(world, result):
    oracle, step = world.oracle, result.cost / 7.5 or 1.0
    states = result.sample(step)
    steps = list(itertools.starmap(oracle.distance, itertools.pairwise(states)))
    slack = _length_error(oracle, result.cost, result.waypoints)
    assert max(steps, default=0) <= step + slack, "its samples are too far apart"
    assert abs(sum(steps) - result.length) <= slack, "its samples leave the path"
    assert np.array_equal(states[[0, -1]], result.waypoints[[0, -1]]), "its samples end elsewhere"


def check_corridor(world, free_space, result, rng):
    """Each polytope holds its stretch of the path, and rays from there to its sides are free."""
    oracle, corridor = world.oracle, free_space.corridor(result)
    for polytope, (first, last) in zip(corridor, corridor.spans, strict=True):
        held = corridor.waypoints[first : last + 1]
        assert all(polytope.contains(each, oracle.tolerance) for each in held), "a corridor is off"
        inner = held.mean(axis=0)
        rays = rng.normal(size=(100, len(inner)))
        rates = np.maximum(rays @ polytope.A.T, 1e-300)
        with np.errstate(over="ignore"):
            lengths = (np.maximum(polytope.b - polytope.A @ inner, 0) / rates).min(axis=1)
        states = inner + rays * (lengths * np.minimum(rng.uniform(0, 2, 100), 1))[:, None]
        assert not oracle.collides(states), "its corridor collides"
    ends = corridor.waypoints[[0, -1]] - result.waypoints[[0, -1]]
    assert np.abs(ends).max() <= oracle.tolerance, "its corridor ends elsewhere"


def _pose_goal(oracle, state, rng):
    """One that the arm meets at `state`, and a test of it by the oracle's kinematics."""
    link, offset = str(rng.choice(["l4", "l5", "l7"])), rng.choice([0, 0.1]) * rng.normal(size=3)
    reach = rng.choice([1e-4, 1e-3, 0.05])
    angle = [None, 0.01, 0.5, np.array([0.01, 0.01, np.pi])][rng.integers(4)]

    def pose_at(state):
        pose = oracle.pinocchio.pose(state, link)
        return pose[:3, :3] @ offset + pose[:3, 3], Rotation.from_matrix(pose[:3, :3])

    position, turn = pose_at(state)

    def is_met(state):
        point, own_turn = pose_at(state)
        error = (turn.inv() * own_turn).as_rotvec()
        angles = np.abs(error) if np.ndim(angle) else np.linalg.norm(error)
        return math.dist(point, position) <= reach and (angle is None or np.all(angles <= angle))

    options = {} if angle is None else {"quaternion": turn.as_quat(), "angle_tolerance": angle}
    return PoseGoal(link, position, offset=offset, position_tolerance=reach, **options), is_met


def check_goal_list(world, free_space, ends, rng):
    """States of any kind, and for an arm poses too. Returns whether it was solved."""
    oracle, start = world.oracle, ends.clear()
    goals, tests, known = [], [], math.inf
    for kind in rng.permutation(["blocked", "clear", "wound", "surface"]):
        if (state := getattr(ends, kind)()) is None:
            continue
        known = min(known, plain_length(world, start, state, []))
        if isinstance(oracle, ArmOracle) and rng.random() < 0.6:
            goal, is_met = _pose_goal(oracle, state, rng)
        else:
            goal, is_met = state, lambda end, state=state: oracle.distance(end, state) <= 1e-7
        goals.append(goal)
        tests.append(is_met)
    result = _plan(world, free_space, start, goals, 4 * _STEPS)
    assert "last check" not in result.message, result.message
    check_claims(world, result, known)
    if result.status == "solved":
        check_path(world, result, start, result.waypoints[-1])
        assert tests[result.goal_index](result.waypoints[-1]), "it misses the goal that it names"
    return result.status == "solved"


def _plan(world, free_space, start, goal, steps=_STEPS, **options):
    return free_space.plan(world.named(start), goal, _NO_LIMIT, iterations=steps, **options)


def check_query(world, free_space, start, goal, stops, rng):
    """Returns whether it was solved."""
    oracle = world.oracle
    try:
        result = _plan(world, free_space, start, goal)
    except InputError:
        ends = np.array([start, goal])
        past = ((ends < oracle.low) | (ends > oracle.high)) & ~np.asarray(oracle.wraps)
        assert isinstance(oracle, ArmOracle) and past.any(), "sound ends are refused"
        return False
    known = plain_length(world, start, goal, stops)
    if known < math.inf and result.status == "timeout":
        assert "last check" not in result.message, result.message
        result = _plan(world, free_space, start, goal, _PATIENT_STEPS)
    assert known == math.inf or result.status == "solved", f"it is solvable: {result.message}"
    if oracle.collides(start[None]):
        assert result.status in ("invalid_start", "invalid_goal"), f"bad start: {result.status}"
    elif oracle.collides(goal[None]):
        assert result.status in ("invalid_start", "invalid_goal"), f"bad goal: {result.status}"
    for name, end in ("start", start), ("goal", goal):
        if result.status == f"invalid_{name}":
            assert oracle.gaps(end[None])[0] < world.room, f"a clear {name} is called invalid"

    results = [result, *_second_opinions(world, free_space, start, goal)]
    for each in results:
        assert "last check" not in each.message, each.message
        if each.status == "solved":
            check_path(world, each, start, goal)
            known = min(known, each.cost)
    for each in results:
        check_claims(world, each, known)
    if result.status == "solved":
        check_samples(world, result)
    if result.status == "solved" and world.robot is None:
        check_corridor(world, free_space, result, rng)
    if result.status == "solved" and not isinstance(oracle, BodyOracle):
        # A motion from a closed mesh and back to it may stay inside.
        moving = rng.random() < 0.5 and not (world.hollow and result.cost == 0)
        check_motion(world, free_space, result, rng, moving)
    return result.status == "solved"


def _second_opinions(world, free_space, start, goal):
    """The same query backwards, in a batch, and by the paper's algorithm."""
    if not isinstance(world.oracle, PointOracle):
        return
    (back,) = free_space.plan_many([goal], [start], _NO_LIMIT, workers=1, iterations=_STEPS)
    back.waypoints = back.waypoints[::-1]
    yield back
    try:
        yield _plan(world, free_space, start, goal, variant="paper", samples=5, sequences=10)
    except InputError as error:
        assert "needs every leaf" in str(error), error


def trial(name, way, seed, folder):
    """For each query: its kind, whether it was solved, and what is wrong or None."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    drawn = (Ends(WORLDS[name](rng, folder), rng) for _ in range(_MOST_DRAWS))
    ends = next(each for each in drawn if len(each.clear_states) >= _FEWEST_CLEAR)
    world, pairs = ends.world, list(ends.pairs())

    def warm(free_space):
        for _, start, goal in pairs[:2]:
            _plan(world, free_space, start, goal)
        return free_space

    try:
        free_space = WAYS[way](world, folder, warm)
    except Exception as error:
        yield "its free space", False, error
        return
    for index, (kind, start, goal) in enumerate(pairs):
        own_rng = np.random.default_rng([seed, index])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                solved = check_query(world, free_space, start, goal, ends.clear_states, own_rng)
        except Exception as error:
            yield kind, False, error
        else:
            yield kind, solved, None
    if world.robot is not None:
        try:
            yield "a list of goals", check_goal_list(world, free_space, ends, rng), None
        except Exception as error:
            yield "a list of goals", False, error
