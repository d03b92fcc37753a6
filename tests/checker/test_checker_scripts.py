"""Scripts as users write them: OMPL's own calls, and `HZMP(si)` as the only change."""

import math
import subprocess
import sys

import pytest
from checker_examples import WALL, bounded, set_ends, solved, wall
from ompl import base as ob
from ompl import geometric as og

from hzmp_ompl import HZMP
from hzmp_ompl.plot import draw
from hzmp_ompl.plugin.bindings import native_space, set_checker_function

SOLVE_AND_COUNT_KERNELS = """
import gc, math, numba
from ompl import base as ob, geometric as og
from checker_examples import bounded, problem
from hzmp_ompl import exit_cleanly

def loaded():
    found = (o for o in gc.get_objects() if type(o) is numba.core.registry.CPUDispatcher)
    return sum(len(kernel.overloads) for kernel in found)

def main():
    setup, planner = problem(bounded({space}, [0] * {size}, [1] * {size}), {checker}, {ends})
    before = loaded()
    setup.solve(60.0)
    assert planner.result.status == "solved" and loaded() == before > 0

exit_cleanly()
main()
"""


def test_rigid_body_planning_with_ompls_simplification_afterwards():
    setup = og.SimpleSetup(bounded(ob.SE2StateSpace(), [-1, -1], [1, 1]))
    set_checker_function(setup, lambda state: state.getX() < 0.6)
    set_ends(setup, [0.5, 0.3, 1], [-0.5, -0.3, -2])
    setup.setPlanner(HZMP(setup.getSpaceInformation()))
    assert setup.solve(1.0)
    setup.simplifySolution()
    assert setup.getSolutionPath().length() == pytest.approx(math.hypot(1, 0.6) + 1.5)


def test_optimal_planning_without_a_simple_setup():
    class Disc(ob.StateValidityChecker):
        def isValid(self, state):
            return self.clearance(state) > 0

        def clearance(self, state):
            return math.hypot(state[0] - 0.5, state[1] - 0.5) - 0.25

    holder = og.SimpleSetup(native_space([0, 0], [1, 1]))
    set_ends(holder, [0, 0], [1, 1])
    si, definition = holder.getSpaceInformation(), holder.getProblemDefinition()
    checker = Disc(si)
    si.setStateValidityChecker(checker)
    si.setup()
    definition.setOptimizationObjective(ob.PathLengthOptimizationObjective(si))
    planner = HZMP(si, iterations=100)
    planner.setProblemDefinition(definition)
    planner.setup()
    assert planner.solve(60.0)
    optimum = 2 * math.sqrt(0.5 - 0.25**2) + 0.5 * math.asin(0.25 / math.sqrt(0.5))
    assert optimum <= definition.getSolutionPath().length() <= 1.002 * optimum


def test_the_derived_scene_is_drawn_with_the_path():
    setup, planner = wall()
    solved(setup, planner)
    axes = draw(planner.scene, planner.result)
    assert any(line.get_xydata()[-1].tolist() == WALL.goal.tolist() for line in axes.lines)


@pytest.mark.parametrize(
    ("space", "size", "place"),
    [
        ("ob.RealVectorStateSpace(2)", 2, "s[0], s[1]"),
        ("ob.RealVectorStateSpace(3)", 3, "s[0], s[1]"),
        ("ob.SE2StateSpace()", 2, "s.getX(), s.getY()"),
    ],
)
def test_no_kernel_is_compiled_or_loaded_by_solve(space, size, place, request):
    count = 3 if "SE2" in space else size
    script = SOLVE_AND_COUNT_KERNELS.format(
        space=space,
        size=size,
        checker=f"lambda s: math.dist(({place}), (0.5, 0.5)) > 0.3",
        ends=f"{[0.1] * count}, {[0.9] * count}",
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=request.path.parent, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
