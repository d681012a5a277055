"""Interval arithmetic on piecewise rational functions."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyder, polymul, polysub

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.piecewise import Piecewise

# Covers what underflow can lose, and is far below any quantity that a problem may hold.
TINY = 1e-280


def below(x: Floats) -> Floats:
    """A number under the exact result of the one rounded operation that gave x."""
    return x - (2.0**-51 * np.abs(x) + TINY)


@dataclass(frozen=True)
class Interval:
    """Arrays of intervals. Every operation rounds outward."""

    low: Floats
    high: Floats

    def __add__(self, other: "Interval") -> "Interval":
        return outward(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return outward(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return outward(np.min(ends, axis=0), np.max(ends, axis=0))

    def __getitem__(self, index: Integers) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def inverse(self) -> "Interval":
        """1/x; NaN, which fails every later check, if x may be 0."""
        safe = np.where((self.low > 0) | (self.high < 0), 1.0, np.nan)
        return outward(safe / self.high, safe / self.low)

    def size(self) -> Floats:
        """The largest magnitude."""
        return np.maximum(-self.low, self.high)


def outward(low: Floats, high: Floats) -> Interval:
    """The interval between two numbers that were each rounded once."""
    return Interval(below(low), -below(-high))


@lru_cache(maxsize=16)
def polynomials(function: Piecewise) -> list[Floats]:
    """N, D, N₁, N₂, with f = N/D, f′ = N₁/D², f″ = N₂/D³, each indexed [power, piece].

    They are formed in exact arithmetic and rounded once.
    """
    pieces: list[tuple[np.ndarray, ...]] = []
    for pair in zip(function.numerators, function.denominators, strict=True):
        top, bottom = (np.array([Fraction(c) for c in row]) for row in pair)
        slope: np.ndarray = polysub(polymul(polyder(top), bottom), polymul(top, polyder(bottom)))
        bend = polysub(polymul(polyder(slope), bottom), 2 * polymul(slope, polyder(bottom)))
        pieces.append((top, bottom, slope, bend))
    return [
        np.array([[*row, *[0] * (max(map(len, rows)) - len(row))] for row in rows], float).T
        for rows in zip(*pieces, strict=True)
    ]


def _horner(coefficients: Floats, piece: Integers, x: Floats) -> Floats:
    total = coefficients[-1][piece]
    for row in coefficients[-2::-1]:
        total = total * x + row[piece]
    return total


def evaluate(function: Piecewise, x: Floats) -> Floats:
    """f(x) in plain floating point, by the left piece at a breakpoint. See `Enclosure.error`."""
    piece, (top, bottom, _, _) = np.searchsorted(function.breakpoints, x), polynomials(function)
    return _horner(top, piece, x) / _horner(bottom, piece, x)


class Enclosure:
    """A function and its derivatives over some ranges, each cut into segments at the nodes.

    Segment k is `over[k]`, a part of range `owner[k]`; range i begins at segment `first[i]`.
    A breakpoint also gets two segments of no width, one for each piece. `error` bounds the
    rounding of `evaluate`.
    """

    def __init__(self, function: Piecewise, nodes: Floats, ranges: Interval) -> None:
        breaks = np.array(function.breakpoints)
        edges = np.sort([-np.inf, *np.union1d(nodes, breaks), *breaks, *breaks, np.inf])
        begin = edges.searchsorted(ranges.low, "left").clip(1, edges.size - 1) - 1
        counts = edges.searchsorted(ranges.high, "right").clip(begin + 1, edges.size - 1) - begin
        self.first, self.owner = counts.cumsum() - counts, np.repeat(range(counts.size), counts)
        k = np.arange(self.owner.size) + (begin - self.first)[self.owner]
        whole = ranges[self.owner]
        over = Interval(np.maximum(edges[k], whole.low), np.minimum(edges[k + 1], whole.high))
        piece = np.searchsorted(edges.searchsorted(breaks) + 1, k, "right")
        enclosed = []
        for rows in polynomials(function):
            total = outward(rows[-1], rows[-1])[piece]
            for row in rows[-2::-1]:
                total = total * over + outward(row, row)[piece]
            enclosed.append(total)
        inverse = enclosed[1].inverse()
        square = inverse * inverse
        self.over, self.piece, self.value = over, piece, enclosed[0] * inverse
        self.slope, self.bend = enclosed[2] * square, enclosed[3] * (square * inverse)
        # Horner's rule on 13 coefficients errs by under 2⁻⁴⁸ of Σ|c||x|^k; this is twice that.
        top, bottom = (_horner(abs(p), piece, over.size()) for p in polynomials(function)[:2])
        self.error = 2.0**-47 * (top + self.value.size() * bottom) * inverse.size()

    def joins(self, value: Interval, slope: Interval) -> tuple[Floats, Floats, Floats]:
        """Of a function with these enclosures: its rise in slope, step up and step down at each
        breakpoint, held by the first of the breakpoint's two segments."""
        after = np.minimum(np.arange(self.piece.size) + 1, self.piece.size - 1)
        meets = (self.piece[after] != self.piece) & (self.owner[after] == self.owner)
        step, turn = value[after] - value, slope[after] - slope
        kink, up, down = (meets * np.maximum(x, 0) for x in (turn.high, step.high, -step.low))
        return kink, up, down

    def hull(self, parts: Interval) -> Interval:
        """For each range, an interval that holds those of all its segments."""
        return Interval(np.minimum.reduceat(parts.low, self.first), self.most(parts.high))

    def most(self, parts: Floats) -> Floats:
        """For each range, the greatest over its segments."""
        return np.maximum.reduceat(parts, self.first)
