import numpy as np
import pytest
from random_problems import PENALTIES, random_problem
from scipy.optimize import minimize

import spikeproof as sp
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.lowered import UNKNOWN, lower
from spikeproof.numerics.pieces import piece_table
from spikeproof.numerics.prox import prox, segments_of
from spikeproof.solvers.local.surrogates import linearised, prices

METHODS = ["fb", "ilasso", "irl1"]
WAVY = sp.Penalty.piecewise([], [[0, 0.02, 0.5, 0, -1.5, 0, 1.2]], [[1, 0, 1]])


@kernel
def call_prox(table, segments, unknowns, wanted, step):
    return prox(table, segments, unknowns, 0, wanted, step)


@pytest.mark.parametrize("penalty", [*PENALTIES.values(), WAVY, sp.capped(0.7, 9)], ids=str)
def test_no_point_of_a_fine_grid_beats_the_proximal_step(penalty):
    random, function = np.random.default_rng(0), penalty.function
    for _ in range(60):
        low, high = np.sort(random.uniform(-1.5, 1.5, 2))
        stretch = random.choice([1.0, random.uniform(0.3, 3)])
        wanted, step = random.normal(0, 0.6), 10 ** random.uniform(-2, 2)
        unknowns = np.array([(low, high, stretch)], UNKNOWN)
        x = call_prox(
            piece_table(function), segments_of(function, unknowns), unknowns, wanted, step
        )
        points = np.array([x, np.clip(0, low, high), *np.linspace(low, high, 2001)])
        costs = function(stretch * points) + (points - wanted) ** 2 / (2 * step)
        assert low <= x <= high
        assert costs[0] <= costs.min() + 1e-12


def test_fb_solves_a_convex_problem_like_a_quasi_newton_method():
    problem = sp.simulate(20, response="linear", penalty=sp.l1(0.05), signed=False).problem
    other = minimize(problem.value, np.full(20, 0.5), bounds=[(1e-7, 1)] * 20, tol=1e-12)
    assert sp.solve(problem, "fb").value == pytest.approx(other.fun, rel=1e-5)


def test_irl1_with_an_l1_penalty_is_the_lasso():
    problem = sp.simulate(40, response="linear", penalty=sp.l1(0.05)).problem
    assert sp.solve(problem, "irl1").value == pytest.approx(sp.solve(problem, "fb").value, rel=1e-6)


def test_every_kind_of_problem_gets_a_point_within_bounds_and_fb_never_climbs():
    for seed in range(88):
        problem = random_problem(seed, length=6)
        start = np.random.default_rng(seed).uniform(problem.low, problem.high)
        for method in METHODS:
            result = sp.solve(problem, method, start=start)
            assert np.isfinite(result.value)
            assert (result.status, result.lower_bound, result.method) == ("local", None, method)
            assert method != "fb" or result.value <= problem.value(start) + 1e-12


def test_the_papers_setting_gives_the_papers_lasso_weight():
    problem = sp.simulate().problem
    price = prices(problem, linearised(problem, lower(problem)))
    assert price == pytest.approx((3.1 * 0.15**2 / 2, 0, 0.15))


def test_fb_stays_at_the_true_signal_that_it_misses_from_zero():
    made = sp.simulate(noise=0.01, seed=1)
    warm, cold = (sp.solve(made.problem, "fb", start=start) for start in (made.truth, None))
    assert warm.value < cold.value
    assert made.error(warm.x) < 0.25


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_units_do_not_change_the_answer(method, unit):
    plain = sp.simulate(40, penalty=sp.l0(0.02), seed=2).problem
    scaled = plain.replace(
        y=plain.y / unit,
        response=sp.saturation(0.3 * unit, 1 / unit),
        penalty=sp.l0(0.02 / unit**2),
        bounds=(-unit, unit),
    )
    expected = sp.solve(plain, method).x
    assert expected.any()
    assert sp.solve(scaled, method).x / unit == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_returns_the_start(method):
    result = sp.solve(sp.simulate().problem, method, time_limit=0, start=0.25)
    assert set(result.x) == {0.25}
    assert "time limit" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_blank_data_give_no_spikes(method):
    assert not sp.solve(sp.Problem(np.zeros(9), [1, 2], penalty=sp.l0(1)), method).spikes


@pytest.mark.parametrize("method", METHODS)
def test_a_floor_at_zero_does_not_hide_the_spikes(method):
    problem = sp.Problem([0, 1, 2, 1, 0], [1, 2, 1], sp.clip(5, floor=0), sp.l0(0.1), (0, 3))
    assert sp.solve(problem, method).x[1] > 0.5
