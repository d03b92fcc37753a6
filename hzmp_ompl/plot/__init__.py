"""Pictures of scenes, leaves and paths, drawn with matplotlib, and pages that play them."""

from hzmp_ompl.plot.figure import draw
from hzmp_ompl.plot.page import save_page

__all__ = ["draw", "save_page"]
