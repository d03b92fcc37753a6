"""Draw the paper's overview, its shrinking ellipsoids and its convergence plot, from real runs."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hzmp_ompl import FreeSpace
from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.config.contexts import load_context
from hzmp_ompl.plot import draw, planar, style
from hzmp_ompl.search.base import Query, path_length
from hzmp_ompl.search.paper import PaperSearch
from hzmp_ompl.sets import Ellipsotope, LeafClass, classify_leaves, reachable_set

FILLS = {LeafClass.ACTIVE: "#bfe3d3", LeafClass.PARTIAL: "#fbe7b8", LeafClass.INACTIVE: "#f1f2f4"}
SERIES = (style.PATH, style.CORRIDOR, style.ELLIPSE, style.START)
SEEDS = range(10)
TITLES = {
    "paperMaze": "maze",
    "paperEnclosure": "enclosure",
    "paperNarrowPassage3D": "narrow passage, 3-D",
    "paperFourLeaves": "four leaves, 3-D",
}


def searched(name: str, **options: int) -> tuple[FreeSpace, Query, PaperSearch]:
    """Run the paper's algorithm on a context, to its end."""
    context = load_context(name, 0)
    space, query = FreeSpace(context.scene), context.queries[0]
    search = PaperSearch(space.hybrid_zonotope, query, margin=space.scene.margin, **options)
    while not search.finished:
        search.step()
    return space, query, search


def distinct_paths(search: PaperSearch, count: int) -> list[Floats]:
    """The best path of the last iteration, and then each time the one farthest from those."""
    costs = search.optimizer.costs
    paths = [search.optimizer.path(p) for p in np.argsort(costs) if np.isfinite(costs[p])]
    lines, chosen = np.array([shapely.LineString(path) for path in paths]), [0]
    while len(chosen) < count:
        gaps = shapely.hausdorff_distance(lines[:, None], lines[chosen]).min(axis=1)
        chosen.append(int(gaps.argmax()))
    return [paths[i] for i in chosen]


def fill(ax: Any, corners: Floats, colour: str) -> None:
    outline = shapely.get_coordinates(shapely.MultiPoint(corners).convex_hull)
    ax.fill(*outline.T, fc=colour, ec=style.LEAF_EDGE, lw=0.5, zorder=1)


