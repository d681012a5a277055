"""The bound of `count` against brute force, the chain and the reference cases."""

import json

import numpy as np
import pytest
from random_problems import brute_force, random_problem
from shared_files import WIDE_CASES
from wide_problems import fits_by_support, wide_problem
from wild_problems import wild_problem

import spikeproof as sp
from spikeproof.solvers.count.curves import refusal

WIDE = WIDE_CASES
BRACKETS = json.loads((WIDE / "expected.json").read_text())


def taken(problems):
    found = [problem for problem in problems if not refusal(problem)]
    assert len(found) >= 10
    return found


def test_small_problems_close_and_stay_under_brute_force():
    for problem in taken(random_problem(seed, loss=sp.square()) for seed in range(88)):
        result = sp.solve(problem, "count", proof=True, work_limit=1e9)
        assert result.status == "optimal", problem
        assert result.lower_bound <= brute_force(problem, starts=1) + 1e-14, problem
        assert sp.verify(problem, result.proof), problem


@pytest.mark.parametrize("work", [1e4, 3e5, 1e7])
def test_the_bound_is_under_the_chains_value_at_any_limit(work):
    for problem in taken(random_problem(seed, 24, loss=sp.square()) for seed in range(30)):
        result = sp.solve(problem, "count", proof=True, work_limit=work)
        chain = sp.solve(problem, "chain", 1e-3, work_limit=1e7)
        assert result.lower_bound <= chain.value + 1e-14, problem
        assert chain.lower_bound <= result.value + 1e-14, problem
        assert sp.verify(problem, result.proof), problem


def test_curves_from_the_registries_get_true_bounds():
    for problem in taken(wild_problem(seed, loss=sp.square()) for seed in range(60)):
        result = sp.solve(problem, "count", proof=True, work_limit=1e7)
        chain = sp.solve(problem, "chain", 1e-3, work_limit=1e7)
        assert result.lower_bound <= chain.value + 1e-13 * abs(chain.value), problem
        assert sp.verify(problem, result.proof), problem


@pytest.mark.parametrize("signed", [False, True])
def test_the_minimum_is_that_of_trying_every_support(signed):
    for seed in range(3):
        problem = wide_problem(16, rate=0.12, seed=seed, signed=signed)
        least = min(value for value, _ in fits_by_support(problem, 3))
        result = sp.solve(problem, "count")
        assert len(result.spikes) <= 3
        assert result.lower_bound <= least == pytest.approx(result.value, rel=1e-6)


@pytest.mark.parametrize("name", sorted(BRACKETS.keys() - {"signed_99taps"}))
def test_the_wide_cases_are_optimal_within_their_brackets(name):
    tolerance, bracket = 1e-6 if name.startswith("linear") else 1e-4, BRACKETS[name]
    result = sp.solve(sp.load_problem(WIDE / f"{name}.json"), tolerance=tolerance)
    assert (result.status, result.method) == ("optimal", "count")
    assert result.lower_bound <= bracket["minimum_at_most"]
    assert result.value >= (bracket["minimum_at_least"] or 0)


def test_a_case_that_stays_open_has_a_true_bound():
    result = sp.solve(sp.load_problem(WIDE / "signed_99taps.json"), "count", work_limit=2e8)
    assert result.stop == "work_limit"
    assert 0 < result.lower_bound <= BRACKETS["signed_99taps"]["minimum_at_most"]


def test_the_papers_problem_closes_under_nine_taps():
    problem = sp.simulate(kernel="pascal:taps=9", signed=False).problem
    assert sp.solve(problem, tolerance=1e-4).status == "optimal"


def test_rows_in_any_order_with_gaps_and_no_weight_give_the_same_minimum():
    problem = wide_problem(120, seed=3)
    weights = np.where((np.arange(120) // 15 == 3) | (np.arange(120) % 7 == 0), 0.0, 1.0)
    kept = np.random.default_rng(0).permutation(np.flatnonzero(weights))
    shuffled = problem.replace(
        y=problem.y[kept], kernel=problem.operator.select(kept), weights=None, offset=None
    )
    results = [sp.solve(p, proof=True) for p in (problem.replace(weights=weights), shuffled)]
    assert results[0].value == pytest.approx(results[1].value, rel=1e-6)
    assert sp.verify(shuffled, results[1].proof)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_units_do_not_matter(unit):
    problem = wide_problem(100, response="clip:level=0.6")
    scaled = problem.replace(
        y=unit * problem.y,
        response=sp.clip(0.6 * unit),
        penalty=sp.l0(0.008 * unit**2),
        bounds=(0, 2 * unit),
    )
    result = sp.solve(scaled, "count")
    assert result.status == "optimal"
    assert result.value / unit**2 == pytest.approx(sp.solve(problem).value, rel=2e-6)


def test_data_without_noise_are_proved():
    problem = wide_problem(200, fwhm=8, rate=0.03)
    x = np.zeros(200)
    x[[30, 36, 120]] = 0.5, 1.0, 0.2
    result = sp.solve(problem.replace(y=problem.predict(x), penalty="l0:lam=1e-4"))
    assert result.status == "optimal"
    assert result.x == pytest.approx(x, abs=1e-6)
