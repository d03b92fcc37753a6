"""Cutting paths and joining the parts."""

import numpy as np

from hzmp_ompl.arrays import Floats


def arc_lengths(path: Floats) -> Floats:
    """How far along a path each waypoint is."""
    return np.concatenate([[0.0], np.linalg.norm(path[1:] - path[:-1], axis=1).cumsum()])


def stretch_of(path: Floats, marks: Floats, begin: float, end: float) -> Floats:
    """The part of a path between two distances along it."""
    inner = path[(marks > begin) & (marks < end)]
    return np.vstack([_point_at(path, marks, begin), inner, _point_at(path, marks, end)])


def _point_at(path: Floats, marks: Floats, mark: float) -> Floats:
    if mark >= marks[-1]:
        return np.asarray(path[-1])
    i = int(marks.searchsorted(mark, "right")) - 1
    return np.asarray(
        path[i] + (mark - marks[i]) / (marks[i + 1] - marks[i]) * (path[i + 1] - path[i])
    )


def spliced(parts: list[Floats]) -> Floats:
    """Paths that each begin where the one before ends, as one. Those of no length are left out."""
    return np.vstack([parts[0][:1], *(part[1:] for part in parts if (part != part[0]).any())])


def random_cut(path: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The parts of a path before, about and after one of its bends. Short ones are likelier."""
    marks = arc_lengths(path)
    middle, reach = (
        marks[random.integers(1, len(path) - 1)],
        marks[-1] * min(len(path), 32) ** -random.random(),
    )
    begin = max(middle - reach * random.uniform(0.2, 1), 0)
    end = min(middle + reach * random.uniform(0.2, 1), marks[-1])
    before, after = stretch_of(path, marks, 0, begin), stretch_of(path, marks, end, marks[-1])
    return before, stretch_of(path, marks, begin, end), after
