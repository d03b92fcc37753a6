"""Public maps against their published answers, and against the pixels themselves."""

import math

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image
from published_optima import TOLERANCES, published_queries
from scipy import ndimage

from hzmp_ompl import FreeSpace, load_scene
from hzmp_ompl.formats.queries import read_queries

pytestmark = pytest.mark.filterwarnings("ignore:.*makes grey 205 free")

DOUBLE_CORNER_ROWS = [61, 93, 109, 137, 155]  # of random512-20-0: an end is between diagonal cells


@pytest.mark.parametrize("name", TOLERANCES)
def test_published_optima_are_met(shared, name):
    starts, goals, lengths = published_queries(shared / "data", name)
    free_space = FreeSpace(load_scene(shared / f"data/movingai/{name}.map"))
    for row in [*range(0, len(lengths), 8), *DOUBLE_CORNER_ROWS]:
        result = free_space.plan(starts[row], goals[row], 60.0)
        assert result.optimal
        assert result.cost == pytest.approx(lengths[row], abs=TOLERANCES[name])
        assert result.lower_bound <= lengths[row] + TOLERANCES[name] / 2
        assert result.waypoints[[0, -1]].tolist() == [starts[row].tolist(), goals[row].tolist()]


@pytest.mark.parametrize(
    ("name", "count"), [("den312d", 320), ("AR0011SR", 1280), ("Berlin_0_256", 930)]
)
def test_paths_between_centres_are_no_longer_than_octile_ones(shared, name, count):
    path = shared / f"data/movingai/{name}.map"
    free_space, queries = FreeSpace(load_scene(path)), read_queries(f"{path}.scen", 2)
    assert len(queries.starts) == count
    for row in range(0, count, 40):
        cost = free_space.plan(queries.starts[row] + 0.5, queries.goals[row] + 0.5, 60.0).cost
        assert 0.7 * queries.listed_lengths[row] <= cost <= queries.listed_lengths[row] + 0.01


@pytest.mark.parametrize(
    ("name", "occupied", "unknown"),
    [
        ("nav2/tb3_sandbox", 870, 138_683),
        ("nav2/depot", 5947, 0),
        ("nav2/warehouse", 30_951, 230_801),
        ("map_server/testmap", 29, 0),
        ("map_server/testmap2", 56, 0),
    ],
)
def test_ros_maps_have_their_known_cells(shared, name, occupied, unknown):
    path = shared / f"data/ros/{name}.yaml"
    assert load_scene(path, unknown="free").obstacles[0].blocked.sum() == occupied
    assert load_scene(path).obstacles[0].blocked.sum() == occupied + unknown


class Pixels:
    """A ROS map read without our readers, with a blocked rim. Lengths are in cells."""

    def __init__(self, path):
        settings = yaml.safe_load(path.read_text())
        shade = np.asarray(Image.open(path.parent / settings["image"]).convert("L")) / 255
        free = (shade if settings["negate"] else 1 - shade) <= settings["free_thresh"]
        self.blocked = np.pad(~free[::-1], 1, constant_values=True)
        self.side, (x, y, yaw) = settings["resolution"], settings["origin"]
        self._origin, self._step = complex(x, y), self.side * np.exp(1j * yaw)
        # The nearest blocked point to a corner of a cell is a corner too, so this is exact.
        corners = ndimage.binary_dilation(self.blocked, np.ones((2, 2)), origin=-1)
        self.clearance = ndimage.distance_transform_edt(~corners)
        rows, columns = np.nonzero(self.blocked & ndimage.binary_dilation(~self.blocked))
        self.walls = shapely.STRtree(shapely.box(columns, rows, columns + 1, rows + 1))

    def to_world(self, row, column):
        point = self._origin + self._step * complex(column - 1, row - 1)
        return [point.real, point.imag]

    def to_cells(self, points):
        cells = (points @ [1, 1j] - self._origin) / self._step
        return np.column_stack([cells.real, cells.imag]) + 1

    def distances(self, geometries):
        return self.walls.query_nearest(geometries, return_distance=True, all_matches=False)[1]


@pytest.mark.parametrize(
    ("name", "radius"),
    [
        ("nav2/warehouse", 0.3),
        ("nav2/depot", 0.25),
        ("nav2/tb3_sandbox", 0.22),
        ("nav2/tb3_sandbox", 0.0),
        ("aws_warehouse/map", 0.2),
        ("f1tenth/columbia", 0.15),
        ("map_server/testmap", 0.03),
    ],
)
def test_paths_on_ros_maps_keep_their_clearance_and_no_more(shared, name, radius):
    path = shared / f"data/ros/{name}.yaml"
    free_space, pixels = FreeSpace(load_scene(path, robot_radius=radius)), Pixels(path)
    reach, rng = radius / pixels.side, np.random.default_rng(0)
    rooms, _ = ndimage.label(pixels.clearance > 1.01 * reach + 0.5)
    corners = np.argwhere(rooms == np.bincount(rooms[rooms > 0]).argmax())
    bends = 0
    for ends in rng.choice(corners, (15, 2)):
        result = free_space.plan(*(pixels.to_world(*end) for end in ends), 60.0)
        assert result.status == "solved"
        assert result.cost <= result.lower_bound * 1.005 + 1e-9
        waypoints = pixels.to_cells(result.waypoints)
        line = shapely.LineString(waypoints)
        points = shapely.get_coordinates(line.segmentize(0.1))
        nearest = np.rint(points).astype(int)
        at_most = pixels.clearance[nearest[:, 1], nearest[:, 0]] + np.hypot(*(points - nearest).T)
        assert at_most.min() >= reach
        assert pixels.distances([line])[0] > reach
        assert (pixels.distances(shapely.points(waypoints[1:-1])) <= 1.005 * reach + 1e-6).all()
        bends += len(waypoints) - 2
    assert bends


def test_a_floor_plan_is_walked_inside(shared):
    path = shared / "data/polygons/BUW.wkt"
    floor = shapely.from_wkt(path.read_text()).geoms[0]
    straight = FreeSpace(load_scene(path, walkable=True)).plan([12.57, 36.49], [22.0, 36.49])
    assert straight.cost == pytest.approx(9.43)
    free_space = FreeSpace(load_scene(path, walkable=True, robot_radius=0.2))
    line = shapely.LineString(free_space.plan([12.57, 36.49], [40, 22], 60.0).waypoints)
    assert floor.contains(line)
    assert 0.2 < floor.boundary.distance(line) < 0.201


@pytest.mark.parametrize(
    ("name", "parts"), [("geotiff_labels.geojson", 43), ("nl_plots_epsg_28992.wkt", 316)]
)
def test_projected_polygons_are_passed_in_their_own_coordinates(shared, name, parts, recwarn):
    path = shared / "data/polygons" / name
    parse = shapely.from_wkt if name.endswith("wkt") else shapely.from_geojson
    solids = shapely.get_parts(parse(path.read_text()))
    scene = load_scene(path, robot_radius=2)
    assert len(scene.obstacles) == parts
    assert not recwarn
    start, goal = scene.low + 2, scene.high - 2
    result = FreeSpace(scene).plan(start, goal, 60.0)
    assert result.cost > math.dist(start, goal)
    assert 2 < shapely.distance(solids, shapely.LineString(result.waypoints)).min() < 2.01
