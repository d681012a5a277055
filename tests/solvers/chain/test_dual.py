import numpy as np
import pytest
from random_problems import brute_force, random_problem

import spikeproof as sp
from spikeproof.solvers.chain.dual import dual_bound, floor_bound
from spikeproof.solvers.chain.kinks import fit_slopes


def dual_on_a_grid(problem, multipliers):
    """The dual function with each minimum taken over many points, so never too low."""
    low, high = problem.operator.image(problem.low, problem.high)
    cuts = np.array(problem.response.function.breakpoints)[:, None] - problem.offset
    signals = np.clip(
        np.vstack([np.linspace(low, high, 4001), cuts - 1e-12, cuts + 1e-12]), low, high
    )
    fits = problem.weights * problem.loss(problem.y - problem.response(problem.offset + signals))
    sizes = [np.linspace(problem.low, problem.high, 4001), np.zeros((1, problem.length))]
    sizes = np.clip(np.vstack(sizes), problem.low, problem.high)
    charges = (
        problem.penalty(problem.stretch * sizes) + problem.operator.adjoint(multipliers) * sizes
    )
    return (fits - multipliers * signals).min(axis=0).sum() + charges.min(axis=0).sum()


def test_with_no_multipliers_the_dual_lies_just_under_a_fine_grid():
    for seed in range(88):
        problem = random_problem(seed)
        x, rows = np.clip(0.0, problem.low, problem.high), np.count_nonzero(problem.weights)
        above = dual_on_a_grid(problem, np.zeros(problem.y.size))
        assert above - 2e-3 <= dual_bound(problem, x, np.zeros(rows), 1e-5) <= above, seed
        assert floor_bound(problem) <= above, seed


def test_any_multipliers_give_a_bound_under_brute_force():
    for seed in range(0, 88, 2):
        problem, random = random_problem(seed), np.random.default_rng(seed)
        x = random.uniform(problem.low, problem.high)
        slopes = fit_slopes(problem, x, problem.response.function, problem.loss.function)
        assert dual_bound(problem, x, slopes, 1e-5) <= brute_force(problem, 0), seed


def test_a_stated_value_under_both_limits_is_not_missed():
    penalty = sp.Penalty.piecewise([0.3], [[1], [1]], values=[-2])
    problem = sp.Problem([0.0], [1], penalty=penalty, bounds=(-1, 1))
    assert floor_bound(problem) == pytest.approx(-2)
