"""Choosing where to branch, from the gaps that a node's bound leaves. Any choice is sound."""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import END, value
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.envelope import next_kink
from spikeproof.solvers.count.hessian import entry, select_row
from spikeproof.solvers.count.nodes import LEAF, LEVEL, RANGE, SPLIT, Tree, chord, lowest_need
from spikeproof.solvers.count.workspace import Workspace

# Among branches that gain all that a spike costs, this much weight goes to the misfit that they
# resolve, times their segment's breadth.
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
            tallest, height = segment.first, 0.0
            for k in range(work.tallies[0].spikes):
                if work.spikes[k].segment == i and work.spikes[k].x > height:
                    tallest, height = work.spikes[k].candidate, work.spikes[k].x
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
    sign, share, top = segment.sign, segment.share, segment.cap
    first = stop = np.int64(0)
    count, mass, moment, shortfall = 0, 0.0, 0.0, 0.0
    for k in range(work.tallies[0].spikes):
        x = work.spikes[k].x
        if work.spikes[k].segment == i and x > 0:
            first, stop = first if count else np.int64(k), np.int64(k + 1)
            count, mass, moment = count + 1, mass + x, moment + x * work.spikes[k].candidate
            shortfall += share * value(band.penalty, sign * x) - segment.cost * x
    if count == 0 or share == 0:
        return 0.0, LEAF, 0, 0.0
    need = lowest_need(work, i)
    level = _level_of_penalty(band, sign, need, top)
    can_level = need < level < top
    height, slope = chord(band, sign, need, top)
    # The rest of the segment's gap comes from a convex fit that ended early.
    gap = min(segment.gap, shortfall - share * height)
    breadth = (segment.stop - segment.first) / band.width
    if can_level and level == 0:
        loss = breadth * _loss_of_merging(band, work, first, stop, np.int64(-1))
        gain = min(loss, share * value(band.penalty, sign * top))
        return min(gap, gain) + TIE_BREAK * loss, LEVEL, 0, 0.0
    if segment.need < 0 or segment.stop - segment.first == 1:
        return gap if can_level else 0.0, LEVEL, 0, level
    whole = min(mass, top)
    sag = share * (value(band.penalty, sign * whole) - height - slope * whole) if can_level else 0.0
    gain, middle = TIE_BREAK * (gap - sag), (segment.first + segment.stop) // 2
    if count > 1:
        centre = round(moment / mass) - segment.shift
        loss = breadth * _loss_of_merging(band, work, first, stop, centre)
        gain = max(gain, min(loss, share * height) + TIE_BREAK * loss)
        middle = _widest_split(work, first, stop, mass, moment)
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
def _loss_of_merging(band: Band, work: Workspace, first: int, stop: int, centre: int) -> float:
    """About how much worse the fit is with one spike at unknown `centre`, or none for −1, in place
    of a segment's, the first and last of which are spikes `first` and `stop` − 1."""
    total, spikes = 0.0, work.spikes
    for i in range(first, stop):
        if spikes[i].segment == spikes[first].segment:
            t, x = spikes[i].unknown, spikes[i].x
            total += x * (2 * _overlap(band, work, t, i, stop) - x * entry(band, work, t, t))
    if centre < 0:
        return total / 2
    explained = _overlap(band, work, centre, first, stop) ** 2
    return (total - explained / (entry(band, work, centre, centre) + 1e-300)) / 2


@helper
def _overlap(band: Band, work: Workspace, t: int, first: int, stop: int) -> float:
    """Row t of the Hessian, which this selects, times one segment's spikes from `first` on."""
    total = 0.0
    select_row(band, work, t)
    for i in range(first, stop):
        spike = work.spikes[i]
        if spike.segment == work.spikes[first].segment and abs(spike.unknown - t) < band.width:
            total += spike.x * entry(band, work, t, spike.unknown)
    work.tallies[0].spent += 30 + 5 * (stop - first)
    return total


@helper
def _widest_split(work: Workspace, first: int, stop: int, mass: float, moment: float) -> int:
    """The cut between two of those spikes that puts the two sides' masses furthest apart."""
    middle, most, left_mass, left_moment, last = 0, -1.0, 0.0, 0.0, -1
    for i in range(first, stop):
        j, x = work.spikes[i].candidate, work.spikes[i].x
        if work.spikes[i].segment == work.spikes[first].segment and x > 0:
            if last >= 0:
                right_mass = max(mass - left_mass, x)
                distance = (moment - left_moment) / right_mass - left_moment / left_mass
                spread = left_mass * right_mass * distance**2
                if not spread <= most:
                    middle, most = (last + j + 1) // 2, spread
            left_mass, left_moment, last = left_mass + x, left_moment + x * j, j
    return middle
