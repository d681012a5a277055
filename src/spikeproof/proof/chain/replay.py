"""Minimising J̃ over one grid's knots, by dynamic programming. Every sum is rounded down.

The state before step t is a tuple of knots of the unknowns oldest[t] ≤ j < t. A message holds a
cost for each state: the least over the steps before it, or over the steps from it on.
"""

from functools import cache

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Stage, Tilt
from spikeproof.proof.chain.tables import Tables
from spikeproof.proof.enclosure import TOO_LARGE
from spikeproof.proof.intervals import below

# Limits on memory, in numbers: one step's table, all messages, and tables worth keeping.
MAX_TABLE, MAX_MESSAGES, MAX_KEPT = 2e8, 5e8, 2e7


class Replay:
    """The sweeps over one grid."""

    def __init__(
        self, problem: Problem, nodes: Nodes, stage: Stage, tilt: Tilt | None = None
    ) -> None:
        self.tables, self.steps = Tables(problem, nodes, stage, tilt), range(problem.length)
        self.counts, self.oldest = self.tables.counts, self.tables.oldest
        # In logarithms, since a product of counts could overflow.
        logs = np.append(0, np.log2(self.counts).cumsum())
        self.table_sizes = np.exp2(np.minimum(logs[1:] - logs[self.oldest[:-1]], 99))
        if self.table_sizes.max() > MAX_TABLE:
            raise InputError(TOO_LARGE)

    def least(self) -> float:
        """The least J̃."""
        message = np.zeros(1)
        for t in self.steps:
            message = self._forward(message, self.tables.table(t), t)
        return float(message.min())

    def min_marginals(self) -> Floats:
        """For each knot, the least J̃ of any path through it."""
        if (self.table_sizes / self.counts).sum() > MAX_MESSAGES:
            raise InputError(TOO_LARGE)
        table = cache(self.tables.table) if self.table_sizes.sum() < MAX_KEPT else self.tables.table
        before = [np.zeros(1)]
        for t in self.steps:
            before.append(self._forward(before[t], table(t), t))
        after, marginals = np.zeros(1), []
        for t in reversed(self.steps):
            # The state after a step is the fast-running end of the step's tuple.
            onward = below(table(t).reshape(-1, after.size) + after)
            by_state_and_knot = onward.reshape(-1, self.counts[t])
            marginals.append(below((before[t][:, None] + by_state_and_knot).min(axis=0)))
            after = by_state_and_knot.min(axis=1)
        return np.concatenate(marginals[::-1])

    def _forward(self, message: Floats, table: Floats, t: int) -> Floats:
        """Add step t, and take the least over the unknowns that no later step needs."""
        through = message.repeat(self.counts[t]) + table
        forgotten = self.counts[self.oldest[t] : self.oldest[t + 1]].prod()
        return below(through.reshape(forgotten, -1).min(axis=0))
