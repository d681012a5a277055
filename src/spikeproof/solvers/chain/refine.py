"""From one pass's min-marginals to the next pass's grids: what to drop, trim and split."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lowered import FIRST_ENTRY, START, STOP, STRETCH, Lowered
from spikeproof.numerics.pieces import value
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.grid import COST, Grid, append, penalty_bend, span
from spikeproof.solvers.chain.sweep import SHRINK, Workspace
from spikeproof.solvers.chain.terms import NO_SUMS, add_knot, add_terms, entry, prepare_row, store

# A trimmed cell keeps this much more than it must, to cover the rounding of the cut.
TRIM_MARGIN = 1e-6
# The shares below steer the refinement and never touch the bound. They gave the fewest terms over
# simulated problems of 3 to 5 taps; halving or doubling one costs about a tenth more.
# A box is refined when its marginal's excess over the bound is under this share of the gap nearby.
BOX_SHARE = 0.5
# A box becomes a cell once the cell's correction would be under these shares of the gap nearby or
# of the box's penalty; any sooner, the correction would pay for spurious spikes. Beside 0, where
# a box pays no penalty at all, it goes sooner.
GAP_SHARE, PENALTY_SHARE, PENALTY_SHARE_BESIDE_ZERO = 0.2, 0.13, 2.8


class Findings(NamedTuple):
    """What a pass learned. Only the marginals are bounds; the rest steers the refinement."""

    marginals: Floats  # per knot: the least corrected cost of any path through it
    corrections: Floats  # per knot: what the width of its cell or box would cost as a cell
    path: Floats  # per unknown: a best path, with boxes at their middles
    steps: Floats  # per unknown: that path's corrected cost, by step

    @classmethod
    def blank(cls, grid: Grid) -> "Findings":
        """Zeros, to be filled in block by block."""
        knots, length = grid.lows.size, grid.starts.size - 1
        return cls(np.zeros(knots), np.zeros(knots), np.zeros(length), np.zeros(length))

    def window(self, grid: Grid, first: int, stop: int) -> "Findings":
        """Views of the part for unknowns first ≤ t < stop."""
        knots, unknowns = slice(grid.starts[first], grid.starts[stop]), slice(first, stop)
        return Findings(self[0][knots], self[1][knots], self[2][unknowns], self[3][unknowns])


class Rule(NamedTuple):
    """What to drop and what to split, for unknowns first ≤ t < stop. The rest stay as they are."""

    threshold: float  # drop what is worse than this
    bound: float  # this pass's own lower bound
    share: float  # split a cell whose correction is above this share of its marginal's excess ...
    floor: float  # ... but never for a smaller correction than this ...
    ceiling: float  # ... and always for a larger one than this
    trim: bool
    first: int
    stop: int


@kernel
def estimate_corrections(
    lowered: Lowered,
    curves: Curves,
    grid: Grid,
    knots: Floats,
    first: int,
    path: Integers,
    space: Workspace,
    found: Findings,
) -> None:
    """Fill in the corrections and the path's steps.

    The curvature is taken over the signals between the best path's and the cell's own.
    """
    begin, end, sums, profile = grid.starts[:-1], grid.starts[1:], space.sums[0], space.profiles[0]
    for t in range(first, begin.size):
        found.steps[t] = knots[path[t], COST]
        for p in range(begin[t], end[t]):
            left, right = span(grid, p)
            bend = penalty_bend(lowered, curves, t, left, right)
            found.corrections[p] += bend * _charged_width(left, right) ** 2
    for u in range(lowered.ending[first], len(lowered.rows)):
        best, segments, _ = prepare_row(lowered, curves, u, knots, begin, end, profile)
        for t in range(lowered.spans[u, START], lowered.spans[u, STOP]):
            best = add_knot(best, entry(lowered, u, t), knots, path[t])
        for t in range(lowered.spans[u, START], lowered.spans[u, STOP]):
            h, count = entry(lowered, u, t), end[t] - begin[t]
            own = add_knot(NO_SUMS, h, knots, path[t])
            for i in range(count):
                left, right = span(grid, begin[t] + i)
                width = _charged_width(left, right)
                low = best[2] + min(min(h * left, h * right) - own[2], 0.0)
                high = best[3] + max(max(h * left, h * right) - own[3], 0.0)
                deviation = abs(h) * width * width / (right - left) if width else 0.0
                store(sums, i, (best[0], best[1], low, high, (h * width) ** 2, deviation))
            store(sums, count, (best[0], best[1], best[0], best[1], 0.0, 0.0))
            store(sums, count + 1, best)
            total = space.vectors[0][: count + 2]
            for i in range(total.size):
                total[i] = 0.0
            add_terms(lowered, curves, u, profile, segments, 0.0, sums, NO_SUMS, total)
            for i in range(count):
                found.corrections[begin[t] + i] += total[count] - total[i]
            if t + 1 == lowered.spans[u, STOP]:
                found.steps[t] += total[count + 1]


@inline
def _charged_width(left: float, right: float) -> float:
    return right - left if left == 0 or right == 0 else (right - left) / 2


@inline
def _live_part(
    left: float, right: float, at_left: float, at_right: float, threshold: float
) -> tuple[float, float]:
    """A point at fraction θ of a cell has J ≥ (1 − θ)·m_left + θ·m_right, so where that exceeds
    the threshold no point is good enough."""
    near, far = min(at_left, at_right), max(at_left, at_right)
    if not far > threshold:
        return left, right
    share = min((threshold - near) / (far - near) + TRIM_MARGIN, 1.0)
    reach = share * (right - left) + SHRINK * max(abs(left), abs(right))
    if at_left < at_right:
        return left, min(right, left + reach)
    return max(left, right - reach), right


@inline
def _rows_touching(lowered: Lowered, t: int) -> int:
    count, stop = 0, min(t + lowered.rows.shape[1] - FIRST_ENTRY, len(lowered.unknowns))
    for u in range(lowered.ending[t], lowered.ending[stop]):
        count += entry(lowered, u, t) != 0
    return count


@kernel
def prune(
    lowered: Lowered,
    curves: Curves,
    grid: Grid,
    found: Findings,
    gaps: Floats,
    rule: Rule,
    out: Grid,
    urgency: Floats,
    ripe: Flags,
) -> None:
    """Write what is live into `out`, how much each cell or box needs refining (above 1 means it
    does), and which boxes are ripe to become cells. gaps[t] is the part of the gap near t."""
    marginals, out.starts[0] = found.marginals, 0
    for t in range(grid.starts.size - 1):
        out.starts[t + 1], was_live, trimmed = out.starts[t], False, 0.0
        threshold = rule.threshold if rule.first <= t < rule.stop else np.inf
        for p in range(grid.starts[t], grid.starts[t + 1]):
            left, right = span(grid, p)
            low, high, live, need, is_ripe = left, grid.highs[p], False, 0.0, False
            if low < high:
                excess = min(marginals[p] - rule.bound, rule.ceiling)
                need = BOX_SHARE * gaps[t] / max(rule.floor, excess)
                beside_zero = low == 0 or high == 0
                stretch = lowered.unknowns[t, STRETCH]
                cost = value(lowered.penalty, stretch * (low + high) / 2)
                # One row and a flat penalty price a box exactly. As cells, the valley of equally
                # good points that heavy decimation leaves would need a fine grid all along it.
                flat = cost == value(lowered.penalty, stretch * (low or high / 4))
                flat &= cost == value(lowered.penalty, stretch * (high or low / 4))
                if flat and rule.ceiling == np.inf and _rows_touching(lowered, t) <= 1:
                    need = 0.0
                cost *= PENALTY_SHARE_BESIDE_ZERO if beside_zero else PENALTY_SHARE
                is_ripe = found.corrections[p] <= max(cost, GAP_SHARE * gaps[t])
                is_ripe &= not (curves.penalty_jumps_at_zero and beside_zero)
            elif grid.joined[p] and not min(marginals[p], marginals[p + 1]) > threshold:
                at_left, at_right, live, width = marginals[p], marginals[p + 1], True, right - left
                # 0 pays no charge, so its own marginal is no reason to split.
                least = at_right if left == 0 else at_left if right == 0 else min(at_left, at_right)
                allowed = max(rule.floor, min(rule.share * (least - rule.bound), rule.ceiling))
                if rule.trim:
                    left, right = _live_part(left, right, at_left, at_right, threshold)
                need = found.corrections[p] / allowed * ((right - left) / width) ** 2
            # A trim beside a point that stays anyway would only add a point.
            stays = not marginals[p] > threshold or (was_live and live)
            if not stays:
                low = high = trimmed if was_live else left
            if stays or was_live or live:
                at = append(out, t, low, high, live)
                urgency[at], ripe[at] = need if threshold < np.inf else 0.0, is_ripe
            was_live, trimmed = live, right


def pruned(
    lowered: Lowered, curves: Curves, grid: Grid, found: Findings, gaps: Floats, rule: Rule
) -> tuple[Grid, Floats, Flags]:
    """The grid without what the marginals rule out, and each knot's urgency and ripeness."""
    size = grid.lows.size
    out, urgency, ripe = Grid.blank(size, lowered.length), np.empty(size), np.empty(size, np.bool_)
    prune(lowered, curves, grid, found, gaps, rule, out, urgency, ripe)
    return out.filled(), urgency[: out.starts[-1]], ripe[: out.starts[-1]]
