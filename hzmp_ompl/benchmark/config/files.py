"""PDT's config files: find them, read them, and lay them over the default definitions."""

import copy
import functools
import os
from pathlib import Path
from typing import Any

from hzmp_ompl.benchmark.config.fields import Fields, printable, suggestion
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import naming, read_json

CONFIG_VERSION = 1
MOST_BYTES = 32 << 20
Config = dict[str, Any]


def data_folder(name: str) -> Path:
    """Return "contexts", "planners" or "pdt_configs", in a wheel or in a checkout."""
    here = Path(__file__).resolve().parents[1]
    installed = here / "data" / name
    return installed if installed.is_dir() else here.parents[1] / name


def merge_patch(target: Any, patch: Any) -> Any:
    """Return `target` patched as RFC 7386 says: objects merge, null removes, the rest replaces."""
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged


def default_config() -> Config:
    """Return the definitions that ship with the package, as one config."""
    return copy.deepcopy(_defaults())


def read_config(source: str | os.PathLike[str]) -> Config:
    """Return the defaults patched by a config file, or by one of pdt_configs/ given by name."""
    patch = _read_file(_find(source))
    switches = Fields(patch).section("experiment", optional=True)
    defaults = {
        kind: definitions
        for kind, definitions in default_config().items()
        if switches.flag(f"loadDefault{kind.capitalize()}Config", True)
    }
    return merge_patch(defaults, patch)


def with_overrides(config: Config, experiment: Config, context: Config) -> Config:
    """Return `config` with values for its experiment and for each context that this asks for.

    A value of None changes nothing.
    """
    experiment = {key: value for key, value in experiment.items() if value is not None}
    context = {key: value for key, value in context.items() if value is not None}
    config = merge_patch(config, {"experiment": experiment})
    top = Fields(config)
    names = top.section("experiment").names("context")
    for name in names:
        top.definition("context", name)  # a patch would make up a context that does not exist
    return merge_patch(config, {"context": dict.fromkeys(names, context)})


@functools.cache
def _defaults() -> Config:
    config: Config = {}
    for folder in ("contexts", "planners"):
        for path in sorted(data_folder(folder).glob("*.json")):
            config = merge_patch(config, _read_file(path))
    return config


def _find(source: str | os.PathLike[str]) -> Path:
    if os.path.isfile(source):
        return Path(source)
    shipped = {path.stem: path for path in sorted(data_folder("pdt_configs").glob("*.json"))}
    name = os.fspath(source).removeprefix("pdt_configs/").removesuffix(".json")
    if name in shipped:
        return shipped[name]
    hint = suggestion(name, shipped) or f"; the package has {', '.join(shipped)}"
    raise InputError(f"{printable(os.fspath(source))}: no such config file{hint}")


def _read_file(path: Path) -> Config:
    """Read one file. Files that it names are taken from the file's own folder."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MOST_BYTES >> 20} MiB")
    document = read_json(path, repeats=True)
    with naming(path):
        top = Fields(document).versioned(CONFIG_VERSION, default=1)
    config = {key: value for key, value in top.values.items() if key != "version"}
    contexts = config.get("context")
    for context in contexts.values() if isinstance(contexts, dict) else ():
        for key in ("scene", "robot", "srdf", "request") if isinstance(context, dict) else ():
            if isinstance(context.get(key), str) and context[key] != "example":
                context[key] = os.path.join(path.resolve().parent, context[key])
    return config
