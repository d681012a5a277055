"""The grids: for each unknown, the points, cells and boxes where an optimum may still lie.

A cell is priced at its two end points, less a correction that falls as its width squared. A box
is priced as one knot, at its most favourable value in each term. That errs in proportion to the
width, but never takes a term below 0, so boxes rule out wide stretches with few knots.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import END
from spikeproof.numerics.structs import by_reference
from spikeproof.solvers.chain.curves import Curves

# In place of a number of cuts: turn this box into a cell.
TO_CELL = -1
# What touches 0 is cut this far along, since spikes are far smaller than their bounds.
ZERO_CUT = 1 / 3
# Rows of up to NARROW unknowns may start with this many cuts on each side of 0.
NARROW, FIRST_CUTS = 3, 2
# A stretch whose ends differ by more than this factor is cut in equal ratios.
WIDE_RATIO = 16.0
# Columns of the foci, which have a row for each knot. If SCALE is not 0, the knot's cell is cut
# into parts whose widths are in proportion to SCALE plus their distance from CENTRE.
CENTRE, SCALE = range(2)


@by_reference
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


def join_grids(grids: list[Grid]) -> Grid:
    """The grids of consecutive runs of unknowns, as one."""
    counts = np.concatenate([[0], *(np.diff(grid.starts) for grid in grids)])
    lows, highs, joined, _ = map(np.concatenate, zip(*grids, strict=True))
    return Grid(lows, highs, joined, np.cumsum(counts))


def first_grid(lowered: Lowered, curves: Curves) -> Grid:
    """The point 0, and the stretches between the bounds, 0 and the penalty's breakpoints. Passes
    this coarse cost almost nothing, and shape the grids to the data better than a fixed ladder."""
    # Where terms are cheap, cuts beside 0 save a pass.
    cuts = FIRST_CUTS if curves.is_specialised and lowered.width <= NARROW else 0
    out = Grid.blank((len(lowered.penalty) + 2 + 2 * cuts) * lowered.length, lowered.length)
    _first_boxes(lowered, cuts, out)
    return usable(out.filled(), curves)


def usable(grid: Grid, curves: Curves) -> Grid:
    """A grid of boxes as it is, or as cells if these curves allow no boxes."""
    return grid if curves.takes_boxes else split(grid, TO_CELL * (grid.lows < grid.highs))


def coarsened(lowered: Lowered, grid: Grid) -> Grid:
    """The fewest boxes and points that cover a grid."""
    out = Grid.blank(grid.lows.size, lowered.length)
    _merge_boxes(lowered, grid, out)
    return out.filled()


def finest_cover(grids: list[Grid]) -> Grid:
    """From a first grid and its untrimmed refinements, one grid that covers the bounds: each
    stretch as the last grid that held it had it."""
    cover = grids[0]
    for finer in grids[1:]:
        out = Grid.blank(2 * (cover.lows.size + finer.lows.size), cover.starts.size - 1)
        _overlay(cover, finer, out)
        cover = out.filled()
    return cover


def split(grid: Grid, cuts: Integers) -> Grid:
    """The grid with cuts[p] cuts in box p or the cell after point p, where it is wide enough."""
    out = Grid.blank(grid.lows.size + int(np.abs(cuts).sum()), grid.starts.size - 1)
    split_into(grid, cuts, np.zeros((cuts.size, 2)), out)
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


@inline
def _append_span(out: Grid, t: int, left: float, right: float, is_cell: bool) -> None:
    """Add a cell with both its ends, or a box, or a point."""
    append(out, t, left, left if is_cell else right, is_cell)
    if is_cell:
        append(out, t, right, right, not is_cell)


@inline
def _next_mark(lowered: Lowered, t: int, x: float) -> float:
    """The first place above x at which a box or cell of unknown t must end."""
    stretch, mark = lowered.unknowns[t].stretch, 0.0 if x < 0 else np.inf
    for piece in range(len(lowered.penalty) - 1 if stretch > 0 else 0):
        if lowered.penalty[piece, END] / stretch > x:
            return min(mark, lowered.penalty[piece, END] / stretch)
    return mark


@kernel
def _first_boxes(lowered: Lowered, cuts: int, out: Grid) -> None:
    out.starts[0] = 0
    for t in range(len(lowered.unknowns)):
        out.starts[t + 1], no_cell = out.starts[t], np.bool_(False)
        left, high = lowered.unknowns[t].low + 0.0, lowered.unknowns[t].high + 0.0
        if left == 0 or left == high:
            append(out, t, left, left, no_cell)
        while left < high:
            right = min(_next_mark(lowered, t, left), high)
            parts, done = cuts + 1 if left == 0 or right == 0 else 1, left
            for k in range(1, parts):
                cut = _cut(left, right, k, parts)
                if done < cut < right:
                    append(out, t, done, cut, no_cell)
                    done = cut
            append(out, t, done, right, no_cell)
            if right == 0:
                append(out, t, right, right, no_cell)
            left = right


@kernel
def _merge_boxes(lowered: Lowered, grid: Grid, out: Grid) -> None:
    out.starts[0] = 0
    for t in range(grid.starts.size - 1):
        out.starts[t + 1], no_cell = out.starts[t], np.bool_(False)
        for p in range(grid.starts[t], grid.starts[t + 1]):
            left, right = span(grid, p)
            if left == 0 and grid.highs[p] == 0:
                append(out, t, left, left, no_cell)
            last = out.starts[t + 1] - 1
            touches = last >= out.starts[t] and out.highs[last] == left
            is_after_box = touches and out.lows[last] < left
            if is_after_box and right <= _next_mark(lowered, t, out.lows[last]):
                out.highs[last] = right
            elif left < right or not touches:
                append(out, t, left, right, no_cell)


@kernel
def _overlay(cover: Grid, finer: Grid, out: Grid) -> None:
    """Replace each cell or box of the cover by those of the finer grid that lie within it. They
    fill it, since the finer grid was made by dropping some of the cover's and splitting others."""
    out.starts[0] = 0
    for t in range(cover.starts.size - 1):
        out.starts[t + 1], q = out.starts[t], finer.starts[t]
        for p in range(cover.starts[t], cover.starts[t + 1]):
            left, right = span(cover, p)
            if left == cover.highs[p] and (left == 0 or left == right):
                append(out, t, left, left, np.bool_(False))
            done = left
            while q < finer.starts[t + 1] and finer.lows[q] < right:
                begin, end = span(finer, q)
                if begin == done and begin < end <= right:
                    _append_span(out, t, begin, end, finer.joined[q])
                    done = end
                q += 1
            if done < right:
                _append_span(out, t, done, right, cover.joined[p])


