"""The branch and bound on one band, least bound first. A child waits with its parent's bound."""

import numpy as np

from spikeproof.numerics.compiled import helper, inline, kernel
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.branching import choose_branch, choose_isolation
from spikeproof.solvers.count.moves import evaluate
from spikeproof.solvers.count.nodes import LEAF, SPLIT, Tree, add_node, cutoff, load, relax, store
from spikeproof.solvers.count.shaving import MOST_NODES, shave
from spikeproof.solvers.count.workspace import Workspace, prepare

# Why `grow` returned.
FINISHED, PAUSED, FULL = range(3)
# Ranges are shaved when the rows' gaps are this share of what is left to prove. Once that has had
# little effect, it waits until what is left has shrunk to this share.
WORTH_SHAVING, SHAVE_AGAIN = 0.2, 0.5


@kernel
def grow(band: Band, work: Workspace, tree: Tree, limit: float) -> int:
    """Expand open nodes until none is left, `limit` work is spent, or the arrays are full."""
    prepare(band, work)
    state = tree.states[0]
    if state.nodes == 0:
        _make_root(band, work, tree)
    while state.open > 0:
        if tree.nodes[tree.heap[0]].bound >= cutoff(tree):
            return FINISHED
        if work.tallies[0].spent >= limit:
            return PAUSED
        if not _has_room(band, work, tree):
            return FULL
        index = _pop(tree)
        if _visit(band, work, tree, index) >= cutoff(tree):
            _enqueue(tree, index)
        else:
            _expand(band, work, tree, index, limit)
    return FINISHED


@inline
def _make_root(band: Band, work: Workspace, tree: Tree) -> None:
    """Make the root, whose convex fit starts from the best point."""
    state, root, count = tree.states[0], tree.nodes[0], band.unknowns.size
    for t in range(count):
        if tree.best[t] != 0:
            point, state.points = tree.points[state.points], state.points + 1
            point.candidate, point.x = t if tree.best[t] > 0 else count + t, abs(tree.best[t])
    root.bound, root.shaved, root.point, root.point_end = -np.inf, np.inf, 0, state.points
    state.closed, state.best = np.inf, evaluate(band, tree.best, work.signal)
    _enqueue(tree, add_node(tree, state.nodes))


@inline
def room_of(band: Band) -> int:
    """The most nodes that one expansion adds."""
    return 8 if band.is_linear else 8 + MOST_NODES


@inline
def _has_room(band: Band, work: Workspace, tree: Tree) -> bool:
    """Whether the arrays hold all that one expansion can add."""
    state, nodes = tree.states[0], room_of(band)
    return (
        state.nodes + nodes <= tree.nodes.size
        and state.points + 6 * work.is_active.size <= tree.points.size
        and (state.multipliers + nodes <= tree.multipliers.shape[0] or not state.is_recording)
    )


@helper
def _visit(band: Band, work: Workspace, tree: Tree, index: int) -> float:
    """Load and bound a node, and return its bound."""
    load(band, work, tree, index)
    store(band, work, tree, index, relax(band, work, tree))
    return tree.nodes[index].bound


@helper
def _expand(band: Band, work: Workspace, tree: Tree, index: int, limit: float) -> None:
    """Shave or branch the node that the workspace has just bounded, and enqueue its children."""
    node, state = tree.nodes[index], tree.states[0]
    left, row_gaps = cutoff(tree) - node.bound + state.allowed, 0.0
    for u in range(0 if band.is_linear else band.rows.size):
        row_gaps += max(work.envelopes[u].gap, 0.0)
    if row_gaps > WORTH_SHAVING * left and left < SHAVE_AGAIN * node.shaved:
        shaved = shave(band, work, tree, index, limit)
        bound = _visit(band, work, tree, shaved)
        if bound - node.bound < WORTH_SHAVING * row_gaps and work.tallies[0].spent < limit:
            tree.nodes[shaved].shaved = left
        _enqueue(tree, shaved)
        return
    gain = choose_branch(band, work, tree, index)
    if node.kind == LEAF and work.tallies[0].relative_gap > 0:
        # Only a convex fit that ended early can be holding the bound down.
        relative_gap, work.tallies[0].relative_gap = work.tallies[0].relative_gap, 0.0
        store(band, work, tree, index, relax(band, work, tree))
        work.tallies[0].relative_gap = relative_gap
        if node.bound < cutoff(tree):
            gain = choose_branch(band, work, tree, index)
    if state.ceiling < np.inf and gain <= state.allowed:
        node.kind = LEAF
    if node.kind == LEAF and node.bound < cutoff(tree):
        choose_isolation(work, tree, index)
    if node.kind == LEAF:
        state.closed = min(state.closed, node.bound)
        return
    node.child = state.nodes
    for _ in range(3 if node.kind == SPLIT else 2):
        _enqueue(tree, add_node(tree, index))


@helper
def _enqueue(tree: Tree, index: int) -> None:
    """Close a node if its bound allows, and otherwise put it on the heap."""
    state, heap, bound = tree.states[0], tree.heap, tree.nodes[index].bound
    if bound >= cutoff(tree):
        state.closed = min(state.closed, bound)
        return
    place, state.open = state.open, state.open + 1
    while place > 0 and tree.nodes[heap[(place - 1) // 2]].bound >= bound:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = index


@inline
def _pop(tree: Tree) -> int:
    """Take the open node of least bound off the heap."""
    state, heap, nodes = tree.states[0], tree.heap, tree.nodes
    state.open -= 1
    top, last, place = heap[0], heap[state.open], 0
    while 2 * place + 1 < state.open:
        below = 2 * place + 1
        if below + 1 < state.open and nodes[heap[below + 1]].bound < nodes[heap[below]].bound:
            below += 1
        if nodes[heap[below]].bound >= nodes[last].bound:
            break
        heap[place], place = heap[below], below
    heap[place] = last
    return top
