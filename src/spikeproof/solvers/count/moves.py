"""The local search: it adds, drops, shifts and merges spikes, under any curves. It finds points,
never bounds."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.numerics.pieces import find_piece, piece_derivatives, value
from spikeproof.solvers.count.band import Band, add_column, correlate, rows_of
from spikeproof.solvers.count.envelope import local_model
from spikeproof.solvers.count.hessian import entry, select_row
from spikeproof.solvers.count.newton import minimise
from spikeproof.solvers.count.workspace import Workspace, add_spike, clear_spikes, prepare

MOST_PASSES, MOST_REFITS = 40, 6
# A move must gain this share of the criterion around it.
LEAST_GAIN = 1e-11
# Refitting its neighbours lets a new spike gain more than it would alone: up to this many times.
OPTIMISM = 2.0
# A move refits at most this many spikes on each side.
NEIGHBOURS = 12
NOWHERE = -1

# The unknowns that may change: first ≤ t < stop.
Span = tuple[int, int]


@kernel
def descend(band: Band, work: Workspace, z: Floats, own: Span, limit: float) -> float:
    """Improve z's own unknowns in place, until no move helps or `limit` work is spent. Return the
    criterion there, less the penalty at 0."""
    prepare(band, work)
    tally = work.tallies[0]
    evaluate(band, z, work.signal)
    for t in range(z.size):
        work.is_settled[t] = False
    for _ in range(MOST_PASSES):
        changed = False
        for t in range(own[0], own[1]):
            if z[t] != 0 and not work.is_settled[t] and tally.spent < limit:
                work.is_settled[t] = True
                changed |= _move_spike(band, work, z, own, t)
        if tally.spent >= limit or not (_add_spikes(band, work, z, own, limit) or changed):
            break
    for _ in range(MOST_REFITS):
        changed = False
        for t in range(own[0], own[1]):
            if z[t] != 0 and tally.spent < limit:
                changed |= _attempt(band, work, z, own, (t, t), t, z[t])
        if not changed:
            break
    tally.spent += 8 * band.rows.size + 2000
    return evaluate(band, z, work.signal)


@helper
def evaluate(band: Band, z: Floats, signal: Floats) -> float:
    """The criterion at z, less the penalty at 0. This fills in the signal."""
    total = _penalties(band, z, np.int64(0), z.size)
    for u in range(band.rows.size):
        signal[u] = band.rows[u].offset
    for t in range(z.size):
        if z[t] != 0:
            add_column(band, t, z[t], signal)
    for u in range(band.rows.size):
        total += local_model(band, u, signal[u])[0]
    return total


@helper
def _fit(band: Band, work: Workspace, first: int, stop: int) -> float:
    """The sum of some rows' terms. This sets their slopes and curvatures."""
    total = 0.0
    for u in range(first, stop):
        height, work.slopes[u], work.curvatures[u] = local_model(band, u, work.signal[u])
        total += height
    work.tallies[0].spent += (stop - first) * (2 if band.is_linear else 8)
    return total


@helper
def _penalties(band: Band, z: Floats, first: int, stop: int) -> float:
    total, at_zero = 0.0, value(band.penalty, 0.0)
    for t in range(first, stop):
        if z[t] != 0:
            unknown = band.unknowns[t]
            total += unknown.share * (value(band.penalty, z[t]) - at_zero) + unknown.price * z[t]
    return total


