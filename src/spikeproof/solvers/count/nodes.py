"""The tree's nodes: how they are stored, and how one is loaded and bounded."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.tree import Branch
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import value
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.bound import node_bound
from spikeproof.solvers.count.envelope import build_envelope
from spikeproof.solvers.count.newton import minimise
from spikeproof.solvers.count.workspace import NO_NEED, Workspace, record, signal_from_segments

LEAF, LEVEL, SPLIT, RANGE = map(int, Branch)
# `own` is the bound of the node's multipliers, and `bound` the best of that and its ancestors'. Its
# convex fit is in the points from `point` to `point_end`. `shaved` is what was left to prove when
# the ranges were last shaved to little effect.
NODE = np.dtype(
    [(name, "i4") for name in ("parent", "child", "kind", "first", "middle", "stop")]
    + [(name, "i4") for name in ("point", "point_end", "multipliers")]
    + [(name, "f8") for name in ("level", "own", "bound", "shaved")],
    align=True,
)
POINT = np.dtype([("candidate", "i4"), ("x", "f8")], align=True)
# How many nodes, open nodes, points and rows of multipliers there are. Nodes whose bound reaches
# best − allowed, or a finite `ceiling`, are closed, and `closed` is the least bound among those.
STATE = record("nodes open points multipliers", "best allowed ceiling closed", "is_recording")
# A breath above 0, where a penalty has its limit from that side.
JUST_ABOVE = 1e-200


class Tree(NamedTuple):
    """A search in progress. Nodes and points are only ever appended."""

    nodes: np.ndarray  # NODE
    points: np.ndarray  # POINT
    heap: Integers  # the open nodes, least bound first
    path: Integers  # room for one node's ancestors
    multipliers: Floats  # (any, rows), kept only for a proof
    best: Floats  # the best z
    states: np.ndarray  # one STATE


@inline
def cutoff(tree: Tree) -> float:
    """The bound from which a node is closed."""
    state = tree.states[0]
    return state.ceiling if state.ceiling < np.inf else state.best - state.allowed


@helper
def add_node(tree: Tree, parent: int) -> int:
    """Append a leaf that inherits its parent's bound and convex fit."""
    index = tree.states[0].nodes
    tree.states[0].nodes += 1
    node, above = tree.nodes[index], tree.nodes[max(parent, 0)]
    node.parent, node.kind, node.own, node.multipliers = parent, LEAF, -np.inf, -1
    node.bound, node.shaved = above.bound, above.shaved
    node.point, node.point_end = above.point, above.point_end
    return index


@helper
def load(band: Band, work: Workspace, tree: Tree, index: int) -> None:
    """Set the workspace to a node's segments and ranges, starting from its stored point."""
    node, depth = tree.nodes[index], 0
    while index > 0:
        tree.path[depth], index, depth = index, tree.nodes[index].parent, depth + 1
    _load_root(band, work)
    for k in range(depth - 1, -1, -1):
        parent = tree.nodes[tree.path[k]].parent
        _apply(work, tree, parent, tree.path[k] - tree.nodes[parent].child)
    for u in range(0 if band.is_linear else band.rows.size):
        build_envelope(band, work, u)
    for j in range(work.candidates.size):
        work.candidates[j].x = 0.0
    for k in range(node.point, node.point_end):
        work.candidates[tree.points[k].candidate].x = tree.points[k].x
    work.tallies[0].charges = 0.0
    for i in range(work.tallies[0].segments):
        _set_chords(band, work, i)
    signal_from_segments(band, work)
    work.tallies[0].spent += 10 * depth + 6 * work.candidates.size


@inline
def _load_root(band: Band, work: Workspace) -> None:
    """One segment for each run of one sign and share, and for each candidate with a floor."""
    count, last_share = 0, -1.0
    for j in range(work.candidates.size):
        candidate = work.candidates[j]
        share = band.unknowns[candidate.unknown].share
        if share != last_share or candidate.unknown == 0 or candidate.floor > 0:
            segment, count = work.segments[count], count + 1
            segment.first, segment.need, segment.cap = j, NO_NEED, 0.0
        segment, last_share = work.segments[count - 1], -1.0 if candidate.floor > 0 else share
        segment.stop, segment.cap = j + 1, max(segment.cap, candidate.ceiling)
    work.tallies[0].segments = count
    for u in range(0 if band.is_linear else band.rows.size):
        work.envelopes[u].low, work.envelopes[u].high = band.rows[u].low, band.rows[u].high


