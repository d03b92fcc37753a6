"""Maps in longitude and latitude, against lengths on the ellipsoid."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from hzmp_ompl import FreeSpace, InputError, load_scene, rigid_body, save_scene

pytestmark = pytest.mark.filterwarnings("error")

EARTH = pyproj.Geod(ellps="WGS84")
# In degrees the way round its north end is the shorter, and on the ground that round its east end.
WALL = shapely.LineString([(10.0005, 60.002), (10.0005, 60.0005), (10.0022, 60.0005)])
ROUTE = np.array([(10, 60), (10.0022, 60.0005), (10.001, 60.001)])


@pytest.fixture
def layer(tmp_path):
    def write(geometry, **members):
        path = tmp_path / "a.geojson"
        path.write_text(json.dumps(shapely.geometry.mapping(geometry) | members))
        return path

    return write


@pytest.mark.parametrize("crs", ["EPSG:4326", 4326, "OGC:CRS84", "EPSG:3857", "EPSG:25832"])
def test_the_cost_is_in_metres_and_the_waypoints_are_the_files(layer, crs):
    to_file = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    wall = shapely.transform(WALL, to_file, interleaved=False)
    route = np.column_stack(to_file(*ROUTE.T))
    result = FreeSpace(load_scene(layer(wall), crs=crs)).plan(route[0], route[-1])
    assert result.cost == pytest.approx(EARTH.line_length(*ROUTE.T), rel=1e-6)
    assert result.waypoints[[0, 1, -1]] == pytest.approx(route, rel=1e-9)
    assert result.waypoints[[0, -1]].tolist() == route[[0, -1]].tolist()


def test_the_radius_is_in_metres(layer):
    scene = load_scene(layer(WALL), crs="EPSG:4326", robot_radius=5)
    path = FreeSpace(scene).plan(ROUTE[0], ROUTE[-1]).waypoints
    gaps = EARTH.inv(*path.T, *np.tile(ROUTE[1], (len(path), 1)).T)[2]
    assert 5 <= gaps.min() < 5.02


def test_a_long_wall_is_straight_in_the_file_and_so_are_the_legs_past_it(layer):
    lake = shapely.box(10, 60, 11, 60.2)  # its south shore bends by 100 m on the plane
    scene = load_scene(layer(lake), crs=4326)
    for ends in ([(9.99, 60.01), (11.01, 60.01)], [(9.9, 60.2001), (11.1, 60.2001)]):
        result = FreeSpace(scene).plan(*ends)
        assert not lake.buffer(-2e-6).intersects(shapely.LineString(result.waypoints))
        stated = scene.projection.distortion(scene.projection.to_plane(result.waypoints))
        assert 0 < result.cost / EARTH.line_length(*result.waypoints.T) - 1 <= stated < 1e-4


def test_a_map_across_the_date_line(layer):
    posts = shapely.MultiPoint([(179.999, -17.001), (-179.999, -17.002)])
    result = FreeSpace(load_scene(layer(posts), crs=4326)).plan((179.9995, -17), (-179.9995, -17))
    assert result.cost == pytest.approx(EARTH.line_length([179.9995, -179.9995], [-17, -17]))


def test_bounds_are_in_the_files_coordinates(layer):
    scene = load_scene(layer(WALL), crs=4326, low=(9.999, 59.999), high=(10.002, 60.003))
    north = EARTH.line_length([10, 10.0005, 10.001], [60, 60.002, 60.001])
    assert FreeSpace(scene).plan(ROUTE[0], ROUTE[-1]).cost == pytest.approx(north)


def test_saved_files_keep_the_crs(layer, tmp_path):
    save_scene(load_scene(layer(WALL), crs=4326), tmp_path / "a.json")
    FreeSpace(load_scene(tmp_path / "a.json")).save(tmp_path / "a.hzmp")
    result = FreeSpace.load(tmp_path / "a.hzmp").plan(ROUTE[0], ROUTE[-1])
    assert result.waypoints[[0, 1, -1]] == pytest.approx(ROUTE, rel=1e-9)


@pytest.mark.parametrize(
    ("bounds", "members", "advice"),
    [
        ((2.125678, 48.125678, 32.125678, 60.125678), {}, "--crs EPSG:4326"),
        ((177.28504, -18.28799, 180.00000000000014, -16.020882), {}, "--crs EPSG:4326"),
        ((170, 10, 180.00000000000014, 20), {}, "--crs EPSG:4326"),
        ((-180, -90, 180, 90), {}, "--crs EPSG:4326"),
        ((1, 2, 3, 4), {"crs": {"properties": {"name": "EPSG:4258"}}}, "--crs EPSG:4258"),
        ((1e6, 8e6, 1.1e6, 8.1e6), {"crs": {"properties": {"name": "EPSG:3857"}}}, "EPSG:3857"),
        ((0.123456, 0.234567, 30.345678, 20.456789), {}, ""),
        ((-10.123456, -5.234567, 10.345678, 5.456789), {}, ""),
    ],
)
def test_without_a_crs_the_warning_names_it(layer, recwarn, bounds, members, advice):
    load_scene(layer(shapely.box(*bounds), **members))
    assert [advice in str(each.message) for each in recwarn] == [True] * bool(advice)


def test_much_distortion_and_another_declared_crs_are_warned_of(layer):
    with pytest.warns(UserWarning, match=r"lengths at its rim are \d.\d% too long"):
        load_scene(layer(shapely.box(2, 48, 32, 60)), crs=4326)
    with pytest.warns(UserWarning, match="declares the crs 'EPSG:28992'"):
        load_scene(layer(WALL, crs={"properties": {"name": "EPSG:28992"}}), crs=4326)


@pytest.mark.parametrize(
    ("geometry", "crs", "message"),
    [
        (WALL, "EPSG:0", "the crs 'EPSG:0' is unknown"),
        (WALL, "EPSG:4978", "is not one of a map"),
        (WALL, 1.5, "crs must be a name"),
        (shapely.Point(155000, 463000), 4326, "is no place in 'EPSG:4326'"),
        (shapely.box(-170, -60, 170, 60).segmentize(10), 4326, "more than half the Earth"),
    ],
)
def test_a_crs_that_does_not_fit_is_refused(layer, geometry, crs, message):
    with pytest.raises(InputError, match=message):
        load_scene(layer(geometry), crs=crs)


def test_a_footprint_warns_of_degrees_for_metres(layer):
    scene = load_scene(layer(WALL), crs=4326)
    free_space = FreeSpace(scene, robot=rigid_body(shapely.box(-1, -1, 1, 1)))
    assert free_space.plan([0, 0, 0], [5, 5, 0], iterations=5).status == "solved"
    with pytest.warns(UserWarning, match="taken as metres"):
        free_space.plan([*ROUTE[0], 0], [*ROUTE[-1], 0], iterations=5)
