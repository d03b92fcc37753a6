"""The list of the kernels that each example calls, with the types of their arguments.

numba learns those types only from a call, so it compiles one kernel after another as an example
runs. With this list several processes can compile them at once. `scripts/list_kernels.py` writes
it. It is only a hint: a kernel that it lacks or misstates is compiled when it is called.
"""

import functools
import importlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types

from hzmp_ompl.compiled.cache import CACHES, KernelCache

FILE = Path(__file__).with_name("kernels.json")

Entry = dict[str, Any]
"""A `kernel`, its `arguments`, the `examples` that call it, and the `kilobytes` of its file."""


class Job(NamedTuple):
    """A kernel to compile: a numba dispatcher, and the types of its arguments."""

    kernel: Any
    signature: tuple[Any, ...]
    entry: Entry

    @property
    def key(self) -> tuple[Any, ...]:
        return self.kernel, self.signature

    @property
    def size(self) -> int:
        """A measure of the work of compiling it."""
        return int(self.entry.get("kilobytes", 1))

    @property
    def is_ready(self) -> bool:
        """Whether it is in memory or on disk."""
        return self.signature in self.kernel.signatures or bool(self.cache.find(self.signature))

    @property
    def cache(self) -> KernelCache:
        return CACHES[self.kernel]


@functools.cache
def entries() -> list[Entry]:
    """The whole list, largest first."""
    listed: list[Entry] = json.loads(FILE.read_text(encoding="utf-8"))["kernels"]
    return listed


def entries_of(examples: Iterable[str]) -> list[Entry]:
    """Those of the kernels that the examples call, largest first."""
    wanted = set(examples)
    return [entry for entry in entries() if wanted.intersection(entry["examples"])]


def entry_for(kernel: Any, signature: Iterable[Any]) -> Entry:
    """Describe a kernel to another process. Raises `TypeError` if its arguments cannot be."""
    return {"kernel": name_of(kernel.py_func), "arguments": list(map(type_to_json, signature))}


def jobs_of(listed: Iterable[Entry]) -> list[Job]:
    """Import the kernels of some entries, and leave out those that no longer exist."""
    jobs = []
    for entry in listed:
        try:
            job = Job(named(entry["kernel"]), tuple(map(type_from_json, entry["arguments"])), entry)
            jobs += [job] if job.kernel in CACHES else []
        except Exception:  # the list is out of date, or numba makes its types in another way
            continue
    return jobs


def name_of(value: Any) -> str:
    """The name of a function or class, as `module:name`."""
    return f"{value.__module__}:{value.__qualname__}"


def named(name: str) -> Any:
    """The inverse of `name_of`."""
    module, _, inner = name.partition(":")
    return functools.reduce(getattr, inner.split("."), importlib.import_module(module))


def type_to_json(kind: Any) -> Any:
    """A numba type as JSON. Raises `TypeError` for a kind that no kernel has needed so far."""
    if isinstance(kind, types.Array):
        shape = f"{kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
        if not isinstance(kind.dtype, types.Record):
            return f"{kind.dtype} {shape}"
        return {"record": kind.dtype.dtype.descr, "aligned": kind.dtype.aligned, "array": shape}
    if isinstance(kind, types.BaseNamedTuple):
        return {name_of(kind.instance_class): [type_to_json(field) for field in kind]}
    if isinstance(kind, types.BaseTuple):
        return [type_to_json(field) for field in kind]
    if isinstance(kind, types.Number | types.Boolean | types.NoneType):
        return str(kind)
    raise TypeError(f"an argument of type {kind} cannot be listed")


def type_from_json(value: Any) -> Any:
    """The inverse of `type_to_json`."""
    if isinstance(value, dict) and "record" in value:
        record = np.dtype([tuple(field) for field in value["record"]], align=value["aligned"])
        return _array(from_dtype(record), *value["array"].split())
    if isinstance(value, dict):
        ((name, fields),) = value.items()
        if len(fields) != len(named(name)._fields):
            raise TypeError(f"{name} has other fields")
        return types.BaseTuple.from_types([type_from_json(f) for f in fields], named(name))
    if isinstance(value, list):
        return types.BaseTuple.from_types([type_from_json(field) for field in value])
    scalar, *array = value.replace("bool", "boolean").split()
    kind = getattr(types, scalar)
    return _array(kind, *array) if array else kind


def _array(item: Any, ndim: str, layout: str, readonly: str = "") -> Any:
    return types.Array(item, int(ndim), layout, readonly=bool(readonly))
