"""The grids: for each unknown, the points, cells and boxes where an optimum may still lie.

A cell is priced at its two end points, less a correction that falls as its width squared. A box
is priced as one knot, at its most favourable value in each term. That errs in proportion to the
width, but never takes a term below 0, so boxes rule out wide stretches with few knots.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lowered import HIGH, LOW, STRETCH, Lowered
from spikeproof.numerics.pieces import END, find_piece
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.enclosure import greatest_bend, point_below, value_below
from spikeproof.solvers.chain.profile import INFLATE

# Columns of the knots array: the knot's own ends, the far ends of its two cells, its charges
# v and d, and its corrected penalty.
FROM, TO, LEFT, RIGHT, VARIANCE_CHARGE, DEVIATION_CHARGE, COST = range(7)
# In place of a number of cuts: turn this box into a cell.
TO_CELL = -1
# What touches 0 is cut this far along, since spikes are far smaller than their bounds.
ZERO_CUT = 1 / 3


class Grid(NamedTuple):
    """Unknown t has the knots starts[t] ≤ p < starts[t + 1], in increasing order.

    A knot is a point if lows[p] == highs[p], and otherwise a box, which never includes 0.
    joined[p] says that the cell from point p to point p + 1 is live. No breakpoint of the penalty
    lies inside a cell or a box.
    """

    lows: Floats
    highs: Floats
    joined: Flags
    starts: Integers

    @classmethod
    def blank(cls, knots: int, length: int) -> "Grid":
        """Room for a kernel to write a grid into; `filled` then cuts it to size."""
        joined, starts = np.empty(knots, np.bool_), np.empty(length + 1, np.int64)
        return cls(np.empty(knots), np.empty(knots), joined, starts)

    def filled(self) -> "Grid":
        """Without the room that was not used."""
        count = self.starts[-1]
        return Grid(self.lows[:count], self.highs[:count], self.joined[:count], self.starts)

    def window(self, first: int, stop: int) -> "Grid":
        """The grids of unknowns first ≤ t < stop."""
        part, starts = slice(self.starts[first], self.starts[stop]), self.starts[first : stop + 1]
        return Grid(self.lows[part], self.highs[part], self.joined[part], starts - starts[0])

    def owners(self) -> Integers:
        """The unknown of each knot."""
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def reaches(self) -> Floats:
        """Where each knot ends, together with the cell that follows it."""
        return np.where(self.joined, np.roll(self.lows, -1), self.highs)


def join_grids(grids: list[Grid]) -> Grid:
    """The grids of consecutive runs of unknowns, as one."""
    counts = np.concatenate([[0], *(np.diff(grid.starts) for grid in grids)])
    lows, highs, joined, _ = map(np.concatenate, zip(*grids, strict=True))
    return Grid(lows, highs, joined, np.cumsum(counts))


def first_grid(lowered: Lowered, curves: Curves) -> Grid:
    """The point 0, and the stretches between the bounds, 0 and the penalty's breakpoints. Passes
    this coarse cost almost nothing, and shape the grids to the data better than a fixed ladder."""
    low, high, stretch = (lowered.unknowns[:, [column]] for column in (LOW, HIGH, STRETCH))
    marks = np.sort(np.append(np.union1d(lowered.penalty[:-1, END], [0.0]), 0.0))
    marks = marks / np.where(stretch > 0, stretch, np.inf)
    edges = np.hstack([low, np.clip(marks, low, high), high]) + 0.0
    lows, highs = edges[:, :-1], edges[:, 1:]
    wanted = lows < highs
    zero = 1 + np.count_nonzero(lowered.penalty[:, END] < 0)
    wanted[:, zero] = (lows[:, zero] == 0) | ~wanted.any(axis=1)
    starts = np.append(0, np.cumsum(wanted.sum(axis=1)))
    grid = Grid(lows[wanted], highs[wanted], np.zeros(starts[-1], np.bool_), starts)
    return grid if curves.takes_boxes else split(grid, TO_CELL * (grid.lows < grid.highs))


def finest_cover(grids: list[Grid]) -> Grid:
    """From a first grid and its untrimmed refinements, one grid that covers the bounds: each
    stretch as the last grid that held it had it."""
    owners = np.concatenate([grid.owners() for grid in grids])
    lows, _, cells, _ = join_grids(grids)
    highs = np.concatenate([grid.reaches() for grid in grids])
    wide = lows < highs
    first_points = np.arange(lows.size) < grids[0].lows.size
    order = np.lexsort((wide, lows, owners))
    order = order[(wide | first_points)[order]]
    # The sort is stable, so the last of those that begin together is the finest.
    same = [key[order[1:]] == key[order[:-1]] for key in (owners, lows, wide)]
    order = order[np.append(~np.all(same, axis=0), True)]
    starts = np.searchsorted(owners[order], np.arange(grids[0].starts.size))
    boxes = Grid(lows[order], highs[order], np.zeros(order.size, np.bool_), starts)
    return split(boxes, TO_CELL * cells[order])


def split(grid: Grid, cuts: Integers) -> Grid:
    """The grid with cuts[p] cuts in box p or the cell after point p, where it is wide enough."""
    out = Grid.blank(grid.lows.size + int(np.abs(cuts).sum()), grid.starts.size - 1)
    _split(grid, cuts, out)
    return out.filled()


@inline
def append(out: Grid, t: int, low: float, high: float, joined: bool) -> int:
    """Add a knot to unknown t, unless it repeats the last point; return its index."""
    p = out.starts[t + 1]
    if p > out.starts[t] and out.lows[p - 1] == high:
        p -= 1
    out.lows[p], out.highs[p], out.joined[p], out.starts[t + 1] = low, high, joined, p + 1
    return p


@inline
def span(grid: Grid, p: int) -> tuple[float, float]:
    """The ends of box p, or of the cell after point p; equal if there is neither."""
    return grid.lows[p], grid.lows[p + 1] if grid.joined[p] else grid.highs[p]


@kernel
def _split(grid: Grid, cuts: Integers, out: Grid) -> None:
    out.starts[0] = 0
    for t in range(grid.starts.size - 1):
        out.starts[t + 1] = out.starts[t]
        for p in range(grid.starts[t], grid.starts[t + 1]):
            left, right = span(grid, p)
            cell, done, parts = grid.joined[p] or cuts[p] == TO_CELL, left, max(cuts[p], 0) + 1
            for k in range(1, parts + 1):
                cut = left + (right - left) * k / parts
                if left == 0 or right == 0:
                    cut = left + right
                    for _ in range(k if right == 0 else parts - k):
                        cut *= ZERO_CUT
                if k == parts or done < cut < right:
                    cut = right if k == parts else cut
                    append(out, t, done, done if cell else cut, cell)
                    done = cut
            if cell:
                append(out, t, right, right, not cell)


@inline
def left_share(grid: Grid, p: int) -> float:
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
def penalty_bend(lowered: Lowered, curves: Curves, t: int, low: float, high: float) -> float:
    """An upper bound, at least 0, on half the curvature of unknown t's penalty between two ends."""
    if curves.penalty_is_concave or low == high:
        return 0.0
    stretch = lowered.unknowns[t, STRETCH]
    over = (stretch * low, stretch * high)
    return 0.5 * stretch * stretch * greatest_bend(lowered.penalty, curves.penalty_nodes, over)


