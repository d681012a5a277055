"""Which boxes to split, and which to turn into cells. No bound rests on these choices."""

from typing import NamedTuple

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import inline
from spikeproof.numerics.intervals import Range
from spikeproof.numerics.lowered import Lowered, signal
from spikeproof.numerics.pieces import value
from spikeproof.numerics.structs import by_reference
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.dips import MULTIPLIER
from spikeproof.solvers.chain.findings import (
    PATH_CORRECTION,
    PATH_COST,
    PATH_SPREAD,
    POINT,
    WORST_CURVATURE,
    Findings,
)
from spikeproof.solvers.chain.knots import SLOPE

# Graded cells grow by the factor e^GRADING, from the finest, which is at least this share of the
# cell that was cut.
GRADING, FINEST_SHARE = 0.5, 1e-3
# A box also becomes a cell once its correction is under this share of the gap nearby. Beside 0,
# where a box pays no penalty, this stands for `Steering.penalty`.
GAP_SHARE, BESIDE_ZERO = 0.2, 2.4
# In a tilted grid, the gap near an unknown counts as at least TILTED_TYPICAL of its even part of
# the whole. A box on the path is a cause of the gap if it varies by CAUSE of it, and boxes nearby
# then wait if they vary by under SLIGHT of that.
TILTED_TYPICAL, CAUSE, SLIGHT = 0.05, 0.1, 0.02


class Steering(NamedTuple):
    """Shares that gave the least time over simulated problems.

    box: a box is refined when its marginal's excess over the bound is under this share of the gap
        nearby.
    cell: a cell is split when its correction is above this share of that excess.
    penalty: a box becomes a cell once the cell's correction would be under this share of the box's
        penalty; any sooner, the correction would pay for spurious spikes.
    caution: and only once its correction under the greatest curvature anywhere is within this many
        times that. A sharp response has far more curvature off the best path than on it.
    """

    box: float
    cell: float
    penalty: float
    caution: float


@by_reference
class Rule(NamedTuple):
    """What to drop and what to split, for unknowns first ≤ t < stop. The rest stay as they are."""

    threshold: float  # drop what is worse than this
    cap: float  # marginals above this may be overstated
    value: float  # the incumbent's J
    bound: float  # this pass's own lower bound
    floor: float  # never split for a smaller correction than this, divided among the spikes ...
    ceiling: float  # ... and always for a larger one than this
    box_cuts: int  # the most in one box
    grade: bool  # cut the cells around the incumbent ever more finely towards it
    trim: bool
    first: int
    stop: int
    steering: Steering


@inline
def local_gaps(
    lowered: Lowered,
    curves: Curves,
    found: Findings,
    x: Floats,
    steps: Floats,
    rule: Rule,
    gaps: Floats,
    shortfalls: Floats,
) -> int:
    """Write the part of the gap that arises within a row's width of each unknown. Return the
    number of spikes on the path, or 1: the gap is their corrections, since zeros pay none."""
    length, reach, spikes = gaps.size, lowered.entries.shape[1], 0
    for t in range(length):
        shortfall = steps[t] - found.steps[PATH_COST, t]
        if curves.kind == TILTED:
            shortfall += curves.unknown_tilts[t, SLOPE] * x[t]
            for u in range(lowered.ending[t], lowered.ending[t + 1]):
                moved = signal(lowered, u, x) - lowered.rows[u].offset
                shortfall -= curves.row_tilts[u, MULTIPLIER] * moved
        shortfalls[t] = shortfall if t >= rule.first else 0.0
        spikes += found.steps[POINT, t] != 0
    # Where the path is as good as the incumbent, the gap elsewhere still keeps boxes alive.
    typical = (rule.value - rule.bound) * min(reach / length, 1.0)
    if curves.kind == TILTED:
        typical *= TILTED_TYPICAL
    for t in range(length):
        nearby = 0.0
        for j in range(max(t - reach, 0), min(t + reach + 1, length)):
            nearby += shortfalls[j]
        gaps[t] = max(nearby, typical) + (rule.threshold - max(rule.value, rule.bound))
    return max(spikes, 1)


@inline
def suits_cell(
    lowered: Lowered, found: Findings, t: int, p: int, ends: Range, gap: float, shares: Steering
) -> bool:
    """Whether box p, of unknown t, had better become a cell than be split."""
    (low, high), beside_zero = ends, ends[0] == 0 or ends[1] == 0
    cost = value(lowered.penalty, lowered.unknowns[t].stretch * (low + high) / 2)
    cost *= BESIDE_ZERO if beside_zero else shares.penalty
    allowed, width = max(cost, GAP_SHARE * gap), (high - low) * (1.0 if beside_zero else 0.5)
    worst = found.steps[WORST_CURVATURE, t] * width * width
    return found.corrections[p] <= allowed and worst <= shares.caution * allowed


@inline
def focus_scale(ends: Range, x: float, finest: float) -> float:
    """The SCALE of cuts graded about x, from cells this fine; 0 if x is far from the cell, or is 0.

    J rises as the square of the distance from a minimum, as does a correction with the cell's
    width. So widths in proportion to that distance close in one pass what even cuts close in three.
    """
    (left, right), width = ends, ends[1] - ends[0]
    room = 0.0 if left == 0 or right == 0 else width
    if x == 0 or not left - room <= x <= right + room:
        return 0.0
    return max(finest, FINEST_SHARE * width) / GRADING


@inline
def is_slight(lowered: Lowered, found: Findings, t: int, p: int, gap: float) -> bool:
    """Whether a tilted box is unlikely to be the cause of the gap. Along a valley every box has
    the best marginal, and splitting them all would double them at each pass."""
    reach, of_penalty, of_rows = lowered.entries.shape[1], 0.0, 0.0
    for j in range(max(t - reach + 1, 0), min(t + reach, len(lowered.unknowns))):
        of_penalty = max(of_penalty, found.steps[PATH_CORRECTION, j])
        of_rows = max(of_rows, found.steps[PATH_SPREAD, j])
    own = found.corrections[p]
    if own + found.spreads[p] < SLIGHT * min(max(of_penalty, of_rows), gap):
        return True
    return of_penalty > CAUSE * gap and own < SLIGHT * min(of_penalty, gap)
