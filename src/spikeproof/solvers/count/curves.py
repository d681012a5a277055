"""What `count` needs of the response, loss and penalty, derived from their definitions."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from spikeproof.model.exact import exact, has_root
from spikeproof.model.forms import is_square
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.problem import Problem
from spikeproof.numerics import traits
from spikeproof.numerics.structs import record

# One piece of the response, (a + b·s) / (c + d·s), from where the last one ended up to `end`. Its
# slope is det / (c + d·s)², and `kink` says that the slope changes at `end`.
RESPONSE_PIECE = record(floats="end a b c d det", flags="kink")
# Slopes that were meant to agree at a breakpoint do so to within this share.
SAME_SLOPE = 1e-9


def refusal(problem: Problem) -> str:
    """Why `count` cannot take this problem, or '' if it can."""
    if not is_square(problem.loss.function):
        return "its loss is not the square"
    if not _is_fractional_linear(problem.response.function):
        return "its response is not made of pieces (a + b·s) / (c + d·s) that meet"
    signs = bool(problem.low.min() < 0), bool(problem.high.max() > 0)
    if not _is_concave_from_zero(problem.penalty.function, *signs):
        return "its penalty does not rise from 0 and stay concave on each side"
    return ""


@lru_cache(maxsize=64)
def _is_fractional_linear(function: Piecewise) -> bool:
    degree = max(map(len, function.numerators + function.denominators)) - 1
    meets = all(traits.is_continuous(function, point, point) for point in function.breakpoints)
    return degree <= 1 and meets


@lru_cache(maxsize=64)
def _is_concave_from_zero(function: Piecewise, negative: bool, positive: bool) -> bool:
    """A bound rests on the pieces' concavity and sign alone; the rest lets the gap close."""
    low, high = -np.inf if negative else 0.0, np.inf if positive else 0.0
    if function(0.0) != 0 or not traits.is_nonnegative(function, low, high):
        return False
    slope = function.derivative()
    for i, point in enumerate(function.breakpoints):
        if low < point < high and point != 0:
            before, after = slope.limits(i)
            scale = abs(before) + abs(function.values[i] / point)
            if after > before + SAME_SLOPE * scale:
                return False
            if not traits.is_continuous(function, point, point):
                return False
    pieces = function.intervals(low, high)
    has_pole = any(has_root(exact(function.denominators[i]), a, b) for i, a, b in pieces)
    return not has_pole and traits.has_concave_pieces(function, low, high)


@lru_cache(maxsize=64)
def response_pieces(function: Piecewise) -> np.ndarray:
    """The response as an array of `RESPONSE_PIECE`; empty if it is not made of such pieces."""
    if not _is_fractional_linear(function):
        return np.zeros(0, RESPONSE_PIECE)
    pieces = np.zeros(len(function.numerators), RESPONSE_PIECE)
    slope, ends = function.derivative(), (*function.breakpoints, np.inf)
    for i, end in enumerate(ends):
        a, b = (*function.numerators[i], 0.0)[:2]
        c, d = (*function.denominators[i], 0.0)[:2]
        det = Fraction(b) * Fraction(c) - Fraction(a) * Fraction(d)
        before, after = slope.limits(i) if end < np.inf else (0.0, 0.0)
        kink = abs(after - before) > SAME_SLOPE * abs(before)
        pieces[i] = (end, a, b, c, d, float(det), kink)
    return pieces
