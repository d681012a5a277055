"""What a pass learns: the min-marginals, a best path, and room for the estimates."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.lanes import (
    LANES,
    copies,
    lesser,
    load,
    store,
)
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.sums import (
    count_tuples,
)
from spikeproof.solvers.chain.sweep import below
from spikeproof.solvers.chain.workspace import MESSAGE

# Rows of `Findings.steps`: the path itself, with boxes at their middles; its corrected cost; the
# part of that which is allowance for rounding; its knots' corrections and spreads; and half the
# greatest curvature of the fit along each unknown, anywhere on the grid.
POINT, PATH_COST, PATH_ALLOWANCE, PATH_CORRECTION, PATH_SPREAD, WORST_BEND = range(6)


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
    def blank(cls, grid: Grid) -> "Findings":
        """Zeros, to be filled in."""
        knots, steps = grid.lows.size + LANES, np.zeros((WORST_BEND + 1, grid.starts.size - 1))
        return cls(np.zeros(knots), np.zeros(knots), np.zeros(knots), steps)

    @property
    def path(self) -> Floats:
        """A best path."""
        return self.steps[POINT]


@kernel
def trace_back(
    oldest: Integers,
    starts: Integers,
    first: int,
    places: Integers,
    ahead: Floats,
    behind: Floats,
    best_heads: Floats,
    marginals: Floats,
    path: Integers,
) -> None:
    """From both sweeps' messages, write the min-marginals, and the knots of a best path."""
    length = starts.size - 1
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
        head = int(best_heads[places[MESSAGE, t + 1] + state]) if t >= first else 0
        state, new = divmod(state, starts[t + 1] - starts[t])
        path[t] = starts[t] + new
        if t >= first:
            # A single rounds a huge head's number, which may spoil a path but never a bound.
            head = min(head, count_tuples(starts, oldest[t], oldest[t + 1]) - 1)
            state += head * count_tuples(starts, oldest[t + 1], t)
