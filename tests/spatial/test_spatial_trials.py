"""The first seeds of each trial, and those that once failed. scripts/soak runs more."""

import numpy as np
import pytest
import spatial_trials as trials

SEEDS = {
    trials.extruded: range(40),
    trials.turned: [*range(40), 1211, 5012, 5034, 5160],
    trials.voxels: range(200),
    trials.boxes: range(15),
    trials.polytopes: [*range(15), 1080, 1088],
    trials.ball: range(8),
    trials.porthole: range(8),
    trials.wide_porthole: range(8),
    trials.shell: range(5),
    trials.round_robot: range(5),
    trials.regions: range(100),
    trials.lattices: range(30),
    trials.mixtures: [*range(60), 1859],
    trials.leaves: range(100),
}


@pytest.mark.parametrize("trial", trials.TRIALS, ids=lambda trial: trial.__name__)
def test_trial(trial):
    finished = sum(trial(np.random.default_rng(seed)) for seed in SEEDS[trial])
    assert finished, "no search was proved optimal or infeasible"
