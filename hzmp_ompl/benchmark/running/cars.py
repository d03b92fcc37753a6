"""Judging a car's path from any planner, along the curves by which OMPL joins its states."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.config.contexts import Context
from hzmp_ompl.jobs import finish
from hzmp_ompl.plugin.wheels.motions import Motions, marks_of, own_writer
from hzmp_ompl.plugin.wheels.spaces import space_of
from hzmp_ompl.worlds.wheels.footprint import FootprintPlace
from hzmp_ompl.worlds.wheels.pieces import LENGTH
from hzmp_ompl.worlds.wheels.space import DriveSpace, poses_at

_TRACE_POINTS = 200  # for a smooth line in the report


def car_path(context: Context, path: Floats) -> tuple[bool, list[list[float]]]:
    """Whether it cannot be certified, and the way of the car's origin at a height of 0."""
    drive = context.robot.drive
    place = FootprintPlace(context.scene, context.robot)
    space = space_of(drive, context.scene.bounds)
    motions = Motions(space, DriveSpace(drive))
    write_first, write_last = own_writer(space), own_writer(space)
    tracks = [
        motions.track(write_first(first), write_last(last), place.padding)
        for first, last in itertools.pairwise(path.tolist())
    ]
    track = np.concatenate([*(each[:-1] for each in tracks), [[*path[-1], 0.0, 0.0]]])
    along = np.linspace(0, 1, _TRACE_POINTS)
    trace = poses_at(track, np.interp(along, marks_of(track), np.arange(len(track))))
    track[:, :LENGTH] -= place.origin
    hits = finish(place.checking_world().blocked_place(track)) < math.inf
    return hits, (trace * [1, 1, 0]).round(5).tolist()