@inline
def _penalty_at_end(table: Floats, at: float, other: float) -> float:
    """At most the penalty at one end of a knot. At 0 a box takes the limit from inside."""
    if at == 0 and other != 0:
        return value_below(table, find_piece(table, 0.5 * other), at)
    return point_below(table, at)


@kernel
def fill_knots(lowered: Lowered, curves: Curves, grid: Grid, knots: Floats) -> None:
    """Write every knot's row of the knots array."""
    for t in range(len(lowered.unknowns)):
        stretch = lowered.unknowns[t, STRETCH]
        variance = deviation = bend = 0.0
        for p in range(grid.starts[t], grid.starts[t + 1]):
            low, high, right = grid.lows[p], grid.highs[p], span(grid, p)[1]
            share = left_share(grid, p) if grid.joined[p] else 0.0
            width, box = (right - high) * INFLATE, (high - low) * INFLATE
            variance = max(variance, (share * width) ** 2)
            knots[p, FROM], knots[p, TO], knots[p, RIGHT] = low, high, right
            knots[p, LEFT] = grid.lows[p - 1] if p > 0 and grid.joined[p - 1] else low
            knots[p, VARIANCE_CHARGE] = variance
            knots[p, DEVIATION_CHARGE] = max(deviation, share * share * width)
            cost = _penalty_at_end(lowered.penalty, stretch * low, stretch * high)
            if box:
                cost = min(cost, _penalty_at_end(lowered.penalty, stretch * high, stretch * low))
            next_bend = penalty_bend(lowered, curves, t, low, right)
            knots[p, COST] = cost - max(bend, next_bend) * (variance + box * box / 4)
            variance, deviation = ((1 - share) * width) ** 2, (1 - share) ** 2 * width
            bend = next_bend if grid.joined[p] else 0.0


def knots_of(lowered: Lowered, curves: Curves, grid: Grid) -> Floats:
    """The knots array of a grid."""
    knots = np.empty((grid.lows.size, COST + 1))
    fill_knots(lowered, curves, grid, knots)
    return knots