@inline
def _apply(work: Workspace, tree: Tree, parent: int, child: int) -> None:
    """Narrow the workspace from a parent to one of its children."""
    branch, segments, tally = tree.nodes[parent], work.segments, work.tallies[0]
    if branch.kind == RANGE:
        envelope = work.envelopes[branch.first]
        if child == 0:
            envelope.high = branch.level
        else:
            envelope.low = branch.level
        return
    i = 0
    while segments[i].first != branch.first:
        i += 1
    if branch.kind == LEVEL:
        if child == 0:
            segments[i].cap = branch.level
        else:
            segments[i].need = branch.level
        return
    for k in range(tally.segments, i, -1):
        segments[k] = segments[k - 1]
    tally.segments += 1
    segments[i].stop = segments[i + 1].first = branch.middle
    if child < 2:
        emptied = segments[i + 1 - child]
        emptied.cap, emptied.need = emptied.need, NO_NEED


@inline
def _set_chords(band: Band, work: Workspace, i: int) -> None:
    """Bounds for the convex fit, and the slope of the chord under each candidate's penalty."""
    segment, last_top = work.segments[i], 0.0
    share = height = slope = 0.0
    for j in range(segment.first, segment.stop):
        candidate = work.candidates[j]
        top = candidate.upper = min(candidate.ceiling, segment.cap)
        candidate.lower = min(candidate.floor, top)
        if segment.stop - segment.first == 1:
            candidate.lower = min(max(candidate.floor, segment.need), top)
        candidate.x = min(max(candidate.x, candidate.lower), top)
        if top != last_top:
            bottom, last_top = max(segment.need, candidate.floor), top
            is_above = segment.need >= 0 or candidate.floor > 0
            need = bottom if is_above and bottom < top else NO_NEED
            height, slope = chord(band, candidate.sign, need, top)
        share = band.unknowns[candidate.unknown].share
        candidate.cost = share * slope
    work.tallies[0].charges += share * height


@helper
def chord(band: Band, sign: float, need: float, top: float) -> tuple[float, float]:
    """The height at 0 and the slope of Ψ's chord from just above `need`, or from 0, to `top`."""
    bottom = max(need, 0.0)
    if top <= bottom:
        return 0.0, 0.0
    height = value(band.penalty, sign * max(need, JUST_ABOVE)) if need >= 0 else 0.0
    slope = (value(band.penalty, sign * top) - height) / (top - bottom)
    return height - slope * bottom, slope


@helper
def relax(band: Band, work: Workspace, tree: Tree) -> float:
    """Solve the convex fit in the workspace, keep its point if that is the best yet, and return
    its bound."""
    state, rounds = tree.states[0], 60 + 2 * band.width
    minimise(band, work, np.int64(0), band.rows.size, rounds, cutoff(tree))
    bound, criterion = node_bound(band, work)
    if criterion < state.best and bound < np.inf:
        state.best, count = criterion, band.unknowns.size
        for t in range(count):
            negative = work.candidates[count + t].x if band.has_negatives else 0.0
            tree.best[t] = work.candidates[t].x - negative
    return bound


@helper
def store(work: Workspace, tree: Tree, index: int, bound: float) -> None:
    """Give a node the bound that the workspace has proved, and what it may need later."""
    node, state = tree.nodes[index], tree.states[0]
    if bound > node.own:
        node.own, node.bound = bound, max(node.bound, bound)
        if state.is_recording:
            node.multipliers, state.multipliers = state.multipliers, state.multipliers + 1
            for u in range(work.slopes.size):
                tree.multipliers[node.multipliers, u] = work.slopes[u]
    if node.bound < cutoff(tree):
        node.point = state.points
        for j in range(work.candidates.size):
            if work.candidates[j].x > 0:
                point, state.points = tree.points[state.points], state.points + 1
                point.candidate, point.x = j, work.candidates[j].x
        node.point_end = state.points
