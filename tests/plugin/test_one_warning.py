"""A misspelt name is warned of once, however many free spaces a query makes."""

import warnings

from hzmp_ompl import HZMP, Ball, load_robot, load_scene, simple_setup
from hzmp_ompl.cli import main
from hzmp_ompl.formats.robots import EXAMPLES

SHELF = EXAMPLES / "shelf.yaml"


def test_simple_setup_and_its_planner_warn_once():
    robot = load_robot("example").attached("tool", Ball([0, 0, 0], 0.01), touching=["tabel"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        setup = simple_setup(load_scene(SHELF), "home", "home", robot=robot)
        setup.setPlanner(HZMP(setup.getSpaceInformation()))
        setup.solve(0.01)
    assert sum("'tabel'" in str(each.message) for each in caught) == 1


def test_the_command_warns_once(capsys):
    options = "--robot example --allow tool tabel --start home --goal home"
    assert main(["plan", str(SHELF), *options.split()]) == 0
    assert capsys.readouterr().err.count("'tabel'") == 1
