"""Choosing where to branch, from the gaps that a node's bound leaves. Any choice is sound."""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import END, value
from spikeproof.solvers.count.band import Band, add_column, correlate, rows_of
from spikeproof.solvers.count.envelope import next_kink
from spikeproof.solvers.count.nodes import LEAF, LEVEL, RANGE, SPLIT, Tree, chord
from spikeproof.solvers.count.workspace import Workspace

# Among splits that gain all that a spike costs, this much weight goes to the misfit they resolve.
TIE_BREAK = 1e-3
# A range is not cut within this share of either end.
MARGIN = 0.1


@helper
def choose_branch(band: Band, work: Workspace, tree: Tree, index: int) -> float:
    """Write into the node the branch that promises most, and return about how much. It stays a
    leaf if no gap is worth closing."""
    node, tally = tree.nodes[index], work.tallies[0]
    node.kind, most = LEAF, 0.0
    for i in range(tally.segments):
        segment = work.segments[i]
        if segment.gap > tally.slack / tally.segments:
            gain, kind, middle, level = _branch_of_segment(band, work, i)
            if gain > max(most, TIE_BREAK * tally.slack / tally.segments):
                most, node.kind, node.middle, node.level = gain, kind, middle, level
                node.first, node.stop = segment.first, segment.stop
    for u in range(0 if band.is_linear else band.rows.size):
        gap = work.envelopes[u].gap
        if gap > max(most, tally.slack / band.rows.size):
            level = _level_of_row(band, work, u)
            if work.envelopes[u].low < level < work.envelopes[u].high:
                most, node.kind, node.first, node.level = gap, RANGE, u, level
    return most


@helper
def choose_isolation(work: Workspace, tree: Tree, index: int) -> None:
    """Write into the node a split that narrows down where a needed spike lies, if there is one."""
    node = tree.nodes[index]
    for i in range(work.tallies[0].segments):
        segment = work.segments[i]
        if segment.need >= 0 and segment.stop - segment.first > 1:
            tallest = segment.first
            for j in range(segment.first, segment.stop):
                tallest = j if work.candidates[j].x > work.candidates[tallest].x else tallest
            node.kind, node.first, node.stop = SPLIT, segment.first, segment.stop
            node.middle = tallest if tallest > segment.first else tallest + 1
            return


@inline
def _level_of_row(band: Band, work: Workspace, u: int) -> float:
    """The kink nearest to the row's signal, or else the signal."""
    low, high = work.envelopes[u].low, work.envelopes[u].high
    s = min(max(work.signal[u], low + MARGIN * (high - low)), high - MARGIN * (high - low))
    level, distance, kink = s, np.inf, next_kink(band, low, 1.0, high)
    while kink < high:
        if abs(kink - work.signal[u]) < distance:
            level, distance = kink, abs(kink - work.signal[u])
        kink = next_kink(band, kink, 1.0, high)
    return level


@helper
def _branch_of_segment(band: Band, work: Workspace, i: int) -> tuple[float, int, int, float]:
    """A segment's most promising branch: its gain, kind, middle and level."""
    segment = work.segments[i]
    sign = work.candidates[segment.first].sign
    share = band.unknowns[work.candidates[segment.first].unknown].share
    count, mass, moment, top, shortfall = 0, 0.0, 0.0, 0.0, 0.0
    for j in range(segment.first, segment.stop):
        x, top = work.candidates[j].x, max(top, work.candidates[j].upper)
        if x > 0:
            count, mass, moment = count + 1, mass + x, moment + x * j
            shortfall += share * value(band.penalty, sign * x) - work.candidates[j].cost * x
    if count == 0 or share == 0:
        return 0.0, LEAF, 0, 0.0
    bottom = max(segment.need, work.candidates[segment.first].floor)
    need = bottom if segment.need >= 0 or bottom > 0 else segment.need
    level = _level_of_penalty(band, sign, need, top)
    can_level = need < level < top
    height, slope = chord(band, sign, need, top)
    # The rest of the segment's gap comes from a convex fit that ended early.
    gap = min(segment.gap, shortfall - share * height)
    if segment.need < 0 or segment.stop - segment.first == 1:
        return gap if can_level else 0.0, LEVEL, 0, level
    whole = min(mass, top)
    sag = share * (value(band.penalty, sign * whole) - height - slope * whole) if can_level else 0.0
    gain, middle = TIE_BREAK * (gap - sag), (segment.first + segment.stop) // 2
    if count > 1:
        loss = _loss_of_merging(band, work, i, round(moment / mass))
        gain = max(gain, min(loss, share * height) + TIE_BREAK * loss)
        middle = _widest_parting(band, work, i, mass, moment)
    if sag > gain:
        return sag, LEVEL, 0, level
    return gain, SPLIT, middle, 0.0


@helper
def _level_of_penalty(band: Band, sign: float, need: float, top: float) -> float:
    """Where to cut the amplitudes between `need` and `top`: at a jump at 0, at the least
    breakpoint, or else where the penalty is furthest above its chord."""
    if need < 0 and chord(band, sign, 0.0, top)[0] > 1e-9 * value(band.penalty, sign * top):
        return 0.0
    low, high = max(need, 0.0), top
    for piece in range(band.penalty.shape[0] - 1):
        point = sign * band.penalty[piece, END]
        high = point if low < point < high else high
    if high < top:
        return high
    slope = chord(band, sign, need, top)[1]
    for _ in range(20):
        one, other = (2 * low + high) / 3, (low + 2 * high) / 3
        rise = value(band.penalty, sign * other) - value(band.penalty, sign * one)
        low, high = (one, high) if rise > slope * (other - one) else (low, other)
    return (low + high) / 2


@helper
def _loss_of_merging(band: Band, work: Workspace, i: int, centre: int) -> float:
    """About how much worse the fit is with one spike at `centre` in place of the segment's."""
    segment, merged = work.segments[i], work.candidates[centre].unknown
    first = rows_of(band, work.candidates[segment.first].unknown)[0]
    stop = rows_of(band, work.candidates[segment.stop - 1].unknown)[1]
    for u in range(first, stop):
        work.change[u] = work.saved[u] = 0.0
    for j in range(segment.first, segment.stop):
        if work.candidates[j].x > 0:
            add_column(band, work.candidates[j].unknown, work.candidates[j].x, work.change)
    add_column(band, merged, 1.0, work.saved)
    total = 0.0
    for u in range(first, stop):
        curvature = work.curvatures[u]
        total += curvature * work.change[u] ** 2
        work.change[u], work.saved[u] = curvature * work.change[u], curvature * work.saved[u]
    work.tallies[0].spent += 3 * (stop - first)
    explained = correlate(band, merged, work.change) ** 2
    return (total - explained / (correlate(band, merged, work.saved) + 1e-300)) / 2


@helper
def _widest_parting(band: Band, work: Workspace, i: int, mass: float, moment: float) -> int:
    """The cut between two spikes that puts the two sides' masses furthest apart."""
    segment, middle, most = work.segments[i], 0, -1.0
    left_mass, left_moment, last = 0.0, 0.0, -1
    for j in range(segment.first, segment.stop):
        x = work.candidates[j].x
        if x > 0:
            if last >= 0:
                right_mass = max(mass - left_mass, x)
                distance = (moment - left_moment) / right_mass - left_moment / left_mass
                spread = left_mass * right_mass * distance**2
                if not spread <= most:
                    middle, most = (last + j + 1) // 2, spread
            left_mass, left_moment, last = left_mass + x, left_moment + x * j, j
    return middle
