"""Corridors against pydecomp, and trajectories against fastpathplanning and toppra.

The peers run in processes of their own: give --peers the Pythons that have them, since pydecomp
needs an older pycddlib than we do. Times are the least CPU time of a few runs. Ours count the
listing and sorting of the obstacles, and for a robot the world's set-up.
"""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from measuring import SHARED, duration, print_table
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from support.motion_peers import least_time

from hzmp_ompl import Box, FreeSpace, Scene, load_scene
from hzmp_ompl.search.base import path_length
from hzmp_ompl.trajectory import corridor, obstacles_of, trajectory

SPEED, ACCELERATION, JOINT_ACCELERATION = 3.0, 2.0, 8.0
CLOUDS = "room_scan1.pcd", "lidar_251370668.pcd", "street.pcd"
LOCAL_BOX = 2.0  # how far pydecomp looks from a segment


def peer(name, jobs, pythons):
    """A peer's answers, from the first Python that has it; or None."""
    script = Path(__file__).parent / "support" / "motion_peers.py"
    for python in pythons:
        if not subprocess.run([python, "-c", f"import {name}"], capture_output=True).returncode:
            with tempfile.TemporaryDirectory() as folder:
                files = Path(folder, "jobs"), Path(folder, "answers")
                files[0].write_bytes(pickle.dumps(jobs))
                subprocess.run([python, script, name, *files], check=True, capture_output=True)
                return pickle.loads(files[1].read_bytes())
    print(f"Skipped {name}: no Python of --peers can import it.\n")
    return None


def volume(*systems):
    """That of the polytope with the rows of some pairs (A, b)."""
    A, b = np.vstack([s[0] for s in systems]), np.concatenate([s[1] for s in systems])
    rows = np.column_stack([A, np.linalg.norm(A, axis=1)])
    ball = linprog([0, 0, 0, -1], rows, b, bounds=(None, None)).x
    if ball is None or ball[-1] < 1e-7:
        return 0.0
    corners = HalfspaceIntersection(np.column_stack([A, -b]), ball[:-1]).intersections
    return ConvexHull(corners, qhull_options="QJ").volume


def compare_corridors(pythons):
    cases = []
    for name in CLOUDS:
        about = json.loads((SHARED / "data/solid" / f"{name}.queries.json").read_text())
        options = {key: about[key] for key in ("low", "high", "robot_radius")}
        scene = load_scene(SHARED / "data/solid" / name, **options)
        cases += [(name, scene, np.array(query["witness"])) for query in about["queries"]]
    jobs = [
        (s.obstacles[0].points.tolist(), path.tolist(), [LOCAL_BOX] * 3) for _, s, path in cases
    ]
    answers, rows = peer("pydecomp", jobs, pythons), []
    for (name, scene, path), (theirs, their_time) in zip(cases, answers or (), strict=False):
        reach, radius, ratios = LOCAL_BOX * 3**0.5, scene.robot_radius, []
        leaves, seconds = least_time(
            lambda s=scene, p=path, r=reach: corridor(obstacles_of(s, None), p, reach=r)
        )
        bounds = np.vstack([np.eye(3), -np.eye(3)]), np.append(scene.high, -scene.low) - radius
        for leaf, (first, last) in zip(leaves, leaves.spans, strict=True):
            for A, b in (map(np.array, theirs[i]) for i in range(first, last)):
                box, planes = (A[-6:], b[-6:]), (A[:-6], b[:-6] - radius)
                ratios.append((volume((leaf.A, leaf.b), box), volume(planes, box, bounds)))
        ours, peers = np.array(ratios).T
        rows.append([
            f"`{name}`", f"{len(scene.obstacles[0].points):,}", f"{len(leaves)} / {len(theirs)}",
            f"{duration(seconds)} / {duration(their_time)}", f"{their_time / seconds:.1f}",
            f"{ours.sum() / peers.sum():.2f}", f"{(ours / peers.clip(1e-9)).min():.2f}",
        ])  # fmt: skip
    print("Corridors, ours / pydecomp's. Volumes are within its box, and free for the radius.\n")
    print_table("cloud, points, polytopes, time, times faster, volume ratio, least ratio", rows)


def boxes(seed, n, count=25):
    rng = np.random.default_rng(seed)
    centers, halves = rng.uniform(3, 17, (count, n)), rng.uniform(0.3, 0.5 * n, (count, n))
    obstacles = list(map(Box, centers - halves, centers + halves))
    return Scene([0] * n, [20] * n, obstacles, [], [1] * n, [19] * n)


