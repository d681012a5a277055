"""What the checker needs to know of a curve, derived from its coefficients in exact arithmetic.

A curve's name is never read, and nothing is taken from the solvers' own derivations.
"""

import math
from fractions import Fraction

from spikeproof.model.exact import evaluate, exact, has_root, product, quotient_rule, sign_between
from spikeproof.model.piecewise import Piecewise

# The sign of a polynomial that is never negative, or never positive; 0 is both.
NEVER_NEGATIVE, NEVER_POSITIVE = {0, 1}, {0, -1}


def is_never_negative(function: Piecewise, low: float = -math.inf, high: float = math.inf) -> bool:
    """Whether the function is 0 or more from low to high, where it is defined. N/D has the sign
    of N·D."""
    signs = {
        sign_between(product(*_fraction(function, piece)), begin, end)
        for piece, begin, end in function.intervals(low, high)
        if begin < end
    }
    stated = zip(function.breakpoints, function.values, strict=True)
    return signs <= NEVER_NEGATIVE and all(v >= 0 for point, v in stated if low <= point <= high)


def has_concave_pieces(function: Piecewise, low: float, high: float) -> bool:
    """Whether, from low to high, no piece has a pole or f″ > 0. f″ = N₂/D³ has the sign of N₂·D."""
    for piece, begin, end in function.intervals(low, high):
        top, bottom = _fraction(function, piece)
        curvature = product(quotient_rule(quotient_rule(top, bottom, 1), bottom, 2), bottom)
        if begin < end and sign_between(curvature, begin, end) not in NEVER_POSITIVE:
            return False
        if has_root(bottom, begin, end):
            return False
    return True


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
