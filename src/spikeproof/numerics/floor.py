"""The bound that needs no search, with each term of J at its own least."""

import math

import numpy as np

from spikeproof.model.piecewise import Piecewise
from spikeproof.model.problem import Problem
from spikeproof.numerics.intervals import Interval, exactly, widened
from spikeproof.numerics.minima import span
from spikeproof.numerics.traits import is_nonnegative

# A sum of n products errs by under n·2⁻⁵³ of the sum of their sizes; this is four times that.
ROUNDING = 2.0**-51


def signal_ranges(problem: Problem) -> Interval:
    """For each row, every signal that the bounds allow."""
    low, high = problem.operator.image(problem.low, problem.high)
    largest = max(np.abs(problem.low).max(), np.abs(problem.high).max())
    sizes = np.abs(problem.offset) + largest * np.abs(problem.operator.coefficients).sum(axis=1)
    error = ROUNDING * (problem.operator.width + 2) * sizes
    return widened(problem.offset + low - error, problem.offset + high + error)


def floor_bound(problem: Problem) -> float:
    """A lower bound on J: 0 if the loss and penalty are never negative, and at worst −inf."""
    bound = 0.0
    if not is_nonnegative(problem.loss.function) and problem.weights.any():
        signals = signal_ranges(problem)
        readings = span(problem.response.function, signals.low.min(), signals.high.max())
        residuals = exactly(problem.y) - readings
        bound += math.fsum(problem.weights) * _deepest(problem.loss.function, residuals)
    if not is_nonnegative(problem.penalty.function):
        sizes = exactly(problem.stretch) * Interval(problem.low, problem.high)
        bound += problem.length * _deepest(problem.penalty.function, sizes)
    return float(bound * (1 + 2 * ROUNDING))


def _deepest(function: Piecewise, ranges: Interval) -> float:
    """A number, 0 at most, that the function never goes under in any of the ranges."""
    low, high = float(ranges.low.min()), float(ranges.high.max())
    if not math.isfinite(low + high):
        return -math.inf
    return min(float(span(function, low, high).low[0]), 0.0)
