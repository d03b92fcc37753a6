"""Moved to `config.contexts`."""

from hzmp_ompl.benchmark.config.contexts import context_names, load_context

__all__ = ["context_names", "load_context"]
