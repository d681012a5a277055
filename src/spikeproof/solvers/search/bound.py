"""A lower bound for rows of any width: the Lagrangian dual of the split s = offset + A x.

For any multipliers μ, and any x within the bounds,

    J(x) ≥ Σ_u min_s [f_u(s) − μ_u (s − offset_u)] + Σ_t min_z [Ψ(z) + (Aᵀμ)_t z / stretch_t].

Each minimum is bounded from below in interval arithmetic, so μ may come from any heuristic.
"""

import math
from functools import partial

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.piecewise import MAX_DEGREE
from spikeproof.model.problem import Problem
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.floor import ROUNDING, signal_ranges
from spikeproof.numerics.intervals import Interval, enclose, exactly, widened
from spikeproof.numerics.minima import least

# Terms between two looks at the clock, if their functions have one piece.
BATCH = 2048


def dual_bound(problem: Problem, multipliers: Floats, slack: float, clock: Clock) -> float:
    """The dual function at the multipliers, less about `slack`; −inf if the clock halts first."""
    multipliers = np.where(problem.weights > 0, multipliers, 0.0)
    stretch = exactly(np.where(problem.stretch > 0, problem.stretch, 1.0))
    tilts = _column_sums(problem, multipliers) * stretch.reciprocal()
    sizes = exactly(problem.stretch) * Interval(problem.low, problem.high)
    families = (
        (partial(_row_terms, problem, multipliers), signal_ranges(problem), problem.response),
        (partial(_unknown_terms, problem, tilts), sizes, problem.penalty),
    )
    each, terms = slack / (problem.y.size + problem.length), [-_join_allowance(problem)]
    for family, ranges, curve in families:
        cuts = curve.function.breakpoints
        batch = max(BATCH // (len(cuts) + 1), 1)
        for first in range(0, ranges.low.size, batch):
            if clock.halted():
                return -math.inf
            members = np.arange(first, min(first + batch, ranges.low.size))
            terms += least(partial(family, members), ranges[members], cuts, each).tolist()
    return math.nextafter(math.fsum(terms), -math.inf)


def _row_terms(
    problem: Problem, multipliers: Floats, members: Integers, owner: Integers, cells: Interval
) -> tuple[Interval, Interval]:
    rows = members[owner]
    weights, tilts = exactly(problem.weights[rows]), exactly(multipliers[rows])
    readings, gains = enclose(problem.response.function, cells)
    costs, pulls = enclose(problem.loss.function, exactly(problem.y[rows]) - readings)
    heights = weights * costs - tilts * (cells - exactly(problem.offset[rows]))
    return heights, exactly(-multipliers[rows]) - weights * pulls * gains


def _unknown_terms(
    problem: Problem, tilts: Interval, members: Integers, owner: Integers, cells: Interval
) -> tuple[Interval, Interval]:
    heights, slopes = enclose(problem.penalty.function, cells)
    return heights + tilts[members[owner]] * cells, slopes + tilts[members[owner]]


def _column_sums(problem: Problem, multipliers: Floats) -> Interval:
    """Aᵀμ. A stretch is 0 only where the column is, on all the rows that have weight."""
    operator = problem.operator
    sums, columns = operator.adjoint(multipliers), operator.columns().ravel()
    products = np.abs(operator.coefficients * multipliers[:, None]).ravel()
    counts = np.bincount(columns, products > 0, problem.length)
    error = ROUNDING * (counts + 1) * np.bincount(columns, products, problem.length)
    return widened(sums - error, sums + error)


def _join_allowance(problem: Problem) -> float:
    """The loss's pieces meet only to within rounding, and one piece of the response crosses each
    of their joins at most its degree times."""
    loss = problem.loss.function
    if not loss.breakpoints:
        return 0.0
    joins = enclose(loss, exactly(np.array(loss.breakpoints)))[0]
    return float((MAX_DEGREE + 1) * problem.weights.sum() * (joins.high - joins.low).sum())
