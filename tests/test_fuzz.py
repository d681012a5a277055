"""A short run of what benchmarks/fuzz.py runs at length, and every curve in the registries."""

import numpy as np
import pytest
from fuzzing import faults_of, wide_faults_of, window_faults_of
from random_problems import brute_force
from wild_problems import ROLES, named_curve, named_kinds, wild_problem

import spikeproof as sp

CURVES = {f"{role.role} {kind}": (role, kind) for role in ROLES for kind in named_kinds(role)}
# A stretched penalty with J near 0, then losses with a pole just beside their residuals.
HARD_SEEDS = [105048, 105324, 100346, 201347, 209636]


@pytest.mark.parametrize("seed", [*range(80), *HARD_SEEDS])
def test_no_promise_is_broken_on_a_fuzzed_problem(seed):
    assert faults_of(seed) == []


@pytest.mark.parametrize("seed", range(4))
def test_no_promise_is_broken_across_windows(seed):
    assert window_faults_of(seed) == []


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("seed", range(2))
def test_a_registered_curve_is_solved_and_proved(name, seed):
    role, kind = CURVES[name]
    curve = named_curve(role, np.random.default_rng(seed), kind)
    problem = wild_problem(seed, longest=3, **{role.role: curve})
    result, least = sp.solve(problem, "chain", proof=True), brute_force(problem, starts=1)
    assert result.status == "optimal"
    assert result.lower_bound <= least + 1e-14
    assert sp.verify(problem, result.proof)
    assert role.of(str(curve)).kind == kind


def test_wide_problems_have_no_fault():
    # In the last three, another explanation refits a tall spike by a tiny share of itself.
    seeds = [*range(80), 1_000_317, 1_000_637, 1_000_841]
    assert {seed: faults for seed in seeds if (faults := wide_faults_of(seed))} == {}
