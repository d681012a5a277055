"""From one pass's min-marginals to the next pass's grids: drop, trim and split cells."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.enclosure import greatest_bend, point_below, value_below
from spikeproof.solvers.chain.grid import POINT, Grid
from spikeproof.solvers.chain.sweep import SHRINK, Workspace, lowered_sum
from spikeproof.solvers.chain.terms import add_point, add_terms, entry, prepare_row
from spikeproof.solvers.compiled import helper, kernel
from spikeproof.solvers.lowered import START, STOP, STRETCH, Lowered
from spikeproof.solvers.pieces import END, find_piece

# A cell that touches 0 is cut this far along, since spikes are far smaller than their bounds.
ZERO_CUT = 1 / 3
# A trimmed cell keeps this much more than it must, to cover the rounding of the cut.
TRIM_MARGIN = 1e-6
# A cell is split when its correction exceeds this share of its marginal's excess over the bound.
# A path pays for several cells at once, so a half is too lax: it measured 1.5 times slower.
EXCESS_SHARE = 0.25


class Rule(NamedTuple):
    """What to drop and what to split, for unknowns first ≤ t < stop. The rest stay as they are."""

    threshold: float  # drop what is worse than this
    bound: float  # this pass's own lower bound
    floor: float  # never split for a smaller correction ...
    ceiling: float  # ... and always for a larger one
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
    corrections: Floats,
) -> None:
    """Add up what each cell's width costs the bound: an estimate, to choose where to refine.

    The curvature is taken over the signals between the best path's and the cell's own.
    """
    begin, end, sums, profile = grid.starts[:-1], grid.starts[1:], space.sums[0], space.profiles[0]
    for t in range(first, begin.size):
        stretch = lowered.unknowns[t, STRETCH]
        for p in range(begin[t], end[t]):
            if grid.joined[p] and not curves.penalty_is_concave:
                cell = (stretch * grid.points[p], stretch * grid.points[p + 1])
                bend = greatest_bend(lowered.penalty, curves.penalty_nodes, cell)
                corrections[p] += 0.5 * bend * (stretch * _charged_width(grid, p)) ** 2
    for u in range(lowered.ending[first], len(lowered.rows)):
        best, segments, _ = prepare_row(lowered, curves, u, knots, begin, end, profile)
        for t in range(lowered.spans[u, START], lowered.spans[u, STOP]):
            best = add_point(best, entry(lowered, u, t), knots, path[t])
        for t in range(lowered.spans[u, START], lowered.spans[u, STOP]):
            h, cells = entry(lowered, u, t), end[t] - begin[t] - 1
            own = add_point((0.0, 0.0, 0.0, 0.0, 0.0), h, knots, path[t])
            for i in range(cells):
                p = begin[t] + i
                one, other = h * knots[p, POINT], h * knots[p + 1, POINT]
                width = _charged_width(grid, p) if grid.joined[p] else 0.0
                sums[0, i] = best[0]
                sums[1, i] = best[1] + min(min(one, other) - own[1], 0.0)
                sums[2, i] = best[2] + max(max(one, other) - own[2], 0.0)
                sums[3, i] = (h * width) ** 2
                sums[4, i] = abs(h) * width * width / (knots[p + 1, POINT] - knots[p, POINT])
            sums[0, cells] = sums[1, cells] = sums[2, cells] = best[0]
            sums[3, cells] = sums[4, cells] = 0.0
            total = space.vectors[0][: cells + 1]
            for i in range(total.size):
                total[i] = 0.0
            add_terms(lowered, curves, u, profile, segments, 0.0, sums, (0.0,) * 5, total)
            for i in range(cells):
                corrections[begin[t] + i] += total[cells] - total[i]


@helper
def _charged_width(grid: Grid, p: int) -> float:
    width = grid.points[p + 1] - grid.points[p]
    return width if grid.points[p] == 0 or grid.points[p + 1] == 0 else width / 2


@helper
def _ends(lowered: Lowered, grid: Grid, marginals: Floats, t: int, p: int) -> tuple[float, float]:
    """Marginals at the ends of the open cell p, where the penalty is its limit from inside."""
    table, stretch = lowered.penalty, lowered.unknowns[t, STRETCH]
    left, right = stretch * grid.points[p], stretch * grid.points[p + 1]
    at_left, at_right = marginals[p], marginals[p + 1]
    if stretch == 1:
        piece = find_piece(table, right)
        if find_piece(table, left) != piece:
            lift = value_below(table, piece, left) - point_below(table, left)
            at_left = lowered_sum(at_left + lift * (1 - SHRINK), np.int64(1))
        if table[piece, END] == right:
            lift = value_below(table, piece, right) - point_below(table, right)
            at_right = lowered_sum(at_right + lift * (1 - SHRINK), np.int64(1))
    return at_left, at_right


@kernel
def prune(
    lowered: Lowered,
    grid: Grid,
    marginals: Floats,
    corrections: Floats,
    rule: Rule,
    out: Grid,
    urgency: Floats,
) -> None:
    """Write the live cells into `out`, and how much each needs splitting; above 1 means it does.

    A point at fraction θ of a cell has J ≥ (1 − θ)·m_left + θ·m_right, so where that exceeds the
    threshold no point is good enough.
    """
    count = 0
    for t in range(grid.starts.size - 1):
        out.starts[t], was_live, trimmed = count, False, 0.0
        threshold = rule.threshold if rule.first <= t < rule.stop else np.inf
        for p in range(grid.starts[t], grid.starts[t + 1]):
            point = left = right = grid.points[p]
            live, need = False, 0.0
            if grid.joined[p]:
                at_left, at_right = _ends(lowered, grid, marginals, t, p)
                live, right = not min(at_left, at_right) > threshold, grid.points[p + 1]
                # 0 pays no charge, so its own marginal is no reason to split.
                least = at_right if left == 0 else at_left if right == 0 else min(at_left, at_right)
                allowed = max(rule.floor, min(EXCESS_SHARE * (least - rule.bound), rule.ceiling))
                need = corrections[p] / allowed if threshold < np.inf else 0.0
                if live and rule.trim and max(at_left, at_right) > threshold:
                    near, far = min(at_left, at_right), max(at_left, at_right)
                    share = min((threshold - near) / (far - near) + TRIM_MARGIN, 1.0)
                    reach = share * (right - left) + SHRINK * max(abs(left), abs(right))
                    if at_left < at_right:
                        right = min(right, left + reach)
                    else:
                        left = max(left, right - reach)
                    need *= share * share
            # A trim beside a point that stays anyway would only add a point.
            stays = marginals[p] <= threshold or (was_live and live)
            if stays or was_live or live:
                out.points[count] = point if stays else trimmed if was_live else left
                out.joined[count], urgency[count] = live, need if live else 0.0
                count += 1
            was_live, trimmed = live, right
    out.starts[grid.starts.size - 1] = count


def pruned(
    lowered: Lowered, grid: Grid, marginals: Floats, corrections: Floats, rule: Rule
) -> tuple[Grid, Floats]:
    """The grid without what the marginals rule out, and each cell's urgency."""
    out = Grid(np.empty_like(grid.points), np.empty_like(grid.joined), np.empty_like(grid.starts))
    urgency = np.empty_like(grid.points)
    prune(lowered, grid, marginals, corrections, rule, out, urgency)
    count = out.starts[-1]
    return Grid(out.points[:count], out.joined[:count], out.starts), urgency[:count]


def split(grid: Grid, cells: Integers) -> Grid:
    """The grid with these cells, in increasing order, cut in two; if they are wide enough."""
    left, right = grid.points[cells], grid.points[cells + 1]
    share = np.where(left == 0, ZERO_CUT, np.where(right == 0, 1 - ZERO_CUT, 0.5))
    middle = left + share * (right - left)
    possible = (left < middle) & (middle < right)
    cells, middle = cells[possible], middle[possible]
    copies = np.ones(grid.points.size, np.intp)
    copies[cells] = 2
    points = grid.points.repeat(copies)
    points[cells + np.arange(1, cells.size + 1)] = middle
    return Grid(points, grid.joined.repeat(copies), starts_after_split(grid, cells))


def starts_after_split(grid: Grid, cells: Integers) -> Integers:
    """Where each unknown's points would start, were these cells split."""
    return grid.starts + cells.searchsorted(grid.starts)
