"""The catalogue of awkward scenes, crossed with changes that must not alter an answer."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from hzmp_ompl import HZMP, FreeSpace, simple_setup
from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.scene.document import scene_from_document

CASES = json.loads((Path(__file__).parent / "cases.json").read_text())
CHANGES = {  # scale, shift, whether to reverse the shapes and their vertices
    "as given": (1.0, 0.0, False),
    "near": (1.0, -3.7, False),
    "far": (1.0, 12345.678, False),
    "tiny": (1e-3, 0.0, False),
    "huge": (1e6, 0.0, False),
    "reordered": (1.0, 0.0, True),
    "all": (1e-3, 0.25, True),
}

pytestmark = pytest.mark.filterwarnings("ignore:.*repair")


def changed(value, scale, shift, reverse, key=None):
    if isinstance(value, dict):
        return {k: changed(v, scale, shift, reverse, k) for k, v in value.items()}
    if not isinstance(value, list):
        return value
    if value and not isinstance(value[0], list | dict):
        return [x * scale + shift for x in value]
    return [changed(item, scale, shift, reverse) for item in value[:: -1 if reverse else 1]]


def check(result, scene, expect, scale):
    assert result.status == expect["status"]
    if result.status != "solved":
        assert len(result.waypoints) == 0 and result.cost == math.inf and result.message
        return
    tolerance = 1e-6 if scene.dimension == 2 else 1e-5
    assert result.cost == pytest.approx(expect["length"] * scale, rel=tolerance)
    assert result.lower_bound <= (expect["length"] + 5e-7) * scale
    assert result.optimal or scene.dimension > 2
    assert (result.waypoints[[0, -1]] == [scene.start, scene.goal]).all()
    assert np.linalg.norm(np.diff(result.waypoints, axis=0), axis=1).sum() == pytest.approx(
        result.cost
    )
    assert not collides(scene, result.waypoints)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", CASES)
def test_free_space(name, change):
    scene = scene_from_document(changed(CASES[name]["scene"], *CHANGES[change]))
    result = FreeSpace(scene).plan(time_limit=60.0, iterations=200)
    check(result, scene, CASES[name]["expect"], CHANGES[change][0])


@pytest.mark.parametrize("change", ["as given", "all"])
@pytest.mark.parametrize("name", CASES)
def test_planner(name, change):
    scene = scene_from_document(changed(CASES[name]["scene"], *CHANGES[change]))
    setup = simple_setup(scene)
    planner = HZMP(setup.getSpaceInformation(), iterations=200)
    setup.setPlanner(planner)
    setup.solve(60.0)
    check(planner.result, scene, CASES[name]["expect"], CHANGES[change][0])
    assert setup.haveExactSolutionPath() == (planner.result.status == "solved")
    if planner.result.status == "solved":
        assert setup.getSolutionPath().check()
        assert setup.getSolutionPath().length() == pytest.approx(planner.result.cost)
