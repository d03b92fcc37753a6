"""The parameters of Algorithm 1."""

from typing import Any, NamedTuple

from hzmp_ompl.arrays import as_count
from hzmp_ompl.errors import InputError

_MOST = {"samples": 10_000, "sequences": 10_000}


class Options(NamedTuple):
    """The paper's N_s, K, L_max (in faces crossed; None for no limit) and N_max, and threads."""

    samples: int = 64
    sequences: int = 32
    hop_limit: int | None = None
    max_iterations: int = 50
    threads: int = 1

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        """The options given, with defaults for the rest and for None. Raises `InputError`."""
        values = {}
        for name, value in given.items():
            if name not in cls._fields:
                raise InputError(f"unknown option {name!r}")
            if value is not None:
                values[name] = as_count(value, name, 0 if name == "hop_limit" else 1)
                if name in _MOST and value > _MOST[name]:
                    raise InputError(f"{name} must be at most {_MOST[name]:,}, not {value:,}")
        return cls(**values)
