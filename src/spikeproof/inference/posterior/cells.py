"""Each unknown's range cut into cells, which are redrawn where the posterior needs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikeproof.inference.posterior.amplitudes import Amplitudes
from spikeproof.inference.posterior.sweep import sweep_terms
from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.lowered import Lowered

# In one pass, a cell is cut in at most this many parts, and a side in about this many.
MOST_PARTS = 4
MOST_PARTS_A_SIDE = 16
# Neighbouring cells become one if each is less probable than this, and wants fewer parts than this.
IMPROBABLE, FEW_PARTS = 1e-4, 0.3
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
        low, high = lowered.unknowns["low"], lowered.unknowns["high"]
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

    def total(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum over each unknown's cells."""
        return np.add.reduceat(values, self.starts[:-1])

    def nodes(self, amplitudes: Amplitudes) -> Floats:
        """Three points in each cell, which with NODE_WEIGHTS stand for the prior within it."""
        return amplitudes.quantile(self.low, self.high, NODES)

    def table(self, amplitudes: Amplitudes, rate: float) -> Floats:
        """Each cell's mean, variance, ends and log probability under the prior."""
        nodes = self.nodes(amplitudes)
        mean = np.clip(NODE_WEIGHTS @ nodes, self.low, self.high)
        mass = np.maximum(amplitudes.mass(self.low, self.high), 1e-100)
        prior = np.where(self.points, 1 - rate, rate * mass / self.total(mass)[self.owners])
        variance = NODE_WEIGHTS @ (nodes - mean) ** 2
        return np.column_stack([mean, variance, self.low, self.high, np.log(prior)])

    def merged(self, masses: Floats, parts: Floats) -> tuple["Cells", Floats]:
        """Join the runs of improbable cells. Return the cells, and the parts that each wants."""
        idle = (masses < IMPROBABLE) & (parts < FEW_PARTS)
        joins = np.append(False, idle[1:] & idle[:-1] & (np.diff(self.sides) == 0))
        firsts = np.flatnonzero(~joins)
        high = np.maximum.reduceat(self.high, firsts)
        return Cells(self.sides[firsts], self.low[firsts], high), parts[firsts]

    def split(self, parts: Floats, unit: float, lowered: Lowered, budget: float) -> "Cells":
        """Cut cell c in about parts[c], evenly in the logarithm of the sizes above `unit`."""
        counts = self._affordable(parts, lowered, budget)
        old = np.repeat(np.arange(counts.size), counts)
        stops = np.cumsum(counts)
        share = 1 - (stops[old] - np.arange(old.size)) / counts[old]
        begin, end = np.arcsinh(self.low[old] / unit), np.arcsinh(self.high[old] / unit)
        low = np.clip(unit * np.sinh(begin + share * (end - begin)), self.low[old], self.high[old])
        low[stops - counts] = self.low
        high = np.roll(low, -1)
        high[stops - 1] = self.high
        return Cells(self.sides[old], low, high)

    def _affordable(self, parts: Floats, lowered: Lowered, budget: float) -> Integers:
        """Whole numbers of parts, the neediest first, for a sweep of at most `budget` terms."""
        parts = np.where(self.points, 0.0, parts)
        parts /= np.maximum(np.bincount(self.sides, parts) / MOST_PARTS_A_SIDE, 1.0)[self.sides]
        while True:
            counts = np.clip(np.ceil(parts), 1, MOST_PARTS).astype(np.int64)
            if counts.max() == 1 or sweep_terms(lowered, self.total(counts)) <= budget:
                return counts
            parts *= 0.8
