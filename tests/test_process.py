"""What shows only in a process of its own: imports, compilation and the exit status."""

import subprocess
import sys
import textwrap

import pytest


def run(script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def test_planning_without_ompl_does_not_load_it():
    done = run("""
        import sys
        import hzmp_ompl
        assert not {"numba", "ompl"} & set(sys.modules)
        from hzmp_ompl import Box, FreeSpace, Scene
        FreeSpace(Scene([0, 0], [3, 3], [Box([1, 0], [2, 2])])).plan([0, 0], [3, 0])
        assert not {"matplotlib", "ompl", "scipy.optimize", "shapely"} & set(sys.modules)
    """)
    assert done.returncode == 0, done.stderr


def test_the_exit_cure_is_asked_for_and_keeps_status_and_output():
    done = run("""
        import atexit, sys
        from hzmp_ompl import HZMP, exit_cleanly, simple_setup
        from ompl import util
        assert exit_cleanly.cache_info().currsize == 0
        atexit.register(print, "goodbye")
        exit_cleanly()
        sys.exit(7)
    """)
    assert (done.returncode, done.stdout) == (7, "goodbye\n"), done.stderr


def test_a_scene_is_freed_without_the_garbage_collector():
    done = run("""
        import gc, weakref
        from hzmp_ompl import Box, Scene
        gc.disable()
        scene = Scene([0, 0], [3, 3], [Box([1, 0], [2, 2])])
        assert scene.contains([1, 1])
        alive = weakref.ref(scene)
        del scene
        assert alive() is None
    """)
    assert done.returncode == 0, done.stderr


def test_the_papers_variant_loads_its_solver_before_a_query():
    done = run("""
        import sys
        from hzmp_ompl.free_space.variants import prepare_variant
        prepare_variant("paper", {})
        assert "scipy.optimize" in sys.modules
    """)
    assert done.returncode == 0, done.stderr


SHAPES = {
    "boxes": "Box([4] * n, [6] * n)",
    "polytopes": "Polytope.from_vertices([[5] * n, *(5 + np.eye(n)), *(5 - np.eye(n))])",
    "balls": "Ball([5] * n, 1)",
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dimension", [2, 3])
def test_solve_neither_compiles_nor_loads_a_kernel(dimension, shape):
    done = run(f"""
        import numpy as np
        from numba.core import event
        from hzmp_ompl import *
        exit_cleanly()
        n = {dimension}
        scene = Scene([0] * n, [10] * n, [{SHAPES[shape]}], [], [0] * n, [9] * n)
        for variant in ("default", "paper"):
            setup = simple_setup(scene)
            planner = HZMP(setup.getSpaceInformation(), variant=variant, iterations=100)
            setup.setPlanner(planner)
            with event.install_recorder("numba:compiler_lock") as compiler:
                setup.solve(60.0)
            assert planner.result.status == "solved" and not compiler.buffer, variant
    """)
    assert done.returncode == 0, done.stderr
