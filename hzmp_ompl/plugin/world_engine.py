"""Moved to `engine.world`."""

from hzmp_ompl.plugin.engine.world import WorldEngine

__all__ = ["WorldEngine"]
