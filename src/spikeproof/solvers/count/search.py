"""One band's search: the tree, with the local search between its rounds of branching."""

import math
from functools import cached_property

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.stop import Stop
from spikeproof.model.tree import Branch, PieceTree
from spikeproof.numerics.clock import Clock
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.incumbent import perturbed
from spikeproof.solvers.count.moves import descend
from spikeproof.solvers.count.nodes import NODE, POINT, STATE, Tree
from spikeproof.solvers.count.tree import FINISHED, FULL, grow, room_of
from spikeproof.solvers.count.workspace import SEGMENT, Workspace

# Work between two looks at the clock: at first, and at most.
FIRST_INTERVAL, LONGEST_INTERVAL = 1e6, 3e7
# The share of the work that the local search may take.
LOCAL_SHARE = 0.1
# The share of the allowed gap that a convex fit may leave open, and that of its distance from the
# cutoff, where all that matters is on which side it lies.
SLACK_SHARE, RELATIVE_GAP = 0.05, 0.7
FIRST_NODES = 512
# What one perturbation costs outside the kernels.
PYTHON_WORK = 3e4
# The multipliers that a proof needs may take this share of the memory that the tree may.
PROOF_SHARE = 0.4
NO_TREE = PieceTree(
    np.zeros(0, np.int64), np.zeros((0, 3), np.int64), np.zeros(0), np.zeros((0, 0))
)


