"""A problem, or a piece of one, as plain arrays with the operator stored by columns.

Amplitudes here are z = stretch·x, so that one penalty serves every unknown. A band's criterion is

    Σ_u w_u (y_u − φ(s_u))² + Σ_t [share_t · Ψ(z_t) + price_t · z_t].

For a whole problem every share is 1 and every price 0. See cuts.py for the others.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.forms import clip_levels, is_square
from spikeproof.model.operator import check_size
from spikeproof.model.problem import Problem
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.intervals import ROUNDING
from spikeproof.numerics.lanes import LANES, add_multiple, dot
from spikeproof.numerics.pieces import piece_table
from spikeproof.numerics.structs import by_reference, record
from spikeproof.solvers.count.curves import response_pieces

# `low` and `high` hold every signal that the bounds allow.
ROW = record(floats="reading weight offset low high")
# The column's entries are in rows origin ≤ u < end, of which a piece may hold only some.
# `magnitude` is the sum of their sizes, and `energy` that of their squares.
UNKNOWN = record("origin end profile", "low high share price magnitude energy")


@by_reference
class Band(NamedTuple):
    """Rows are in the order of their first unknown, and those of weight 0 are left out."""

    rows: np.ndarray  # ROW
    unknowns: np.ndarray  # UNKNOWN
    entries: Floats  # (profiles, height + 8): entries[profile, k] is in row origin + k
    response: np.ndarray  # RESPONSE_PIECE; empty unless the rows' terms have a closed form
    response_table: Floats  # tables, as in numerics/pieces.py
    loss: Floats
    penalty: Floats
    width: int  # the most unknowns that a row touches
    height: int  # the most rows that an unknown touches
    is_linear: bool  # whether φ(s) = s, under the square loss
    has_negatives: bool  # whether any bound is below 0

    def part(self, rows: slice, unknowns: slice) -> "Band":
        """Some rows and unknowns. Its shares and prices may be changed without touching these."""
        own = self.unknowns[unknowns].copy()
        own["origin"] -= rows.start
        own["end"] -= rows.start
        first, last = own["profile"][[0, -1]]
        own["profile"] -= first
        return Band(self.rows[rows], own, self.entries[first : last + 1], *self[3:])


class Layout(NamedTuple):
    """A whole problem's band, and how it lies: row u touches unknowns starts[u] ≤ t < stops[u] at
    most, both of which only grow, and z = scale·x."""

    band: Band
    starts: Integers
    stops: Integers
    scale: Floats


def lay_out(problem: Problem) -> Layout:
    """Copy a problem into a band."""
    operator = problem.operator
    order = np.argsort(operator.starts, kind="stable")
    order = order[problem.weights[order] > 0]
    starts = operator.starts[order]
    stops = np.maximum.accumulate(starts + operator.widths[order])
    # A stretch is 0 only where the column is, so that the unknown changes nothing.
    scale = np.where(problem.stretch > 0, problem.stretch, 1.0)
    unknowns, steps = np.zeros(problem.length, UNKNOWN), np.arange(problem.length)
    unknowns["origin"] = stops.searchsorted(steps, "right")
    unknowns["end"] = starts.searchsorted(steps, "right")
    unknowns["share"] = problem.stretch > 0
    unknowns["low"], unknowns["high"] = problem.low * scale, problem.high * scale
    if problem.penalty.follows_columns:
        for name, outward in (("low", -4 * ROUNDING), ("high", 4 * ROUNDING)):
            unknowns[name] += outward * np.abs(unknowns[name])
    rows = np.zeros(order.size, ROW)
    rows["reading"], rows["weight"] = problem.y[order], problem.weights[order]
    rows["offset"] = problem.offset[order]
    height = max(int((unknowns["end"] - unknowns["origin"]).max()), 1)
    check_size(0, problem.length, height)
    response, loss = problem.response.function, problem.loss.function
    band = Band(
        rows,
        unknowns,
        np.empty((problem.length, height + LANES)),
        response_pieces(response)[: None if is_square(loss) else 0],
        piece_table(response),
        piece_table(loss),
        piece_table(problem.penalty.function),
        operator.width,
        height,
        clip_levels(response) == (-np.inf, np.inf) and is_square(loss),
        bool(problem.low.min() < 0),
    )
    profiles = _transpose(band, operator.coefficients, order, starts, scale)
    return Layout(band._replace(entries=band.entries[:profiles]), starts, stops, scale)


@kernel
def _transpose(
    band: Band, coefficients: Floats, order: Integers, starts: Integers, scale: Floats
) -> int:
    """Fill in the rows' ranges and the columns, and return how many profiles those have. A column
    that repeats the one before it shares its entries, so that a convolution's stay in the cache."""
    profiles, entries, error = 0, band.entries, 2 * ROUNDING * (band.width + 4)
    for t in range(band.unknowns.size):
        unknown, is_new, magnitude, energy = band.unknowns[t], profiles == 0, 0.0, 0.0
        for k in range(entries.shape[1]):
            u, entry = unknown.origin + k, 0.0
            if u < unknown.end and t - starts[u] < coefficients.shape[1]:
                row, entry = band.rows[u], coefficients[order[u], t - starts[u]] / scale[t]
                one, other = entry * unknown.low, entry * unknown.high
                row.low += min(one, other) - error * abs(min(one, other))
                row.high += max(one, other) + error * abs(max(one, other))
            entries[profiles, k] = entry
            magnitude, energy = magnitude + abs(entry), energy + entry * entry
            is_new = is_new or entry != entries[profiles - 1, k]
        profiles += is_new
        unknown.profile, unknown.magnitude, unknown.energy = profiles - 1, magnitude, energy
    for u in range(band.rows.size):
        row = band.rows[u]
        row.low += row.offset - error * abs(row.offset) * (row.low != 0)
        row.high += row.offset + error * abs(row.offset) * (row.high != 0)
    return profiles


@inline
def rows_of(band: Band, t: int) -> tuple[int, int, int]:
    """The first of the band's rows that unknown t touches, and the one after the last. Also the
    flat index in `entries` at which its entry in row 0 would be."""
    unknown = band.unknowns[t]
    first = min(max(unknown.origin, 0), band.rows.size)
    stop = max(min(unknown.end, band.rows.size), first)
    return first, stop, unknown.profile * band.entries.shape[1] - unknown.origin


@inline
def correlate(band: Band, t: int, by_row: Floats) -> float:
    """Column t times a vector over the rows, which has eight spare entries."""
    first, stop, at = rows_of(band, t)
    return dot(by_row, first, band.entries, at + first, stop - first) if first < stop else 0.0


@inline
def add_column(band: Band, t: int, amount: float, by_row: Floats) -> None:
    """Add a multiple of column t to a vector over the rows, which has eight spare entries."""
    first, stop, at = rows_of(band, t)
    if first < stop:
        add_multiple(by_row, first, amount, band.entries, at + first, stop - first)
