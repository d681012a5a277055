"""The convex fit: an active-set method, with Newton steps on the spikes between their bounds.

Its result only supplies points and multipliers, so nothing here needs to be exact.
"""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.solvers.count.band import Band, add_column, correlate
from spikeproof.solvers.count.envelope import convex_relaxation, local_model
from spikeproof.solvers.count.hessian import set_gradient_by_gram, set_newton_step, update_factor
from spikeproof.solvers.count.workspace import Workspace, add_spike, set_signal

# A line search ends when the slope is down to this share of the first one.
FLAT_ENOUGH, MOST_TRIALS = 0.1, 40
# The fit ends after this many rounds in a row that free nothing and do not halve its gap, or
# after this much work, so that the clock is never left waiting.
MOST_IDLE, MOST_WORK = 6, 1e8
# Until the fit seems done, about this many candidates in a row's width are looked at.
SAMPLES = 14


@helper
def minimise(
    band: Band, work: Workspace, first: int, stop: int, rounds: int, cutoff: float
) -> None:
    """Improve the spikes, which touch only rows first ≤ u < stop.

    With an infinite `cutoff` this refits them, from a signal that must be theirs. Otherwise that is
    the bound that would close the node, less the segments' charges; the rows' terms are relaxed,
    other candidates may enter, and on return the gradient is set in all the segments.
    """
    tally, is_relaxed = work.tallies[0], cutoff < np.inf
    tally.stale, tally.limit = 0, tally.spent + MOST_WORK
    tally.uses_gram = is_relaxed and band.is_linear
    if not tally.uses_gram:
        if is_relaxed:
            set_signal(band, work)
        _set_slopes(band, work, first, stop, 0.0, is_relaxed)
    idle, least_gap, coarse = 0, np.inf, 1 if band.is_linear else 1 + band.width // SAMPLES
    stride = coarse if is_relaxed else 0
    while True:
        gap, priced, freed = _price(band, work, stride)
        enough = tally.slack
        if is_relaxed:
            enough = max(enough, tally.relative_gap * abs(tally.fit + priced - cutoff))
        is_done = gap <= enough or idle >= MOST_IDLE or rounds == 0 or tally.spent > tally.limit
        if stride > 1 and (is_done or freed == 0):
            stride = 1
            continue
        if is_done:
            break
        idle = idle + 1 if freed == 0 and gap > least_gap / 2 else 0
        least_gap = min(least_gap, gap) if freed == 0 else np.inf
        while update_factor(band, work) and _newton_step(band, work, first, stop, is_relaxed):
            if not tally.uses_gram:
                _set_spike_gradients(band, work, np.int64(0))
        if rounds == 1 and not is_relaxed:
            break
        rounds, stride = rounds - 1, coarse if is_relaxed else 0
    if tally.uses_gram:
        set_signal(band, work)


@helper
def _set_spike_gradients(band: Band, work: Workspace, margin: int) -> None:
    """Set the gradient of each spike, and of the unknowns within a margin of it."""
    for i in range(work.tallies[0].spikes):
        spike, own = work.spikes[i], work.spikes[i].unknown
        for t in range(max(own - margin, 0), min(own + margin + 1, band.unknowns.size)):
            work.gradient[t] = correlate(band, t, work.slopes) + work.prices[t]
        spike.gradient = spike.sign * work.gradient[own]
    work.tallies[0].spent += work.tallies[0].spikes * (1 + 2 * margin) * (10 + band.height / 8)


