"""Intervals that hold a piecewise rational function and its first two derivatives."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.exact import Polynomial, exact, quotient_rule
from spikeproof.model.piecewise import Piecewise
from spikeproof.proof.intervals import Interval, outward
from spikeproof.proof.rejection import require

# Horner's rule on 13 coefficients errs by under 2⁻⁴⁸ of Σ|c||x|^k; this is twice that.
HORNER_ERROR = 2.0**-47
# Enclosing more segments than this at once would take over about 6 GB.
MAX_SEGMENTS = 2e7
TOO_LARGE = (
    "Checking this proof would take more than the limit of about 6 GB of memory. "
    "Solve again with a looser tolerance, or prove the signal in shorter parts."
)


class Coefficients(NamedTuple):
    """Polynomials, each indexed [power, piece], that were formed exactly and rounded once:

    f = top / bottom,  f′ = slope_top / bottom²,  f″ = curvature_top / bottom³.
    """

    top: Floats
    bottom: Floats
    slope_top: Floats
    curvature_top: Floats


@lru_cache(maxsize=16)
def coefficients_of(function: Piecewise) -> Coefficients:
    """A function's polynomials."""
    tops = [exact(row) for row in function.numerators]
    bottoms = [exact(row) for row in function.denominators]
    slopes = [quotient_rule(top, bottom, 1) for top, bottom in zip(tops, bottoms, strict=True)]
    curvatures = [
        quotient_rule(top, bottom, 2) for top, bottom in zip(slopes, bottoms, strict=True)
    ]
    return Coefficients(_rounded(tops), _rounded(bottoms), _rounded(slopes), _rounded(curvatures))


def _rounded(pieces: list[Polynomial]) -> Floats:
    table = np.zeros((max(1, *map(len, pieces)), len(pieces)))
    for piece, polynomial in enumerate(pieces):
        require([abs(c) < 10**300 for c in polynomial], "A curve's derivatives overflow.")
        table[: len(polynomial), piece] = polynomial
    return table


def evaluate(function: Piecewise, x: Floats) -> Floats:
    """f(x) in plain floating point, by the left piece at a breakpoint. See `Enclosure.error`."""
    piece, coefficients = np.searchsorted(function.breakpoints, x), coefficients_of(function)
    return _horner(coefficients.top, piece, x) / _horner(coefficients.bottom, piece, x)


def _horner(table: Floats, piece: Integers, x: Floats) -> Floats:
    total = table[-1][piece]
    for row in table[-2::-1]:
        total = total * x + row[piece]
    return total


def _interval_horner(table: Floats, piece: Integers, x: Interval) -> Interval:
    total = outward(table[-1], table[-1])[piece]
    for row in table[-2::-1]:
        total = total * x + outward(row, row)[piece]
    return total


def enclose(
    function: Piecewise, piece: Integers, over: Interval
) -> tuple[Interval, Interval, Interval]:
    """Intervals that hold f, f′ and f″, each by the formula of one piece."""
    top, bottom, slope_top, curvature_top = (
        _interval_horner(table, piece, over) for table in coefficients_of(function)
    )
    inverse = bottom.inverse()
    squared = inverse * inverse
    return top * inverse, slope_top * squared, curvature_top * (squared * inverse)


class Joins(NamedTuple):
    """For the first of each breakpoint's two segments, and 0 for every other segment: upper bounds
    on the rise in slope, the step up and the step down, going from left to right."""

    kink: Floats
    up: Floats
    down: Floats


class Enclosure:
    """A function over some ranges, each cut into segments at the nodes and the breakpoints.

    A breakpoint also gets two segments of no width, one for the piece on each side. Range i has
    the segments from first[i] on. For each segment:

    owner, piece, over: its range, its piece of the function, and its own ends.
    value, slope, curvature: intervals that hold f, f′ and f″.
    error: a bound on the rounding of `evaluate`.
    """

    def __init__(self, function: Piecewise, nodes: Floats, ranges: Interval) -> None:
        self._cut(np.array(function.breakpoints), nodes, ranges)
        coefficients, piece, over = coefficients_of(function), self.piece, self.over
        self.value, self.slope, self.curvature = enclose(function, piece, over)
        inverse = _interval_horner(coefficients.bottom, piece, over).inverse()
        top_size = _horner(abs(coefficients.top), piece, over.size())
        bottom_size = _horner(abs(coefficients.bottom), piece, over.size())
        self.error = HORNER_ERROR * (top_size + self.value.size() * bottom_size) * inverse.size()

    def _cut(self, breakpoints: Floats, nodes: Floats, ranges: Interval) -> None:
        # Gap k of the line runs from edges[k] to edges[k + 1]. A breakpoint is an edge three
        # times over, and the piece changes at the second.
        edges = np.concatenate([np.union1d(nodes, breakpoints), breakpoints, breakpoints])
        line = np.concatenate([[-np.inf], np.sort(edges), [np.inf]])
        changes = line.searchsorted(breakpoints) + 1
        first_gap = line.searchsorted(ranges.low, "left").clip(1, line.size - 1) - 1
        stop_gap = line.searchsorted(ranges.high, "right").clip(first_gap + 1, line.size - 1)
        counts = stop_gap - first_gap
        if counts.sum() > MAX_SEGMENTS:
            raise InputError(TOO_LARGE)
        self.first = counts.cumsum() - counts
        self.owner = np.repeat(np.arange(counts.size), counts)
        gap = first_gap[self.owner] + np.arange(self.owner.size) - self.first[self.owner]
        whole = ranges[self.owner]
        self.over = Interval(
            np.maximum(line[gap], whole.low), np.minimum(line[gap + 1], whole.high)
        )
        self.piece = changes.searchsorted(gap, "right")

    def joins(self, value: Interval, slope: Interval) -> Joins:
        """The joins of any function that has these values and slopes on the segments."""
        following = np.minimum(np.arange(self.piece.size) + 1, self.piece.size - 1)
        is_join = (self.piece[following] != self.piece) & (self.owner[following] == self.owner)
        step, turn = value[following] - value, slope[following] - slope
        return Joins(
            kink=is_join * np.maximum(turn.high, 0),
            up=is_join * np.maximum(step.high, 0),
            down=is_join * np.maximum(-step.low, 0),
        )

    def least(self, per_segment: Floats) -> Floats:
        """For each range, the least over its segments."""
        return np.minimum.reduceat(per_segment, self.first)

    def most(self, per_segment: Floats) -> Floats:
        """For each range, the greatest over its segments."""
        return np.maximum.reduceat(per_segment, self.first)

    def total(self, per_segment: Floats) -> Floats:
        """For each range, the sum over its segments."""
        return np.add.reduceat(per_segment, self.first)

    def hull(self, per_segment: Interval) -> Interval:
        """For each range, an interval that holds those of all its segments."""
        return Interval(self.least(per_segment.low), self.most(per_segment.high))
