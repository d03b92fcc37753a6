"""The curves of the three drives, against OMPL's distances and against brute force."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from hzmp_ompl import InputError, rigid_body
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.space import DriveSpace, poses_at

CART = [(-0.2, -0.3), (0.8, -0.3), (0.8, 0.3), (-0.2, 0.3)]
DRIVES = [
    Drive(1.7),
    Drive(1.7, False),
    Drive(0.0, turn_weight=0.5),
    Drive(0.0, False, 1.0, 0.0, 0.5),
]


def pairs(count, seed=0):
    random = np.random.default_rng(seed)
    poses = random.uniform(-1, 1, (count, 2, 3))
    poses[..., :2] *= random.choice([0.1, 2, 5, 12], (count, 1, 1))
    poses[..., 2] *= math.pi
    return poses


def ompl_distance(drive):
    from ompl import base as ob

    from hzmp_ompl.plugin.bindings import new_state

    space = (ob.ReedsSheppStateSpace if drive.reverse else ob.DubinsStateSpace)(
        drive.turning_radius
    )
    si = ob.SpaceInformation(space)
    states = new_state(si), new_state(si)

    def distance(*poses):
        for state, (x, y, yaw) in zip(states, poses, strict=True):
            state.raw.setX(float(x))
            state.raw.setY(float(y))
            state.raw.setYaw(float(yaw))
        return si.distance(states[0].raw, states[1].raw)

    return distance


@pytest.mark.parametrize("drive", DRIVES[:2])
def test_a_cars_distances_are_ompls(drive):
    distance, space = ompl_distance(drive), DriveSpace(drive)
    for pair in pairs(3000):
        assert space.segment_lengths(pair)[0] == pytest.approx(distance(*pair), abs=1e-7)


def test_ompl_joins_the_waypoints_by_the_same_pieces():
    distance, space = ompl_distance(DRIVES[0]), DriveSpace(DRIVES[0])
    random = np.random.default_rng(0)
    for _ in range(500):
        track = np.zeros((7, 5))
        track[0, :3] = random.uniform(-30, 30, 3)
        for row, side in enumerate(random.permutation([0, 1, -1]).tolist() * 2):
            length = random.choice([-1, 1]) * 10 ** random.uniform(-2.5, 1)
            track[row, 3:] = length, side * min(abs(length) / 1.7, 1) * np.sign(length)
            track[row, 3] = track[row, 4] * side * 1.7 if side else length
            track[row + 1, :3] = poses_at(track, np.array([np.nextafter(row + 1, 0)]))
        path = space.waypoints(track)
        distances = [distance(*pair) for pair in itertools.pairwise(path)]
        assert distances == pytest.approx(abs(track[:-1, 3]), abs=1e-5)
        assert space.track(path)[:, 3:] == pytest.approx(track[:, 3:], abs=1e-7)


@pytest.mark.parametrize("drive", DRIVES)
def test_samples_roll_from_the_start_to_the_goal(drive):
    space = PathSpace(wheels=DriveSpace(drive))
    for pair in pairs(150, 1):
        poses = space.sample(space.wheels.waypoints(space.wheels.track(pair)), 0.01)
        steps = np.diff(poses, axis=0)
        turns = (steps[:, 2] + math.pi) % math.tau - math.pi
        headings = poses[:-1, 2] + turns / 2
        ahead = steps[:, 0] * np.cos(headings) + steps[:, 1] * np.sin(headings)
        aside = steps[:, 1] * np.cos(headings) - steps[:, 0] * np.sin(headings)
        assert poses[[0, -1]] == pytest.approx(pair)
        assert abs(aside).max() < 1e-7 and abs(ahead).max() <= 0.01 + 1e-9
        assert drive.reverse or ahead.min() > -1e-9
        assert (abs(turns) * drive.turning_radius <= abs(ahead) * 1.0001 + 1e-7).all()
        length = abs(ahead).sum() + drive.turn_weight * abs(turns).sum()
        assert length == pytest.approx(space.segment_lengths(pair)[0], rel=1e-4)


def test_no_sweep_of_headings_beats_a_differential_drives_curve():
    """For each range of headings, the least driving is a linear program."""
    space = DriveSpace(DRIVES[2])
    for x, y, yaw in [(0, 0.2, 0), (0.1, -0.3, 0.4), (-0.2, 0.1, -1.2), (0.5, 2, 0.3)]:
        costs = []
        for wider in np.linspace(-1.6, 1.6, 41):
            low, high = min(yaw, 0) + min(wider, 0), max(yaw, 0) + max(wider, 0)
            angles = np.linspace(low, high, 30)
            moves = np.array([np.cos(angles), np.sin(angles)])
            driving = linprog(np.ones(60), A_eq=np.hstack([moves, -moves]), b_eq=[x, y])
            if driving.success:
                costs.append(driving.fun + 0.5 * (2 * (high - low) - abs(yaw)))
        length = space.segment_lengths(np.array([[0, 0, 0], [x, y, yaw]]))[0]
        assert length - 1e-9 <= min(costs) <= length * 1.02


@pytest.mark.parametrize("drive", DRIVES)
def test_rounding_far_from_the_origin_adds_no_piece(drive):
    space = DriveSpace(drive)
    for pair in pairs(100, 2):
        path = space.waypoints(space.track(pair))
        near, far = space.pieces(path), space.pieces(path + np.array([9e9, -4e9, 0]))
        assert [piece.kind for piece in far] == [piece.kind for piece in near]
        assert [p.length for p in far] == pytest.approx([p.length for p in near], abs=1e-5)


def test_pieces_and_prices():
    space = DriveSpace(Drive(2.0, True, 3.0, 5.0))
    path = np.array([[0, 0, 0], [1, 0, 0], [4, 0, 0], [2, 2, -math.pi / 2]])
    line, arc = space.pieces(path)
    assert line == ("line", 4, 0, 0, (0, 0, 0))
    assert arc.kind == "arc" and arc[1:4] == pytest.approx((-math.pi, 0.5, -math.pi / 2))
    assert space.cost(path) == pytest.approx(4 + 3 * math.pi + 5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"turning_radius": -1}, "turning_radius must be 0 or more"),
        ({"turning_radius": math.inf}, "finite"),
        ({"turning_radius": 1e9}, "makes no sense"),
        ({"turning_radius": 1, "reverse": "no"}, "True or False"),
        ({"turning_radius": 1, "reverse_weight": 0}, "reverse_weight must be above 0"),
        ({"turning_radius": 1, "cusp_cost": -1}, "cusp_cost must be 0 or more"),
        ({"turning_radius": 1, "rotation_weight": 1}, "only for its length"),
        ({"reverse": False}, "give turning_radius"),
    ],
)
def test_a_drive_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        rigid_body(CART, **options)
