"""`hzmp compile`."""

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
    from hzmp_ompl.compiled.cache import folders
    from hzmp_ompl.compiled.catalogue import entries, jobs_of, named

    began = time.perf_counter()
    examples = sorted({example for entry in entries() for example in entry["examples"]})
    jobs, written = jobs_of(examples), folders()[1]
    missing = sum(not job.is_ready for job in jobs)
    if missing and written is None:
        raise InputError("no folder for kernels can be written; set NUMBA_CACHE_DIR to one")
    if missing:
        warm(*map(named, examples))
        if not all(job.cache.find(job.signature) for job in jobs if job.is_ready):
            raise InputError(f"cannot write the kernels under {written and written.parent}")
    place = (written or folders()[0][0]).parent
    work = f"{missing} compiled in {time.perf_counter() - began:.0f} s" if missing else "none new"
    print(f"{len(jobs)} kernels are ready under {place} ({work})")
    return 0
