"""Shaving the rows' ranges, which brings each convex relaxation up to the term itself.

A probe forces one row's signal past a level. If the bound then reaches the cutoff, that side is a
closed leaf, and the search goes on in the other with a narrower range.
"""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.intervals import PAD
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.bound import least_of_row
from spikeproof.solvers.count.envelope import build_envelope, fit_term, next_kink
from spikeproof.solvers.count.nodes import RANGE, Tree, add_node, cutoff, relax, store
from spikeproof.solvers.count.workspace import Workspace

# Rows whose gap is under this share of the largest are left for a later round.
SMALL_GAP = 0.02
# A range is worth shaving if at most this share of it, from the signal on, is left.
USEFUL = 0.8
# A row is probed again while its level moves by more than this share of its distance.
MOST_PROBES, STILL_MOVING = 3, 0.3
# One call adds about this many nodes at most, for which the tree keeps room.
MOST_NODES = 1024


@helper
def shave(band: Band, work: Workspace, tree: Tree, index: int, limit: float) -> int:
    """Shave the ranges of the node that the workspace has just bounded, until `limit` work is
    spent. Return the descendant that is left open, which is the node itself if nothing came off."""
    largest, rise = 0.0, cutoff(tree) - tree.nodes[index].bound
    for u in range(band.rows.size):
        envelope = work.envelopes[u]
        envelope.noted_gap, envelope.noted_signal = envelope.gap, work.signal[u]
        largest = max(largest, envelope.gap)
    for side in (1.0, -1.0):
        distance, patience, resume, last = 0.0, 1, 0, tree.states[0].nodes + MOST_NODES // 2
        for u in range(band.rows.size):
            is_due = u >= resume and work.tallies[0].spent < limit and tree.states[0].nodes < last
            if (
                is_due
                and work.envelopes[u].noted_gap > SMALL_GAP * largest
                and _helps(band, work, u, side)
            ):
                s = work.envelopes[u].noted_signal
                if distance == 0:
                    curvature = fit_term(band, u, work.envelopes[u].pivot, -1.0)[3]
                    distance = np.sqrt(8 * rise / (band.width * curvature + 1e-300))
                shaved = _shave_row(band, work, tree, index, u, side, distance)
                if shaved == index:
                    patience, resume = min(2 * patience, band.width // 4 + 1), u + patience
                else:
                    distance = max(side * (tree.nodes[index].level - s), distance / 2)
                    index, patience = shaved, 1
    return index


@inline
def _helps(band: Band, work: Workspace, u: int, side: float) -> bool:
    """Whether this end of the range holds the relaxation down. The end beyond the signal does,
    unless a kink lies behind; the other does once the term has stopped being convex."""
    envelope = work.envelopes[u]
    s, away = envelope.noted_signal, 1.0 if envelope.noted_signal > envelope.pivot else -1.0
    is_past_kink = next_kink(band, envelope.pivot, away, s) != s
    if side == away:
        return not is_past_kink
    return is_past_kink or fit_term(band, u, s, away)[2] <= 0


@helper
def _shave_row(
    band: Band, work: Workspace, tree: Tree, index: int, u: int, side: float, distance: float
) -> int:
    """Shave one end of a range, first probing `distance` from the signal. Return the open node."""
    envelope, state = work.envelopes[u], tree.states[0]
    low, high, s = envelope.low, envelope.high, envelope.noted_signal
    end = high if side > 0 else low
    if not low <= s <= high or s == end:
        return index
    kink = next_kink(band, s, side, end)
    furthest = s + side * max(USEFUL * abs(end - s), abs(kink - s) if kink != end else 0.0)
    level = s + side * min(distance, abs(kink - s), abs(furthest - s))
    goal, bound = cutoff(tree) + 0.9 * state.allowed, -np.inf
    for probe in range(MOST_PROBES):
        probed = level
        envelope.low, envelope.high = (level, high) if side > 0 else (low, level)
        build_envelope(band, work, u)
        level, bound = _nearest_level(band, work, u, side, relax(band, work, tree), goal)
        if bound >= goal and abs(level - probed) <= STILL_MOVING * abs(level - s):
            break
        if probed == furthest and not bound >= goal:
            break
        if probe < MOST_PROBES - 1:
            level = s + side * min(
                max(side * (level - s), 0.2 * abs(probed - s)), abs(furthest - s)
            )
    envelope.low, envelope.high = low, high
    if bound >= goal and low < level < high and side * (furthest - level) >= 0:
        node = tree.nodes[index]
        node.kind, node.first, node.level, node.child = RANGE, u, level, state.nodes
        below, above = add_node(tree, index), add_node(tree, index)
        closed, index = (above, below) if side > 0 else (below, above)
        store(band, work, tree, closed, bound)
        state.closed = min(state.closed, tree.nodes[closed].bound)
        envelope.low, envelope.high = (low, level) if side > 0 else (level, high)
    build_envelope(band, work, u)
    return index


@helper
def _nearest_level(
    band: Band, work: Workspace, u: int, side: float, bound: float, goal: float
) -> tuple[float, float]:
    """The level from which the probe's multipliers reach the goal, and their bound there. Only
    this row's term depends on the level."""
    envelope, slope = work.envelopes[u], work.slopes[u]
    level, end = (envelope.low, envelope.high) if side > 0 else (envelope.high, envelope.low)
    rest, reached = bound - envelope.term, bound
    found, found_bound = level, bound
    for _ in range(4):
        rate = side * (fit_term(band, u, level, side)[1] - slope)
        if not rate > 0 or not np.isfinite(reached):
            break
        level += side * (goal - reached + 1e-3 * abs(goal - bound)) / rate
        if side * (end - level) <= 0:
            return found if found_bound >= goal else end, found_bound
        term = least_of_row(band, u, slope, min(level, end), max(level, end), level)
        reached = rest + term - PAD * band.rows.size * (abs(term) + abs(envelope.term))
        reached -= PAD * abs(bound)
        if reached >= goal or found_bound < goal:
            found, found_bound = level, reached
    return found, found_bound
