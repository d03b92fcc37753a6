"""Moved to `config.experiment`."""

from hzmp_ompl.benchmark.config.experiment import read_experiments

__all__ = ["read_experiments"]
