"""Local polish: damped Newton steps on the unknowns that are free to move.

Unknowns that share no row are independent, so each linked group gets its own damping and its
own stopping test. Within a round an unknown stays in one piece of the penalty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.numerics.lowered import Lowered, entry, fit, lower, signal
from spikeproof.numerics.pieces import END, piece_derivatives, piece_value, row_term, value
from spikeproof.numerics.structs import by_reference, record

ROUNDS = 6
ITERATIONS = 30
# A step that gains less than this share of its group's terms ends the group's iterations.
SETTLED = 1e-11
# The damping, as a share of the diagonal: at first, and at least after a step that fails.
FIRST_DAMPING, RETRY_DAMPING = 1e-6, 1e-3

# A free unknown stays in one piece of the penalty, from `begin` to `end`. A step starts at `saved`.
FREE = record("index piece", "begin end saved gradient scale move")
NO_PIECE = -1


@by_reference
class _Workspace(NamedTuple):
    free: np.ndarray  # FREE
    hessian: Floats  # entry (i, k) of one group's is at [i, i − k]
    factor: Floats
    gradient: Floats  # by unknown
    settled: Integers  # the piece in which an unknown's group came to rest


def polish(problem: Problem, x: ArrayLike) -> Floats:
    """A nearby local minimum within the bounds, never worse than x clipped to them."""
    return polish_lowered(lower(problem), np.clip(np.asarray(x, float), problem.low, problem.high))


def polish_lowered(lowered: Lowered, x: Floats) -> Floats:
    """`polish`, for a problem that is already lowered and an x within its bounds."""
    x, size = np.array(x, dtype=np.float64), x.size
    bands, settled = np.empty((2, size, lowered.width)), np.full(size, NO_PIECE)
    _polish(
        lowered, x, _Workspace(np.empty(size, FREE), bands[0], bands[1], np.empty(size), settled)
    )
    return x


@kernel
def _polish(lowered: Lowered, x: Floats, work: _Workspace) -> None:
    """A group whose unknowns are all still where they came to rest is left alone."""
    free = work.free
    for _ in range(ROUNDS):
        count = _choose_free(lowered, x, work)
        first, moved, is_settled = 0, False, True
        for stop in range(1, count + 1):
            is_settled &= work.settled[free[stop - 1].index] == free[stop - 1].piece
            if stop < count and lowered.oldest[free[stop].index] <= free[stop - 1].index:
                continue
            if not is_settled:
                gained, rests = _descend(lowered, x, free[first:stop], work)
                for i in range(first, stop):
                    work.settled[free[i].index] = free[i].piece if rests else NO_PIECE
                moved |= gained
            first, is_settled = stop, True
        if not moved:
            return


@inline
def _row_derivatives(lowered: Lowered, u: int, x: Floats) -> tuple[float, float, float]:
    """f′, f″, and the Gauss-Newton curvature, which sets the scale of the damping."""
    row, s = lowered.rows[u], signal(lowered, u, x)
    _, slope, curvature, scale = row_term(lowered.response, lowered.loss, row.reading, s)
    return row.weight * slope, row.weight * curvature, row.weight * scale


@helper
def _choose_free(lowered: Lowered, x: Floats, work: _Workspace) -> int:
    """List the unknowns that are inside a piece, or at its end with J falling into it."""
    for t in range(x.size):
        work.gradient[t] = 0.0
    for u in range(lowered.rows.size):
        row, is_held = lowered.rows[u], True
        for t in range(row.start, row.stop):
            is_held &= lowered.unknowns[t].low == lowered.unknowns[t].high
        slope = 0.0 if is_held else _row_derivatives(lowered, u, x)[0]
        for t in range(row.start, row.stop):
            work.gradient[t] += slope * entry(lowered, u, t)
    table, count = lowered.penalty, 0
    for t in range(x.size):
        unknown, stretch, rested_in = (
            lowered.unknowns[t],
            lowered.unknowns[t].stretch,
            work.settled[t],
        )
        work.settled[t], at = NO_PIECE, stretch * x[t]
        for piece in range(len(table) if stretch > 0 and unknown.low < unknown.high else 0):
            begin = max(table[piece - 1, END] / stretch if piece else -np.inf, unknown.low)
            end = min(table[piece, END] / stretch, unknown.high)
            if not begin <= x[t] <= end or begin == end:
                continue
            if x[t] == begin or x[t] == end:
                slope = work.gradient[t] + stretch * piece_derivatives(table, piece, at)[0]
                here = value(table, at)
                jumps = piece_value(table, piece, at) - here > 1e-9 * abs(here)
                if jumps or (slope >= 0 if x[t] == begin else slope <= 0):
                    continue
            else:
                work.settled[t] = rested_in
            own, count = work.free[count], count + 1
            own.index, own.piece, own.begin, own.end = t, piece, begin, end
            break
    return count


@helper
def _descend(lowered: Lowered, x: Floats, group: np.ndarray, work: _Workspace) -> tuple[bool, bool]:
    """Minimise over one linked group; say whether that gained anything, and whether it came to
    rest."""
    last = stop = group[group.size - 1].index
    while stop < x.size and lowered.oldest[stop] <= last:
        stop += 1
    rows = lowered.ending[group[0].index], lowered.ending[stop]
    began = current = _group_value(lowered, x, group, rows)
    damping, band, rests = FIRST_DAMPING, np.int64(0), False
    for _ in range(ITERATIONS):
        if band == 0:
            band = _linearise(lowered, x, group, work.hessian, rows)
        if not _newton_step(group, work.hessian, work.factor, band, damping):
            damping = max(10 * damping, RETRY_DAMPING)
            continue
        predicted = 0.0
        for i in range(group.size):
            own = group[i]
            x[own.index] = min(max(own.saved - own.move, own.begin), own.end)
            predicted += own.move * own.gradient
        trial = _group_value(lowered, x, group, rows)
        if trial < current:
            current, damping, band = trial, damping / 10, np.int64(0)
        else:
            for i in range(group.size):
                x[group[i].index] = group[i].saved
            damping = max(10 * damping, RETRY_DAMPING)
        rests = predicted <= SETTLED * abs(current)
        if rests:
            break
    return began - current > 100 * SETTLED * abs(current), rests


@helper
def _group_value(lowered: Lowered, x: Floats, group: np.ndarray, rows: tuple[int, int]) -> float:
    total = 0.0
    for u in range(rows[0], rows[1]):
        total += fit(lowered, u, signal(lowered, u, x))
    for i in range(group.size):
        total += value(
            lowered.penalty, lowered.unknowns[group[i].index].stretch * x[group[i].index]
        )
    return total


@helper
def _linearise(
    lowered: Lowered, x: Floats, group: np.ndarray, hessian: Floats, rows: tuple[int, int]
) -> int:
    """Fill in the gradient and the Hessian; return the number of diagonals in use."""
    for i in range(group.size):
        own, stretch = group[i], lowered.unknowns[group[i].index].stretch
        slope, curvature = piece_derivatives(lowered.penalty, own.piece, stretch * x[own.index])
        for k in range(hessian.shape[1]):
            hessian[i, k] = 0.0 if k else stretch * stretch * curvature
        own.saved, own.gradient, own.scale = x[own.index], stretch * slope, abs(hessian[i, 0])
    band, stop = 1, 0
    for u in range(rows[0], rows[1]):
        slope, curvature, scale = _row_derivatives(lowered, u, x)
        while stop < group.size and group[stop].index < lowered.rows[u].stop:
            stop += 1
        first = stop
        while first > 0 and group[first - 1].index >= lowered.rows[u].start:
            first -= 1
        band = max(band, stop - first)
        for i in range(first, stop):
            own, h = group[i], entry(lowered, u, group[i].index)
            own.gradient, own.scale = own.gradient + slope * h, own.scale + scale * h * h
            for k in range(first, i + 1):
                hessian[i, i - k] += curvature * h * entry(lowered, u, group[k].index)
    for i in range(group.size):
        own = group[i]
        if own.scale == 0:
            own.scale = abs(own.gradient) / (own.end - own.begin)
        if own.saved == (own.begin if own.gradient > 0 else own.end) or own.scale == 0:
            # Pressed against its end: an infinite diagonal holds it there.
            hessian[i, 0], own.scale = np.inf, 0.0
    return band


@helper
def _newton_step(
    group: np.ndarray, hessian: Floats, factor: Floats, band: int, damping: float
) -> bool:
    """Solve for the moves by banded Cholesky; False if the damped Hessian is not positive."""
    for i in range(group.size):
        first = max(0, i - band + 1)
        pivot, rest = hessian[i, 0] + damping * group[i].scale, group[i].gradient
        for j in range(first, i):
            total = hessian[i, i - j]
            for k in range(first, j):
                total -= factor[i, i - k] * factor[j, j - k]
            factor[i, i - j] = total = total * factor[j, 0]
            pivot, rest = pivot - total * total, rest - total * group[j].move
        if not pivot > 0:
            return False
        factor[i, 0] = 1 / np.sqrt(pivot)
        group[i].move = rest * factor[i, 0]
    for i in range(group.size - 1, -1, -1):
        for j in range(i + 1, min(group.size, i + band)):
            group[i].move -= factor[j, j - i] * group[j].move
        group[i].move *= factor[i, 0]
    return True
