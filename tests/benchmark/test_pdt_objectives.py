"""PDT's other objectives: against quadrature of their definitions, and in a benchmark's files."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import quad

from hzmp_ompl.benchmark.config.contexts import build_context
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import default_config, merge_patch
from hzmp_ompl.benchmark.results.records import read_results
from hzmp_ompl.benchmark.running.objectives import objective_for
from hzmp_ompl.benchmark.running.peers import peer_setup
from hzmp_ompl.cli import main
from hzmp_ompl.plugin.bindings import new_state

A, B = np.array([-0.3, 0.35]), np.array([0.4, 0.45])


def objective_and_ends(name, context="defaultWallGap2D", **changes):
    patch = {"context": {context: {"objective": name}}, "objective": {name: changes}}
    config = Fields(merge_patch(default_config(), patch))
    built = build_context(context, config.definition("context", context), config, 0)
    setup = peer_setup(built.scene, 1e-4)
    si = setup.getSpaceInformation()
    return objective_for(si, built.objective, built.scene), new_state(si, A), new_state(si, B)


def from_wall(point):
    """The top of the wall is at 0.3, from -0.1 to 0.1."""
    return math.hypot(max(abs(point[0]) - 0.1, 0), point[1] - 0.3)


def potential(point):
    return sum(min(math.dist(point, (x, 0.2)) ** -2, 1000) for x in (-0.3, 0.3))


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("defaultReciprocalClearance", lambda x: 1 / from_wall(x)),
        ("defaultPotentialField", potential),
    ],
)
def test_an_integral_is_that_of_its_state_cost(name, rate):
    objective, a, b = objective_and_ends(name)
    exact = math.dist(A, B) * quad(lambda t: rate(A + t * (B - A)), 0, 1)[0]
    assert objective.stateCost(a.raw).value() == pytest.approx(rate(A))
    assert objective.motionCost(a.raw, b.raw).value() == pytest.approx(exact, rel=1e-6)


def test_the_heuristic_is_a_bound_that_more_samples_tighten():
    bounds = []
    for fraction in (-1, 0, 0.01):
        objective, a, b = objective_and_ends(
            "defaultReciprocalClearance", heuristicFraction=fraction
        )
        bounds.append(objective.motionCostHeuristic(a.raw, b.raw).value())
    cost = objective.motionCost(a.raw, b.raw).value()
    assert 0 == bounds[0] < bounds[1] < 0.9 * cost < bounds[2] < cost


def test_the_clearance_of_a_lattice_is_that_of_its_nearest_box():
    objective, a, _ = objective_and_ends("defaultMaxMinClearance", "defaultRepeatingRectangles2D")
    settings = default_config()["context"]["defaultRepeatingRectangles2D"]
    centres = np.linspace(-0.5, 0.5, settings["numObstaclesPerDim"] + 2)[1:-1]
    gaps = [max(np.abs(centres - x).min() - settings["obstacleWidth"] / 2, 0) for x in A]
    assert objective.stateCost(a.raw).value() == pytest.approx(math.hypot(*gaps))


def test_the_widest_way_is_logged_as_a_clearance(tmp_path, capsys):
    changes = {
        "objective": "defaultMaxMinClearance",
        "maxTime": 1,
        "collisionCheckResolution": 0.01,
    }
    planners = ["defaultRRTstar", "defaultHZMP"]
    config = {
        "experiment": {
            "context": "defaultWallGap2D",
            "planners": planners,
            "numRuns": 1,
            "seed": 1,
        },
        "context": {"defaultWallGap2D": changes},
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    assert (
        main(["benchmark", str(tmp_path / "config.json"), "--output", str(tmp_path / "out")]) == 0
    )
    assert "1 / the least clearance" in "".join(capsys.readouterr())
    results = read_results(tmp_path / "out")
    costs = {run.planner: run.outcomes[0].history[-1][1] for run in results.runs}
    assert costs["defaultHZMP"] == pytest.approx(1 / 0.2, rel=1e-4)  # from either end to the wall
    assert costs["defaultRRTstar"] >= 1 / 0.2 * (1 - 1e-9)
    rows = (tmp_path / "out/raw/results_0.csv").read_text().splitlines()
    ours = [row.split(", ") for row in rows if row.startswith("defaultHZMP")][1]
    assert (float(ours[1]), float(ours[-1])) == pytest.approx((0, 0.2), rel=1e-4)
    log = next((tmp_path / "out").glob("*.log")).read_text()
    assert log.index("geometric_defaultHZMP") < log.index("geometric_defaultRRTstar")
