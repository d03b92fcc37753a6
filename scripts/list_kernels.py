"""Write hzmp_ompl/compiled/kernels.json, from which kernels are compiled on several cores.

Run it after adding a kernel or changing the arguments of one. It finds each example that the
package passes to `warm`, runs it in a new process, and notes the kernels that it calls.
With --check it writes nothing, and fails if the list is out of date.
"""

import ast
import functools
import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

from hzmp_ompl.compiled import cache, catalogue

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
    """Run an example and list its kernels. None after compiling, which loads their callees too."""
    catalogue.named(example)()
    if any(kernel.stats.cache_misses for kernel in cache.KERNELS):
        return None
    return [
        {
            "kernel": catalogue.name_of(kernel.py_func),
            "arguments": [catalogue.type_to_json(argument) for argument in signature],
            "size": kernel._cache.find(signature).stat().st_size,
        }
        for kernel in cache.KERNELS
        for signature in kernel.overloads
    ]


def listing():
    entries, sizes = {}, {}
    for example in examples():
        for _ in range(2):
            command = [sys.executable, __file__, example]
            if (calls := json.loads(subprocess.check_output(command).splitlines()[-1])) is not None:
                break
        else:
            sys.exit(f"{example} calls a kernel that is not cached")
        for call in calls:
            size, key = call.pop("size"), json.dumps(call)
            sizes[key] = size
            entries.setdefault(key, call | {"examples": []})["examples"].append(example)
    return [entries[key] for key in sorted(entries, key=lambda key: (-sizes[key], key))]


def main(argument=None):
    if argument == "--check":
        listed, needed = ({*map(json.dumps, e)} for e in (catalogue.entries(), listing()))
        stale = sorted({json.loads(entry)["kernel"] for entry in listed ^ needed})
        sys.exit(f"run {Path(__file__).name}: it misstates {', '.join(stale)}" if stale else 0)
    elif argument:
        print(json.dumps(called_by(argument)))
    else:
        rows = ",\n".join(map(json.dumps, listing()))
        catalogue.FILE.write_text(f'{{"version": 1, "kernels": [\n{rows}\n]}}\n', encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
