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
    """One formula of a function, on [low, high], its denominator positive, and 1 if constant."""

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
class Row:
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


def rows_of(problem: Problem) -> list[Row]:
    """The readings that count, in order along the chain."""
    operator = problem.operator
    costs = problem.weights * problem.loss(problem.y - problem.predict(problem.low))
    free, rows = problem.low < problem.high, []
    for u in np.lexsort((operator.widths, operator.starts)):
        entries = operator.coefficients[u, : operator.widths[u]].tolist()
        taps = dict(enumerate(entries, int(operator.starts[u])))
        constant = None if any(tap and free[t] for t, tap in taps.items()) else float(costs[u])
        offset, y, weight = (float(a[u]) for a in (problem.offset, problem.y, problem.weights))
        rows.append(Row(taps, offset, y, weight, constant))
    return [row for row in rows if row.weight]


@lru_cache(maxsize=256)
def spans(function: Piecewise, low: float, high: float, *, jumps: bool = False) -> list[Span]:
    """The formulas that cover [low, high].

    With `jumps`, one that only touches an end is kept too if the function jumps there.
    """
    slack = ROUNDING * max(abs(low), abs(high)) if jumps else 0.0
    found = []
    for i, a, b in function.intervals(low - slack, high + slack):
        if low < high and min(b, high) - max(a, low) <= 0:
            if not (jumps and jumps_at(function, i if b <= low else i - 1)):
                continue
            sliver = SLIVER * (high - low) + slack
            a, b = (low - sliver, low) if b <= low else (high, high + sliver)
        else:
            a, b = max(a, low), min(b, high)
        top, bottom = function.numerators[i], function.denominators[i]
        unit = bottom[0] if len(bottom) == 1 else np.sign(polynomial.polyval((a + b) / 2, bottom))
        found.append(Span(a, b, *(tuple(float(c / unit) for c in p) for p in (top, bottom))))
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
    at = abs(function.breakpoints[index])
    size = sum(
        polynomial.polyval(at, np.abs(function.numerators[i]))
        / (abs(polynomial.polyval(function.breakpoints[index], function.denominators[i])) or np.inf)
        for i in (index, index + 1)
    )
    return not abs(left - right) <= ROUNDING / 8 * size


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
