"""A run of steps on one grid, with the arrays that its sweeps need."""

import math
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.lowered import Lowered
from spikeproof.solvers.chain.curves import GENERAL, Curves
from spikeproof.solvers.chain.grid import Grid, knots_of
from spikeproof.solvers.chain.profile import PROFILE_ROWS
from spikeproof.solvers.chain.refine import Findings, estimate_corrections
from spikeproof.solvers.chain.sweep import (
    BACKWARD,
    FORWARD,
    LANES,
    WALK_BACK,
    Workspace,
    measure,
    min_marginals,
    sweep,
)
from spikeproof.solvers.chain.terms import SUMS


class Chain(NamedTuple):
    """Steps from `first` on, between two messages that stand for the rest of a longer signal.

    A whole problem starts at step 0 and has zeros for both messages.
    """

    lowered: Lowered
    curves: Curves
    first: int = 0
    entering: Floats | float = 0.0
    leaving: Floats | float = 0.0

    def steps(self, first: int, stop: int) -> tuple["Chain", int]:
        """The steps first ≤ t < stop, and the first unknown that they need."""
        if first == self.first and stop == self.lowered.length:
            return self, 0
        lead = int(self.lowered.oldest[first])
        return Chain(self.lowered.block(lead, stop), self.curves, first - lead), lead


class Sizes(NamedTuple):
    """The entries of each message, the terms of one sweep, and the shape of a workspace."""

    states: Floats
    work: float
    vector: int
    rows: int
    segments: int

    @property
    def workspace_bytes(self) -> float:
        """The size of one thread's workspace."""
        vectors = (SUMS * self.rows + 2) * self.vector
        return 8.0 * (vectors + self.rows * PROFILE_ROWS * self.segments)


def sizes_of(chain: Chain, starts: Integers) -> Sizes:
    """What a sweep would take on grids that start at `starts`."""
    states = np.empty(starts.size)
    work, vector, rows = measure(chain.lowered, starts, states)
    segments = 2 * chain.curves.response_nodes.size if chain.curves.kind == GENERAL else 1
    # An odd number of cache lines keeps the rows of a workspace out of each other's cache sets.
    return Sizes(states, work, LANES * (math.ceil(vector / LANES) | 1), rows, segments)


class Block:
    """A chain on a grid. Call `forward` and `backward`, at once if you like, then `conclude`."""

    def __init__(self, chain: Chain, grid: Grid, halt: Flags, sizes: Sizes | None = None) -> None:
        self.chain, self.grid, self.halt = chain, grid, halt
        self.sizes = sizes or sizes_of(chain, grid.starts)
        self.knots = knots_of(chain.lowered, chain.curves, grid)
        self.places = np.zeros(self.sizes.states.size + 1, np.int64)
        self.places[1:] = self.sizes.states.cumsum()
        self.ranges = np.array([grid.starts[:-1], grid.starts[1:], grid.starts[:-1]])
        self.ahead = self.behind = np.empty(0)
        self.space = self._workspace()

    def message(self, messages: Floats, t: int) -> Floats:
        """The message before step t."""
        return messages[self.places[t] : self.places[t + 1]]

    def forward(self, entering: Floats | float) -> Floats:
        """Sweep forward, and return the last message."""
        self.ahead = np.empty(self.places[-1])
        self.message(self.ahead, self.chain.first)[:] = entering
        self._sweep(self.ahead, self.ranges, FORWARD, self.space, self.ahead)
        return self.message(self.ahead, self.chain.lowered.length)

    def backward(self, leaving: Floats | float) -> Floats:
        """Sweep backward, and return the first message."""
        self.behind = np.empty(self.places[-1])
        self.message(self.behind, self.chain.lowered.length)[:] = leaving
        self._sweep(self.behind, self.ranges, BACKWARD, self._workspace(), self.behind)
        return self.message(self.behind, self.chain.first)

    def conclude(self, found: Findings) -> None:
        """Fill in the findings, from both sweeps' messages."""
        (lowered, curves, first), grid = self.chain[:3], self.grid
        min_marginals(grid.starts, first, self.ahead, self.behind, self.places, found.marginals)
        length, ranges = lowered.length, self.ranges.copy()
        state = int((self.message(self.ahead, length) + self.message(self.behind, length)).argmin())
        for t in range(length - 1, lowered.oldest[length] - 1, -1):
            state, digit = divmod(state, int(ranges[1, t] - ranges[0, t]))
            ranges[:2, t] = ranges[0, t] + digit, ranges[0, t] + digit + 1
        self._sweep(self.ahead, ranges, WALK_BACK, self.space, self.behind)
        estimate_corrections(lowered, curves, grid, self.knots, first, ranges[0], self.space, found)
        found.path[:] = (grid.lows[ranges[0]] + grid.highs[ranges[0]]) / 2

    def _sweep(
        self, messages: Floats, ranges: Integers, mode: int, space: Workspace, spare: Floats
    ) -> None:
        lowered, curves, first = self.chain[:3]
        sweep(lowered, curves, self.knots, ranges, first, messages, self.places, mode, space, spare)

    def _workspace(self) -> Workspace:
        _, _, vector, rows, segments = self.sizes
        # Zeros, since surplus lanes are computed on, and stray subnormal numbers would be slow.
        buffer = np.zeros((SUMS * rows + 2) * vector + LANES)
        skip = -buffer.__array_interface__["data"][0] % (8 * LANES) // 8
        lines = buffer[skip : skip + buffer.size - LANES].reshape(-1, vector)
        profiles, shifts = np.empty((rows, PROFILE_ROWS, segments)), np.empty((rows, SUMS + 2))
        sums = lines[2:].reshape(rows, SUMS, vector)
        return Workspace(sums, profiles, shifts, lines[:2], self.halt)
