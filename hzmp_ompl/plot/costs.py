"""A cost map, as shades under the path of a picture and as the floor of a page."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, LogNorm, Normalize
from matplotlib.transforms import Affine2D

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space import PlanResult
from hzmp_ompl.plot import style
from hzmp_ompl.plot.marks import add_colour_bar
from hzmp_ompl.plot.surfaces import grid_walls
from hzmp_ompl.scene.cost_map import CostMap

_PICTURE_CELLS = 2000  # across: about twice the pixels of a picture
_PAGE_CELLS = 300  # across; a floor of noise then takes 9 MB of the page
_PAGE_SHADES = 16
_WIDEST_LINEAR = 20  # the dearest factor up to which the scale is linear


def costs_of(results: Sequence[PlanResult | None]) -> CostMap | None:
    """The cost map that the first of some results was planned on, if any was."""
    maps = [getattr(each.task.objective, "costs", None) for each in results if each is not None]
    return next((costs for costs in maps if costs is not None), None)


def draw_costs(ax: Any, costs: CostMap) -> None:
    """Under the obstacles and the path, with a scale beside the axes."""
    scale = _scale(costs)
    coarse = _coarsened(costs, _PICTURE_CELLS)
    rows, columns = coarse.factors.shape
    tints = ScalarMappable(scale.norm, _as_tints(scale.cmap))
    colours = tints.to_rgba(np.maximum(coarse.factors, scale.get_clim()[0]), bytes=True)
    colours[coarse.factors == 1, 3] = 0
    place = Affine2D().scale(coarse.resolution).rotate(coarse.yaw).translate(*coarse.origin)
    look = {"origin": "lower", "interpolation": "nearest", "zorder": 1.8}
    ax.imshow(colours, extent=(0, columns, 0, rows), transform=place + ax.transData, **look)
    add_colour_bar(ax, scale, "cost of a unit of length")


def floor_of(costs: CostMap, height: float) -> Iterator[tuple[Floats, Floats]]:
    """For each of a few shades, its colour and the triangles of its cells, at a height."""
    scale = _scale(costs)
    coarse = _coarsened(costs, _PAGE_CELLS)
    shares = np.asarray(scale.norm(np.maximum(coarse.factors, scale.get_clim()[0])))
    plain = float(np.asarray(scale.norm(np.ones(1)))[0])
    shades = np.rint((shares - plain) * _PAGE_SHADES)
    for shade in np.unique(shades[shades != 0]):
        walls = grid_walls(coarse, shades == shade, height)
        tops = walls[(walls[..., 2] == height).all(axis=1)]
        yield np.array(scale.cmap(plain + shade / _PAGE_SHADES)[:3]), tops


def _scale(costs: CostMap) -> ScalarMappable:
    """White at a factor of 1, warmer above it and green below."""
    low = min(float(costs.factors.min()), 1.0)
    high = max(float(costs.factors.max()), 1.0 if low < 1 else 1.0 + 1e-6)
    is_wide = high > _WIDEST_LINEAR
    norm = LogNorm(max(low, 1 / _WIDEST_LINEAR), high) if is_wide else Normalize(low, high)
    plain = float(norm(1.0))
    stops = [(0.0, style.CHEAP)] * (low < 1) + [(plain, "white")]
    if plain < 1:
        stops += zip(np.linspace(plain, 1, len(style.DEAR) + 1)[1:], style.DEAR, strict=True)
    return ScalarMappable(norm, LinearSegmentedColormap.from_list("costs", stops))


def _as_tints(colours: Colormap) -> Colormap:
    """Translucent colours that look the same on white, and let the robot's clearance show."""
    opaque = colours(np.arange(colours.N))[:, :3]
    opacity = np.maximum(1 - opaque.min(axis=1, keepdims=True), 1e-9)
    return ListedColormap(np.hstack([1 - (1 - opaque) / opacity, opacity]).clip(0, 1))


def _coarsened(costs: CostMap, most: int) -> CostMap:
    """With at most so many cells across, each the dearest of its block, so that thin lines stay."""
    block = math.ceil(max(costs.factors.shape) / most)
    factors = costs.factors
    for axis in range(2):
        factors = np.maximum.reduceat(factors, np.arange(0, factors.shape[axis], block), axis)
    return CostMap(factors, costs.resolution * block, costs.origin, costs.yaw)
