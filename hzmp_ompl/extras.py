"""Libraries that few users need, and so may be missing."""

import importlib
from types import ModuleType

from hzmp_ompl.errors import InputError

_REQUIREMENTS = {  # by the name of the extra in pyproject.toml
    "cluster": "dask[distributed]",
    "laz": "laspy[lazrs]",
    "mujoco": "mujoco",
}


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an extra, or raise an `InputError` with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        command = f'pip install "{_REQUIREMENTS[extra]}"'
        raise InputError(f"{purpose} needs the extra {extra!r}; run {command}") from None
