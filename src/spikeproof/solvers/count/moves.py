"""A local search that adds, drops, shifts and merges spikes. It finds points, never bounds."""

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.numerics.pieces import find_piece, piece_derivatives, value
from spikeproof.solvers.count.band import Band, add_column, correlate, rows_of
from spikeproof.solvers.count.envelope import fit_term
from spikeproof.solvers.count.newton import minimise
from spikeproof.solvers.count.workspace import Workspace, reset

MOST_PASSES, MOST_REFITS = 40, 6
# A move must gain this share of the criterion around it.
LEAST_GAIN = 1e-11
# Refitting its neighbours lets a new spike gain more than it would alone: up to this many times.
OPTIMISM = 2.0
NOWHERE = -1


@kernel
def descend(
    band: Band, work: Workspace, z: Floats, settled: Flags, first: int, stop: int, limit: float
) -> float:
    """Improve z[first:stop] in place, until no move helps or `limit` work is spent. Return the
    criterion there. `settled` is for this kernel's own use."""
    reset(band, work)
    for u in range(band.rows.size):
        work.signal[u] = band.rows[u].offset
    for t in range(z.size):
        settled[t] = False
        if z[t] != 0:
            add_column(band, t, z[t], work.signal)
    tally = work.tallies[0]
    for _ in range(MOST_PASSES):
        changed = False
        for t in range(first, stop):
            if z[t] != 0 and not settled[t] and tally.spent < limit:
                settled[t] = True
                changed |= _move_spike(band, work, z, settled, first, stop, t)
        if tally.spent >= limit or not (
            _add_spikes(band, work, z, settled, first, stop) or changed
        ):
            break
    for _ in range(MOST_REFITS):
        changed = False
        for t in range(first, stop):
            if z[t] != 0 and tally.spent < limit:
                changed |= _attempt(band, work, z, settled, first, stop, t, t, t, z[t])
        if not changed:
            break
    return _criterion(band, work, z, np.int64(0), z.size)


@helper
def _criterion(band: Band, work: Workspace, z: Floats, first: int, stop: int) -> float:
    """The part of the criterion that depends on unknowns first ≤ t < stop."""
    total = 0.0
    begin, end = _rows_touched(band, first, stop)
    for u in range(begin, end):
        if band.is_linear:
            total += band.rows[u].weight * (band.rows[u].reading - work.signal[u]) ** 2
        else:
            total += fit_term(band, u, work.signal[u], 1.0)[0]
    for t in range(first, stop):
        if z[t] != 0:
            unknown = band.unknowns[t]
            total += unknown.share * value(band.penalty, z[t]) + unknown.price * z[t]
    work.tallies[0].spent += 4 * (end - begin)
    return total


@inline
def _rows_touched(band: Band, first: int, stop: int) -> tuple[int, int]:
    return rows_of(band, first)[0], rows_of(band, stop - 1)[1]


