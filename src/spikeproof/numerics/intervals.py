"""Interval arithmetic on arrays. The proof checker has its own, and shares none with solvers."""

from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.pieces import BOTTOM, FIRST_COEFFICIENT, SLOPE_TOP, TOP, piece_table


class Interval:
    """Each result is widened by a unit in the last place. NaN means that nothing is known."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high

    def __getitem__(self, which: Integers) -> "Interval":
        return Interval(self.low[which], self.high[which])

    def __add__(self, term: "Interval") -> "Interval":
        return widened(term.low + self.low, term.high + self.high)

    def __sub__(self, term: "Interval") -> "Interval":
        return self + Interval(-term.high, -term.low)

    def __mul__(self, factor: "Interval") -> "Interval":
        corners = np.array([self.low, self.high])[:, None] * np.array([factor.low, factor.high])
        return widened(corners.min(axis=(0, 1)), corners.max(axis=(0, 1)))

    def reciprocal(self) -> "Interval":
        """1/x, which is unknown if x may be 0."""
        ends = np.where(np.sign(self.low) * np.sign(self.high) > 0, [self.high, self.low], np.nan)
        return widened(*(1 / ends))


def exactly(x: Floats) -> Interval:
    """Numbers as intervals."""
    return Interval(x, x)


def widened(low: Floats, high: Floats) -> Interval:
    """The interval between the exact values of two numbers that were each rounded once."""
    return Interval(np.nextafter(low, -np.inf), np.nextafter(high, np.inf))


def enclose(function: Piecewise, cells: Interval) -> tuple[Interval, Interval]:
    """A function over closed cells, stated values included, and its slope inside them."""
    known = cells.low <= cells.high
    lows, highs = (np.where([known] * 2, end, np.nan) for end in (np.inf, -np.inf))
    tables = piece_table(function)[:, FIRST_COEFFICIENT:].reshape(len(function.numerators), 4, -1)
    for piece, (begin, end) in enumerate(pairwise([-np.inf, *function.breakpoints, np.inf])):
        met = np.flatnonzero((cells.low <= end) & (cells.high >= begin))
        part = Interval(np.maximum(cells.low[met], begin), np.minimum(cells.high[met], end))
        inverse = _polynomial(tables[piece, BOTTOM], part).reciprocal()
        height = _polynomial(tables[piece, TOP], part) * inverse
        slope = _polynomial(tables[piece, SLOPE_TOP], part) * inverse * inverse
        if end < np.inf:
            height.low = np.minimum(
                height.low, np.where(part.high == end, function.values[piece], np.inf)
            )
        # A piece that only touches the end of a cell has no part in the slope inside it.
        touches = (part.low == part.high) & (cells.low[met] < cells.high[met])
        slope.low[touches], slope.high[touches] = np.inf, -np.inf
        lows[:, met] = np.minimum(lows[:, met], [height.low, slope.low])
        highs[:, met] = np.maximum(highs[:, met], [height.high, slope.high])
    return Interval(lows[0], highs[0]), Interval(lows[1], highs[1])


def _polynomial(coefficients: Floats, x: Interval) -> Interval:
    """Horner's rule. The table's coefficients were rounded once, so they are widened too."""
    used = coefficients[: np.flatnonzero(coefficients).max(initial=0) + 1]
    top = np.full(x.low.size, used[-1])
    total = widened(top, top)
    for coefficient in used[-2::-1]:
        total = total * x + widened(coefficient, coefficient)
    return total
