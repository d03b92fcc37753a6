"""The pictures of `hzmp plan --plot`. They need no display."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hzmp_ompl.arrays import Floats
from hzmp_ompl.atomic import replacing
from hzmp_ompl.formats.scenes import KINDS
from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
from hzmp_ompl.plot import draw, style
from hzmp_ompl.plot.figure import add_axes, mark_ends
from hzmp_ompl.search.base import Query

_ROWS_RUN_DOWN = ("image", "array", "Moving AI map")


def save_path_picture(
    options: argparse.Namespace,
    free_space: FreeSpace,
    query: Query | None,
    result: PlanResult | None,
) -> None:
    """One query with its path, or with its ends alone if there is none."""
    ax = draw(free_space, result, add_axes(Figure(), free_space.scene))
    if query is not None:
        _remove_ends(ax)
        regions = (query.goal_low != query.goal_high).any()
        reached = regions and result is not None and result.status == Status.SOLVED
        goals = (
            result.waypoints[-1:] if reached and result else (query.goal_low + query.goal_high) / 2
        )
        scene = free_space.scene
        starts, goals = (np.clip(ends, scene.low, scene.high) for ends in (query.starts, goals))
        mark_ends(ax, _seen(ax, starts), _seen(ax, goals))
    _save(ax, options, free_space, _outcome(result))


def save_table_picture(
    options: argparse.Namespace, free_space: FreeSpace, results: list[PlanResult]
) -> None:
    """The paths of many queries."""
    ax = draw(free_space, None, add_axes(Figure(), free_space.scene))
    _remove_ends(ax)
    paths = [result.waypoints for result in results if result.status == Status.SOLVED]
    if paths:
        gap = np.full_like(paths[0][:1], np.nan)
        points = np.vstack([part for path in paths for part in (path, gap)])
        ax.plot(*_seen(ax, points).T, color=style.PATH, lw=0.8, alpha=0.7, label="path", zorder=6)
        starts, goals = (_seen(ax, np.array([path[end] for path in paths])) for end in (0, -1))
        mark_ends(ax, starts, goals, size=4)
    _save(ax, options, free_space, f"{len(paths)} of {len(results)} queries solved")


def _seen(ax: Any, points: Floats) -> Floats:
    """The coordinates that the axes show."""
    return points if ax.name == "3d" else points[:, :2]


def _remove_ends(ax: Any) -> None:
    for line in [line for line in ax.lines if line.get_label() in ("start", "goal")]:
        line.remove()


def _outcome(result: PlanResult | None) -> str:
    if result is None:
        return ""
    if result.status != Status.SOLVED:
        return result.status.replace("_", " ")
    proof = "optimal" if result.optimal else f"lower bound {result.lower_bound:.6g}"
    return f"length {result.cost:.6g}, {proof}"


def _save(ax: Any, options: argparse.Namespace, free_space: FreeSpace, outcome: str) -> None:
    source, scene = Path(options.scene), free_space.scene
    if KINDS.get(source.suffix.lower()) in _ROWS_RUN_DOWN:
        ax.invert_yaxis()
    name = "".join(letter if letter.isprintable() else "?" for letter in source.name)
    ax.set_title(f"{name}: {outcome}" if outcome else name, fontsize=11, parse_math=False)
    in_space = ax.name == "3d"
    handles = [Patch(color=style.OBSTACLE_3D if in_space else style.OBSTACLE, label="obstacles")]
    if scene.robot_radius and scene.dimension == 2:
        handles.append(Patch(color=style.CLEARANCE, label="clearance"))
    if in_space or scene.dimension == 2:
        label = f"leaves ({free_space.leaf_count:,})"
        handles.append(Patch(fc=style.LEAVES[1], ec=style.LEAF_EDGE, label=label))
    else:
        note = f"a section of {scene.dimension}-D along the first two axes; paths are projected"
        ax.set_xlabel(note, fontsize=9, color=style.OBSTACLE)
    handles += ax.get_legend_handles_labels()[0]
    look = {"frameon": False, "fontsize": 8, "columnspacing": 1.1, "handlelength": 1.5}
    place = "lower center" if in_space else "outside lower center"
    ax.figure.legend(handles=handles, loc=place, ncols=len(handles), **look)
    with replacing(options.plot) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        ax.figure.savefig(draft, dpi=150)
