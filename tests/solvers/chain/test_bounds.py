"""The promise: no point within the bounds is ever below `lower_bound`."""

from functools import partial

import numpy as np
import pytest
from random_problems import brute_force, random_problem
from shared_files import CASES, EXPECTED

import spikeproof as sp
from spikeproof.solvers.chain import passes, solver
from spikeproof.solvers.chain.curves import describe
from spikeproof.solvers.chain.estimates import conclude
from spikeproof.solvers.chain.findings import Findings
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.knots import DEVIATION_CHARGE, VARIANCE_CHARGE

solve = partial(sp.solve, method="chain")


def bounds_by_pass(problem):
    seen = []
    result = solve(problem, work_limit=3e6, progress=lambda now: seen.append(now.lower_bound))
    return result, [*seen, result.lower_bound]


@pytest.mark.parametrize("name", sorted(EXPECTED))
def test_shared_case_is_optimal_within_its_bracket(name):
    result = solve(sp.load_problem(CASES / f"{name.removesuffix('.json')}.json"))
    assert result.status == "optimal"
    assert result.lower_bound <= EXPECTED[name]["minimum_at_most"]
    assert result.value >= EXPECTED[name]["minimum_at_least"]


@pytest.mark.parametrize("seed", range(176))
def test_brute_force_never_gets_under_the_bound(seed):
    problem = random_problem(seed)
    (result, bounds), least = bounds_by_pass(problem), brute_force(problem)
    assert max(bounds) <= least + 1e-14
    # A convex kink closes only in proportion to the cells' width, which takes more work.
    assert result.status == "optimal" or (result.gap < 0.02 and "work limit" in result.message)


def test_without_the_curvature_correction_brute_force_gets_under_the_bound(monkeypatch):
    def uncorrected(*arguments):
        knots = knots_of(*arguments)
        knots[[VARIANCE_CHARGE, DEVIATION_CHARGE]] = 0.0
        return knots

    def is_caught(problem):
        return max(bounds_by_pass(problem)[1]) > brute_force(problem) + 1e-14

    knots_of = passes.knots_of
    monkeypatch.setattr(passes, "knots_of", uncorrected)
    assert any(is_caught(random_problem(seed)) for seed in range(176))


@pytest.mark.parametrize("response", ["linear", "saturation:chi=0.3", "clip:level=0.3,floor=-0.2"])
@pytest.mark.parametrize("seed", range(3))
def test_specialised_kernels_agree_with_the_general_one(response, seed, monkeypatch):
    problem = sp.simulate(20, response=response, seed=seed, decimation=4).problem
    quick = solve(problem)
    monkeypatch.setattr(passes, "describe", partial(describe, specialise=False))
    general = solve(problem)
    assert quick.status == general.status == "optimal"
    assert quick.lower_bound <= general.value
    assert general.lower_bound <= quick.value


def test_sweeping_in_blocks_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr(solver, "LONG", 1000)
    problem = sp.simulate(400, seed=3).problem
    whole, blocks = solve(problem), solve(problem, memory_limit=1.5)
    assert blocks.status == "optimal"
    assert blocks.details["terms"] > whole.details["terms"]
    assert blocks.value == pytest.approx(whole.value, rel=1e-6)


def test_a_long_signal_learned_in_windows_matches_one_solved_whole(monkeypatch):
    problem = sp.simulate(1500, seed=1, signed=False).problem
    windowed = solve(problem, proof=True)
    monkeypatch.setattr(solver, "LONG", 2000)
    whole = solve(problem)
    assert windowed.status == "optimal"
    assert max(windowed.lower_bound, whole.lower_bound) <= min(windowed.value, whole.value)
    assert sp.verify(problem, windowed.proof)


@pytest.mark.parametrize(
    ("length", "options"),
    [
        (700, {}),
        (513, {"decimation": 4, "signed": False}),
        (524, {"kernel": [1.0, -0.4], "response": "linear"}),
        (600, {"kernel": [1.0], "penalty": "cel0:lam=0.02"}),
    ],
)
def test_the_bound_across_seams_is_that_of_one_sweep(length, options, monkeypatch):
    monkeypatch.setattr(solver, "LONG", 500)
    problem = sp.simulate(length, seed=5, **options).problem
    result = solve(problem, proof=True)
    (stage,) = result.proof.stages
    swept = passes.Chain.of(problem).on(Grid(*stage), np.zeros(1, bool)).forward(0.0).min()
    assert result.lower_bound == pytest.approx(swept, rel=1e-10)
    assert sp.verify(problem, result.proof)


def test_a_cap_changes_only_the_marginals_above_it():
    problem = sp.simulate(40, seed=1).problem
    stage = solve(problem, proof=True).proof.stages[1]
    swept = passes.Chain.of(problem).on(Grid(*stage), np.zeros(1, bool))
    cap, marginals = swept.forward(0.0).min() + 0.01, []
    for limit in (np.inf, cap):
        swept.backward(0.0, limit)
        found = Findings.blank(stage.starts)
        conclude(swept, stage.starts[1:].copy(), found)
        marginals.append(found.marginals[: stage.lows.size])
    exact, capped = marginals
    assert np.array_equal(np.minimum(exact, cap), np.minimum(capped, cap))
    assert np.any(capped > exact)


@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e9, 1), (1e-9, 1e6), (3.7, 1e-12)])
def test_results_do_not_depend_on_units(y_unit, x_unit):
    plain = sp.simulate(60, penalty="l0:lam=0.02", seed=2).problem
    scaled = sp.Problem(
        plain.y * y_unit,
        plain.operator.kernel / x_unit,
        sp.saturation(0.3, gain=y_unit),
        sp.l0(0.02 * y_unit**2),
        (-x_unit, x_unit),
    )
    one, other = solve(plain), solve(scaled)
    assert other.status == "optimal"
    assert other.value / y_unit**2 == pytest.approx(one.value, rel=1e-6)
    assert np.allclose(other.x / x_unit, one.x, atol=1e-4)


def test_a_hard_window_leaves_the_others_their_share_of_the_work(monkeypatch):
    monkeypatch.setattr(solver, "LONG", 1000)
    problem = sp.simulate(2000, seed=1, decimation=2).problem
    assert solve(problem, work_limit=1.2e9, threads=1).status == "optimal"
