"""What a pass learns: the min-marginals, a best path, and room for the estimates."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper
from spikeproof.numerics.lanes import LANES, copies, lesser, load, store
from spikeproof.numerics.structs import by_reference
from spikeproof.solvers.chain.sums import count_tuples
from spikeproof.solvers.chain.sweep import Block, below
from spikeproof.solvers.chain.workspace import MESSAGE

# Rows of `Findings.steps`: the path itself, with boxes at their middles; its corrected cost; the
# part of that which is allowance for rounding; its knots' corrections and spreads; and half the
# greatest curvature of the fit along each unknown, anywhere on the grid.
POINT, PATH_COST, PATH_ALLOWANCE, PATH_CORRECTION, PATH_SPREAD, WORST_CURVATURE = range(6)


@by_reference
class Findings(NamedTuple):
    """What a pass learned. Only the marginals are bounds; the rest steers the refinement.

    marginals: for each knot, the least corrected cost of any path through it.
    corrections: for each knot, what the width of its cell or box would cost as a cell. In a tilted
        grid, by how much the penalty varies over its box.
    spreads: in a tilted grid, by how much the rows' terms vary over each box.
    steps: a column for each unknown, about a best path.

    The first three have eight spare entries.
    """

    marginals: Floats
    corrections: Floats
    spreads: Floats
    steps: Floats

    @classmethod
    def blank(cls, starts: Integers) -> "Findings":
        """Zeros, to be filled in."""
        by_knot = np.zeros((3, starts.item(-1) + LANES))
        return cls(
            by_knot[0], by_knot[1], by_knot[2], np.zeros((WORST_CURVATURE + 1, starts.size - 1))
        )

    @property
    def path(self) -> Floats:
        """A best path."""
        return self.steps[POINT]


@helper
def trace_back(block: Block, marginals: Floats, path: Integers) -> None:
    """From both sweeps' messages, write the min-marginals, and the knots of a best path."""
    starts, first, places, ahead, behind = (
        block.starts,
        block.first,
        block.places,
        block.ahead,
        block.behind,
    )
    oldest, length = block.lowered.oldest, starts.size - 1
    for t in range(first, length):
        news = starts[t + 1] - starts[t]
        for new in range(0, news, LANES):
            least = copies(np.inf)
            for state in range(places[MESSAGE, t + 1] + new, places[MESSAGE, t + 2], news):
                least = lesser(load(ahead, state) + load(behind, state), least)
            store(marginals, starts[t] + new, below(least, np.int64(1)))
    best = places[MESSAGE, length]
    for state in range(best, places[MESSAGE, length + 1]):
        if ahead[state] + behind[state] < ahead[best] + behind[best]:
            best = state
    state = best - places[MESSAGE, length]
    for t in range(length - 1, -1, -1):
        head = int(block.best_heads[places[MESSAGE, t + 1] + state]) if t >= first else 0
        state, new = divmod(state, starts[t + 1] - starts[t])
        path[t] = starts[t] + new
        if t >= first:
            # A single rounds a huge head's number, which may spoil a path but never a bound.
            head = min(head, count_tuples(starts, oldest[t], oldest[t + 1]) - 1)
            state += head * count_tuples(starts, oldest[t + 1], t)