@helper
def _move_spike(band: Band, work: Workspace, z: Floats, own: Span, t: int) -> bool:
    """Try to drop the spike at t, to merge it with the next one, or to shift it."""
    if _attempt(band, work, z, own, (t, t), np.int64(NOWHERE), 0.0):
        return True
    for other in range(t + 1, min(t + band.width // 2 + 1, own[1])):
        if z[other] * z[t] > 0:
            total = z[t] + z[other]
            centre = t + round((other - t) * z[other] / total)
            if _attempt(band, work, z, own, (t, other), centre, total):
                return True
            break
    origin = t
    for direction in (1, -1):
        stride = direction
        while own[0] <= t + stride < own[1] and z[t] != 0:
            if _attempt(band, work, z, own, (t, t), t + stride, z[t]):
                t, stride = t + stride, 2 * stride
            elif stride == direction:
                break
            else:
                stride = direction
        if t != origin:
            return True
    return False


@helper
def _add_spikes(band: Band, work: Workspace, z: Floats, own: Span, limit: float) -> bool:
    """Try a new spike wherever it would gain more than anywhere nearby."""
    (first, stop), gains, radius, changed = own, work.gains, band.width // 2, False
    _fit(band, work, np.int64(0), band.rows.size)
    work.tallies[0].uses_gram = False
    for t in range(first, stop):
        gains[t] = 0.0
        if z[t] == 0 and not work.is_settled[t]:
            gains[t], work.amplitudes[t] = _predicted_gain(band, work, t)
            work.is_settled[t] = gains[t] <= 0
    for t in range(first, stop):
        if gains[t] > 0 and z[t] == 0 and work.tallies[0].spent < limit:
            near, far = max(t - radius, first), min(t + radius + 1, stop)
            left, right = t - 1, t + 1
            while right < far and gains[right] <= gains[t]:
                right += 1
            while right == far and left >= near and gains[left] < gains[t]:
                left -= 1
            if right == far and left < near:
                for other in range(near, far):
                    work.is_settled[other] |= z[other] == 0
                changed |= _attempt(band, work, z, own, (t, t), t, work.amplitudes[t])
    return changed


@inline
def _predicted_gain(band: Band, work: Workspace, t: int) -> tuple[float, float]:
    """About how much a new spike at t would gain, and its amplitude."""
    unknown = band.unknowns[t]
    slope = correlate(band, t, work.slopes) + unknown.price
    work.tallies[0].spent += 20 + band.height / 4
    if (unknown.low if slope > 0 else unknown.high) * slope >= 0:
        return 0.0, 0.0
    select_row(band, work, t)
    curvature = entry(band, work, t, t) + 1e-300
    amplitude, optimism = min(max(-slope / curvature, unknown.low), unknown.high), OPTIMISM
    # A penalty with a finite slope at 0 may favour a spike that is shrunk.
    for _ in range(4):
        gain = -optimism * amplitude * (slope + curvature * amplitude / 2)
        gain -= unknown.share * (value(band.penalty, amplitude) - value(band.penalty, 0.0))
        if gain > 0:
            return gain, amplitude
        amplitude, optimism = amplitude / 4, 1.0
    return 0.0, 0.0


@helper
def _farthest(band: Band, z: Floats, own: Span, t: int, direction: int) -> int:
    """The last spike in one direction from t that a move there refits, or t if there is none."""
    last, count, other = t, 0, t + direction
    while own[0] <= other < own[1] and abs(other - t) < band.width and count < NEIGHBOURS:
        if z[other] != 0:
            last, count = other, count + 1
        other += direction
    return last


@helper
def _attempt(
    band: Band, work: Workspace, z: Floats, own: Span, old: Span, new: int, amplitude: float
) -> bool:
    """Clear two old unknowns, give `new` this amplitude, and refit the spikes nearby. Keep the
    outcome if it is better."""
    left, right = old[0] if new == NOWHERE else min(old[0], new), max(old[1], new)
    first = _farthest(band, z, own, left, np.int64(-1))
    stop = _farthest(band, z, own, right, np.int64(1)) + 1
    begin, end = rows_of(band, first)[0], rows_of(band, stop - 1)[1]
    before = _fit(band, work, begin, end) + _penalties(band, z, first, stop)
    for u in range(begin, end):
        work.saved[u] = work.signal[u]
    clear_spikes(work)
    for t in range(first, stop):
        work.trial[t] = 0.0
        if z[t] != 0 or t == new:
            wanted = amplitude if t == new else 0.0 if t == old[0] or t == old[1] else z[t]
            wanted = min(max(wanted, band.unknowns[t].low), band.unknowns[t].high)
            if wanted != z[t]:
                add_column(band, t, wanted - z[t], work.signal)
            if wanted != 0:
                _activate(band, work, t, wanted)
    minimise(band, work, begin, end, np.int64(1 if band.is_linear else 4), np.inf)
    for i in range(work.tallies[0].spikes):
        work.trial[work.spikes[i].unknown] = work.spikes[i].sign * work.spikes[i].x
    after = work.tallies[0].fit + _penalties(band, work.trial, first, stop)
    work.tallies[0].spent += 300 + 4 * band.width
    if not after < before - LEAST_GAIN * abs(before):
        for u in range(begin, end):
            work.signal[u] = work.saved[u]
        return False
    for t in range(first, stop):
        z[t] = work.trial[t]
    for t in range(max(left - band.width + 1, own[0]), min(right + band.width, own[1])):
        work.is_settled[t] = False
    return True


@inline
def _activate(band: Band, work: Workspace, t: int, amplitude: float) -> None:
    """Add a spike to the active set, with the penalty's tangent as its cost."""
    segment = work.segments[0]
    segment.sign, segment.shift = (1.0, 0) if amplitude > 0 else (-1.0, band.unknowns.size)
    j = t + segment.shift
    slope = piece_derivatives(band.penalty, find_piece(band.penalty, amplitude), amplitude)[0]
    segment.lower, segment.cap = work.floors[j], np.inf
    segment.cost = band.unknowns[t].share * segment.sign * slope
    add_spike(band, work, j, np.int64(0), abs(amplitude))
