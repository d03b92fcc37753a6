"""A drone with noisy odometry finds the pillars as it flies. It writes drone.png."""

import numpy as np
from matplotlib.figure import Figure

from hzmp_ompl import FreeSpace, Scene, Voxels

PERIOD, SENSOR_RANGE = 0.1, 4.0  # seconds and metres
LIMITS = {"max_speed": 2.0, "max_acceleration": 2.5, "max_jerk": 12.0}
GOAL = np.array([19.0, 4.0, 1.5])

random = np.random.default_rng(0)
pillars = random.uniform([3, 0.5, 0], [17, 7.5, 0], (22, 3))
cloud = (pillars[:, None] + random.uniform([-0.3, -0.3, 0], [0.3, 0.3, 3], (900, 3))).reshape(-1, 3)
unseen = np.ones(len(cloud), bool)

floor = Voxels.from_points(np.mgrid[0.1:20:0.2, 0.1:8:0.2, 0.1:0.2].reshape(3, -1).T, 0.2)
world = FreeSpace(Scene([0, 0, 0], [20, 8, 3], [floor], robot_radius=0.3))  # or load_scene("a.bt")
position, velocity, motion, flown = np.array([1.0, 4.0, 1.0]), np.zeros(3), None, []
while np.linalg.norm(position - GOAL) > 0.1:
    seen = unseen & (np.linalg.norm(cloud - position, axis=1) < SENSOR_RANGE)
    unseen &= ~seen
    if seen.any():
        world = world.updated(add=[Voxels.from_points(cloud[seen], 0.2)])
    motion = world.replan(
        position + random.normal(0, 0.01, 3),
        GOAL,
        velocity=velocity + random.normal(0, 0.02, 3),
        previous=motion,
        tolerance=0.1,  # how far inside its radius the drone may find itself
        **LIMITS,
    )
    assert motion.status == "solved", motion.message
    position, velocity = motion(PERIOD), motion(PERIOD, 1)
    flown.append([*position, np.linalg.norm(velocity)])

print(f"at the goal after {len(flown) * PERIOD:.1f} s, in drone.png")
x, y, _, speed = np.transpose(flown)
figure = Figure((10, 4), layout="constrained")
axes = figure.subplots(subplot_kw={"aspect": "equal", "title": "From above; pale was never seen"})
axes.scatter(*cloud[:, :2].T, s=2, c=np.where(unseen, "0.85", "0.3"))
figure.colorbar(axes.scatter(x, y, s=12, c=speed), label="speed, m/s")
figure.savefig("drone.png")
