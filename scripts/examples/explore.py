"""A robot that discovers its map as it drives, and plans again from its present state.

    python scripts/examples/explore.py [picture.png]

It takes what it has not seen to be free. Its sensor reaches further than it needs to brake.
"""

import sys
import time

import numpy as np

from hzmp_ompl import FreeSpace, Scene
from hzmp_ompl.scene import OccupancyGrid

CELL, RADIUS, SENSOR, PERIOD = 0.25, 0.3, 3.5, 0.25  # metres and seconds
LIMITS = {"max_speed": 2.0, "max_acceleration": 1.5}
START, GOAL = np.array([1.0, 1.0]), np.array([29.0, 15.0])


def hidden_map(seed):
    """A hall of 30 by 16 m, with crates and three walls that each have one door."""
    rng, blocked = np.random.default_rng(seed), np.zeros((64, 120), bool)
    for row, column in rng.integers([0, 10], [60, 106], (22, 2)):
        blocked[row : row + 4, column : column + 4] = True
    for column, door in zip((30, 60, 90), rng.integers(4, 54, 3), strict=True):
        blocked[:, column - 5 : column + 6] = False
        blocked[:door, column] = blocked[door + 6 :, column] = True
    return blocked


def explore(truth):
    """Drive to the goal. Returns the stretches driven, and each plan with the seconds it took."""
    centers = (np.dstack(np.indices(truth.shape)[::-1]) + 0.5) * CELL
    known = np.zeros_like(truth)
    free_space = FreeSpace(Scene.from_grid(known, CELL, robot_radius=RADIUS))
    position, velocity, motion, driven, plans = START, np.zeros(2), None, [], []
    while motion is None or motion.duration > PERIOD:
        new = truth & ~known & (np.linalg.norm(centers - position, axis=2) < SENSOR)
        began = time.perf_counter()
        if new.any():
            free_space, known = free_space.updated(add=[OccupancyGrid(new, CELL)]), known | new
        motion = free_space.replan(position, GOAL, velocity=velocity, previous=motion, **LIMITS)
        if motion.status != "solved":
            sys.exit(motion.message)
        plans.append((motion, time.perf_counter() - began))
        times = np.linspace(0, min(PERIOD, motion.duration), 6)
        driven.append((motion(times), motion(times, 1), times[-1]))
        position, velocity = motion(times[-1]), motion(times[-1], 1)
    return driven, plans, known


def draw(truth, known, driven, plans, file):
    from matplotlib.figure import Figure

    figure = Figure((11, 5.6), layout="constrained")
    ax = figure.subplots()
    shades = 0.25 * truth + 0.6 * known
    ax.imshow(shades, "Greys", vmax=1, origin="lower", extent=(0, 30, 0, 16))
    for motion, _ in plans:
        ax.plot(*motion(motion.sample(0.1)).T, color="tab:orange", lw=0.5, alpha=0.5)
    points, velocities = (np.vstack([stretch[k] for stretch in driven]) for k in (0, 1))
    dots = ax.scatter(*points.T, c=np.linalg.norm(velocities, axis=1), s=9, zorder=3)
    figure.colorbar(dots, label="speed, m/s", shrink=0.8)
    ax.set_title("What was driven, the plans on the way (orange), and what was never seen (pale)")
    figure.savefig(file, dpi=90)


if __name__ == "__main__":
    truth = hidden_map(seed=1)
    driven, plans, known = explore(truth)
    seconds, each = sum(stretch[2] for stretch in driven), np.median([plan[1] for plan in plans])
    print(f"At the goal after {seconds:.1f} s, and {len(plans)} plans of {each * 1e3:.1f} ms each.")
    if len(sys.argv) > 1:
        draw(truth, known, driven, plans, sys.argv[1])
