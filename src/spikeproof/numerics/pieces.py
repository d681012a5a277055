"""Piecewise rational functions as plain tables, and their evaluation in kernels.

A table has one row per piece: where the piece ends, the function's value there, then four
polynomials N, D, N₁, N₂ of equal length, with f = N/D, f′ = N₁/D² and f″ = N₂/D³.
"""

from functools import lru_cache

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.exact import exact, quotient_rule
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.compiled import helper, inline

END, VALUE, FIRST_COEFFICIENT = 0, 1, 2
TOP, BOTTOM, SLOPE_TOP, CURVATURE_TOP = range(4)


@lru_cache(maxsize=256)
def piece_table(function: Piecewise) -> Floats:
    """The table of a function. Derivatives are formed exactly, then rounded once."""
    pieces = []
    for numerator, denominator in zip(function.numerators, function.denominators, strict=True):
        top, bottom = exact(numerator), exact(denominator)
        slope = quotient_rule(top, bottom, 1)
        pieces.append((top, bottom, slope, quotient_rule(slope, bottom, 2)))
    size = max(len(row) for piece in pieces for row in piece)
    table = np.zeros((len(pieces), FIRST_COEFFICIENT + 4 * size))
    table[:, END] = [*function.breakpoints, np.inf]
    table[:-1, VALUE] = function.values
    for i, piece in enumerate(pieces):
        for which, row in enumerate(piece):
            first = FIRST_COEFFICIENT + which * size
            table[i, first : first + len(row)] = row
    return table


@inline
def find_piece(table: Floats, x: float) -> int:
    """The piece that holds x; at a breakpoint, the one on the left."""
    piece = 0
    while table[piece, END] < x:
        piece += 1
    return piece


@inline
def horner(table: Floats, piece: int, which: int, x: float) -> float:
    """One of a piece's four polynomials at x."""
    size = (table.shape[1] - FIRST_COEFFICIENT) >> 2
    first = FIRST_COEFFICIENT + which * size
    total = 0.0
    for k in range(first + size - 1, first - 1, -1):
        total = total * x + table[piece, k]
    return total


@inline
def piece_value(table: Floats, piece: int, x: float) -> float:
    """A piece's formula at x."""
    return horner(table, piece, np.int64(TOP), x) / horner(table, piece, np.int64(BOTTOM), x)


@helper
def value(table: Floats, x: float) -> float:
    """The function at x."""
    piece = find_piece(table, x)
    return table[piece, VALUE] if table[piece, END] == x else piece_value(table, piece, x)


@inline
def piece_derivatives(table: Floats, piece: int, x: float) -> tuple[float, float]:
    """The first and second derivatives of a piece at x."""
    inverse = 1.0 / horner(table, piece, np.int64(BOTTOM), x)
    slope = horner(table, piece, np.int64(SLOPE_TOP), x) * inverse * inverse
    return slope, horner(table, piece, np.int64(CURVATURE_TOP), x) * inverse * inverse * inverse


@helper
def row_term(
    response: Floats, loss: Floats, reading: float, s: float
) -> tuple[float, float, float, float]:
    """f = ρ(reading − φ(s)), f′ and f″, and the curvature of f's Gauss-Newton model."""
    residual, piece = reading - value(response, s), find_piece(response, s)
    gain, curvature = piece_derivatives(response, piece, s)
    if gain == 0 and response[piece, END] == s:
        # At the edge of a flat stretch, such as a floor at 0, only the other side shows the way.
        gain, curvature = piece_derivatives(response, piece + 1, s)
    slope, stiffness = piece_derivatives(loss, find_piece(loss, residual), residual)
    secant = abs(slope / residual) if residual != 0 else abs(stiffness)
    second = stiffness * gain * gain - slope * curvature
    return value(loss, residual), -slope * gain, second, secant * gain * gain
