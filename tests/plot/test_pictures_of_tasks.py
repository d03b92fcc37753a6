"""Pictures and pages of wheels, costs and time. Results are made by hand, so nothing is planned."""

import base64
import itertools
import json
import math
import re

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import same_color, to_rgb
from matplotlib.figure import Figure

from hzmp_ompl import (
    Ball,
    Box,
    FreeSpace,
    InputError,
    Moving,
    PlanResult,
    Scene,
    Status,
    rigid_body,
)
from hzmp_ompl.free_space.preference import Preference
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.free_space.timing import Timing
from hzmp_ompl.plot import draw, save_page, style
from hzmp_ompl.plot.footprints import draw_drive, draw_footprints
from hzmp_ompl.plot.sheet import Sheet, figure_of
from hzmp_ompl.scene.cost_map import CostMap

pytestmark = pytest.mark.filterwarnings("error")

HALL = Scene([0, 0], [20, 10], [Box([18, 8], [20, 10])])
PERSON = Moving(Ball([0, 0], 0.5), [100, 110], [[6, 9], [6, -1]])


def result_of(waypoints, times=None, **task):
    result = PlanResult(Status.SOLVED, np.array(waypoints, float), 1.0, 0.0, False, [], 0.0, 0)
    result.times = None if times is None else np.array(times, float)
    result.task = Task(**task)
    return result


def timed(waypoints, times):
    return result_of(waypoints, times, timing=Timing(1.0, (PERSON,), times[0]))


def axes():
    ax = Figure().add_subplot()
    ax.axis([0, 20, 0, 10])
    return ax


def page_data(tmp_path, steps):
    save_page(tmp_path / "a.html", steps)
    return json.loads(re.search(r"const DATA = (.*);", (tmp_path / "a.html").read_text())[1])


def points(text):
    return np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, 3)


def there_and_back():
    """Poses that drive east to x = 15, and then reverse on an arc."""
    east = np.column_stack([np.linspace(2, 15, 200), np.full(200, 2.0), np.zeros(200)])
    yaw = np.linspace(0, -math.pi / 2, 100)[1:]
    return np.vstack([east, np.column_stack([15 + 5 * np.sin(yaw), 7 - 5 * np.cos(yaw), yaw])])


def test_footprints_keep_apart_and_point_where_they_head():
    ax = axes()
    car = rigid_body([(-0.5, -0.5), (1.5, -0.5), (1.5, 0.5), (-0.5, 0.5)])
    draw_footprints(ax, HALL, car, there_and_back(), True)
    drawn = [shapely.Polygon(patch.get_path().vertices) for patch in ax.patches]
    bodies, marks = drawn[::2], drawn[1::2]
    assert len(bodies) >= 6 and shapely.area(bodies) == pytest.approx(2)
    assert not any(a.intersects(b) for a, b in itertools.combinations(bodies, 2))
    assert any(body.centroid.distance(shapely.Point(15.5, 2)) < 1e-9 for body in bodies)
    assert shapely.contains(bodies, marks).all()
    assert (
        marks[-2].centroid.x > bodies[-2].centroid.x
        and marks[-1].centroid.y < bodies[-1].centroid.y
    )


@pytest.mark.parametrize("offset", [0, 9e9])
def test_reversing_is_told_from_driving_forwards(offset):
    ax = axes()
    draw_drive(ax, there_and_back() + np.array([offset, offset, 0]))
    lines = {line.get_label(): line.get_xydata() - offset for line in ax.lines}
    assert lines["path"][[0, -1]] == pytest.approx(np.array([[2, 2], [15, 2]]))
    assert lines["in reverse"][[0, -1]] == pytest.approx(np.array([[15, 2], [10, 7]]))
    assert lines["change of gear"].tolist() == [[15, 2]]
    for arrow in ax.patches:
        tail, head = arrow._posA_posB
        assert (head[0] > tail[0]) == same_color(arrow.get_facecolor(), style.PATH)


def test_costs_are_shaded_where_they_lie(tmp_path):
    costs = CostMap([[9, 1], [1, 0.5]], 3.0, [10, 1], math.pi / 2)
    result = result_of([[1, 9], [2, 9]], objective=Preference(0.0, 0.0, costs))
    ax = draw(HALL, result, Figure().add_subplot())
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    for point, colour in ((8.5, 2.5), style.DEAR[-1]), ((5.5, 5.5), style.CHEAP), ((8.5, 5.5), "w"):
        column, row = ax.transData.transform(point).astype(int)
        assert pixels[row, column] == pytest.approx(to_rgb(colour), abs=0.02)
    cheap, dear = page_data(tmp_path, [(FreeSpace(HALL), result)])["floors"]
    assert points(dear["triangles"]).mean(axis=0)[:2] == pytest.approx([8.5 - 10, 2.5 - 5])
    assert points(cheap["triangles"]).mean(axis=0)[:2] == pytest.approx([5.5 - 10, 5.5 - 5])


def test_an_obstacle_is_drawn_where_it_comes_nearest_and_waits_are_named():
    result = timed([[1, 5], [5, 5], [5, 5], [10, 5]], [98, 102, 106, 111])
    ax = draw(HALL, result, Figure().add_subplot())
    person = shapely.Polygon(ax.patches[-1].get_path().vertices)
    assert person.centroid.coords[0] == pytest.approx((6, 5), abs=0.03)
    assert [text.get_text() for text in ax.texts] == ["waits 4 s"]
    assert ax.child_axes[0].get_ylim() == (98, 111)


def test_the_page_plays_obstacles_on_the_clock_of_the_path(tmp_path):
    data = page_data(tmp_path, [(FreeSpace(HALL), timed([[1, 5], [4, 5]], [102, 105]))])
    (person,) = data["actors"]
    assert (data["begin"], data["duration"], person["times"]) == (102, 3, [0, 3])
    assert points(person["track"])[:, :2] == pytest.approx(np.array([[6, 7], [6, 4]]) - [10, 5])
    save_page(
        tmp_path / "b.html",
        [(FreeSpace(HALL), timed([[1, 5], [4, 5]], [2, 5]))],
        moving=PERSON,
        start_time=102,
    )
    assert json.dumps(person, separators=(",", ":")) in (tmp_path / "b.html").read_text()


def test_a_fleet_is_drawn_and_played_together_even_if_one_is_stuck(tmp_path):
    stuck = timed(np.empty((0, 2)), [0])
    fleet = [timed([[1, 1], [9, 1]], [100, 108]), stuck, timed([[1, 3], [5, 3]], [100, 104])]
    ax = figure_of(Sheet(FreeSpace(HALL), others=fleet)).axes[0]
    assert [text.get_text() for text in ax.texts] == ["0", "0", "2", "2"]
    data = page_data(tmp_path, [(FreeSpace(HALL), fleet)])
    _, early, person = data["actors"]
    assert (data["begin"], data["duration"], person["times"]) == (100, 8, [0, 8])
    assert early["times"][-2:] == [4, 8]
    assert points(early["track"])[-2:, 0] == pytest.approx(5 - 10)


def test_steps_that_cannot_be_played_are_refused(tmp_path):
    hall = FreeSpace(HALL)
    for steps, words in [
        ([], "list of"),
        ((hall, timed([[1, 1], [2, 2]], [0, 2])), "FreeSpace and a motion"),
        ([(hall, [[1, 1], [2, 2]])], "a result or a motion"),
        ([(hall, result_of(np.empty((0, 2))))], "no path"),
    ]:
        with pytest.raises(InputError, match=words):
            save_page(tmp_path / "a.html", steps)
