"""The paper's algorithm beside the default search, and its speed on one thread and on two.

Times count the decomposition. Excess is the cost over the shortest that either variant found,
which the default proves optimal in 2-D.
"""

import itertools
import math
from statistics import median

from measuring import duration, print_table, timed
from support.scenes import solvable_scenes

from hzmp_ompl import FreeSpace

SCENES = ("paperMaze", "paperEnclosure", "paperNarrowPassage3D", "paperFourLeaves")
RANDOM = ("defaultRandomRectangles2D", "defaultRandomRectangles4D")
VARIANTS = ("default", "paper")
RUNS, THREAD_RUNS, LIMIT = 15, 3, 1.0


def run(scene, variant, seed):
    """The seconds to the first path and its cost, and the same at the end."""
    result, end = timed(
        lambda: FreeSpace(scene).plan(None, None, LIMIT, seed=seed, variant=variant)
    )
    first, initial = result.history[0] if result.history else (math.inf, math.inf)
    return result.build_time + first, initial, end, result.cost


def variant_rows(name):
    figures = {variant: [] for variant in VARIANTS}
    for variant in VARIANTS:  # compile
        run(next(solvable_scenes(name)), variant, 0)
    for seed, scene in enumerate(itertools.islice(solvable_scenes(name), RUNS)):
        outcomes = {variant: run(scene, variant, seed) for variant in VARIANTS}
        best = min(cost for *_, cost in outcomes.values())
        for variant, (first, initial, end, cost) in outcomes.items():
            figures[variant].append((first, initial / best - 1, end, cost, cost / best - 1))
    for variant in VARIANTS:
        first, initial, end, cost, excess = map(median, zip(*figures[variant], strict=True))
        ends = duration(end), f"{cost:.5g}", f"{excess:.2%}"
        yield [f"`{name}`", variant, duration(first), f"{initial:.2%}", *ends]


def thread_row(free_space, samples):
    def seconds(seed, threads):
        options = {"samples": samples, "max_iterations": 3, "threads": threads, "seed": seed}
        return timed(lambda: free_space.plan(time_limit=60.0, variant="paper", **options))[1]

    runs = [(seconds(seed, 1), seconds(seed, 2)) for seed in range(THREAD_RUNS)]
    one, two = map(median, zip(*runs, strict=True))
    return [str(samples), duration(one), duration(two), f"{one / two:.2f}"]


if __name__ == "__main__":
    print(f"Medians of {RUNS} runs of at most {LIMIT:g} s.\n")
    rows = itertools.chain.from_iterable(map(variant_rows, SCENES + RANDOM))
    print_table("context, variant, first path, its excess, end, final cost, its excess", rows)
    print(f"The paper's algorithm on `{SCENES[0]}`, built: 3 iterations, {THREAD_RUNS} runs.\n")
    maze = FreeSpace(next(solvable_scenes(SCENES[0])))
    rows = (thread_row(maze, samples) for samples in (64, 256, 1024))
    print_table("samples a face, one thread, two threads, times faster", rows)
