"""The grids: for each unknown, the points and cells where an optimum may still lie."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.enclosure import greatest_bend, point_below
from spikeproof.solvers.chain.profile import INFLATE
from spikeproof.solvers.compiled import helper, kernel
from spikeproof.solvers.lowered import HIGH, LOW, STRETCH, Lowered
from spikeproof.solvers.pieces import END

# Columns of the knots array, one row per grid point: the point, the far ends of its two cells,
# its charges v and d, and its corrected penalty.
POINT, LEFT, RIGHT, VARIANCE_CHARGE, DEVIATION_CHARGE, COST = range(6)


class Grid(NamedTuple):
    """Unknown t has the increasing points points[starts[t]:starts[t + 1]].

    joined[p] says that the cell from point p to the next is live. No breakpoint of the penalty
    lies inside a cell.
    """

    points: Floats
    joined: Flags
    starts: Integers

    def window(self, first: int, stop: int) -> "Grid":
        """The grids of unknowns first ≤ t < stop."""
        a, b = self.starts[first], self.starts[stop]
        return Grid(self.points[a:b], self.joined[a:b], self.starts[first : stop + 1] - a)

    def owners(self) -> Integers:
        """The unknown of each point."""
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))


def whole_grid(owners: Integers, points: Floats, length: int) -> Grid:
    """The grid with these points, in any order and with repeats, and with every cell live."""
    order = np.lexsort((points, owners))
    owners, points = owners[order], points[order]
    new = np.append(True, (owners[1:] != owners[:-1]) | (points[1:] != points[:-1]))
    owners, points = owners[new], points[new]
    joined = np.append(owners[1:] == owners[:-1], False)
    return Grid(points + 0.0, joined, np.searchsorted(owners, np.arange(length + 1)))


def join_grids(grids: list[Grid]) -> Grid:
    """The grids of consecutive runs of unknowns, as one."""
    counts = np.concatenate([[0], *(np.diff(grid.starts) for grid in grids)])
    points = np.concatenate([grid.points for grid in grids])
    return Grid(points, np.concatenate([grid.joined for grid in grids]), np.cumsum(counts))


def first_grid(lowered: Lowered) -> Grid:
    """The bounds, 0 and the penalty's breakpoints. Passes this coarse cost almost nothing, and
    they shape the grids to the data better than a fixed ladder does."""
    low, high, stretch = (lowered.unknowns[:, [column]] for column in (LOW, HIGH, STRETCH))
    marks = np.union1d(lowered.penalty[:-1, END], [0.0]) / np.where(stretch > 0, stretch, np.inf)
    table = np.hstack([low, np.clip(marks, low, high), high])
    new = np.ones(table.shape, bool)
    new[:, 1:] = table[:, 1:] != table[:, :-1]
    starts = np.append(0, np.cumsum(new.sum(axis=1)))
    joined = np.ones(starts[-1], bool)
    joined[starts[1:] - 1] = False
    return Grid(table[new] + 0.0, joined, starts)


@helper
def left_share(grid: Grid, p: int) -> float:
    """The share a of cell p's width that its left end is charged for; the right end takes 1 − a.

    Any share keeps the bound valid. 0 is never charged, so that exact zeros cost no gap. Elsewhere
    the end beside the wider neighbour takes more, since it pays that neighbour's charge anyway.
    """
    points = grid.points
    if points[p] == 0 or points[p + 1] == 0:
        return 0.0 if points[p] == 0 else 1.0
    width = points[p + 1] - points[p]
    before = points[p] - points[p - 1] if p > 0 and grid.joined[p - 1] else width
    after = points[p + 2] - points[p + 1] if grid.joined[p + 1] else width
    return 1 / (1 + np.sqrt(min(max(after / before, 1 / 16), 16.0)))


@kernel
def fill_knots(lowered: Lowered, curves: Curves, grid: Grid, knots: Floats) -> None:
    """Write every point's row of the knots array."""
    for t in range(len(lowered.unknowns)):
        stretch = lowered.unknowns[t, STRETCH]
        left, variance, deviation, bend = grid.points[grid.starts[t]], 0.0, 0.0, 0.0
        for p in range(grid.starts[t], grid.starts[t + 1]):
            point = right = grid.points[p]
            share = width = next_bend = 0.0
            if grid.joined[p]:
                right, share = grid.points[p + 1], left_share(grid, p)
                width = (right - point) * INFLATE
                if not curves.penalty_is_concave:
                    cell = (stretch * point, stretch * right)
                    next_bend = greatest_bend(lowered.penalty, curves.penalty_nodes, cell)
            variance = max(variance, (share * width) ** 2)
            knots[p, POINT], knots[p, LEFT], knots[p, RIGHT] = point, left, right
            knots[p, VARIANCE_CHARGE] = variance
            knots[p, DEVIATION_CHARGE] = max(deviation, share * share * width)
            correction = 0.5 * max(bend, next_bend) * stretch * stretch * variance
            knots[p, COST] = point_below(lowered.penalty, stretch * point) - correction
            variance, deviation = ((1 - share) * width) ** 2, (1 - share) ** 2 * width
            bend = next_bend
            if p + 1 < grid.starts[t + 1]:
                left = point if grid.joined[p] else grid.points[p + 1]


def knots_of(lowered: Lowered, curves: Curves, grid: Grid) -> Floats:
    """The knots array of a grid."""
    knots = np.empty((grid.points.size, 6))
    fill_knots(lowered, curves, grid, knots)
    return knots
