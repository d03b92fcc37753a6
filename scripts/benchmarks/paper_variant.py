"""The paper's algorithm beside the default search, and its speed on one thread and on two.

Times count the decomposition. Excess is the cost over the shortest that either variant found,
which the default proves optimal in 2-D.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from statistics import median

from hzmp_ompl import FreeSpace, PlanResult, Scene
from hzmp_ompl.benchmark.config.contexts import load_context

SCENES = ("paperMaze", "paperEnclosure", "paperNarrowPassage3D", "paperFourLeaves")
RANDOM = ("defaultRandomRectangles2D", "defaultRandomRectangles4D")
VARIANTS = ("default", "paper")


def worlds(name: str) -> Iterator[Scene]:
    """The context's solvable scenes, seed by seed. One that is not random repeats."""
    for seed in itertools.count():
        context = load_context(name, seed)
        query = context.queries[0]
        scene = context.scene.replace(start=query.starts[0], goal=query.goal_low[0])
        if FreeSpace(scene).plan(time_limit=0.1).status == "solved":
            yield scene


def timed(scene: Scene, variant: str, seed: int, limit: float) -> tuple[float, float, PlanResult]:
    """The seconds to the first path and to the end, and the result."""
    began = time.perf_counter()
    result = FreeSpace(scene).plan(time_limit=limit, seed=seed, variant=variant)
    first = result.build_time + result.history[0][0] if result.history else float("inf")
    return first, time.perf_counter() - began, result


def compare_variants(runs: int, limit: float) -> None:
    print(f"Medians of {runs} runs of at most {limit:g} s.\n")
    print("| context | variant | first path | its excess | end | final cost | its excess |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in SCENES + RANDOM:
        rows: dict[str, list[tuple[float, ...]]] = {variant: [] for variant in VARIANTS}
        for seed, scene in enumerate(itertools.islice(worlds(name), runs)):
            outcomes = {variant: timed(scene, variant, seed, limit) for variant in VARIANTS}
            best = min(result.cost for _, _, result in outcomes.values())
            for variant, (first, end, result) in outcomes.items():
                initial = result.history[0][1] if result.history else result.cost
                rows[variant].append(
                    (first, initial / best - 1, end, result.cost, result.cost / best - 1)
                )
        for variant in VARIANTS:
            first, initial, end, cost, excess = map(median, zip(*rows[variant], strict=True))
            print(
                f"| `{name}` | {variant} | {first * 1e3:.2f} ms | {initial:.2%} "
                f"| {end * 1e3:.1f} ms | {cost:.5g} | {excess:.2%} |"
            )


def compare_threads(runs: int) -> None:
    print(f"\nThe paper's algorithm on `{SCENES[0]}`, already built: 3 iterations, {runs} runs.\n")
    print("| samples a face | one thread | two threads | times faster |\n|--:|--:|--:|--:|")
    free_space = FreeSpace(next(worlds(SCENES[0])))
    for samples in (64, 256, 1024):
        seconds: dict[int, list[float]] = {1: [], 2: []}
        options = {"samples": samples, "max_iterations": 3}
        for seed, threads in itertools.product(range(runs), seconds):
            began = time.perf_counter()
            free_space.plan(time_limit=60.0, seed=seed, variant="paper", threads=threads, **options)
            seconds[threads].append(time.perf_counter() - began)
        one, two = median(seconds[1]), median(seconds[2])
        print(f"| {samples} | {one * 1e3:.1f} ms | {two * 1e3:.1f} ms | {one / two:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    for name, variant in itertools.product(SCENES + RANDOM, VARIANTS):  # compile
        timed(next(worlds(name)), variant, 0, 0.05)
    compare_variants(*((3, 0.3) if quick else (21, 1.0)))
    compare_threads(1 if quick else 7)


if __name__ == "__main__":
    main()
