"""A small query that calls every kernel of the timed search, so none compiles in a real one."""

import math

import numpy as np

from hzmp_ompl.jobs import finish
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.timed.planning import Effort, StaticMap, TimedPlanning, Workspace, rules_of
from hzmp_ompl.search.timed.traffic import Traffic, leg_table
from hzmp_ompl.worlds.example import disc_world


def timed_example() -> None:
    corners = np.array([[0.0, 0.6, 0.0]])
    static = StaticMap(disc_world(), np.zeros(2), lambda *_: Search(), True, 0.0, 1e-9, corners)
    traffic = Traffic(*leg_table([]), 0)
    ends = np.array([[-0.9, 0.9, 0.0], [0.9, 0.9, 0.0]])
    planning = TimedPlanning(static, traffic, ends, rules_of(static, traffic, ends, 1.0, 0.0), 0)
    planning.unhindered(ends)
    planning.bound(1.0)
    finish(planning.swerve(ends, math.inf))
    finish(planning.round(Workspace(), ends, Effort(0.1, 1.0, 1), math.inf))
