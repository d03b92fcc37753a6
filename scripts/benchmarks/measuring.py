"""What the benchmark scripts share: options, clocks, memory and Markdown tables."""

import argparse
import itertools
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SHARED = Path(__file__).resolve().parents[3] / "shared"  # public data, beside the checkout


def parser_with_full(description, effect):
    """By default a script takes some minutes at most. `--full` has this effect."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help=effect)
    return parser


def start_ompl(*needed):
    """Silence OMPL. End the script, as skipped, if it lacks a planner that is needed."""
    from ompl import geometric, util

    from hzmp_ompl import exit_cleanly

    exit_cleanly()
    util.setLogLevel(util.LOG_NONE)
    if lacking := [name for name in needed if not hasattr(geometric, name)]:
        print(f"Skipped: this OMPL lacks {', '.join(lacking)}; install ompl==1.7.0.")
        sys.exit()


def in_new_process(function, *arguments, method="spawn"):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        return pool.submit(function, *arguments).result()


def in_fork(work):
    """Call `work(send)` in a copy of this process. Returns what it sends, or None if it crashes
    first, as AORRTC can. OMPL's objects can also crash as they are freed, so the copy is killed.
    """
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=work, args=[writer.send])
    child.start()
    writer.close()
    try:
        return reader.recv()
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def memory(field="VmHWM"):
    """Megabytes of this process: its peak, or with "VmRSS" what it holds now.

    "RssAnon" is what it holds now but for mapped files, such as libraries.

    Without Linux's /proc it is always the peak.
    """
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1e3
    except FileNotFoundError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e3)


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def duration(seconds):
    if seconds == float("inf"):
        return "never"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def print_table(header, rows):
    columns = header.split(", ")
    for row in itertools.chain([columns, ["---"] * len(columns)], rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print(flush=True)
