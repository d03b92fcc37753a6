"""How late `solve` returns, over limits that end it at many stages of a long search."""

import numpy as np
from measuring import duration, print_table, start_ompl, timed
from support.scenes import clutter

from hzmp_ompl import HZMP, simple_setup

SCENES = (
    *(("boxes", 100_000, 2), ("balls", 3000, 2)),
    *(("boxes", 300, 3), ("balls", 100, 3), ("boxes", 300, 8)),
)


def row(kind, count, dimension):
    setup = simple_setup(clutter(kind, count, dimension))
    setup.getSpaceInformation().setup()
    planner = HZMP(setup.getSpaceInformation(), seed=0)
    planner.setProblemDefinition(setup.getProblemDefinition())
    planner.setup()
    late = []
    for limit in np.geomspace(1e-3, 0.2, 60).tolist():
        planner.clear()
        late.append(max(timed(lambda t=limit: planner.solve(t))[1] - limit, 0.0))
    return [f"{count:,} {kind} in {dimension}-D", *map(duration, np.percentile(late, [50, 100]))]


if __name__ == "__main__":
    start_ompl()
    print_table("scene, median lateness, worst", (row(*scene) for scene in SCENES))
