"""The convex fit: Newton steps on the candidates that are between their bounds.

Its result only supplies points and multipliers, so nothing here needs to be exact.
"""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.solvers.count.band import Band, add_column, correlate
from spikeproof.solvers.count.envelope import fit_term, stand_in
from spikeproof.solvers.count.factor import set_newton_step, update_factor
from spikeproof.solvers.count.workspace import Workspace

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
    """Improve x in the segments, whose candidates touch only rows first ≤ u < stop.

    The signal must be that of x, and stays so. With a finite `cutoff`, the bound that would close
    the node, the rows' terms are their convex stand-ins. On return each candidate's pull is that
    of the slopes.
    """
    tally = work.tallies[0]
    tally.free = tally.factored = 0
    is_relaxed, began = cutoff < np.inf, tally.spent
    for i in range(tally.segments):
        for j in range(work.segments[i].first, work.segments[i].stop):
            candidate = work.candidates[j]
            candidate.is_free = False
            if candidate.lower < candidate.x < candidate.upper:
                _set_free(work, j)
    _set_slopes(band, work, first, stop, 0.0, is_relaxed)
    idle, least_gap, stride = 0, np.inf, 1 + band.width // SAMPLES
    for done in range(rounds + 1):
        before = tally.free
        gap, priced = _price_candidates(band, work, stride)
        enough = tally.slack
        if is_relaxed:
            enough = max(enough, tally.haste * abs(tally.fit + tally.charges + priced - cutoff))
        is_last = idle >= MOST_IDLE or done == rounds or tally.spent > began + MOST_WORK
        if stride > 1 and is_relaxed and (gap <= enough or is_last or tally.free == before):
            gap = _price_candidates(band, work, np.int64(1))[0]
        if gap <= enough or is_last:
            return
        idle = idle + 1 if tally.free == before and gap > least_gap / 2 else 0
        least_gap = min(least_gap, gap) if tally.free == before else np.inf
        while tally.free > 0 and _newton_step(band, work, first, stop, is_relaxed):
            for i in range(tally.free):
                _set_pull(band, work, work.free[i])


@inline
def _linear_cost(band: Band, work: Workspace, j: int) -> float:
    candidate = work.candidates[j]
    return candidate.cost + candidate.sign * band.unknowns[candidate.unknown].price


@inline
def _set_pull(band: Band, work: Workspace, j: int) -> None:
    candidate = work.candidates[j]
    t = candidate.unknown
    candidate.pull = candidate.sign * (correlate(band, t, work.slopes) + band.unknowns[t].price)


@helper
def _price_candidates(band: Band, work: Workspace, stride: int) -> tuple[float, float]:
    """Set the pulls, and free the most promising candidate of each neighbourhood. Return how much
    the tangent at x can still gain within the bounds, and the linear part of the fit.

    Away from the spikes, only one candidate in `stride` is looked at, and stands for them all.
    """
    tally, candidates, gap, priced, looked = work.tallies[0], work.candidates, 0.0, 0.0, 0
    for i in range(tally.segments):
        segment, best, best_gain, last = work.segments[i], -1, 0.0, -stride
        for j in range(segment.first, segment.stop if segment.cap > 0 else segment.first):
            candidate = candidates[j]
            is_sample = j - last >= stride or j == segment.first or j + 1 == segment.stop
            if not (is_sample or candidates[j - 1].x + candidate.x + candidates[j + 1].x > 0):
                continue
            if best >= 0 and j - best >= band.width:
                _set_free(work, best)
                best, best_gain = -1, 0.0
            _set_pull(band, work, j)
            slope = candidate.pull + candidate.cost
            hope = slope * (candidate.x - (candidate.lower if slope > 0 else candidate.upper))
            gap, last, looked = gap + hope * min(j - last, stride), j, looked + 1
            if candidate.x > 0:
                priced += _linear_cost(band, work, j) * candidate.x
            if not candidate.is_free and hope * work.free.size > tally.slack:
                gain = slope * slope / (band.unknowns[candidate.unknown].energy + 1e-300)
                if gain > best_gain:
                    best, best_gain = j, gain
        if best >= 0:
            _set_free(work, best)
    tally.spent += looked * (10 + band.entries.shape[1] / 6)
    return gap, priced


