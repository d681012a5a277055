"""The tree's nodes: how they are stored, and how one is loaded and bounded."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.tree import Branch
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import value
from spikeproof.numerics.structs import by_reference, record
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.bound import node_bound
from spikeproof.solvers.count.envelope import build_envelope
from spikeproof.solvers.count.newton import minimise
from spikeproof.solvers.count.workspace import NO_NEED, Workspace, add_spike, clear_spikes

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
# How many nodes, open nodes, roots, points and rows of multipliers there are. A node whose bound
# reaches best − allowed, or a finite `ceiling`, is closed, and `closed` is the least such bound.
STATE = record("nodes open roots points multipliers", "best allowed ceiling closed", "is_recording")
# A tiny positive value, for the limit of a penalty from the right.
JUST_ABOVE = 1e-200


@by_reference
class Tree(NamedTuple):
    """A search in progress. Nodes and points are only ever appended."""

    nodes: np.ndarray  # NODE
    points: np.ndarray  # POINT
    roots: np.ndarray  # the root's segments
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
    node, above = tree.nodes[index], tree.nodes[parent]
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
    _load_root(band, work, tree)
    for k in range(depth - 1, -1, -1):
        parent = tree.nodes[tree.path[k]].parent
        _apply(work, tree, parent, tree.path[k] - tree.nodes[parent].child)
    for u in range(0 if band.is_linear else band.rows.size):
        build_envelope(band, work, u)
    clear_spikes(work)
    for k in range(work.tallies[0].segments):
        _set_chord(band, work, k)
    i = np.int64(0)
    for k in range(node.point, node.point_end):
        j = np.int64(tree.points[k].candidate)
        while not work.segments[i].first <= j < work.segments[i].stop:
            i += 1 if j >= work.segments[i].stop else -1
        if work.segments[i].cap > 0:
            add_spike(band, work, j, i, tree.points[k].x)
    for k in range(work.tallies[0].segments):
        if work.segments[k].lower > 0 and not work.is_active[work.segments[k].first]:
            add_spike(band, work, work.segments[k].first, k, 0.0)
    work.tallies[0].spent += 30 * depth + 40 * work.tallies[0].segments


@inline
def _load_root(band: Band, work: Workspace, tree: Tree) -> None:
    """One segment for each run of one sign and share, and for each candidate with a floor."""
    state, count, last_share = tree.states[0], band.unknowns.size, -1.0
    for j in range(0 if state.roots else work.is_active.size):
        shift = 0 if j < count else count
        share = band.unknowns[j - shift].share
        if share != last_share or j == shift or work.floors[j] > 0:
            root, state.roots = tree.roots[state.roots], state.roots + 1
            root.first, root.shift, root.sign = j, shift, -1.0 if shift else 1.0
            root.share, root.need, root.cap = share, NO_NEED, np.inf
        tree.roots[state.roots - 1].stop, last_share = j + 1, -1.0 if work.floors[j] > 0 else share
    for i in range(state.roots):
        work.segments[i] = tree.roots[i]
    work.tallies[0].segments = state.roots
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
def _set_chord(band: Band, work: Workspace, i: int) -> None:
    """A segment's bounds for the convex fit, and the chord under its penalty."""
    segment, top = work.segments[i], 0.0
    for j in range(segment.first, segment.stop):
        top = max(top, work.ceilings[j])
        if top >= segment.cap:
            break
    segment.cap = min(segment.cap, top)
    bottom = lowest_need(work, i)
    segment.lower = min(max(bottom, 0.0), segment.cap) if segment.stop - segment.first == 1 else 0.0
    height, slope = chord(
        band, segment.sign, bottom if bottom < segment.cap else NO_NEED, segment.cap
    )
    segment.charge, segment.cost = segment.share * height, segment.share * slope


@inline
def lowest_need(work: Workspace, i: int) -> float:
    """A segment's need, or its floor if it has one and that is higher."""
    segment, floor = work.segments[i], work.floors[work.segments[i].first]
    return max(segment.need, floor) if floor > 0 else segment.need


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
    state = tree.states[0]
    bound, criterion = fit_and_bound(band, work, cutoff(tree))
    if criterion < state.best and bound < np.inf:
        state.best = criterion
        for t in range(band.unknowns.size):
            tree.best[t] = 0.0
        for i in range(work.tallies[0].spikes):
            tree.best[work.spikes[i].unknown] += work.spikes[i].sign * work.spikes[i].x
    return bound


@helper
def fit_and_bound(band: Band, work: Workspace, target: float) -> tuple[float, float]:
    """`node_bound`, after a convex fit that need only tell on which side of a target that lies."""
    for i in range(work.tallies[0].segments):
        target -= work.segments[i].charge
    minimise(band, work, np.int64(0), band.rows.size, 60 + 2 * band.width, min(target, 1e300))
    return node_bound(band, work)


@helper
def store(band: Band, work: Workspace, tree: Tree, index: int, bound: float) -> None:
    """Give a node the bound that the workspace has proved, and what it may need later."""
    node, state = tree.nodes[index], tree.states[0]
    if bound > node.own:
        node.own, node.bound = bound, max(node.bound, bound)
        if state.is_recording:
            node.multipliers, state.multipliers = state.multipliers, state.multipliers + 1
            for u in range(band.rows.size):
                tree.multipliers[node.multipliers, u] = work.slopes[u]
    if node.bound < cutoff(tree):
        node.point = state.points
        for i in range(work.tallies[0].spikes):
            if work.spikes[i].x > 0:
                point, state.points = tree.points[state.points], state.points + 1
                point.candidate, point.x = work.spikes[i].candidate, work.spikes[i].x
        node.point_end = state.points
