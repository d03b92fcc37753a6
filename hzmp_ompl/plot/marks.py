"""What pictures of every kind have: ends, a frame, a scale and the directions of the axes."""

import math
from typing import Any

import numpy as np
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plot import style

_LONGEST_NUMBER = 1e8  # UTM's coordinates are below this


def mark_ends(ax: Any, starts: Floats, goals: Floats, size: float = 9) -> None:
    """Mark starts and goals, one a row. 2-D axes are widened to show them."""
    for points, label, marker, colour, scale in (
        (starts, "start", "o", style.START, 1),
        (goals, "goal", "*", style.GOAL, 1.8),
    ):
        if len(points):
            if ax.name != "3d":
                ax.set_xbound(*_span(ax.get_xbound(), points[:, 0]))
                ax.set_ybound(*_span(ax.get_ybound(), points[:, 1]))
            look = {"marker": marker, "mfc": colour, "mec": "white", "ms": size * scale}
            ax.plot(
                *points.T, linestyle="", mew=size / 9, label=label, zorder=7, clip_on=False, **look
            )


def replace_ends(ax: Any, starts: Floats, goals: Floats, size: float = 9) -> None:
    """`mark_ends`, in place of any that are marked already."""
    for line in [line for line in ax.lines if line.get_label() in ("start", "goal")]:
        line.remove()
    mark_ends(ax, starts, goals, size)


def _span(limits: tuple[float, float], values: Floats) -> tuple[float, float]:
    return min(limits[0], values.min()), max(limits[1], values.max())


def style_frame(ax: Any) -> None:
    """Plain numbers on a quiet frame. Those that would run into each other get an offset."""
    is_far = np.abs(ax.axis()).max() >= _LONGEST_NUMBER
    ax.ticklabel_format(useOffset=bool(is_far), scilimits=(-4, 8))
    ax.tick_params(color=style.FRAME, labelcolor=style.OBSTACLE, labelsize=8)
    ax.spines[:].set_color(style.FRAME)


def add_colour_bar(ax: Any, scale: Any, label: str) -> None:
    """What the colours of some axes stand for, beside them and as high as they are."""
    if ax.name == "3d":
        bar = ax.figure.colorbar(scale, cax=ax.inset_axes((-0.06, 0.2, 0.02, 0.6)))
        bar.ax.yaxis.set_label_position("left")
    else:
        bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.015, 0, 0.018, 1)))
    bar.set_label(label, fontsize=8, color=style.OBSTACLE)
    bar.outline.set_color(style.FRAME)
    bar.ax.tick_params(color=style.FRAME, labelcolor=style.OBSTACLE, labelsize=8)


def draw_scale(ax: Any, unit: str) -> None:
    """A bar of a round length, of up to a fifth of the width."""
    most = abs(np.diff(ax.get_xlim())[0]) / 5
    power = 10.0 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    label = f"{length / 1000:g} km" if unit == "m" and length >= 1000 else f"{length:g} {unit}"
    look = {"pad": 0.35, "borderpad": 0.5, "sep": 3, "fontproperties": {"size": 8}}
    bar = AnchoredSizeBar(ax.transData, length, label.strip(), "lower right", **look)
    bar.size_bar.get_children()[0].set(linewidth=2, color=style.OBSTACLE)
    bar.patch.set(edgecolor="none", alpha=0.85)
    ax.add_artist(bar).set_zorder(8)


def draw_triad(ax: Any, axes: Floats) -> None:
    """Which way x, y and z point."""
    look = {"fontsize": 8, "color": style.FRAME, "ha": "center", "va": "center"}
    line = {"arrowstyle": "-", "color": style.FRAME, "shrinkA": 0, "shrinkB": 0, "lw": 0.8}
    for name, way in zip("xyz", axes[:2].T, strict=True):
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "arrowprops": line}
        ax.annotate(name, (0.05, 0.08), 26 * way, **place, **look)
