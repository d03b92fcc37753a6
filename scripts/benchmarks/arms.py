"""Arms on MotionBenchMaker's problems, against VAMP: side by side if `vamp` can be imported, and
else against its published figures, which are from another machine. Our set-up is counted."""

import functools
import importlib
import itertools
import math
import time

import numpy as np
from measuring import duration, memory, parser_with_full, print_table, timed
from support.arm_problems import ARMS, NAMES, arm, document, files, problems_of

from hzmp_ompl import FreeSpace, PointCloud
from hzmp_ompl.scene import Cuboid
from hzmp_ompl.worlds.robot import RobotChecker
from hzmp_ompl.worlds.robot.world import bind
from hzmp_ompl.worlds.world import World

LIMITS = {"panda": 0.1, "ur5": 0.1, "fetch": 0.3, "baxter": 1.0}  # seconds, for the lengths
SMALL_ARMS = ("panda", "ur5")  # their problems are quick, so more of them are run
ROUNDING = 1 + 1e-5  # VAMP's lengths are in single precision, or published with five decimals
CLOUD = 50_000


def optional(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


vamp, oracles = optional("support.arm_vamp"), optional("support.arm_oracle")


def least_time(work, repeats=5):
    times = []
    for _ in range(repeats):
        began = time.thread_time()
        work()
        times.append(time.thread_time() - began)
    return min(times)


def planned(robot, problem, scene=None, **limits):
    """The result, and the time of each improvement with the set-up added."""
    scene, began = scene or problem.scene(), time.perf_counter()
    free_space = FreeSpace(scene, robot=robot)
    setup = time.perf_counter() - began
    result = free_space.plan(problem.start, problem.goal, **limits)
    return result, [(setup + seconds, cost) for seconds, cost in result.history]


def first_path(robot, problem, scene=None):
    """The result of the fewest steps that give a path, within 1 s, and the time to that path."""
    for power in itertools.count():
        began = time.perf_counter()
        result, history = planned(robot, problem, scene, iterations=4**power)
        if history:
            again = planned(robot, problem, scene, iterations=4**power)[1] or history
            return result, min(history[0][0], again[0][0])
        if result.status != "timeout" or time.perf_counter() - began >= 1:
            return result, math.inf


def vamp_first_path(name, problem):
    """The seconds and the length of RRT-Connect with simplification; infinite without a path."""
    if vamp:
        return vamp.first_time_and_length(name, problem)
    published = problem.published
    milliseconds = sum(published.get(key, math.inf) for key in ("rrtc_ms", "simplify_ms"))
    return milliseconds / 1e3, published.get("rrtc_simplified", math.inf)


def time_to(length, history):
    return min((time for time, cost in history if cost <= length * ROUNDING), default=math.inf)


def ratio(ours, theirs):
    return f"{ours / theirs:.2f}" if max(ours, theirs) < math.inf else "-"


def checking(name, count):
    """On VAMP's own paths, cut so that both test the same number of states."""
    rows, resolution = [], document(name)["vamp_resolution"]
    for problem in problems_of(name, count):
        path = (
            vamp.first_path(name, problem)[0]
            if vamp
            else first_path(arm(name), problem)[0].waypoints
        )
        if path is None or not len(path):
            continue
        checker, path = RobotChecker(problem.scene(), arm(name)), np.array(path, float)
        place, lengths = checker.place, np.linalg.norm(np.diff(path, axis=0), axis=1)
        cuts = [
            np.linspace(a, b, math.ceil(length * resolution / 15.9), endpoint=False)
            for a, b, length in zip(path, path[1:], lengths, strict=False)
        ]
        states = np.vstack([*cuts, path[-1:]])
        sixteen = World(bind, place.data._replace(stride=1e3), place.metric, place.margin)
        world, pieces = place.world(), np.linalg.norm(np.diff(states, axis=0), axis=1)
        row = [
            least_time(functools.partial(sixteen.blocked, states[:-1], states[1:], False))
            / (16 * len(pieces)),
            least_time(functools.partial(world.blocked, path[:-1], path[1:])),
            least_time(functools.partial(checker.is_free, problem.goal)),
        ]
        if vamp:
            theirs, one = vamp.validation_times(name, problem, path, least_time)
            row += [theirs / (8 * np.ceil(lengths * resolution / 8)).sum(), theirs, one]
        rows.append(row + [math.inf] * (6 - len(row)))
    state, path, call, *theirs = np.median(rows, axis=0)
    cells = [name]
    for ours, other, unit in zip((state, path, call), theirs, (1e9, 1e6, 1e6), strict=True):
        cells += [f"{ours * unit:.3g}", f"{other * unit:.3g}" if vamp else "-", ratio(ours, other)]
    return cells


def first_paths(name, count):
    problems = problems_of(name, count)
    ours = np.array([first_path(arm(name), problem)[1] for problem in problems])
    theirs = np.array([vamp_first_path(name, problem)[0] for problem in problems])
    meshes = [first_path(arm(name, True), problem) for problem in problems]
    valid = np.array([not result.status.startswith("invalid") for result, _ in meshes])
    exact = np.array([seconds for _, seconds in meshes])[valid]
    return [
        name,
        str(len(problems)),
        duration(np.median(ours)),
        duration(np.median(theirs)),
        ratio(np.median(ours), np.median(theirs)),
        f"{(ours <= 1).sum()}",
        f"{(theirs <= 1).sum()} ({np.isfinite(theirs).sum()} at all)",
        duration(np.median(exact)),
        ratio(np.median(exact), np.median(ours[valid])),
        f"{(exact <= 1).sum()} of {valid.sum()}",
    ]


def equal_lengths(name, count):
    """Each problem's times are divided by VAMP's time for it, and the medians are shown.

    Like VAMP's, a quick run is repeated, and the lesser times count.
    """
    rows = []
    worst = (0.0, "")
    for problem in problems_of(name, count, compared=True):
        seconds, length = vamp_first_path(name, problem)
        if seconds == math.inf:
            continue
        result, history = planned(arm(name), problem, time_limit=LIMITS[name])
        history += planned(arm(name), problem, time_limit=LIMITS[name] / 10)[1]
        first_time, first_length = min(history, default=(math.inf, math.inf))
        optimized = problem.published["aorrtc_1s"]
        times = np.array([time_to(length, history), first_time, time_to(optimized, history)])
        rows.append([seconds, *times / seconds, first_length / length])
        worst = max(worst, (result.cost / optimized, f"{problem.scenario} {problem.index}"))
    seconds, as_short, first, as_optimized, first_length = np.median(rows, axis=0)
    return [
        name,
        str(len(rows)),
        duration(seconds),
        *(ratio(value, 1) for value in (as_short, first, first_length, as_optimized)),
        duration(LIMITS[name]),
        "{:.3f} in {}".format(*worst),
    ]


def lengths(name, count, patience):
    ours, theirs, relative_lengths = [], [], []
    for problem in problems_of(name, count, compared=True):
        wanted = problem.published["aorrtc_1s"] * ROUNDING
        result, history = planned(arm(name), problem, time_limit=LIMITS[name])
        ours.append(time_to(problem.published["aorrtc_1s"], history))
        theirs.append(vamp.time_to_length(name, problem, wanted, patience) if vamp else math.inf)
        relative_lengths.append(result.cost / wanted)
    tuned = np.median(theirs)
    return [
        name,
        str(len(relative_lengths)),
        duration(np.median(ours)),
        "-"
        if vamp is None
        else duration(tuned)
        if tuned < math.inf
        else f"over {duration(patience)}",
        ratio(np.median(ours), tuned),
        duration(LIMITS[name]),
        f"{np.mean(np.array(relative_lengths) <= 1):.0%}",
        f"{np.median(relative_lengths):.3f}",
        f"{max(relative_lengths):.3f}",
    ]


def collisions(name, count):
    about, cells = document(name), [name]
    step = 0.01 / about["vamp_resolution"]
    for meshes in (False, True):
        oracle = oracles.Oracle(
            *files(name, meshes), about["joints"], about["extra_disabled_pairs"]
        )
        ours, theirs = [], []
        for problem in problems_of(name, count):
            result = planned(arm(name, meshes), problem, time_limit=LIMITS[name] / 4)[0]
            oracle.among(problem.shapes)
            if result.status == "solved":
                ours.append(oracle.path_collides(result.waypoints, step))
                if vamp and (path := vamp.first_path(name, problem)[0]) is not None:
                    theirs.append(oracle.path_collides(path, step))
        cells += [f"{sum(found)} of {len(found)}" if found else "-" for found in (ours, theirs)]
    return cells


def cloud_of(boxes):
    """Points spread evenly over the faces of boxes."""
    random, faces = np.random.default_rng(0), list(itertools.product(boxes, range(3)))
    areas = np.array([np.delete(box.size, axis).prod() for box, axis in faces])
    points = []
    for (box, axis), count in zip(
        faces, random.multinomial(CLOUD, areas / areas.sum()), strict=True
    ):
        local = random.uniform(-0.5, 0.5, (count, 3))
        local[:, axis] = np.copysign(0.5, local[:, axis])
        points.append(local * box.size @ box.rotation.T + box.center)
    return PointCloud(np.vstack(points))


def among_points(count):
    for meshes in (False, True):
        robot, rows = arm("panda", meshes), []
        for problem in problems_of("panda", count):
            boxes = [shape for shape in problem.shapes if isinstance(shape, Cuboid)]
            solid = problem._replace(shapes=boxes)
            scene, began = problem._replace(shapes=[cloud_of(boxes)]).scene(), time.perf_counter()
            FreeSpace(scene, robot=robot)
            indexing = time.perf_counter() - began
            rows.append(
                [first_path(robot, solid)[1], first_path(robot, problem, scene)[1], indexing]
            )
        boxes, points, indexing = np.median(rows, axis=0)
        times = duration(boxes), duration(points), ratio(points, boxes), duration(indexing)
        yield ["meshes" if meshes else "spheres", str(len(rows)), *times]


def moved_boxes(count):
    """Each problem's boxes move 1 cm in turn, once its path is known."""
    robot, seconds = arm("panda"), []
    for problem in problems_of("panda", count):
        free_space = FreeSpace(problem.scene(), robot=robot)
        free_space.plan(problem.start, problem.goal, 0.05)
        for box in (shape for shape in problem.shapes if isinstance(shape, Cuboid)):
            moved = Cuboid(box.center + 0.01 / math.sqrt(3), box.size, box.quaternion)
            free_space, spent = timed(functools.partial(free_space.updated, [moved], [box]))
            result = free_space.plan(problem.start, problem.goal, 0.02)
            if not result.status.startswith("invalid"):
                seconds.append(spent + result.history[0][0] if result.history else math.inf)
    within = sum(spent <= 0.01 for spent in seconds)
    yield [str(len(seconds)), duration(np.median(seconds)), str(within)]


def main():
    parser = parser_with_full(__doc__, "every problem, which takes about an hour")
    parser.add_argument("--robots", nargs="+", choices=NAMES, default=NAMES)
    tables = ("checks", "equal", "first", "lengths", "collisions", "cloud", "updates")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    options = parser.parse_args()
    if not ARMS.is_dir():
        print("Skipped: the arms and their problems are not in ../shared/data/arms.")
        return
    names, full = options.robots, options.full
    for name, meshes in itertools.product(names, (False, True)):  # a robot's tables, and kernels
        planned(arm(name, meshes), problems_of(name, 1)[0], time_limit=0.01)
    print(f"VAMP's times are {'from this run' if vamp else 'those of best_lengths.csv'}.\n")
    if "checks" in options.tables:
        print_table(
            "robot, a state of a motion (ns), VAMP, ratio, a path certified (µs), VAMP's samples, "
            "ratio, one state from Python (µs), VAMP, ratio",
            (checking(name, 70 if full else 7) for name in names),
        )
    if "equal" in options.tables:
        print("Our times are in multiples of VAMP's RRT-Connect with simplifying.\n")
        print_table(
            "robot, problems, VAMP's time, to a path as short as VAMP's, to the first path, "
            "its length over VAMP's, to AORRTC's length at 1 s, limit, "
            "worst length over AORRTC's then",
            (
                equal_lengths(name, None if full else 70 if name in SMALL_ARMS else 14)
                for name in names
            ),
        )
    if "first" in options.tables:
        print_table(
            "robot, problems, first path, VAMP with simplifying, ratio, solved in 1 s, by VAMP, "
            "first path with meshes, ratio to spheres, solved with meshes",
            (
                first_paths(name, None if full else 49 if name in SMALL_ARMS else 21)
                for name in names
            ),
        )
    if "lengths" in options.tables:
        print_table(
            "robot, problems, time to AORRTC's length at 1 s, tuned AORRTC, ratio, limit, "
            "no longer than AORRTC's, median length over AORRTC's, worst",
            (
                lengths(
                    name, None if full else 28 if name in SMALL_ARMS else 12, 2.0 if full else 0.2
                )
                for name in names
            ),
        )
    if "cloud" in options.tables:
        print_table(
            f"Panda, problems, first path among boxes, among {CLOUD} points, ratio, indexing them",
            among_points(70 if full else 14),
        )
    if "updates" in options.tables:
        header = "boxes moved beside the Panda, update and a path, within 10 ms"
        print_table(header, moved_boxes(70 if full else 14))
    peak = memory()
    if "collisions" in options.tables and oracles is None:
        print("Skipped the check of collisions: install pin and coal.\n")
    elif "collisions" in options.tables:
        print_table(
            "robot, our paths that collide, VAMP's, ours with meshes, VAMP's with meshes",
            (collisions(name, 70 if full else 14) for name in names),
        )
    print(f"Peak memory before the check of collisions, with the peer's: {peak:.0f} MB.")


if __name__ == "__main__":
    main()