@helper
def _move_spike(
    band: Band, work: Workspace, z: Floats, settled: Flags, first: int, stop: int, t: int
) -> bool:
    """Try to drop the spike at t, to merge it with the next one, or to shift it."""
    if _attempt(band, work, z, settled, first, stop, t, t, np.int64(NOWHERE), 0.0):
        return True
    for other in range(t + 1, min(t + band.width // 2 + 1, stop)):
        if z[other] * z[t] > 0:
            total = z[t] + z[other]
            centre = t + round((other - t) * z[other] / total)
            if _attempt(band, work, z, settled, first, stop, t, other, centre, total):
                return True
            break
    origin = t
    for direction in (1, -1):
        stride = direction
        while first <= t + stride < stop:
            if _attempt(band, work, z, settled, first, stop, t, t, t + stride, z[t]):
                t, stride = t + stride, 2 * stride
            elif stride == direction:
                break
            else:
                stride = direction
            if z[t] == 0:
                break
        if t != origin:
            return True
    return False


@helper
def _add_spikes(
    band: Band, work: Workspace, z: Floats, settled: Flags, first: int, stop: int
) -> bool:
    """Try a new spike wherever it promises more than anywhere nearby."""
    for u in range(band.rows.size):
        _, work.slopes[u], _, work.curvatures[u] = fit_term(band, u, work.signal[u], -1.0)
    promises, amplitudes, radius, changed = work.promises, work.amplitudes, band.width // 2, False
    for t in range(first, stop):
        promises[t] = 0.0
        if z[t] == 0 and not settled[t]:
            promises[t], amplitudes[t] = _promise(band, work, t)
            settled[t] = promises[t] <= 0
    for t in range(first, stop):
        near, far = max(t - radius, first), min(t + radius + 1, stop)
        is_best = promises[t] > 0 and z[t] == 0
        for other in range(near, far if is_best else near):
            is_best &= promises[other] < promises[t] or (
                promises[other] == promises[t] and other >= t
            )
        if is_best:
            for other in range(near, far):
                settled[other] |= z[other] == 0
            changed |= _attempt(band, work, z, settled, first, stop, t, t, t, amplitudes[t])
    return changed


@inline
def _promise(band: Band, work: Workspace, t: int) -> tuple[float, float]:
    """About how much a new spike at t would gain, and its amplitude."""
    unknown = band.unknowns[t]
    slope = correlate(band, t, work.slopes) + unknown.price
    work.tallies[0].spent += 20 + band.entries.shape[1] / 3
    if (unknown.low if slope > 0 else unknown.high) * slope >= 0:
        return 0.0, 0.0
    first, stop = rows_of(band, t)
    entries, bend = band.entries[unknown.profile, first - unknown.origin :], 1e-300
    for k in range(stop - first):
        bend += entries[k] * entries[k] * work.curvatures[first + k]
    amplitude, optimism = min(max(-slope / bend, unknown.low), unknown.high), OPTIMISM
    # A penalty with a finite slope at 0 may favour a spike that is shrunk.
    for _ in range(4):
        gain = -optimism * amplitude * (slope + bend * amplitude / 2)
        gain -= unknown.share * value(band.penalty, amplitude)
        if gain > 0:
            return gain, amplitude
        amplitude, optimism = amplitude / 4, 1.0
    return 0.0, 0.0


@helper
def _attempt(
    band: Band,
    work: Workspace,
    z: Floats,
    settled: Flags,
    first: int,
    stop: int,
    old: int,
    other_old: int,
    new: int,
    amplitude: float,
) -> bool:
    """Clear two unknowns, give `new` this amplitude, and refit the spikes nearby. Keep the
    outcome if it is better."""
    first = max(min(old, old if new == NOWHERE else new) - band.width + 1, first)
    stop = min(max(other_old, new) + band.width, stop)
    begin, end = _rows_touched(band, first, stop)
    before = _criterion(band, work, z, first, stop)
    for u in range(begin, end):
        work.saved[u] = work.signal[u]
    trial, tally = work.trial, work.tallies[0]
    tally.segments = 0
    for t in range(first, stop):
        trial[t] = 0.0
        if z[t] != 0 or t == new:
            wanted = amplitude if t == new else 0.0 if t in (old, other_old) else z[t]
            wanted = min(max(wanted, band.unknowns[t].low), band.unknowns[t].high)
            if wanted != z[t]:
                add_column(band, t, wanted - z[t], work.signal)
            if wanted != 0:
                _enlist(band, work, t, wanted)
    minimise(band, work, begin, end, np.int64(1 if band.is_linear else 4), np.inf)
    for i in range(tally.segments):
        candidate = work.candidates[work.segments[i].first]
        trial[candidate.unknown] = candidate.sign * candidate.x
    if not _criterion(band, work, trial, first, stop) < before - LEAST_GAIN * abs(before):
        for u in range(begin, end):
            work.signal[u] = work.saved[u]
        return False
    for t in range(first, stop):
        z[t], settled[t] = trial[t], False
    return True


@inline
def _enlist(band: Band, work: Workspace, t: int, amplitude: float) -> None:
    """Make a spike a segment of its own, with the penalty's tangent as its cost."""
    tally, j = work.tallies[0], t if amplitude > 0 else band.unknowns.size + t
    candidate, segment = work.candidates[j], work.segments[tally.segments]
    segment.first, segment.stop, segment.cap = j, j + 1, candidate.ceiling
    candidate.x, candidate.lower, candidate.upper = abs(amplitude), candidate.floor, segment.cap
    slope = piece_derivatives(band.penalty, find_piece(band.penalty, amplitude), amplitude)[0]
    candidate.cost = band.unknowns[t].share * candidate.sign * slope
    tally.segments += 1
