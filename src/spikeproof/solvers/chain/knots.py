"""A grid's knots as the sweeps read them: their ends, their charges and their penalties."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.intervals import point_below, value_below
from spikeproof.numerics.lanes import LANES
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import find_piece
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.grid import Grid, span
from spikeproof.solvers.chain.nodes import greatest_curvature
from spikeproof.solvers.chain.profile import INFLATE

# Rows of the knots array, which has a column for each knot: the knot's own ends, the far ends of
# its two cells, its charges v and d, and its corrected penalty.
FROM, TO, LEFT, RIGHT, VARIANCE_CHARGE, DEVIATION_CHARGE, COST = range(7)
# Columns of `Curves.unknown_tilts`: (Aᵀμ)_t, and a bound on its rounding.
SLOPE, SLOPE_ERROR = range(2)


def knots_of(lowered: Lowered, curves: Curves, grid: Grid) -> Floats:
    """The knots array of a grid, with spare columns so that eight can be read from any knot on."""
    knots = np.empty((COST + 1, grid.lows.size + LANES))
    _fill_knots(lowered, curves, grid, knots)
    return knots


@inline
def _left_share(grid: Grid, p: int) -> float:
    """The share a of cell p's width that its left end is charged for; the right end takes 1 − a.

    Any share keeps the bound valid. 0 is never charged, so that exact zeros cost no gap. Elsewhere
    the end beside the wider neighbour takes more, since it pays that neighbour's charge anyway.
    """
    points = grid.lows
    if points[p] == 0 or points[p + 1] == 0:
        return 0.0 if points[p] == 0 else 1.0
    width = points[p + 1] - points[p]
    before = points[p] - points[p - 1] if p > 0 and grid.joined[p - 1] else width
    after = points[p + 2] - points[p + 1] if grid.joined[p + 1] else width
    return 1 / (1 + np.sqrt(min(max(after / before, 1 / 16), 16.0)))


@inline
def penalty_curvature(lowered: Lowered, curves: Curves, t: int, low: float, high: float) -> float:
    """An upper bound, at least 0, on half the curvature of unknown t's penalty between two ends."""
    if curves.penalty_is_concave or low == high:
        return 0.0
    stretch = lowered.unknowns[t].stretch
    over = (stretch * low, stretch * high)
    return 0.5 * stretch * stretch * greatest_curvature(lowered.penalty, curves.penalty_nodes, over)


@inline
def penalty_at_end(lowered: Lowered, curves: Curves, t: int, end: float, other: float) -> float:
    """At most the penalty at one end of a knot. At 0 a box takes the limit from inside."""
    table, stretch = lowered.penalty, lowered.unknowns[t].stretch
    if end == 0 and stretch * other != 0:
        return value_below(table, find_piece(table, 0.5 * stretch * other), end)
    cost = point_below(table, stretch * end)
    if curves.kind == TILTED:
        tilt = curves.unknown_tilts[t]
        cost += tilt[SLOPE] * end - tilt[SLOPE_ERROR] * abs(end)
    return cost


@kernel
def _fill_knots(lowered: Lowered, curves: Curves, grid: Grid, knots: Floats) -> None:
    for t in range(len(lowered.unknowns)):
        # What the cell before a knot asks of it.
        variance = deviation = curvature = 0.0
        # Boxes that touch share the penalty at their common end.
        last_end = at_end = 0.0
        for p in range(grid.starts[t], grid.starts[t + 1]):
            low, high, right = grid.lows[p], grid.highs[p], span(grid, p)[1]
            share = _left_share(grid, p) if grid.joined[p] else 0.0
            cell_width, box_width = (right - high) * INFLATE, (high - low) * INFLATE
            variance = max(variance, (share * cell_width) ** 2)
            knots[FROM, p], knots[TO, p], knots[RIGHT, p] = low, high, right
            knots[LEFT, p] = grid.lows[p - 1] if p > 0 and grid.joined[p - 1] else low
            knots[VARIANCE_CHARGE, p] = variance
            knots[DEVIATION_CHARGE, p] = max(deviation, share * share * cell_width)
            if low != last_end or low == 0:
                at_end = penalty_at_end(lowered, curves, t, low, high)
            cost, last_end = at_end, high
            if low < high:
                at_end = penalty_at_end(lowered, curves, t, high, low)
                cost = min(cost, at_end)
            next_curvature = penalty_curvature(lowered, curves, t, low, right)
            knots[COST, p] = cost - max(curvature, next_curvature) * (
                variance + box_width * box_width / 4
            )
            variance, deviation = ((1 - share) * cell_width) ** 2, (1 - share) ** 2 * cell_width
            curvature = next_curvature if grid.joined[p] else 0.0
    for row in range(len(knots)):
        for p in range(grid.lows.size, knots.shape[1]):
            knots[row, p] = 0.0
