"""Proved lower bounds on many one-dimensional minima at once, by branch and bound."""

from collections.abc import Callable, Sequence

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.intervals import Interval, enclose, exactly, widened

# Encloses function owner[k] and its slope over cell k. Inside a cell it must be continuous.
Enclose = Callable[[Integers, Interval], tuple[Interval, Interval]]

PARTS, LEVELS = 4, 30
# Splitting stops once there are this many cells a function, and this many besides.
CELLS_EACH, CELLS_BESIDES = 40, 4000
# A span may be too wide by this share of the function at its ends.
SPAN_SLACK = 1e-4


def least(enclosed: Enclose, ranges: Interval, cuts: Sequence[float], slack: float) -> Floats:
    """For each function, a number that it never goes under in its range, usually within `slack`
    of its minimum. The functions may jump only at the cuts."""
    count = ranges.low.size
    edges = np.clip([-np.inf, *cuts, np.inf], ranges.low[:, None], ranges.high[:, None])
    # Each cut is also a cell of its own, for the value there.
    low, high = (
        np.hstack([edges[:, :-1], edges[:, 1:-1]]),
        np.hstack([edges[:, 1:], edges[:, 1:-1]]),
    )
    owner, low, high = np.repeat(np.arange(count), low.shape[1]), low.ravel(), high.ravel()
    bounds, seen = np.full((2, count), np.inf)
    for level in range(LEVELS):
        with np.errstate(all="ignore"):
            floors, reached = _cell_bounds(enclosed, owner, Interval(low, high))
        np.fmin.at(seen, owner, reached)
        # This only chooses where to look closer: every cell's floor ends up in `bounds`.
        split = (floors < seen[owner] - slack) & (low < high)
        if level == LEVELS - 1 or PARTS * split.sum() > CELLS_EACH * count + CELLS_BESIDES:
            split[:] = False
        np.minimum.at(bounds, owner[~split], floors[~split])
        if not split.any():
            break
        edges = np.linspace(low[split], high[split], PARTS + 1, axis=1)
        edges = np.clip(edges, low[split, None], high[split, None])
        owner, low, high = owner[split].repeat(PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return bounds


def _cell_bounds(enclosed: Enclose, owner: Integers, cells: Interval) -> tuple[Floats, Floats]:
    """Each cell's floor, by the mean value theorem, and the value at the point that it rests on."""
    heights, slopes = enclosed(owner, cells)
    fall, rise = np.maximum(-slopes.low, 0.0), np.maximum(slopes.high, 0.0)
    # Any point of the cell would do; this one gives the highest floor (Baumann's centre).
    share = np.nan_to_num(fall / (fall + rise), nan=0.5)
    centres = exactly(np.clip(cells.low + share * (cells.high - cells.low), cells.low, cells.high))
    there = enclosed(owner, centres)[0]
    floors = np.fmax(heights.low, (there + slopes * (cells - centres)).low)
    return np.where(np.isnan(floors), -np.inf, floors), there.low


def span(function: Piecewise, low: float, high: float) -> Interval:
    """An interval, as arrays of one entry, that holds a function's values from low to high."""
    signs = np.array([1.0, -1.0])

    def enclosed(owner: Integers, cells: Interval) -> tuple[Interval, Interval]:
        heights, slopes = enclose(function, cells)
        return exactly(signs[owner]) * heights, exactly(signs[owner]) * slopes

    slack = SPAN_SLACK * np.abs(function([low, high])).max()
    ends = least(enclosed, widened(np.full(2, low), np.full(2, high)), function.breakpoints, slack)
    return Interval(ends[:1], -ends[1:])