class Search:
    """A tree on one band. Once it has run, `bound`, `value` and `z` are valid at every moment.

    It ends when the gap is within `allowed`. With a `ceiling` it goes on until every point whose
    criterion is under that lies in a leaf whose spikes are pinned down and whose gaps are small.
    """

    def __init__(
        self,
        band: Band,
        start: Floats,
        allowed: float,
        is_recording: bool,
        ceiling: float = math.inf,
    ) -> None:
        relative_gap = RELATIVE_GAP if ceiling == math.inf else 0.0
        self.band, self.work = band, Workspace.of(band, SLACK_SHARE * allowed, relative_gap)
        self.z, self.room = start.copy(), room_of.py_func(band)
        nodes, states = FIRST_NODES + 2 * self.room, np.zeros(1, STATE)
        self.tree = Tree(
            np.empty(nodes, NODE),
            np.empty(4 * FIRST_NODES + 16 * start.size, POINT),
            np.empty(2 * start.size, SEGMENT),
            np.empty(nodes, np.int64),
            np.empty(nodes, np.int64),
            np.empty((0, band.rows.size)),
            self.z,
            states,
        )
        self.state = state = states[0]
        state["allowed"], state["ceiling"], state["is_recording"] = allowed, ceiling, is_recording
        self._last_proof = -math.inf, NO_TREE
        self._local_work = 0.0

    @property
    def value(self) -> float:
        """The criterion at z."""
        return float(self.state["best"])

    @property
    def bound(self) -> float:
        """No point has a smaller criterion."""
        least_open = self.tree.nodes[self.tree.heap[0]]["bound"] if self.state["open"] else math.inf
        return float(min(self.state["closed"], least_open))

    @property
    def bytes(self) -> int:
        """The size of the tree, without its multipliers."""
        return sum(array.nbytes for array in self.tree) - self.tree.multipliers.nbytes

    def run(self, limit: float, memory: float, clock: Clock) -> Stop:
        """Search until the tree is finished, or the work, the bytes or the time run out."""
        interval = FIRST_INTERVAL
        while True:
            until = min(self.work.spent + interval, limit)
            while (outcome := grow(self.band, self.work, self.tree, until)) == FULL:
                if not self._enlarge(memory):
                    return Stop.MEMORY_LIMIT
            if outcome == FINISHED:
                return Stop.CLOSED
            if (spent := self.work.spent) >= limit or clock.halted():
                return clock.halted() or Stop.WORK_LIMIT
            if self._local_work <= LOCAL_SHARE * spent:
                self._search_locally(interval)
                self._local_work += self.work.spent - spent
            interval = min(2 * interval, LONGEST_INTERVAL)

    def proof(self) -> tuple[float, PieceTree]:
        """The best bound whose multipliers were kept, and the nodes down to the first on each path
        whose own multipliers prove it."""
        if not self.state["is_recording"] or (bound := self.bound) == -math.inf:
            return self._last_proof
        nodes = self.tree.nodes[: self.state["nodes"]]
        kinds = np.where(nodes["own"] >= bound, Branch.LEAF, nodes["kind"])
        counts = np.select([kinds == Branch.LEAF, kinds == Branch.SPLIT], [0, 3], 2).tolist()
        children, order, waiting = nodes["child"].tolist(), [], [0]
        while waiting:
            index = waiting.pop()
            order.append(index)
            waiting.extend(reversed(range(children[index], children[index] + counts[index])))
        nodes, kinds = nodes[order], kinds[order].astype(np.int64)
        spans = np.column_stack([nodes["first"], nodes["middle"], nodes["stop"]]).astype(np.int64)
        is_leaf = kinds == Branch.LEAF
        # The fields that a kind of branch does not use were never written.
        spans[is_leaf, 0] = spans[kinds != Branch.SPLIT, 1] = 0
        spans[is_leaf | (kinds == Branch.RANGE), 2] = 0
        levels = np.where(is_leaf | (kinds == Branch.SPLIT), 0.0, nodes["level"])
        multipliers = self.tree.multipliers[nodes["multipliers"][is_leaf]]
        return bound, PieceTree(kinds, spans, levels, multipliers)

    def _search_locally(self, work: float) -> None:
        """From the convex fit of the open node of least bound, and from the perturbed point."""
        node, count = self.tree.nodes[self.tree.heap[0]], self.z.size
        points = self.tree.points[node["point"] : node["point_end"]]
        both = np.bincount(points["candidate"], points["x"], 2 * count).astype(np.float64)
        self._descend(slice(0, count), both[:count] - both[count:], work)
        limit = self.work.spent + LOCAL_SHARE * work
        while self.work.spent < limit and self.z.any():
            t = int(self.random.choice(self.z.nonzero()[0]))
            self._descend(*perturbed(self.band, self.z, t, self.random), work)
            self.work.tallies["spent"] += PYTHON_WORK

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeded, so that a solve can be repeated."""
        return np.random.default_rng(0)

    def _descend(self, span: slice, start: Floats, work: float) -> None:
        z = self.z.copy()
        z[span] = start
        value = descend(self.band, self.work, z, (span.start, span.stop), self.work.spent + work)
        if value < self.value:
            self.z[:], self.state["best"] = z, value

    def _enlarge(self, memory: float) -> bool:
        """Make room in the arrays that are nearly full, unless that would pass `memory` bytes. If
        only the multipliers would, the proof stays as it is and the search goes on."""
        tree, state = self.tree, self.state
        names = ["points"] * bool(state["points"] + 12 * self.z.size > tree.points.size)
        names += ["nodes", "heap", "path"] * bool(state["nodes"] + self.room > tree.nodes.size)
        if names and self.bytes + 2 * sum(getattr(tree, name).nbytes for name in names) > memory:
            return False
        larger = {name: _enlarged(getattr(tree, name), 0) for name in names}
        if state["is_recording"] and state["multipliers"] + self.room > len(tree.multipliers):
            rows = 3 * len(tree.multipliers) + 2 * self.room
            if 8 * rows * self.band.rows.size <= PROOF_SHARE * memory:
                larger["multipliers"] = _enlarged(tree.multipliers, 2 * self.room)
            else:
                self._last_proof, state["is_recording"] = self.proof(), False
                larger["multipliers"] = tree.multipliers[:0].copy()
        self.tree = tree._replace(**larger)
        return True


def _enlarged(array: np.ndarray, more: int) -> np.ndarray:
    larger = np.empty((2 * len(array) + more, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
