"""A motion's speed, acceleration and jerk against time, with their limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hzmp_ompl.plot import style

_SAMPLES = 1500  # a little more than the pixels across
_RATES = (("speed", "/s"), ("acceleration", "/s²"), ("jerk", "/s³"))


def graph_count(motion: Any) -> int:
    """Jerk is drawn only if it is limited."""
    return 2 if motion.limits[2] is None else 3


def draw_graphs(figure: Any, motion: Any, names: Sequence[str], unit: str) -> None:
    """The norm where one limit bounds it, and else each axis as a share of its own limit."""
    times = np.union1d(np.linspace(0, motion.duration, _SAMPLES), motion.times)
    axes = figure.subplots(graph_count(motion), sharex=True)
    for order, (ax, limit, (rate, per)) in enumerate(
        zip(axes, motion.limits, _RATES, strict=False)
    ):
        values = motion(times, order + 1)
        if np.ndim(limit):
            for name, shares in zip(names, (values / limit).T, strict=True):
                ax.plot(times, shares, lw=1.2, label=name)
            ax.set_ylabel(f"{rate}\n÷ its limit", fontsize=8)
            levels, label = [-1.0, 1.0], "limit"
        else:
            ax.plot(times, np.linalg.norm(values, axis=1), color=style.MOTION, lw=1.4)
            ax.set_ylabel(f"{rate}\n({unit or 'units'}{per})", fontsize=8)
            levels, label = ([], "") if limit is None else ([limit], f"limit {limit:g}")
            ax.set_ylim(0, None if limit is None else 1.25 * limit)
        for level in levels:
            ax.axhline(level, color=style.PATH, lw=1, ls="--", zorder=1)
        if levels:
            place = {"xycoords": ax.get_yaxis_transform(), "va": "center", "fontsize": 8}
            ax.annotate(label, (1.005, levels[-1]), color=style.PATH, **place)
        ax.tick_params(color=style.FRAME, labelcolor=style.OBSTACLE, labelsize=8)
        ax.spines[:].set_color(style.FRAME)
        ax.margins(x=0)
    axes[-1].set_xlabel("time (s)", fontsize=8)
    lines: Any = next(
        (ax.lines[: len(names)] for ax in axes if ax.get_legend_handles_labels()[0]), []
    )
    if lines:
        look = {"frameon": False, "fontsize": 7, "ncols": len(names) if len(names) <= 6 else 4}
        figure.legend(
            lines, [n.replace("$", r"\$") for n in names], loc="outside lower center", **look
        )
