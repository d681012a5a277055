"""Tilting: moving μ_u·(A x)_u out of each row's term and into the unknowns' penalties.

That leaves J as it is, whatever the multipliers μ. But a box prices each term at its own best, and
if μ holds the slopes of the rows' terms at the minimum, all the terms are best at the same point.
Boxes then lose nothing along a valley or a kink, where cells would have to be very fine.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.numerics.intervals import PAD
from spikeproof.numerics.lowered import Lowered, entry, signal
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.dips import (
    MULTIPLIER,
    ROW_TILT_SIZE,
    SLACK,
    find_dips,
    tilted_term,
    tilted_value,
)
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.knots import COST, SLOPE, SLOPE_ERROR, knots_of
from spikeproof.solvers.chain.terms import signal_range


def tilted(
    lowered: Lowered, general: Curves, grid: Grid, x: Floats, slopes: Floats, slack: float
) -> Curves:
    """Curves for boxes within a grid, tilted by the rows' slopes at a good point x.

    general: the curves for the general kernel.
    slack: how much each row's bound may lose to save work.
    """
    knots = knots_of(lowered, general, grid)
    rows, unknowns = np.zeros((slopes.size, ROW_TILT_SIZE)), np.zeros((x.size, 2))
    rows[:, SLACK] = slack
    curves = general._replace(kind=TILTED, row_tilts=rows, unknown_tilts=unknowns)
    _tilt(lowered, curves, grid.starts, knots, x, slopes)
    return curves


def penalty_loss(lowered: Lowered, curves: Curves, grid: Grid, x: Floats) -> float:
    """By how much the tilts (Aᵀμ)_t·x_t and penalties, each at its least, fall below those at x."""
    points = Grid(x, x, np.zeros(x.size, np.bool_), np.arange(x.size + 1))
    at_x = knots_of(lowered, curves, points)[COST, : x.size]
    costs = knots_of(lowered, curves, grid)[COST, : grid.lows.size]
    return float((at_x - np.minimum.reduceat(costs, grid.starts[:-1])).sum())


@kernel
def _tilt(
    lowered: Lowered, curves: Curves, starts: Integers, knots: Floats, x: Floats, slopes: Floats
) -> None:
    for u in range(len(lowered.rows)):
        low, high, _ = signal_range(lowered, u, starts, knots)
        over, s = (low, high), signal(lowered, u, x)
        # Over a wide range a tilt can lose more than it gains, and the row is then left level.
        level_loss = _set_multiplier(lowered, curves, u, np.float64(0), over, s)
        loss = _set_multiplier(lowered, curves, u, slopes[u], over, s)
        if not loss <= level_loss + 4 * curves.row_tilts[u, SLACK]:
            _set_multiplier(lowered, curves, u, np.float64(0), over, s)
        # The allowance for the rounding of Aᵀμ grows with each product that is added to it.
        for t in range(lowered.rows[u].start, lowered.rows[u].stop):
            product, tilt = (
                curves.row_tilts[u, MULTIPLIER] * entry(lowered, u, t),
                curves.unknown_tilts[t],
            )
            tilt[SLOPE] += product
            tilt[SLOPE_ERROR] += PAD * (abs(product) + abs(tilt[SLOPE]))


@helper
def _set_multiplier(
    lowered: Lowered, curves: Curves, u: int, multiplier: float, over: tuple[float, float], s: float
) -> float:
    """Tilt row u, and return how far its term falls, among the signals `over`, below that at s."""
    curves.row_tilts[u, MULTIPLIER] = multiplier
    find_dips(lowered, curves, u, over)
    least = tilted_term(lowered, curves, u, over[0], over[1], over)
    return tilted_value(lowered, u, multiplier, s) - least
