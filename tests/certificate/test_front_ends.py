"""The catalogue's awkward ends through OMPL and through the command, and on the Earth."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
import shapely
from certificate_trials import Ends, check_claims, check_path, plain_length
from certificate_worlds import WORLDS

from hzmp_ompl import (
    HZMP,
    Box,
    FreeSpace,
    PlanResult,
    load_scene,
    rigid_body,
    save_scene,
    simple_setup,
)
from hzmp_ompl.cli import main

SEEDS = [0]
STEPS = 30
POINTS = ["2-D polygons, radius 0", "2-D grid, radius 0.25", "3-D openings", "voxels, radius 0"]


def queries(name, seed, folder):
    rng = np.random.default_rng(seed)
    while len((ends := Ends(WORLDS[name](rng, folder), rng)).clear_states) < 5:
        pass
    return ends.world, list(ends.pairs())


def check(world, result, start, goal):
    check_claims(world, result, plain_length(world, start, goal, []))
    if result.status == "solved":
        check_path(world, result, start, goal)
    for name, end in ("start", start), ("goal", goal):
        assert result.status != f"invalid_{name}" or world.oracle.gaps(end[None])[0] < world.room
    return result.status == "solved"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", [*POINTS, "footprint", "body", "arm, attached"])
def test_through_ompl(name, seed, tmp_path):
    if name.startswith(("arm", "body")):
        pytest.importorskip("pinocchio")
    world, pairs = queries(name, seed, tmp_path)
    solved = 0
    for kind, start, goal in pairs:
        if name.startswith("arm") and "outside" in kind:  # refused, as by `plan`
            continue
        setup = simple_setup(world.scene, start, goal, robot=world.robot)
        planner = HZMP(setup.getSpaceInformation(), seed=seed, iterations=STEPS)
        setup.setPlanner(planner)
        setup.solve(600.0)
        result = planner.result
        if name.startswith("arm"):  # OMPL's distance adds up the parts of a compound space
            length = sum(map(world.oracle.distance, result.waypoints, result.waypoints[1:]))
            result = dataclasses.replace(result, cost=length, lower_bound=0.0, optimal=False)
        solved += check(world, result, start, goal)
        assert setup.haveExactSolutionPath() == (planner.result.status == "solved"), kind
    assert solved


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", POINTS)
def test_through_the_command(name, seed, tmp_path, capsys):
    world, pairs = queries(name, seed, tmp_path)
    save_scene(world.scene, tmp_path / "scene.json")
    solved = 0
    for kind, start, goal in pairs:
        ends = ["--start", *map(repr, start.tolist()), "--goal", *map(repr, goal.tolist())]
        options = ["--iterations", str(STEPS), "--json"]
        code = main(["plan", str(tmp_path / "scene.json"), *ends, *options])
        printed = capsys.readouterr()
        assert code in (0, 1), f"{kind}: {printed.err}"
        fields = json.loads(printed.out)
        cost, bound = (np.inf if fields[k] is None else fields[k] for k in ("cost", "lower_bound"))
        path = np.array(fields["waypoints"])
        result = PlanResult(fields["status"], path, cost, bound, fields["optimal"])
        assert (code == 0) == (result.status == "solved"), kind
        solved += check(world, result, start, goal)
    assert solved


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("origin", [(10, 60), (-70.6, -33.4), (179.98, 0), (15, 85)])
def test_on_the_earth(origin, seed, tmp_path):
    """Ends on corners and sides of buildings, against shapely in degrees and geodesic lengths."""
    geodesics = pytest.importorskip("pyproj").Geod(ellps="WGS84")
    rng = np.random.default_rng(seed)
    unit = 1e-3  # degrees
    lows = origin + unit * (3 * np.indices((3, 3)).reshape(2, -1).T + rng.random((9, 2)))
    highs = lows + unit * rng.uniform(0.5, 1.8, (9, 2))
    buildings = shapely.multipolygons(shapely.box(*lows.T, *highs.T))
    (tmp_path / "map.wkt").write_text(shapely.to_wkt(buildings, rounding_precision=-1))
    bounds = {"low": np.subtract(origin, unit), "high": np.add(origin, 10 * unit)}
    free_space = FreeSpace(load_scene(tmp_path / "map.wkt", crs="EPSG:4326", **bounds))
    inside = buildings.buffer(-1e-4 * unit)
    ends = [lows[0], highs[8], lows[4] - 1e-3 * unit, [lows[2, 0], highs[2, 1]], origin]
    for start, goal in itertools.permutations(ends, 2):
        result = free_space.plan(start, goal, 600.0)
        assert result.optimal, result.message
        states = result.sample(1.0)
        assert np.array_equal(states[[0, -1]], [start, goal])
        assert not shapely.LineString(states).intersects(inside)
        assert result.length == pytest.approx(geodesics.line_length(*states.T), rel=1e-6)
    assert free_space.plan((lows[4] + highs[4]) / 2, origin).status == "invalid_start"


@pytest.mark.filterwarnings("error:.*looks like a place")
@pytest.mark.parametrize("robot", [None, rigid_body(Box([-1, -1], [1, 1]))])
def test_degrees_do_not_pass_for_metres_unnoticed(robot, tmp_path):
    (tmp_path / "fence.wkt").write_text("LINESTRING (10 60.002, 10 60, 10.004 60)")
    scene = load_scene(tmp_path / "fence.wkt", crs="EPSG:4326")
    yaw = [] if robot is None else [0.0]
    simple_setup(scene, [20, 20, *yaw], [20, 95, *yaw], robot=robot)
    with pytest.warns(UserWarning, match="looks like a place .* taken as metres"):
        simple_setup(scene, [10.001, 60.001, *yaw], [10.002, 60.001, *yaw], robot=robot)
