"""Exact shortest paths in 2-D. `model` is the way in, and `intervals` the search itself."""

from hzmp_ompl.search.planar.model import PlanarModel

__all__ = ["PlanarModel"]
