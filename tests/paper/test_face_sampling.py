"""The compiled face sampler, against known fractions of length, area and volume."""

import numpy as np
import pytest

from hzmp_ompl.sets.cells import cut_box, joined
from hzmp_ompl.sets.faces import sample_face


def cell(low, high, rows=()):
    """A box, cut by rows (a, b) for ``a @ x <= b``."""
    rows = np.reshape(rows, (-1, len(low) + 1)).astype(float)
    rows /= np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
    return cut_box(np.array(low, float), np.array(high, float), rows[:, :-1], rows[:, -1])


def sample(first, second, count=20_000):
    cells, n = joined([first, second]), first.low.shape[1]
    points = np.full((count, n), np.nan)
    sample_face(cells, 0, 1, 1e-12, 0, points)
    assert not ((points < cells.low.max(axis=0)) | (points > cells.high.min(axis=0))).any()
    assert not (points @ cells.normals.T > cells.offsets + 1e-11).any()
    return points


def test_a_face_of_two_boxes():
    points = sample(cell([0, 0, 0], [1, 4, 2]), cell([1, 2, -1], [2, 6, 1]))
    assert (points[:, 0] == 1).all()
    assert ((points[:, 1] < 3) & (points[:, 2] < 0.2)).mean() == pytest.approx(0.1, abs=0.01)


def test_a_short_part_of_a_long_slanted_edge():
    below = cell([0, 0], [1, 1], [[-1, 1, 0], [1, 2, 1.5 + 3e-6]])
    above = cell([0, 0], [1, 1], [[1, -1, 0], [-1, -2, -1.5]])
    along = (sample(below, above)[:, 0] - 0.5) / 1e-6
    assert np.quantile(along, [0, 0.25, 0.5, 1]) == pytest.approx([0, 0.25, 0.5, 1], abs=0.015)


@pytest.mark.parametrize("n", [3, 4, 9])
def test_a_slanted_simplex(n):
    """In 9-D it fills 1 / 8! of its box, so that hit-and-run does the work."""
    plane, low, high = np.ones(n + 1), np.zeros(n), np.ones(n)
    points = sample(cell(low, high, plane), cell(low, high, -plane))
    assert (points > 0.2).mean(axis=0) == pytest.approx(0.8 ** (n - 1), abs=0.015)


@pytest.mark.parametrize("width", [1.0, 1e-7])
def test_an_overlap_however_thin(width):
    points = sample(cell([0, 0], [1, 1], [1, 1, 1 + width]), cell([0, 0], [1, 1], [-1, -1, -1]))
    expected = 0.25 if width == 1 else 0.5
    assert (points[:, 0] < 0.5).mean() == pytest.approx(expected, abs=0.015)


def test_cells_that_are_apart_have_no_face():
    points = sample(cell([0, 0], [1, 1], [1, 1, 0.9]), cell([0, 0], [1, 1], [-1, -1, -1]), 1)
    assert np.isnan(points).all()