@inline
def _set_gradient_by_rows(band: Band, work: Workspace, stride: int) -> None:
    """Set the gradient at the spikes and at one candidate in `stride`, and NaN at the others."""
    tally = work.tallies[0]
    for i in range(tally.segments if stride else 0):
        segment = work.segments[i]
        first, stop = segment.first - segment.shift, segment.stop - segment.shift
        if segment.cap > 0:
            for t in range(first, stop):
                work.gradient[t] = np.nan
            for sample in range(first, stop + stride - 1, stride):
                t = min(sample, stop - 1)
                work.gradient[t] = correlate(band, t, work.slopes) + work.prices[t]
            tally.spent += (stop - first) / stride * (10 + band.height / 8)
    _set_spike_gradients(band, work, min(stride // 2, 1))


@helper
def _price(band: Band, work: Workspace, stride: int) -> tuple[float, float, int]:
    """Set the gradient, release the spikes that it draws off their bounds, and unless the stride is
    0 add the steepest candidate of each neighbourhood. Return how much the tangent at x can still
    gain within the bounds, the linear part of the fit, and how many were released or added."""
    tally, gap, priced, freed = work.tallies[0], 0.0, 0.0, 0
    least_gain = tally.slack / work.is_active.size
    if tally.uses_gram:
        set_gradient_by_gram(band, work)
    else:
        _set_gradient_by_rows(band, work, stride)
    for i in range(tally.spikes):
        spike = work.spikes[i]
        spike.gradient = spike.sign * work.gradient[spike.unknown]
        slope = spike.gradient + spike.cost
        gain = slope * (spike.x - (spike.lower if slope > 0 else spike.upper))
        gap, priced = gap + gain, priced + _linear_cost(work, i) * spike.x
        if spike.is_held and gain > least_gain:
            spike.is_held, tally.stale, freed = False, min(tally.stale, spike.unknown), freed + 1
    spacing = (band.width + 1) // 2
    for i in range(tally.segments if stride else 0):
        segment, best, steepest = work.segments[i], -1, 0.0
        sign, cost, shift = segment.sign, segment.cost, segment.shift
        stop = segment.stop if segment.cap > 0 else segment.first
        for j in range(segment.first, stop):
            slope = sign * work.gradient[j - shift] + cost
            if slope < 0 and not work.is_active[j]:
                if best >= 0 and j - best >= spacing:
                    add_spike(band, work, best, i, 0.0)
                    best, steepest, freed = -1, 0.0, freed + 1
                gain, energy = (
                    -slope * min(work.ceilings[j], segment.cap),
                    band.unknowns[j - shift].energy,
                )
                gap += gain * stride
                if gain > least_gain and slope * slope > steepest * energy:
                    best, steepest = j, slope * slope / (energy + 1e-300)
        if best >= 0:
            add_spike(band, work, best, i, 0.0)
            freed += 1
        tally.spent += 5 + 1.5 * (stop - segment.first)
    return gap, priced, freed


@inline
def _linear_cost(work: Workspace, i: int) -> float:
    return work.spikes[i].cost + work.spikes[i].sign * work.prices[work.spikes[i].unknown]


@helper
def _set_slopes(
    band: Band, work: Workspace, first: int, stop: int, length: float, is_relaxed: bool
) -> None:
    """The rows' slopes and curvatures at signal + length·change."""
    fit = 0.0
    for u in range(first, stop):
        s = work.signal[u] + length * work.change[u] if length > 0 else work.signal[u]
        if is_relaxed:
            height, work.slopes[u], work.curvatures[u] = convex_relaxation(band, work, u, s)
        else:
            height, work.slopes[u], work.curvatures[u] = local_model(band, u, s)
        fit += height
    work.tallies[0].fit = fit
    work.tallies[0].spent += (stop - first) * (2 if band.is_linear else 8)


@helper
def _newton_step(band: Band, work: Workspace, first: int, stop: int, is_relaxed: bool) -> bool:
    """Take one step, and say whether a spike reached a bound."""
    tally = work.tallies[0]
    set_newton_step(work)
    length, descent, priced = 1.0, 0.0, 0.0
    for i in range(tally.spikes):
        length = min(length, _room(work, i))
        descent += (work.spikes[i].gradient + work.spikes[i].cost) * work.step[i]
        priced += _linear_cost(work, i) * work.step[i]
    if not descent < 0:
        return False
    if length > 0 and not tally.uses_gram:
        for u in range(first, stop):
            work.change[u] = 0.0
        for i in range(tally.spikes):
            add_column(
                band, work.spikes[i].unknown, work.spikes[i].sign * work.step[i], work.change
            )
        length = _line_search(band, work, first, stop, length, descent, priced, is_relaxed)
        for u in range(first, stop):
            work.signal[u] += length * work.change[u]
        tally.stale = tally.stale if band.is_linear else 0
    kept, is_blocked = 0, False
    for i in range(tally.spikes):
        spike = work.spikes[i]
        # This is exact for a quadratic; otherwise the caller sets the gradient anew.
        spike.gradient -= length * (spike.gradient + spike.cost)
        if _room(work, i) <= length:
            spike.x = spike.upper if work.step[i] > 0 else spike.lower
            spike.is_held, tally.stale, is_blocked = True, min(tally.stale, spike.unknown), True
        else:
            spike.x = min(max(spike.x + length * work.step[i], spike.lower), spike.upper)
        if spike.is_held and spike.x == 0:
            work.is_active[spike.candidate] = False
        else:
            if kept < i:
                work.spikes[kept] = spike
            kept += 1
    tally.spikes = kept
    return is_blocked


@inline
def _room(work: Workspace, i: int) -> float:
    """How many steps spike i can take before it reaches a bound, if that is at most one."""
    spike, step = work.spikes[i], work.step[i]
    if step == 0 or spike.lower < spike.x + step < spike.upper:
        return np.inf
    return ((spike.upper if step > 0 else spike.lower) - spike.x) / step


@helper
def _line_search(
    band: Band,
    work: Workspace,
    first: int,
    stop: int,
    longest: float,
    descent: float,
    priced: float,
    is_relaxed: bool,
) -> float:
    """A length, at most `longest`, at which the fit has nearly stopped falling. The slopes are
    left at that length. `descent` is the slope at 0, and `priced` its part that is constant."""
    short, long, length = 0.0, longest, longest
    for trial in range(MOST_TRIALS):
        _set_slopes(band, work, first, stop, length, is_relaxed)
        if band.is_linear or trial == MOST_TRIALS - 1:
            break
        slope, curvature = priced, 1e-300
        for u in range(first, stop):
            slope += work.slopes[u] * work.change[u]
            curvature += work.curvatures[u] * work.change[u] ** 2
        if slope <= -FLAT_ENOUGH * descent and (trial == 0 or slope >= FLAT_ENOUGH * descent):
            break
        short, long = (short, length) if slope > 0 else (length, long)
        length -= slope / curvature
        if not short < length < long:
            length = (short + long) / 2 if short > 0 else long / 8
    return length
