"""The baseline: a quadratic spline whose second differences have a Gaussian prior."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csc_array, csr_array

from spikeproof.learning.record import Record
from spikeproof.model.arrays import Floats, Integers

# Knots lie this many widths of the pulse apart, and this many samples at least.
KNOT_WIDTHS, KNOT_SAMPLES = 1.25, 4.0
STENCIL = (1.0, -2.0, 1.0)


@dataclass(frozen=True, eq=False)
class Spline:
    """basis: a column for each coefficient; none if the baseline is given.
    centres: the time of each coefficient.
    triples: the first of each three coefficients that have a second difference, a row of D.
    roughness: DᵀD, as its three lower diagonals.
    log_determinant: that of DᵀD, with the same flat prior on a line whatever the knots."""

    spacing: float
    basis: csc_array
    centres: Floats
    triples: Integers
    roughness: Floats
    log_determinant: float

    @classmethod
    def under(cls, record: Record, width: float) -> "Spline":
        """The spline for pulses of this width."""
        spacing, size = knot_spacing(width), record.y.size
        if record.has_baseline:
            nothing = np.zeros((3, 0))
            return cls(spacing, csc_array((size, 0)), nothing[0], np.arange(0), nothing, 0.0)
        lengths = np.diff(record.spans)[:, 0] + 1e-6
        counts = np.ceil(lengths / spacing).astype(np.int64) + 2
        steps, firsts = lengths / (counts - 2), np.cumsum(counts) - counts
        segment = np.repeat(np.arange(counts.size), np.diff(record.edges))
        cells, part = np.divmod((record.times - record.spans[segment, 0]) / steps[segment], 1)
        entries = np.column_stack([(1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2])
        columns = (firsts[segment] + cells.astype(np.int64))[:, None] + np.arange(3)
        total = int(counts.sum())
        basis = csr_array(
            (entries.ravel(), columns.ravel(), 3 * np.arange(size + 1)), (size, total)
        )
        owner = np.repeat(np.arange(counts.size), counts)
        centres = record.spans[owner, 0] + steps[owner] * (np.arange(total) - firsts[owner] - 0.5)
        triples = np.flatnonzero(owner[2:] == owner[:-2])
        roughness = np.zeros((3, total))
        for earlier, later in combinations_with_replacement(range(3), 2):
            roughness[later - earlier, triples + earlier] += STENCIL[earlier] * STENCIL[later]
        log_determinant = float(2 * np.log(counts - 2).sum())
        return cls(spacing, basis.tocsc(), centres, triples, roughness, log_determinant)

    def differences(self, coefficients: Floats) -> Floats:
        """D c: the second differences within each segment."""
        return np.diff(coefficients, 2)[self.triples]

    def roughness_gradient(self, coefficients: Floats) -> Floats:
        """DᵀD c."""
        gradient, differences = np.zeros(coefficients.size), self.differences(coefficients)
        for k, factor in enumerate(STENCIL):
            gradient[self.triples + k] += factor * differences
        return gradient


def knot_spacing(width: float) -> float:
    """The samples between knots, under pulses of this width."""
    return max(KNOT_WIDTHS * width, KNOT_SAMPLES)
