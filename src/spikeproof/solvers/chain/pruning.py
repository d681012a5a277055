"""From one pass's min-marginals to the next pass's grid: what to drop, trim and split."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.structs import by_reference
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.findings import Findings
from spikeproof.solvers.chain.grid import CENTRE, SCALE, TO_CELL, Grid, append, graded, span
from spikeproof.solvers.chain.steering import (
    GRADING,
    Rule,
    focus_scale,
    is_slight,
    local_gaps,
    suits_cell,
)
from spikeproof.solvers.chain.sweep import SHRINK

# A trimmed cell keeps this much more than it must, to cover the rounding of the cut.
TRIM_MARGIN = 1e-6
# The priority of a box that is split only if nothing else is.
WAITING = 1e-30
END_CUTS = 2


@by_reference
class Pruned(NamedTuple):
    """A grid without what is ruled out. For each of its knots: how much its cell or box needs
    refining (above 1 means that it does), the cuts to make in it, and their focus."""

    grid: Grid
    priority: Floats
    cuts: Integers
    foci: Floats


def prune(
    lowered: Lowered,
    curves: Curves,
    grid: Grid,
    found: Findings,
    best: tuple[Floats, Floats],
    rule: Rule,
) -> tuple[Pruned, int, float]:
    """Also returns the number of cuts and the greatest priority, which is −1 if an unknown has
    nothing left. `best` is the incumbent's x and its J by step."""
    size, length = grid.lows.size, grid.starts.size - 1
    per_knot = np.empty(size), np.empty(size, np.int64), np.empty((size, 2))
    out = Pruned(Grid.blank(size, length), *per_knot)
    cuts, priority = _prune(lowered, curves, grid, found, *best, rule, np.empty((2, length)), out)
    return out, cuts, priority


def cut_only_the_ends(live: Pruned) -> int:
    """In place of the chosen cuts, cut each unknown's first and last box or cell; return how many
    cuts that makes. The allowances for rounding grow with the grid's reach, and fall only as its
    ends are dropped."""
    grid = live.grid.filled()
    lasts = grid.starts[1:] - 1
    lasts -= grid.joined[lasts - 1]
    live.cuts[:] = live.foci[:] = 0
    live.cuts[grid.starts[:-1]] = live.cuts[lasts] = END_CUTS
    return 2 * END_CUTS * lasts.size


@kernel
def _prune(
    lowered: Lowered,
    curves: Curves,
    grid: Grid,
    found: Findings,
    x: Floats,
    steps: Floats,
    rule: Rule,
    scratch: Floats,
    out: Pruned,
) -> tuple[int, float]:
    marginals, gaps, live_grid = found.marginals, scratch[0], out.grid
    floor = rule.floor / local_gaps(lowered, curves, found, x, steps, rule, gaps, scratch[1])
    live_grid.starts[0], most, shares = 0, 0.0, rule.steering
    for t in range(grid.starts.size - 1):
        live_grid.starts[t + 1], was_live, trimmed = live_grid.starts[t], False, 0.0
        threshold = rule.threshold if rule.first <= t < rule.stop else np.inf
        for p in range(grid.starts[t], grid.starts[t + 1]):
            left, right = span(grid, p)
            low, high, need, scale = left, grid.highs[p], 0.0, 0.0
            live = to_cell = False
            if low < high and not marginals[p] > threshold:
                excess = max(floor, min(marginals[p] - rule.bound, rule.ceiling))
                need = shares.box * gaps[t] / excess
                if need > 1 and curves.kind == TILTED:
                    need = WAITING if is_slight(lowered, found, t, p, gaps[t]) else need
                elif need > 1 and not (curves.penalty_jumps_at_zero and (low == 0 or high == 0)):
                    to_cell = suits_cell(lowered, found, t, p, (low, high), gaps[t], shares)
            elif grid.joined[p] and not min(marginals[p], marginals[p + 1]) > threshold:
                at_left, at_right, live, width = marginals[p], marginals[p + 1], True, right - left
                # 0 pays no charge, so its own marginal is no reason to split.
                least = at_right if left == 0 else at_left if right == 0 else min(at_left, at_right)
                allowed = max(floor, min(shares.cell * (least - rule.bound), rule.ceiling))
                if rule.trim:
                    at_left, at_right = min(at_left, rule.cap), min(at_right, rule.cap)
                    left, right = _live_part(left, right, at_left, at_right, threshold)
                need = found.corrections[p] / allowed * ((right - left) / width) ** 2
                if rule.grade and need > 1:
                    finest = width * np.sqrt(floor / found.corrections[p])
                    scale = focus_scale((left, right), x[t], finest)
            # A trim beside a point that stays anyway would only add a point.
            stays = not marginals[p] > threshold or (was_live and live)
            if not stays:
                low = high = trimmed if was_live else left
            if stays or was_live or live:
                at = append(live_grid, t, low, high, live)
                out.priority[at] = need if threshold < np.inf else 0.0
                out.cuts[at] = TO_CELL if to_cell else 1 if live else rule.box_cuts
                out.foci[at, CENTRE], out.foci[at, SCALE] = x[t], scale
                most = max(most, out.priority[at])
            was_live, trimmed = live, right
        if live_grid.starts[t + 1] == live_grid.starts[t]:
            return 0, -1.0
    return _choose_cuts(out, most), most


@inline
def _choose_cuts(out: Pruned, most: float) -> int:
    """Turn the most cuts that each knot may have into those that it gets; return their number."""
    # If nothing seems to need it, the estimates were too low: split the neediest anyway.
    enough, total = min(1.0, most / 4), 0
    for p in range(out.grid.starts[-1]):
        if not out.priority[p] > enough:
            out.cuts[p] = 0
        elif out.foci[p, SCALE] > 0:
            left, right = span(out.grid, p)
            centre, scale = out.foci[p, CENTRE], out.foci[p, SCALE]
            length = graded(right, centre, scale) - graded(left, centre, scale)
            out.cuts[p] = max(int(length / GRADING), 1)
        elif out.cuts[p] > 1:
            cuts = 1
            while cuts < out.cuts[p] and (cuts + 0.5) ** 3 <= out.priority[p]:
                cuts += 1
            out.cuts[p] = cuts
        total += abs(out.cuts[p])
    return total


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
