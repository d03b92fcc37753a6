"""From a PDT config file to experiments: contexts, planners and runs. It needs no OMPL."""

from hzmp_ompl.benchmark.config.files import read_config

__all__ = ["read_config"]
