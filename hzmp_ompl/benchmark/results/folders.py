"""Where results go. A sweep of several contexts has one folder for each, and lists them."""

import contextlib
import fcntl
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from hzmp_ompl.benchmark.config.fields import Fields, printable, quote
from hzmp_ompl.benchmark.config.files import Config
from hzmp_ompl.benchmark.results import records
from hzmp_ompl.benchmark.results.records import CONDITIONS_FILE, Results, read_results
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import read_json

SWEEP_FILE = "sweep.json"
CONFIG_FILE = "config.json"


def safe_name(name: str) -> str:
    """Return a name from a config as one plain component of a path."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)[:80] or "_"


def default_folder(config: Config, resume: bool) -> Path:
    """Return a new dated folder in `experiment.baseDirectory`, or the latest one to resume."""
    settings = Fields(config).section("experiment")
    base = Path(printable(settings.text("baseDirectory", "benchmarks")))
    contexts = settings.names("context")
    name = safe_name(contexts[0]) + ("_sweep" if len(contexts) > 1 else "")
    if not resume:
        return base / f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{name}"
    earlier = sorted(base.glob(f"????-??-??_??-??-??_{name}"))
    if not earlier:
        raise InputError(f"{base} has no results of {name} to resume; give --output")
    return earlier[-1]


@contextlib.contextmanager
def claimed(folder: Path, resume: bool) -> Iterator[None]:
    """Make the folder, and keep other benchmarks out of it meanwhile."""
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(printable(f"cannot make the folder {folder}: {error.strerror}")) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another benchmark is writing to {folder}") from None
        except OSError:
            pass  # a network file system without locks
        if has_results(folder) and not resume:
            raise InputError(f"{folder} already has results; add --resume, or change --output")
        if not has_results(folder) and (folder / CONFIG_FILE).exists():
            raise InputError(f"{folder} has a {CONFIG_FILE} that would be lost; change --output")
        yield
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # if nothing came of it
        os.close(descriptor)


def has_results(folder: Path) -> bool:
    """Tell whether an experiment or a sweep was begun in the folder."""
    return (folder / CONDITIONS_FILE).exists() or (folder / SWEEP_FILE).exists()


def experiment_folders(folder: Path, contexts: list[str]) -> list[Path]:
    """Return the folder of each context. Several contexts are recorded as a sweep."""
    is_sweep = len(contexts) > 1
    if (folder / (CONDITIONS_FILE if is_sweep else SWEEP_FILE)).exists():
        raise InputError(f"cannot resume {folder}: it was begun with other contexts")
    if not is_sweep:
        return [folder]
    names: list[str] = []
    for context in contexts:
        name = safe_name(context)
        while name.lower() in map(str.lower, names):
            name += "_"
        names.append(name)
    records.write_json(folder / SWEEP_FILE, {"version": records.VERSION, "folders": names})
    return [folder / name for name in names]


def read_folder(folder: Path) -> list[Results]:
    """Return the experiment in a folder, or those of its sweep that were begun."""
    if not (path := folder / SWEEP_FILE).is_file():
        return [read_results(folder)]
    sweep = Fields(read_json(path), str(path)).versioned(records.VERSION)
    names = sweep.names("folders")
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,200}", name):
            raise sweep.error("folders", f"must be plain names, not {quote(name)}")
    return [read_results(folder / n) for n in names if (folder / n / CONDITIONS_FILE).exists()]
