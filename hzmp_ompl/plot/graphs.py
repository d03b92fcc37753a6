"""A motion's speed, acceleration and jerk against time, with their limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plot import style

_SAMPLES = 1500  # a little more than the pixels across
_RATES = (("speed", "/s"), ("acceleration", "/s²"), ("jerk", "/s³"))


def graph_count(motion: Any) -> int:
    """Jerk is drawn only if it is limited."""
    return 2 if motion.limits[2] is None else 3


def draw_graphs(figure: Any, motion: Any, names: Sequence[str], unit: str) -> None:
    """The norm where one limit bounds it, and else each axis as a share of its own limit.

    On wheels they are the speed along the heading, and the turn rate.
    """
    times = np.union1d(np.linspace(0, motion.duration, _SAMPLES), motion.times)
    axes = figure.subplots(graph_count(motion), sharex=True)
    if hasattr(motion, "turn_rate"):
        _draw_drive(axes, motion, times)
    else:
        _draw_rates(axes, motion, times, names, unit)
        _add_legend(figure, axes, names)
    for ax in axes:
        ax.tick_params(color=style.FRAME, labelcolor=style.OBSTACLE, labelsize=8)
        ax.spines[:].set_color(style.FRAME)
        ax.margins(x=0)
    axes[-1].set_xlabel("time (s)", fontsize=8)


def _draw_drive(axes: Any, motion: Any, times: Floats) -> None:
    speed, _, turn_rate = motion.limits[0]
    rates = [
        (motion.speed(times), speed, "speed\n(m/s)"),
        (motion.turn_rate(times), turn_rate, "turn rate\n(rad/s)"),
    ]
    for ax, (values, limit, label) in zip(axes, rates, strict=True):
        ax.axhline(0, color=style.FRAME, lw=0.5)
        ax.plot(times, values, color=style.MOTION, lw=1.4)
        ax.set_ylabel(label, fontsize=8)
        if np.isfinite(limit):
            _draw_limit(ax, [-limit, limit] if values.min() < 0 else [limit], f"limit {limit:.3g}")


def _draw_rates(axes: Any, motion: Any, times: Floats, names: Sequence[str], unit: str) -> None:
    rates = zip(axes, motion.limits, _RATES, strict=False)
    for order, (ax, limit, (rate, per)) in enumerate(rates, 1):
        values = motion(times, order)
        if np.ndim(limit):
            for name, shares in zip(names, (values / limit).T, strict=True):
                ax.plot(times, shares, lw=1.2, label=name)
            ax.set_ylabel(f"{rate}\n÷ its limit", fontsize=8)
            _draw_limit(ax, [-1.0, 1.0], "limit")
        else:
            ax.plot(times, np.linalg.norm(values, axis=1), color=style.MOTION, lw=1.4)
            ax.set_ylabel(f"{rate}\n({unit or 'units'}{per})", fontsize=8)
            ax.set_ylim(0, None if limit is None else 1.25 * limit)
            if limit is not None:
                _draw_limit(ax, [limit], f"limit {limit:g}")


def _draw_limit(ax: Any, levels: list[float], label: str) -> None:
    for level in levels:
        ax.axhline(level, color=style.PATH, lw=1, ls="--", zorder=1)
    place = {"xycoords": ax.get_yaxis_transform(), "va": "center", "fontsize": 8}
    ax.annotate(label, (1.005, levels[-1]), color=style.PATH, **place)


def _add_legend(figure: Any, axes: Any, names: Sequence[str]) -> None:
    """The names of the coordinates, if some graph has a line for each."""
    lines: Any = next(
        (ax.lines[: len(names)] for ax in axes if ax.get_legend_handles_labels()[0]), []
    )
    if lines:
        look = {"frameon": False, "fontsize": 7, "ncols": len(names) if len(names) <= 6 else 4}
        figure.legend(
            lines, [n.replace("$", r"\$") for n in names], loc="outside lower center", **look
        )
