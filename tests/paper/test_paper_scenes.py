"""The reconstructions of the paper's scenes keep what the paper states."""

import json
import math
from pathlib import Path

import planar_oracle
import pytest

from hzmp_ompl import load_scene
from hzmp_ompl.cli import main
from hzmp_ompl.sets import HybridZonotope

SCENES = Path(__file__).parents[2] / "contexts/scenes"
NAMES = {
    "paperMaze": "maze",
    "paperEnclosure": "enclosure",
    "paperNarrowPassage3D": "narrow_passage",
    "paperFourLeaves": "four_leaves",
}


@pytest.mark.parametrize("variant", ["default", "paper"])
@pytest.mark.parametrize("name", NAMES)
def test_the_command_plans_each_by_name(name, variant, capsys):
    file = SCENES / f"{NAMES[name]}.json"
    assert json.loads(file.read_text())["about"].startswith("A reconstruction")
    assert main(["plan", name, "--json", "--variant", variant, "--time", "30"]) == 0
    result, scene = json.loads(capsys.readouterr().out), load_scene(file)
    assert [result["waypoints"][end] for end in (0, -1)] == [list(scene.start), list(scene.goal)]
    assert math.dist(scene.start, scene.goal) < result["cost"] < 1.05 * result["lower_bound"]
    if scene.dimension == 2:
        optimum = planar_oracle.shortest_lengths(scene, [scene.start, scene.goal])[0, 1]
        assert result["cost"] == pytest.approx(optimum, rel=1e-6 if variant == "default" else 0.01)


def test_the_maze_has_thirteen_obstacles():
    assert len(load_scene(SCENES / "maze.json").obstacles) == 13


def test_the_four_leaves_have_the_papers_adjacency_and_flat_faces():
    rooms = load_scene(SCENES / "four_leaves.json").openings
    z = HybridZonotope.from_boxes([room.low for room in rooms], [room.high for room in rooms])
    expected = [[0, 0, 0, 1], [0, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]]
    assert z.adjacency().toarray().tolist() == expected
    assert [z.shared_face(*pair).affine_dimension for pair in [(0, 3), (3, 2), (2, 1)]] == [2, 2, 2]
