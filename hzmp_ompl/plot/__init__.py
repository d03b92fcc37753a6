"""Pictures of scenes, leaves and paths, drawn with matplotlib."""

from hzmp_ompl.plot.figure import draw

__all__ = ["draw"]