def overview() -> Figure:
    space, _, search = searched("paperMaze", sequences=64, max_iterations=1)
    paths, zonotope = distinct_paths(search, 3), space.hybrid_zonotope
    ellipse = Ellipsotope.informed(paths[0][0], paths[0][-1], search.cost)
    refined = reachable_set(zonotope, ellipse, sides=32)
    figure = Figure((11, 6.15), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
    *panels, key = figure.subplots(2, 3).flat
    titles = (
        "(a) obstacles, start and goal",
        f"(b) a hybrid zonotope of {space.leaf_count} convex leaves",
        "(c) paths through samples of shared faces",
        "(d) the ellipsotope of the best cost",
        f"(e) the {len(refined.leaves)} leaves that are left",
    )
    for i, (ax, title) in enumerate(zip(panels, titles, strict=True)):
        draw(space if i in (1, 2) else space.scene, None, ax)
        ax.set(xticks=[], yticks=[])
        ax.set_title(title, fontsize=11.5, loc="left")
    for rank, path in enumerate(paths):
        look = {"color": (style.PATH, style.CORRIDOR, "#8c6d31")[rank], "zorder": 6 - rank / 10}
        panels[2].plot(*path.T, marker="o", ms=3, lw=1.8, **look)
    for leaf, kind in zip(zonotope.leaves, classify_leaves(zonotope, ellipse), strict=True):
        fill(panels[3], leaf.vertices, FILLS[kind])
    for leaf in refined.leaves:
        fill(panels[4], leaf.vertices, FILLS[LeafClass.ACTIVE])
    planar.draw_ellipse(panels[3], ellipse.c, ellipse.G.toarray().T)
    for ax in panels[3:]:
        ax.plot(*paths[0].T, color=style.PATH, lw=2, zorder=6)
    handles = [line for line in panels[3].lines if not line.get_label().startswith("_")]
    handles += [
        Line2D([], [], color=line.get_color(), label=f"path of length {path_length(path):.0f}")
        for line, path in zip(panels[2].lines[-len(paths) :], paths, strict=True)
    ]
    handles += [Patch(fc=c, ec=style.LEAF_EDGE, label=f"{k.value} leaf") for k, c in FILLS.items()]
    key.legend(handles=handles, loc="center", frameon=False, fontsize=12)
    key.set_axis_off()
    return figure


def ellipsoids() -> Figure:
    counts = (1, 8, 512)
    runs = [searched("paperNarrowPassage3D", samples=n, max_iterations=1) for n in counts]
    space, paths = runs[0][0], [search.path for _, _, search in runs]
    around, along = np.meshgrid(np.linspace(0, 2 * np.pi, 37), np.linspace(0, np.pi, 37))
    ball = np.dstack(
        [np.cos(along), np.sin(along) * np.cos(around), np.sin(along) * np.sin(around)]
    )
    sets = [Ellipsotope.informed(path[0], path[-1], path_length(path)) for path in paths]
    shells = [ball @ informed.G.toarray().T + informed.c for informed in sets]
    low, high = shells[0].min(axis=(0, 1)), shells[0].max(axis=(0, 1))
    figure = Figure((11, 3.1))
    for i, count in enumerate(counts):
        box = (i / 3, -0.15, 1 / 3, 1.2)
        ax = figure.add_axes(box, projection="3d", elev=28, azim=-68, proj_type="ortho")
        draw(space.scene, None, ax)
        shell, look = shells[i].transpose(2, 0, 1), {"color": style.ELLIPSE, "zorder": 1}
        ax.plot_surface(*shell, alpha=0.07, shade=False, lw=0, **look)
        ax.plot_wireframe(*shell, rstride=4, cstride=6, lw=0.5, alpha=0.6, **look)
        ax.plot(*paths[i].T, color=style.PATH, lw=2, zorder=6)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        ax.set_box_aspect(high - low, zoom=1.3)
        ax.set_axis_off()
        ax.patch.set_visible(False)
        title = f"$N_s$ = {count}: length {path_length(paths[i]):.2f}"
        figure.text((i + 0.5) / 3, 0.91, title, ha="center", size=12)
    return figure


def convergence() -> Figure:
    figure, counts = Figure((11, 4.2), layout="constrained"), 4 ** np.arange(6)
    left, right = figure.subplots(1, 2, sharey=True)
    for (name, title), colour, marker in zip(TITLES.items(), SERIES, "os^D", strict=True):
        space, query, search = searched(name, samples=8, max_iterations=20)
        ends = query.starts[0], query.goal_low[0], 60.0
        optimum = space.plan(*ends, iterations=1000).cost
        excess = 100 * (np.array([iteration.cost for iteration in search.iterations]) / optimum - 1)
        steps, best = np.arange(1, len(excess) + 1), np.minimum.accumulate(excess)
        left.plot(steps, excess, marker, color=colour, mfc="none", ms=5, alpha=0.7)
        gains = np.flatnonzero(excess == best).tolist()
        look = {"color": colour, "marker": marker}
        left.plot(steps, best, label=title, markevery=gains, drawstyle="steps-post", **look)
        options = {"variant": "paper", "max_iterations": 1, "sequences": 8}
        costs = [
            [space.plan(*ends, samples=n, seed=s, **options).cost for n in counts] for s in SEEDS
        ]
        right.plot(counts, 100 * (np.mean(costs, axis=0) / optimum - 1), **look)
    left.set(yscale="log", xlabel="iteration", ylabel="cost above the optimum, %")
    left.set_title("8 samples a face: each iteration (hollow), and the best so far")
    left.xaxis.get_major_locator().set_params(integer=True)
    left.yaxis.set_major_formatter("{x:g}")
    right.set(xscale="log", xlabel="samples a face")
    right.set_title(f"One iteration: the mean of {len(SEEDS)} seeds")
    right.set_xticks(counts, map(str, counts))
    right.set_xticks([], minor=True)
    for ax in (left, right):
        ax.grid(color="#e3e6ea")
    figure.legend(loc="outside lower center", ncols=len(TITLES), frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs/images")
    parser.add_argument("--quick", action="store_true", help="leave out the overview")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for make in (ellipsoids, convergence, overview)[: 2 if options.quick else 3]:
        path = options.output / f"{make.__name__}.png"
        make().savefig(path, dpi=110, pil_kwargs={"optimize": True})
        print(f"wrote {path}")


if __name__ == "__main__":
    main()
