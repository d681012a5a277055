"""The sign oracle: a LASSO guesses the sign of every unknown."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem

# The LASSO's lam, as a share of the least one that makes x = 0. The paper's 0.1 has units.
SHARE = 0.1
ITERATIONS = 500


def lasso_signs(problem: Problem) -> tuple[Floats, Floats]:
    """±1 for each unknown, and the LASSO's point. A zero takes the sign that would lower the fit.

    The response is linearised about the signal that each reading stands for.
    """
    operator, signal = problem.operator, problem.response.invert(problem.y)
    slopes = problem.response.function.derivative()(signal)
    weights, target = problem.weights * np.nan_to_num(slopes) ** 2, signal - problem.offset

    def pull(x: Floats) -> Floats:
        return operator.adjoint(weights * (target - operator.apply(x)))

    # Row sums of |AᵀWA| bound its curvature, unknown by unknown.
    sizes = np.abs(operator.coefficients)
    entries = sizes * (weights * sizes.sum(axis=1))[:, None]
    curvature = np.bincount(operator.columns().ravel(), entries.ravel(), problem.length)
    steps = 1 / np.where(curvature > 0, curvature, np.inf)
    x = ahead = np.clip(0.0, problem.low, problem.high)
    lam = SHARE * np.abs(pull(x)).max()
    for count in range(ITERATIONS):
        moved = ahead + steps * pull(ahead)
        shrunk = np.sign(moved) * np.maximum(np.abs(moved) - steps * lam, 0.0)
        x, last = np.clip(shrunk, problem.low, problem.high), x
        ahead = x + count / (count + 3) * (x - last)
    signs = np.where(np.where(x != 0, x, pull(x)) < 0, -1.0, 1.0)
    return np.where(problem.low >= 0, 1.0, np.where(problem.high <= 0, -1.0, signs)), x


def with_signs(problem: Problem, signs: Floats) -> Problem:
    """The problem with each unknown held to its sign."""
    low = np.where(signs > 0, np.maximum(problem.low, 0.0), problem.low)
    high = np.where(signs < 0, np.minimum(problem.high, 0.0), problem.high)
    held = problem.replace(bounds=(low, high))
    # A window of a longer problem keeps that problem's stretch, which `replace` would derive anew.
    vars(held).update(stretch=problem.stretch)
    return held
