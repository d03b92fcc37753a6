"""Write hzmp_ompl/compiled/kernels.json, from which kernels are compiled on several cores.

Run it after adding a kernel or changing the arguments of one. It finds each example that the
package passes to `warm`, runs it in a forked process, and notes the kernels that it calls.
With --check it writes nothing, and fails if the list is out of date.
"""

import argparse
import ast
import functools
import importlib
import inspect
import json
import multiprocessing
import sys
from pathlib import Path

from hzmp_ompl import exit_cleanly, progress
from hzmp_ompl.compiled import cache, catalogue, compilers, warm

PACKAGE = catalogue.FILE.parents[1]


def examples():
    """The functions without arguments that are named in a function which calls `warm`."""
    found = set()
    for path in sorted(PACKAGE.rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for function in ast.walk(tree):
            if isinstance(function, ast.FunctionDef) and "warm" in called_names(function):
                module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
                found |= {catalogue.name_of(f) for f in passed_functions(function, module)}
    return sorted(found)


def called_names(function):
    calls = (node.func for node in ast.walk(function) if isinstance(node, ast.Call))
    return {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}


def passed_functions(function, module):
    known = dict(vars(module))
    for node in ast.walk(function):
        if isinstance(node, ast.ImportFrom):
            exec(ast.unparse(node), known)
    called = {id(node.func) for node in ast.walk(function) if isinstance(node, ast.Call)}
    for node in ast.walk(function):
        if isinstance(node, ast.Name | ast.Attribute) and id(node) not in called:
            first, *rest = ast.unparse(node).split(".")
            value = functools.reduce(
                lambda at, name: getattr(at, name, None), rest, known.get(first)
            )
            if inspect.isfunction(value) and not inspect.signature(value).parameters:
                yield value


def called_by(example):
    """Run an example, in a process that has loaded no kernel yet, and list those that it calls."""
    warm(catalogue.named(example))
    compilers.stop()
    if any(kernel.stats.cache_misses for kernel in cache.KERNELS):  # that loads callees too
        raise RuntimeError(f"{example} calls a kernel that no other process could compile")
    return [
        (catalogue.entry_for(kernel, signature), kernel._cache.find(signature).stat().st_size)
        for kernel in cache.KERNELS
        for signature in kernel.overloads
    ]


def listing():
    found = examples()
    if missing := [job.entry for job in catalogue.jobs_of(catalogue.entries()) if not job.is_ready]:
        with progress.task(f"compiling {len(missing)} kernels of the old list"):
            compilers.compile_apart(missing)
        compilers.stop()
    entries = {}
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for example, calls in zip(found, pool.imap(called_by, found), strict=True):
            for call, size in calls:
                entry = call | {"examples": [], "kilobytes": size // 1000}
                entries.setdefault(json.dumps(call), entry)["examples"].append(example)
    return sorted(entries.values(), key=lambda entry: (-entry["kilobytes"], json.dumps(entry)))


def facts(entries):
    """Without the sizes, which differ among machines."""
    return {json.dumps(entry | {"kilobytes": 0}) for entry in entries}


def main(check):
    exit_cleanly()
    if check:
        stale = facts(catalogue.entries()) ^ facts(listing())
        names = ", ".join(sorted({json.loads(entry)["kernel"] for entry in stale}))
        sys.exit(f"run {Path(__file__).name}: it misstates {names}" if stale else 0)
    rows = ",\n".join(map(json.dumps, listing()))
    catalogue.FILE.write_text(f'{{"version": 1, "kernels": [\n{rows}\n]}}\n', encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    main(parser.parse_args().check)
