"""Processes that compile kernels into the cache, so that the user's process only loads them.

numba compiles on one core, and never gives back the memory that it took. Each process is sent the
same entries of the catalogue, and compiles those that no other has claimed. It stays for a little
while, since the kernels that are asked for next call many of the same functions.
"""

import atexit
import contextlib
import gc
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Iterable
from typing import BinaryIO, cast

import numba

from hzmp_ompl.compiled.cache import chosen_folder, folders
from hzmp_ompl.compiled.catalogue import Entry, jobs_of
from hzmp_ompl.compiled.shortcuts import take_shortcuts

_MOST = 4  # each takes some hundreds of MB, and the largest kernel sets the time anyway
_STAY = 5.0  # seconds without work, after which a process ends
_DONE = b"compiled\n"
_PROGRAM = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {__name__} import serve
serve()
"""

_running: list["subprocess.Popen[bytes]"] = []
_in_use = threading.Lock()


def compile_apart(entries: list[Entry]) -> None:
    """Return when the processes have done what they can. The rest is left to the caller's numba."""
    if folders()[1] is None or not _can_start_python():
        return
    cores = getattr(numba.config, "NUMBA_NUM_THREADS", 1)
    with _in_use:
        try:
            for process in _ask(entries, min(cores, len(entries), _MOST)):
                _wait_for(process)
        except BaseException:  # such as Ctrl-C
            stop()
            raise


@atexit.register
def stop() -> None:
    """End the processes."""
    for process in list(_running):
        _end(process)


def serve() -> None:
    """The program of a process: compile each line's entries. It ends when its parent does."""
    lines = queue.SimpleQueue[bytes]()
    threading.Thread(target=_read_lines, args=(lines,), daemon=True).start()
    gc.disable()
    take_shortcuts()
    with contextlib.suppress(queue.Empty):
        while True:
            _compile_unclaimed(json.loads(lines.get(timeout=_STAY)))
            os.write(1, _DONE)
    os._exit(0)


def _read_lines(lines: "queue.SimpleQueue[bytes]") -> None:
    for line in sys.stdin.buffer:
        lines.put(line)
    os._exit(0)


def _compile_unclaimed(entries: Iterable[Entry]) -> None:
    for job in jobs_of(entries):
        # A failure means that the list is out of date, or else the parent's call will show it.
        with contextlib.suppress(Exception), job.cache.claim(job.signature, 0) as free:
            if free and not job.is_ready:
                job.kernel.compile(job.signature)
                gc.collect()
                gc.freeze()  # what is left stays, so the next collection need not look at it


def _ask(entries: list[Entry], count: int) -> list["subprocess.Popen[bytes]"]:
    """Send the entries to so many processes, the oldest first, and return those."""
    for process in list(_running):
        if process.poll() is not None:
            _end(process)
    for _ in range(count - len(_running)):
        with contextlib.suppress(OSError):
            _running.append(_start())
    asked = _running[:count]
    for process in asked:
        with contextlib.suppress(OSError):  # it has ended just now
            pipe = cast(BinaryIO, process.stdin)
            pipe.write(json.dumps(entries).encode() + b"\n")
            pipe.flush()
    return asked


def _wait_for(process: "subprocess.Popen[bytes]") -> None:
    for line in cast(BinaryIO, process.stdout):
        if line.endswith(_DONE):  # an import may print other things
            return


def _can_start_python() -> bool:
    """A program that embeds Python gives its own name as the interpreter's."""
    return "python" in os.path.basename(sys.executable or "").lower()


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, json.dumps(list(map(str, sys.path)))],
        env=os.environ | {"NUMBA_CACHE_DIR": chosen_folder()},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _end(process: "subprocess.Popen[bytes]") -> None:
    _running.remove(process)
    with contextlib.suppress(OSError), process:
        process.kill()


def _disown() -> None:
    """In a forked child, the processes are still the parent's."""
    global _in_use
    _in_use = threading.Lock()
    for process in _running:
        process.poll()  # it is no child of ours, so from now on it counts as ended


os.register_at_fork(after_in_child=_disown)
