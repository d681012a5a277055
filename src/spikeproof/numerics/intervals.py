"""The solvers' interval arithmetic, for kernels. The proof checker has its own.

Products are not rounded outward. Instead each polynomial is padded by far more than
its own rounding, which covers the few products that follow it.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import (
    BOTTOM,
    CURVATURE_TOP,
    END,
    FIRST_COEFFICIENT,
    SLOPE_TOP,
    TOP,
    VALUE,
    find_piece,
)

# Four times the error of one rounded operation. A sum of n products errs by under n·2⁻⁵³ of the sum
# of their sizes.
ROUNDING = 2.0**-51
# Horner's rule on n coefficients errs by at most 2n·2⁻⁵³ of Σ|c||x|^k, and n ≤ 37. This is
# seven times that, which also leaves the proof checker room for its own, separate allowance.
PAD = 2.0**-44
# Beyond this a denominator's cube, or that of its inverse, comes near overflow.
LARGEST_DENOMINATOR = 1e95

Range = tuple[float, float]


@inline
def times(a: Range, b: Range) -> Range:
    """The product of two intervals."""
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@inline
def largest(a: Range) -> float:
    """The largest magnitude in an interval."""
    return max(-a[0], a[1])


@helper
def enclose_polynomial(table: Floats, piece: int, which: int, over: Range) -> tuple[Range, float]:
    """An enclosure of one polynomial, and the bound on rounding that it includes."""
    size = (table.shape[1] - FIRST_COEFFICIENT) >> 2
    first = FIRST_COEFFICIENT + which * size
    total, magnitude = (0.0, 0.0), 0.0
    for k in range(first + size - 1, first - 1, -1):
        total = times(total, over)
        total = (total[0] + table[piece, k], total[1] + table[piece, k])
        magnitude = magnitude * largest(over) + abs(table[piece, k])
    error = PAD * magnitude
    return (total[0] - error, total[1] + error), error


@helper
def enclose(table: Floats, piece: int, over: Range) -> tuple[Range, Range, Range, float]:
    """Enclosures of f, f′ and f″ for one piece, and a bound on the error of computing f.

    The denominator's enclosure must exclude 0, as `place_nodes` sees to.
    """
    bottom, bottom_error = enclose_polynomial(table, piece, np.int64(BOTTOM), over)
    inverse = (1 / bottom[1], 1 / bottom[0])
    squared = times(inverse, inverse)
    top, top_error = enclose_polynomial(table, piece, np.int64(TOP), over)
    height = times(top, inverse)
    slope = times(enclose_polynomial(table, piece, np.int64(SLOPE_TOP), over)[0], squared)
    curvature = times(
        enclose_polynomial(table, piece, np.int64(CURVATURE_TOP), over)[0], times(squared, inverse)
    )
    return height, slope, curvature, (top_error + largest(height) * bottom_error) * largest(inverse)


@inline
def value_below(table: Floats, piece: int, x: float) -> float:
    """A number no larger than a piece's formula at x, or within rounding of x."""
    size = (table.shape[1] - FIRST_COEFFICIENT) >> 2
    top = bottom = top_size = bottom_size = 0.0
    for k in range(FIRST_COEFFICIENT + size - 1, FIRST_COEFFICIENT - 1, -1):
        top, bottom = top * x + table[piece, k], bottom * x + table[piece, k + size]
        top_size = top_size * abs(x) + abs(table[piece, k])
        bottom_size = bottom_size * abs(x) + abs(table[piece, k + size])
    inverse = 1 / bottom
    return top * inverse - PAD * (top_size + abs(top * inverse) * bottom_size) * abs(inverse)


@inline
def point_below(table: Floats, x: float) -> float:
    """A number no larger than the function at x, nor than its limits there."""
    piece = find_piece(table, x)
    below = value_below(table, piece, x)
    if table[piece, END] == x:
        below = min(min(below, value_below(table, piece + 1, x)), table[piece, VALUE])
    return below