def from_scratch(scene):
    space = FreeSpace(scene)
    result = space.plan(time_limit=60.0, iterations=10)
    return result, space.trajectory(result, max_speed=SPEED, max_acceleration=ACCELERATION)


def compare_boxes(pythons, worlds, compared):
    rows, versus = [], []
    for n in (2, 3):
        scenes = [boxes(seed, n) for seed in range(worlds)]
        runs = [least_time(lambda scene=scene: from_scratch(scene)) for scene in scenes]
        straight = [path_length(r.waypoints) / SPEED + SPEED / ACCELERATION for (r, _), _ in runs]
        excess = np.array([motion.duration for (_, motion), _ in runs]) / straight - 1
        shares = (
            f"{median(excess):.1%}",
            f"{excess.max():.1%}",
            f"{(excess <= 0.03).sum()} of {worlds}",
        )
        rows.append([f"{n}-D", *shares, duration(median(seconds for _, seconds in runs))])
        meshes = [FreeSpace(scene).mesh for scene in scenes[:compared]]
        ends = scenes[0].start.tolist(), scenes[0].goal.tolist()
        jobs = [(m.low.tolist(), m.high.tolist(), *ends, SPEED, ACCELERATION) for m in meshes]
        answers = peer("fastpathplanning", jobs, pythons) or ()
        pairs = [
            (motion.duration / theirs[0], theirs[1] / seconds)
            for ((_, motion), seconds), theirs in zip(runs, answers, strict=False)
            if theirs
        ]
        if pairs:
            ratios, speeds = zip(*pairs, strict=True)
            figures = (
                f"{median(ratios):.2f}",
                f"{max(ratios):.2f}",
                f"{median(speeds):.0f}",
                f"{min(speeds):.0f}",
            )
            versus.append([f"{n}-D", str(len(pairs)), *figures])
    print("Among 25 boxes: the duration above a straight run of the path's length.\n")
    print_table("space, median, worst, within 3 %, time to build and plan and time", rows)
    print("Against fastpathplanning on our leaves: its best of three costs, less its set-up.\n")
    print_table("space, worlds, duration ratio, worst, times faster, least", versus)


def compare_arms(pythons, count):
    from support.arm_problems import arm, problems_of

    from hzmp_ompl.worlds.robot import RobotChecker, RobotWorld

    rows = []
    for name in ("panda", "ur5"):
        robot, cases = arm(name), []
        limits = robot.max_speed.tolist(), [JOINT_ACCELERATION] * robot.dimension
        for problem in problems_of(name, count):
            scene = problem.scene()
            result = FreeSpace(scene, robot=robot).plan(
                problem.start, problem.goal, 10.0, iterations=30
            )
            if len(result.waypoints) > 2:
                cases.append((scene, result.waypoints))
        answers = peer("toppra", [(path.tolist(), *limits) for _, path in cases], pythons)
        figures = []
        for (scene, path), theirs in zip(cases, answers or (), strict=False):

            def work(scene=scene, path=path, robot=robot, limits=limits):
                obstacles = obstacles_of(None, RobotWorld(scene, robot).world)
                return trajectory(obstacles, path, max_speed=limits[0], max_acceleration=limits[1])

            (motion, seconds), is_free = least_time(work), RobotChecker(scene, robot).is_free
            samples = motion(np.linspace(0, motion.duration, 1000))
            if theirs:
                hits = (not all(map(is_free, points)) for points in (samples, theirs[2]))
                figures.append((motion.duration / theirs[0], seconds, theirs[1], *hits))
        if figures:
            ratios, ours, peers, our_hits, their_hits = np.array(figures).T
            rows.append([
                name, str(len(figures)), f"{median(ratios):.2f}", f"{ratios.max():.2f}",
                f"{duration(median(ours))} / {duration(median(peers))}",
                f"{(ours < peers).mean():.0%}",
                f"{our_hits.sum():.0f} / {their_hits.sum():.0f}",
            ])  # fmt: skip
    print("Arms on paths that bend, ours / toppra's. Collisions are among 1,000 samples.\n")
    print_table("robot, paths, duration ratio, worst, median time, ours is sooner, collide", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="+", default=[sys.executable], metavar="PYTHON")
    parser.add_argument("--full", action="store_true", help="five times as many cases")
    options = parser.parse_args()
    more = 5 if options.full else 1
    if (SHARED / "data").is_dir():
        compare_corridors(options.peers)
        compare_arms(options.peers, 30 * more)
    else:
        print("Skipped the clouds and the arms: ../shared/data is absent.\n")
    compare_boxes(options.peers, 30 * more, 3 * more)


if __name__ == "__main__":
    main()
