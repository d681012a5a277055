"""What both formulations need to know about a reading and about a piecewise function."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from spikeproof.model.piecewise import Coefficients, Piecewise
from spikeproof.model.problem import Problem
from spikeproof.polyopt.pieces import ROUNDING, Interval

# A range is widened by this share of itself where it would otherwise have no interior.
SLIVER = 1e-8


class Span(NamedTuple):
    """One formula top / bottom of a function, on [low, high].

    The denominator is positive there, and is 1 if it is constant.
    """

    low: float
    high: float
    top: Coefficients
    bottom: Coefficients

    @property
    def floor(self) -> float:
        """A lower bound on the denominator."""
        return _extremes(self.bottom, (1.0,), self.low, self.high)[0]

    @property
    def image(self) -> Interval:
        """Bounds on the formula."""
        return _extremes(self.top, self.bottom, self.low, self.high)


@dataclass(frozen=True, eq=False)
class FitTerm:
    """weight · ρ(reading − φ(offset + Σ_t taps[t] · x_t)).

    constant: the cost, if no unknown within its bounds can change it.
    """

    taps: Mapping[int, float]
    offset: float
    reading: float
    weight: float
    constant: float | None

    def signal_range(self, box: Mapping[int, Interval]) -> Interval:
        """The least and greatest signal over a box."""
        ends = [sorted((tap * box[t][0], tap * box[t][1])) for t, tap in self.taps.items()]
        return self.offset + sum(a for a, _ in ends), self.offset + sum(b for _, b in ends)


def rows_of(problem: Problem) -> list[FitTerm]:
    """The readings that count, in order along the chain."""
    operator = problem.operator
    costs = problem.weights * problem.loss(problem.y - problem.predict(problem.low))
    free = problem.low < problem.high
    rows = []
    for u in np.lexsort((operator.widths, operator.starts)):
        entries = operator.coefficients[u, : operator.widths[u]].tolist()
        taps = dict(enumerate(entries, int(operator.starts[u])))
        constant = None if any(tap and free[t] for t, tap in taps.items()) else float(costs[u])
        offset, reading = float(problem.offset[u]), float(problem.y[u])
        rows.append(FitTerm(taps, offset, reading, float(problem.weights[u]), constant))
    return [row for row in rows if row.weight]


@lru_cache(maxsize=256)
def spans(function: Piecewise, low: float, high: float, *, jumps: bool = False) -> list[Span]:
    """The formulas that cover [low, high].

    With `jumps`, one that only touches an end is kept too if the function jumps there.
    """
    slack = ROUNDING * max(abs(low), abs(high)) if jumps else 0.0
    found = []
    for i, begin, end in function.intervals(low - slack, high + slack):
        only_touches = low < high and min(end, high) <= max(begin, low)
        if only_touches:
            is_below = end <= low
            if not (jumps and jumps_at(function, i if is_below else i - 1)):
                continue
            sliver = SLIVER * (high - low) + slack
            begin, end = (low - sliver, low) if is_below else (high, high + sliver)
        else:
            begin, end = max(begin, low), min(end, high)
        top, bottom = function.numerators[i], function.denominators[i]
        unit = bottom[0]
        if len(bottom) > 1:
            unit = float(np.sign(polynomial.polyval((begin + end) / 2, bottom)))
        found.append(Span(begin, end, _divided(top, unit), _divided(bottom, unit)))
    return found


@lru_cache(maxsize=256)
def dips(function: Piecewise, low: float, high: float) -> list[tuple[float, float, float]]:
    """(point, value, depth) for each breakpoint below its limits from within the range."""
    found = []
    for i, (point, value) in enumerate(zip(function.breakpoints, function.values, strict=True)):
        left, right = function.limits(i)
        slack = ROUNDING * abs(point)
        if low - slack <= point <= high + slack:
            limit = min(left if point > low else np.inf, right if point < high else np.inf)
            if value < limit and (value < min(left, right) or jumps_at(function, i)):
                found.append((point, value, limit - value))
    return found


def jumps_at(function: Piecewise, index: int) -> bool:
    """Whether the limits at a breakpoint differ by more than rounding."""
    left, right = function.limits(index)
    point, size = function.breakpoints[index], 0.0
    for i in (index, index + 1):
        bottom = abs(polynomial.polyval(point, function.denominators[i]))
        if bottom:
            size += polynomial.polyval(abs(point), np.abs(function.numerators[i])) / bottom
    return not abs(left - right) <= ROUNDING / 8 * size


def _divided(coefficients: Coefficients, divisor: float) -> Coefficients:
    return tuple(float(coefficient / divisor) for coefficient in coefficients)


@lru_cache(maxsize=256)
def _extremes(top: Coefficients, bottom: Coefficients, low: float, high: float) -> Interval:
    """Bounds on top / bottom over [low, high], a little wider than its extremes."""
    if len(top) == len(bottom) == 1:
        return top[0] / bottom[0], top[0] / bottom[0]
    formula = Piecewise((), (top,), (bottom,), ())
    if max(len(top), len(bottom)) <= 2:
        least, most = sorted(formula.piece(0, [low, high]).tolist())
    else:
        least, most = formula.extremes(low, high)
    return float(least - 1e-12 * abs(least)), float(most + 1e-12 * abs(most))
