"""Nav2's parameter files."""

import json

import pytest
import shapely

from hzmp_ompl import InputError
from hzmp_ompl.formats.robots.nav2 import load_nav2
from hzmp_ompl.robot.drive import Drive

COSTMAPS = """
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 9.0
global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.22  # a footprint goes before it
      footprint: "[ [0.5, 0.3], [0.5, -0.3], [-0.2, -0.3], [-0.2, 0.3] ]"
"""
HYBRID = "plugin: nav2_smac_planner::SmacPlannerHybrid"
MPPI = "plugin: nav2_mppi_controller::MPPIController"
SPINS = {"turning_radius": 0.0, "turn_weight": 0.5}


def loaded(folder, planner="", controller="", costmaps=COSTMAPS, **options):
    text = f"""{costmaps}
planner_server:
  ros__parameters:
    planner_plugins: ["Main", "Other"]
    Main: {{{planner}}}
    Other.plugin: "nav2_smac_planner/SmacPlannerHybrid"
    Other.minimum_turning_radius: 7
/robot1/controller_server:
  ros__parameters:
    FollowPath: {{{controller}}}
"""
    (folder / "nav2.yaml").write_text(text)
    return load_nav2(folder / "nav2.yaml", options.pop("name", None), **options)


@pytest.mark.parametrize(
    ("planner", "controller", "drive"),
    [
        (HYBRID, "", Drive(0.4, False)),
        (
            f"{HYBRID}, motion_model_for_search: REEDS_SHEPP, minimum_turning_radius: 1.5",
            "",
            Drive(1.5, True, 2.0),
        ),
        ("plugin: nav2_navfn_planner::NavfnPlanner", "", Drive(**SPINS)),
        ("", f"{MPPI}, vx_min: 0.0", Drive(reverse=False, **SPINS)),
        (
            "",
            f"{MPPI}, motion_model: Ackermann, AckermannConstraints: {{min_turning_r: 3}}",
            Drive(3),
        ),
        ("", f"{MPPI}, motion_model: ackermann, ackermann: {{min_turning_r: 2}}", Drive(2)),
        ("", f"{MPPI}, motion_model: Omni", None),
        ("", "plugin: dwb_core::DWBLocalPlanner, min_vel_x: -0.1", Drive(**SPINS)),
        ("", "plugin: dwb_core::DWBLocalPlanner, max_vel_y: 0.3", None),
        (
            "",
            "plugin: a::RotationShimController, primary_controller: b::PurePursuitController",
            Drive(reverse=False, **SPINS),
        ),
    ],
)
def test_the_drive_is_the_planners_or_else_the_controllers(tmp_path, planner, controller, drive):
    robot = loaded(tmp_path, planner, controller)
    assert robot.drive == drive
    assert robot.shapes["body"][0].bounds == pytest.approx((-0.21, -0.31, 0.51, 0.31))


def test_a_planner_is_chosen_by_name_and_arguments_go_before_the_file(tmp_path):
    assert loaded(tmp_path, name="Other").drive == Drive(7.0, False)
    assert loaded(tmp_path, HYBRID, reverse=True, cusp_cost=3).drive == Drive(0.4, True, 2.0, 3.0)


def test_a_lattice_has_its_drive_in_a_file_of_its_own(tmp_path):
    planner = (
        "plugin: a::SmacPlannerLattice, lattice_filepath: set.json, allow_reverse_expansion: True"
    )
    with pytest.warns(UserWarning, match="lattice_filepath"):
        assert loaded(tmp_path, planner).drive == Drive(**SPINS)
    facts = {"motion_model": "ackermann", "turning_radius": 0.5}
    (tmp_path / "set.json").write_text(json.dumps({"lattice_metadata": facts}))
    assert loaded(tmp_path, planner).drive == Drive(0.5, True, 2.0)


def test_a_round_robot_is_the_polygon_about_its_padded_circle(tmp_path):
    parameters = '{footprint: "[]", robot_radius: 0.3, footprint_padding: 0.1}'
    costmap = f"/**/global_costmap:\n  ros__parameters: {parameters}"
    footprint = loaded(tmp_path, costmaps=costmap).shapes["body"][0]
    assert footprint.exterior.distance(shapely.Point(0, 0)) == pytest.approx(0.4)
    assert shapely.minimum_bounding_radius(footprint) < 0.403


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"costmaps": ""}, "no global_costmap"),
        ({"costmaps": COSTMAPS.replace("[0.5, 0.3], ", "[0.5], ")}, "footprint must be a table"),
        ({"planner": f"{HYBRID}, minimum_turning_radius: wide"}, "minimum_turning_radius must be"),
        ({"planner": f"{HYBRID}, motion_model_for_search: MOORE"}, "DUBIN or REEDS_SHEPP"),
        ({"name": "Third"}, "only Main, Other"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, options, words):
    with pytest.raises(InputError, match=f"nav2.yaml: .*{words}"):
        loaded(tmp_path, **options)
