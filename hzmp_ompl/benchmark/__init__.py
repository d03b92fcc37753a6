"""Compare planners: PDT's experiments, and extra columns for OMPL's own `Benchmark`.

An experiment goes through `config`, `running`, `results` and `report`, in that order.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hzmp_ompl.benchmark.ompl_benchmark import record_benchmark

__all__ = ["record_benchmark"]


def __getattr__(name: str) -> Any:
    if name == "record_benchmark":  # it loads OMPL, which the rest of the package can do without
        from hzmp_ompl.benchmark.ompl_benchmark import record_benchmark

        return record_benchmark
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
