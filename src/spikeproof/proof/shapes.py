"""What the checker needs to know of a curve, derived from its coefficients in exact arithmetic.

A curve's name is never read, and nothing is taken from the solvers' own derivations.
"""

import math
from fractions import Fraction

from spikeproof.model.exact import evaluate, exact, product, quotient_rule, sign_between
from spikeproof.model.piecewise import Piecewise

# The sign of a polynomial that is never negative, or never positive; 0 is both.
NEVER_NEGATIVE, NEVER_POSITIVE = {0, 1}, {0, -1}


def is_never_negative(function: Piecewise) -> bool:
    """Whether the function is 0 or more wherever it is defined. N/D has the sign of N·D."""
    signs = {
        sign_between(product(*_fraction(function, piece)), begin, end)
        for piece, begin, end in function.intervals(-math.inf, math.inf)
    }
    return signs <= NEVER_NEGATIVE and all(value >= 0 for value in function.values)


def has_monotone_pieces(function: Piecewise, low: float, high: float) -> bool:
    """Whether, from low to high, no piece falls or no piece rises."""
    signs = _slope_signs(function, low, high)
    return signs <= NEVER_NEGATIVE or signs <= NEVER_POSITIVE


def has_pieces_that_fall_toward_zero(function: Piecewise) -> bool:
    """Whether no piece rises to the left of 0, and none falls to the right of it."""
    left, right = _slope_signs(function, -math.inf, 0.0), _slope_signs(function, 0.0, math.inf)
    return left <= NEVER_POSITIVE and right <= NEVER_NEGATIVE


def total_steps(function: Piecewise, low: float, high: float) -> float:
    """At least the sum of the sizes of the steps at the breakpoints from low to high.

    Pieces that were meant to meet leave steps too, since their coefficients are rounded.
    """
    total = Fraction(0)
    for left, point in enumerate(function.breakpoints):
        if not low <= point <= high:
            continue
        heights = [Fraction(function.values[left])] if math.isfinite(function.values[left]) else []
        for piece in (left, left + 1):
            top, bottom = (evaluate(part, point) for part in _fraction(function, piece))
            if bottom == 0:
                return math.inf
            heights.append(top / bottom)
        total += max(heights) - min(heights)
    return math.nextafter(float(total), math.inf) if total < 10**300 else math.inf


def _slope_signs(function: Piecewise, low: float, high: float) -> set[int | None]:
    """The sign of each piece's slope, which is that of the numerator in the quotient rule."""
    return {
        sign_between(quotient_rule(*_fraction(function, piece), 1), begin, end)
        for piece, begin, end in function.intervals(low, high)
        if begin < end
    }


def _fraction(function: Piecewise, piece: int) -> tuple[list[Fraction], list[Fraction]]:
    return exact(function.numerators[piece]), exact(function.denominators[piece])