@helper
def _set_free(work: Workspace, j: int) -> None:
    tally, unknown = work.tallies[0], work.candidates[j].unknown
    place = tally.free
    while place > 0 and work.candidates[work.free[place - 1]].unknown > unknown:
        work.free[place] = work.free[place - 1]
        place -= 1
    work.free[place], work.candidates[j].is_free = j, True
    tally.free, tally.factored = tally.free + 1, min(tally.factored, place)


@helper
def _set_slopes(
    band: Band, work: Workspace, first: int, stop: int, length: float, is_relaxed: bool
) -> None:
    """The rows' slopes and curvatures at signal + length·change."""
    fit = 0.0
    for u in range(first, stop):
        s = work.signal[u] + length * work.change[u] if length > 0 else work.signal[u]
        if band.is_linear:
            curvature = 2 * band.rows[u].weight
            slope = curvature * (s - band.rows[u].reading)
            height = slope * (s - band.rows[u].reading) / 2
        elif is_relaxed:
            height, slope, curvature = stand_in(band, work, u, s)
        else:
            height, slope, _, curvature = fit_term(band, u, s, -1.0)
        work.slopes[u], work.curvatures[u], fit = slope, curvature, fit + height
    work.tallies[0].fit = fit
    work.tallies[0].spent += (stop - first) * (2 if band.is_linear else 8)


@helper
def _newton_step(band: Band, work: Workspace, first: int, stop: int, is_relaxed: bool) -> bool:
    """Take one step, and say whether a candidate reached a bound and left the free ones."""
    tally = work.tallies[0]
    update_factor(band, work)
    set_newton_step(work)
    longest, descent, priced = 1.0, 0.0, 0.0
    for u in range(first, stop):
        work.change[u] = 0.0
    for i in range(tally.free):
        candidate, step = work.candidates[work.free[i]], work.step[i]
        longest = min(longest, _room(work, i))
        descent += (candidate.pull + candidate.cost) * step
        priced += _linear_cost(band, work, work.free[i]) * step
        add_column(band, candidate.unknown, candidate.sign * step, work.change)
    if not descent < 0:
        return False
    length = longest
    if longest > 0:
        length = _line_search(band, work, first, stop, longest, descent, priced, is_relaxed)
        for u in range(first, stop):
            work.signal[u] += length * work.change[u]
    before, kept = tally.free, 0
    for i in range(before):
        candidate = work.candidates[work.free[i]]
        if _room(work, i) <= length:
            candidate.x = candidate.upper if work.step[i] > 0 else candidate.lower
            candidate.is_free, tally.factored = False, min(tally.factored, i)
        else:
            moved = candidate.x + length * work.step[i]
            candidate.x = min(max(moved, candidate.lower), candidate.upper)
            work.free[kept], kept = work.free[i], kept + 1
    tally.free = kept
    if longest > 0 and not band.is_linear:
        tally.factored = 0
    return kept < before


@inline
def _room(work: Workspace, i: int) -> float:
    """How many steps free candidate i can take before it reaches a bound."""
    candidate, step = work.candidates[work.free[i]], work.step[i]
    if step == 0:
        return np.inf
    return ((candidate.upper if step > 0 else candidate.lower) - candidate.x) / step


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
        slope, bend = priced, 1e-300
        for u in range(first, stop):
            slope += work.slopes[u] * work.change[u]
            bend += work.curvatures[u] * work.change[u] ** 2
        if slope <= -FLAT_ENOUGH * descent and (trial == 0 or slope >= FLAT_ENOUGH * descent):
            break
        short, long = (short, length) if slope > 0 else (length, long)
        length -= slope / bend
        if not short < length < long:
            length = (short + long) / 2 if short > 0 else long / 8
    return length