@inline
def _cut(left: float, right: float, k: int, parts: int) -> float:
    """Cut k of those that make this many parts."""
    if left == 0 or right == 0:
        return (left + right) * ZERO_CUT ** (k if right == 0 else parts - k)
    ratio = right / left
    if ratio > WIDE_RATIO or ratio < 1 / WIDE_RATIO:
        return left * ratio ** (k / parts)
    return left + (right - left) * k / parts


@inline
def graded(x: float, centre: float, scale: float) -> float:
    """Where x lies on an axis along which the cuts about a focus are evenly spaced."""
    return np.copysign(np.log(1 + abs(x - centre) / scale), x - centre)


@inline
def _graded_cut(left: float, right: float, share: float, centre: float, scale: float) -> float:
    """The cut that lies this share of the way along that axis."""
    at = (1 - share) * graded(left, centre, scale) + share * graded(right, centre, scale)
    return centre + np.copysign(scale * (np.exp(abs(at)) - 1), at)


@kernel
def split_into(grid: Grid, cuts: Integers, foci: Floats, out: Grid) -> None:
    """`split`, about these foci, into a blank grid with room for one more knot a cut."""
    out.starts[0] = 0
    for t in range(grid.starts.size - 1):
        out.starts[t + 1] = out.starts[t]
        for p in range(grid.starts[t], grid.starts[t + 1]):
            left, right = span(grid, p)
            is_cell, parts = grid.joined[p] or cuts[p] == TO_CELL, max(cuts[p], 0) + 1
            done = left
            for k in range(1, parts):
                if foci[p, SCALE] > 0:
                    cut = _graded_cut(left, right, k / parts, foci[p, CENTRE], foci[p, SCALE])
                else:
                    cut = _cut(left, right, k, parts)
                if done < cut < right:
                    append(out, t, done, done if is_cell else cut, is_cell)
                    done = cut
            _append_span(out, t, done, right, is_cell)
