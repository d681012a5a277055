"""Each unknown's range cut into cells, which are redrawn where the posterior needs them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.solvers.lowered import HIGH, LOW, Lowered
from spikeproof.solvers.posterior.amplitudes import Amplitudes
from spikeproof.solvers.posterior.sweep import sweep_terms

# The blur that one cell may keep; see `Marginals`.
TOLERATED_BLUR = 0.004
MOST_PARTS = 6
MOST_CELLS_A_SIDE = 24
# Gauss-Legendre points on [0, 1], and their weights.
NODES = 0.5 + np.sqrt(0.15) * np.array([[-1.0], [0.0], [1.0]])
NODE_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell c is low[c] to high[c], in ascending order within each unknown.

    An unknown t has up to three sides: 3t for its cells below zero, 3t + 1 for the single point
    that is zero or a fixed value, and 3t + 2 for its cells above zero.
    """

    sides: Integers
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, lowered: Lowered) -> "Cells":
        """One cell for each side that the bounds allow."""
        low, high = lowered.unknowns[:, LOW], lowered.unknowns[:, HIGH]
        rest, free = np.clip(0.0, low, high), low < high
        present = np.column_stack([free & (low < 0), ~free | (rest == 0), free & (high > 0)])
        sides = np.flatnonzero(present)
        edges = np.column_stack([low, rest, rest, high])
        return cls(sides, edges[:, :3].ravel()[sides], edges[:, 1:].ravel()[sides])

    @cached_property
    def owners(self) -> Integers:
        """The unknown of each cell."""
        return self.sides // 3

    @cached_property
    def starts(self) -> Integers:
        """Cells starts[t] ≤ c < starts[t + 1] belong to unknown t."""
        return np.searchsorted(self.owners, np.arange(self.owners[-1] + 2))

    @cached_property
    def points(self) -> Flags:
        """The cells that are zero, or a fixed value."""
        return self.sides % 3 == 1

    def total(self, values: Floats) -> Floats:
        """The sum over each unknown's cells."""
        return np.add.reduceat(values, self.starts[:-1])

    def nodes(self, amplitudes: Amplitudes) -> Floats:
        """Three points in each cell, which with NODE_WEIGHTS stand for the prior within it."""
        return amplitudes.quantile(self.low, self.high, NODES)

    def table(self, amplitudes: Amplitudes, rate: float) -> Floats:
        """Each cell's mean, variance and log probability under the prior."""
        nodes = self.nodes(amplitudes)
        mean = np.clip(NODE_WEIGHTS @ nodes, self.low, self.high)
        mass = np.maximum(amplitudes.mass(self.low, self.high), 1e-100)
        prior = np.where(self.points, 1 - rate, rate * mass / self.total(mass)[self.owners])
        return np.column_stack([mean, NODE_WEIGHTS @ (nodes - mean) ** 2, np.log(prior)])

    def redrawn(self, parts: Floats, unit: float, lowered: Lowered, budget: float) -> "Cells":
        """New cells, about parts[c] in place of cell c, or fewer if a sweep would pass `budget`.

        A cell is divided evenly in the logarithm of its sizes above `unit`.
        """
        parts = np.maximum(parts, 1e-6)
        sides, firsts, group = np.unique(self.sides, return_index=True, return_inverse=True)
        wanted = np.add.reduceat(parts, firsts)
        counts = _affordable(np.minimum(wanted, MOST_CELLS_A_SIDE), sides, lowered, budget)
        parts = parts * (counts / wanted)[group]
        # On this scale old cell c ends at ends[c], and new cell i runs from i to i + 1.
        ends, new = np.cumsum(parts), np.arange(counts.sum())
        old = np.searchsorted(ends, new, side="right")
        share = 1 - (ends[old] - new) / parts[old]
        begin, end = np.arcsinh(self.low[old] / unit), np.arcsinh(self.high[old] / unit)
        low = np.clip(unit * np.sinh(begin + share * (end - begin)), self.low[old], self.high[old])
        stops = np.cumsum(counts)
        low[stops - counts] = self.low[firsts]
        high = np.roll(low, -1)
        high[stops - 1] = np.maximum.reduceat(self.high, firsts)
        return Cells(np.repeat(sides, counts), low, high)


def parts_for(blurs: Floats) -> Floats:
    """How many cells should replace each: cutting one in n leaves each part 1/n³ of its blur."""
    return np.minimum(np.cbrt(blurs / TOLERATED_BLUR), MOST_PARTS)


def _affordable(wanted: Floats, sides: Integers, lowered: Lowered, budget: float) -> Integers:
    while True:
        counts = np.where(sides % 3 == 1, 1, np.ceil(wanted)).astype(np.int64)
        each = np.bincount(sides // 3, counts).astype(np.int64)
        if counts.max() == 1 or sweep_terms(lowered, each) <= budget:
            return counts
        wanted = 0.9 * wanted
