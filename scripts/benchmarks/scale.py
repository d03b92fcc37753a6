"""HZ-MP beside itself: growth with the obstacles, and two threads. It needs Linux."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measuring import duration, in_new_process, memory, parser_with_full, print_table, timed
from support.scenes import clutter

from hzmp_ompl import FreeSpace


def growth(repeats):
    rows = []
    for kind in ("boxes", "polygons"):
        counts = (1000, 10_000, 100_000)
        builds = [
            np.median(
                [in_new_process(_build, kind, count) for _ in range(repeats)], axis=0
            ).tolist()
            for count in counts
        ]
        for count, now, before in zip(counts, builds, [None, *builds], strict=False):
            seconds, added, peak, query = now
            factors = [f"{now[i] / before[i]:.1f}" if before and before[i] else "" for i in (0, 1)]
            sizes = [f"{added:.3g} MB", factors[1], f"{peak:.0f} MB"]
            rows.append(
                [f"{count:,} {kind}", duration(seconds), factors[0], *sizes, duration(query)]
            )
    columns = "obstacles, build, times the row above, memory added, times the row above"
    print_table(f"{columns}, peak of the process, optimum corner to corner", rows)


def _build(kind, count):
    FreeSpace(clutter(kind, 3)).plan()
    scene, before = clutter(kind, count), memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    free_space, seconds = timed(lambda: FreeSpace(scene))
    added = memory() - before
    result, query = timed(lambda: free_space.plan(time_limit=600.0))
    assert result.optimal
    return seconds, added, memory(), query


def threads(repeats):
    rows = []
    for count, queries in ((35, 5000), (1000, 2000), (10_000, 200)):
        free_space = FreeSpace(clutter("boxes", count))
        scene = free_space.scene
        points = np.random.default_rng(1).uniform(scene.low, scene.high, (4 * queries, 2))
        pairs = np.array(list(filter(scene.contains, points))[: 2 * queries]).reshape(-1, 2, 2)
        times = [
            [_answer(free_space, pairs, workers) for workers in (1, 2)] for _ in range(repeats)
        ]
        one, two = np.median(times, axis=0)
        rows.append([f"{count:,} boxes", duration(one / len(pairs)), f"{one / two:.2f}"])
    print_table("scene, a query on one thread, times faster on two", rows)


def _answer(free_space, pairs, workers):
    def work(first):
        return [free_space.plan(*ends, 60.0).cost for ends in pairs[first::workers]]

    with ThreadPoolExecutor(workers) as pool:
        return timed(lambda: list(pool.map(work, range(workers))))[1]


if __name__ == "__main__":
    full = parser_with_full(__doc__, "medians of more repeats").parse_args().full
    growth(3 if full else 1)
    threads(7 if full else 3)
