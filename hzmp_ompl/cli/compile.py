"""`hzmp compile`."""

import os
import time

from hzmp_ompl.cli.parsing import Parser
from hzmp_ompl.errors import InputError


def compile(arguments: list[str]) -> int:
    """Fill the cache of kernels, and return the exit status."""
    Parser(
        "hzmp compile",
        "Compile every kernel now, so that no later use waits. This suits images and CI.",
        "Kernels go to NUMBA_CACHE_DIR if it is set, or else into the installation, or else into "
        "the user's cache. They serve machines with the same kind of processor.",
    ).parse_args(arguments)
    from hzmp_ompl.compiled import warm
    from hzmp_ompl.compiled.cache import CACHES, KERNELS, folders
    from hzmp_ompl.compiled.catalogue import entries, jobs_of, named

    began = time.perf_counter()
    examples = sorted({example for entry in entries() for example in entry["examples"]})
    jobs, written = jobs_of(entries()), folders()[1]
    missing = [job for job in jobs if not job.cache.find(job.signature)]
    if missing and written is None:
        raise InputError("no folder for kernels can be written; set NUMBA_CACHE_DIR to one")
    warm(*map(named, examples))
    files = [
        CACHES[kernel].find(signature) if kernel in CACHES else None
        for kernel in KERNELS
        for signature in kernel.overloads
    ]
    if None in files:
        raise InputError(f"cannot write the kernels under {written and written.parent}")
    place = os.path.commonpath([file for file in files if file])
    print(f"{len(files)} kernels are ready under {place}, in {time.perf_counter() - began:.0f} s")
    return 0
