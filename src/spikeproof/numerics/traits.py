"""A curve's sign, direction and curvature, derived exactly from its coefficients.

Nothing here reads a curve's name. Each answer holds on the whole line unless a range is given.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from spikeproof.model.exact import (
    Polynomial,
    evaluate,
    exact,
    has_root,
    product,
    quotient_rule,
    sign_between,
)
from spikeproof.model.piecewise import Piecewise

INF = math.inf
# Pieces that were meant to meet do so to within this share of the size of their terms.
MEETING = Fraction(1, 2**48)


@lru_cache(maxsize=256)
def is_nonnegative(function: Piecewise, low: float = -INF, high: float = INF) -> bool:
    """Whether the function is never below 0."""
    stated = zip(function.breakpoints, function.values, strict=True)
    if any(value < 0 for point, value in stated if low <= point <= high):
        return False
    if low == high:
        return bool(function(low) >= 0)
    return all(
        sign_between(product(top, bottom), begin, end) in (0, 1)
        for top, bottom, begin, end in _pieces(function, low, high)
    )


@lru_cache(maxsize=256)
def is_continuous(function: Piecewise, low: float = -INF, high: float = INF) -> bool:
    """Whether the function has no pole, and no jump beyond the rounding of its coefficients."""
    for piece, begin, end in function.intervals(low, high):
        if has_root(exact(function.denominators[piece]), begin, end):
            return False
    for left, point in enumerate(function.breakpoints):
        if low <= point <= high:
            heights, size = [Fraction(function.values[left])], Fraction(0)
            for piece in (left, left + 1):
                top = exact(function.numerators[piece])
                bottom = evaluate(exact(function.denominators[piece]), point)
                heights.append(evaluate(top, point) / bottom)
                size += evaluate([abs(c) for c in top], abs(point)) / abs(bottom)
            if max(heights) - min(heights) > MEETING * size:
                return False
    return True


@lru_cache(maxsize=256)
def direction(function: Piecewise, low: float = -INF, high: float = INF) -> int | None:
    """1 if no piece falls, −1 if none rises, 0 if all are flat, and None otherwise.

    This says nothing of the joins between pieces; see `is_continuous`.
    """
    signs = {
        sign_between(quotient_rule(top, bottom, 1), begin, end)
        for top, bottom, begin, end in _pieces(function, low, high)
    } - {0}
    return None if len(signs) > 1 else next(iter(signs), 0)


@lru_cache(maxsize=256)
def has_concave_pieces(function: Piecewise, low: float = -INF, high: float = INF) -> bool:
    """Whether f″ ≤ 0 inside every piece."""
    for top, bottom, begin, end in _pieces(function, low, high):
        curvature = quotient_rule(quotient_rule(top, bottom, 1), bottom, 2)
        if sign_between(product(curvature, bottom), begin, end) not in (0, -1):
            return False
    return True


def _pieces(
    function: Piecewise, low: float, high: float
) -> Iterator[tuple[Polynomial, Polynomial, float, float]]:
    """The numerator, denominator and ends of each piece that has some width within the range."""
    for piece, begin, end in function.intervals(low, high):
        if begin < end:
            yield exact(function.numerators[piece]), exact(function.denominators[piece]), begin, end
