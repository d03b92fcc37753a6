"""The default contexts: PDT's figures, PDT's geometry, and their queries."""

import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.benchmark.config.contexts import build_context, context_names, load_context
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import default_config, merge_patch
from hzmp_ompl.benchmark.config.planners import read_planners
from hzmp_ompl.errors import InputError, UnsupportedProblemError

DEFAULTS = [name for name in context_names() if name.startswith("default")]


def patched(name, seed=0, **changes):
    config = Fields(merge_patch(default_config(), {"context": {name: changes}}))
    return build_context(name, config.definition("context", name), config, seed)


def pdt_definitions(shared, kind):
    files = (shared / "pdt/parameters/defaults" / f"{kind}s").iterdir()
    return {k: v for file in files for k, v in json.loads(file.read_text())[kind].items()}


def slice_optimum(context):
    """The shortest path in the x–y plane, over points just off the corners of all boxes."""
    scene = context.scene
    boxes = np.concatenate([scene.box_obstacles, scene.box_openings])
    xs, ys = (np.unique(boxes[:, :, axis]) for axis in (0, 1))
    points = [scene.start, scene.goal]
    for x, y in itertools.product(xs, ys):
        about = np.zeros((4, scene.dimension))
        about[:, :2] = np.array([x, y]) + 1e-8 * np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
        blocked = [collides(scene, point[None]) for point in about]
        if sum(blocked) == 1:
            points.append(about[blocked.index(True) - 2])
    lengths = np.zeros((len(points), len(points)))
    for (i, p), (j, q) in itertools.combinations(enumerate(points), 2):
        lengths[i, j] = 0 if collides(scene, np.array([p, q])) else math.dist(p, q)
    return dijkstra(lengths, directed=False, indices=0)[1]


def test_all_73_load_with_free_starts_and_goals():
    assert len(DEFAULTS) == 73
    for name in DEFAULTS:
        context = load_context(name)
        (query,) = context.queries
        assert name.endswith(f"{context.scene.dimension}D")
        assert all(map(context.scene.contains, [*query.starts, *query.goal_low])), name


def test_definitions_have_pdts_figures(shared):
    theirs, ours = pdt_definitions(shared, "context"), default_config()
    assert set(theirs) - set(DEFAULTS) == {"defaultReedsSheppRandomRectangles"}
    assert all(ours["context"][name] == theirs[name] for name in set(theirs) - set(DEFAULTS))
    changed = {name for name in DEFAULTS if ours["context"][name] != theirs[name]}
    assert changed == {"defaultWallGap8D", "defaultWallGap16D"}
    for name in changed:  # their objective differs, and their note must say so
        ours_is, theirs_is = ours["context"][name], theirs[name]
        differing = {k for k in ours_is | theirs_is if ours_is.get(k) != theirs_is.get(k)}
        assert differing == {"objective", "note"}
        assert theirs_is["objective"] in load_context(name).note
        assert ours["context"][name.replace("default", "clearance")] == theirs_is
    assert ours["objective"] == pdt_definitions(shared, "objective")


@pytest.mark.parametrize("dimension", [2, 3, 16])
def test_planners_are_set_as_in_pdt_as_far_as_ompl_allows(shared, dimension):
    theirs = pdt_definitions(shared, "planner")
    for name in theirs:
        (given,), _ = read_planners(Fields({"planner": theirs}), [name], dimension)
        (ours,), notes = read_planners(Fields(default_config()), [name], dimension)
        for key in ("class_name", "anytime", "settings"):
            assert getattr(ours, key) == getattr(given, key), name
        assert not any("no way to set" in note for note in notes)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in DEFAULTS
        if name.endswith(("2D", "3D"))
        and not any(word in name for word in ("32D", "Random", "Multi", "Repeating", "Square3D"))
    ],
)
def test_geometry_has_the_published_optimum(shared, name):
    optimum = json.loads((shared / "pdt/optima.json").read_text())[name]
    assert slice_optimum(load_context(name)) == pytest.approx(optimum, abs=2e-6)


def test_lattice_has_cubes_at_the_fractions_of_every_axis():
    scene = load_context("defaultRepeatingRectangles32D").scene
    for centre in (-0.48, 0.0, 0.48):
        point = np.full(32, centre + 0.0049)
        assert not scene.contains(point)
        point[17] += 0.0002
        assert scene.contains(point)
    assert scene.contains(np.full(32, 0.499))


def test_the_seed_decides_a_random_world():
    first, again, other = (load_context("defaultMultiStartGoal4D", seed) for seed in (1, 1, 2))
    assert np.array_equal(first.scene.box_obstacles, again.scene.box_obstacles)
    assert not np.array_equal(first.scene.box_obstacles, other.scene.box_obstacles)
    sides = np.diff(first.scene.box_obstacles, axis=1)
    assert sides.shape == (50, 1, 4) and 0.05 <= sides.min() < 0.06 and 0.19 < sides.max() <= 0.2
    assert first.queries[0].goal_low.shape == (4, 4) and first.scene.goal is None


def test_random_boxes_avoid_specified_states():
    states = [[0.1 * i - 0.4, 0.0] for i in range(9)]
    context = patched(
        "defaultRandomRectangles2D",
        numObstacles=200,
        starts={"type": "specified", "states": states},
        goals={"type": "followStarts"},
    )
    assert [query.starts[0].tolist() for query in context.queries] == states
    assert [query.goal_low[0].tolist() for query in context.queries[:-1]] == states[1:]
    assert all(context.scene.contains(query.goal_low[0]) for query in context.queries)


def test_generated_states_are_free_and_in_their_region():
    region = {"lowerBounds": [-0.3, -0.1], "upperBounds": [0.0, 0.0]}
    drawn = {"type": "generated", "numGenerated": 40, "generativeModel": "subregion"}
    context = patched("defaultWallGap2D", starts=drawn | {"generator": region})
    starts = np.vstack([query.starts for query in context.queries])
    assert len(starts) == 40 and (starts >= [-0.3, -0.1]).all() and (starts <= [-0.1, 0]).all()


def test_a_context_may_name_a_scene_file(tmp_path):
    scene = {"version": 1, "low": [0, 0], "high": [4, 2], "obstacles": [], "start": [1, 1]}
    (tmp_path / "room.json").write_text(json.dumps(scene))
    settings = {"type": "SceneFile", "scene": str(tmp_path / "room.json"), "maxTime": 1}
    context = patched("room", **settings, goal=[3, 1], robotRadius=0.25)
    assert (context.scene.start.tolist(), context.scene.goal.tolist()) == ([1, 1], [3, 1])
    assert context.scene.robot_radius == 0.25
    with pytest.raises(InputError, match=r"context\.room\.goal is missing"):
        patched("room", **settings)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"type": "OpenRaveManipulator"}, "OpenRave"),
    ],
)
def test_refusals_name_the_cause_and_a_planner(changes, named):
    with pytest.raises(UnsupportedProblemError, match=f"{named}.*BIT"):
        patched("defaultWallGap2D", **changes)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match='did you mean "defaultWallGap2D"'):
        load_context("defaultwallgap2d")


def test_loading_needs_neither_ompl_nor_the_compiler():
    code = (
        "import sys; from hzmp_ompl.benchmark.config.contexts import load_context;"
        "load_context('defaultWallGap8D'); print({'ompl', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
