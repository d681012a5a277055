"""The readings that a model is learned from: one trace, or excerpts of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikeproof.model.arrays import Floats, Integers

# The least noise that is believed, as a share of the readings' range. With less, rounding keeps a
# proof open.
LEAST_NOISE = 1e-5
# Readings are taken as rounded to their smallest difference, if that is under this share of their
# range. A larger one is a pulse on a flat line.
COARSEST_ROUNDING = 0.03


@dataclass(frozen=True, eq=False)
class Record:
    """Readings in order of time, in segments that each have a baseline of their own.

    times: in samples. Segments lie so far apart that no pulse reaches from one to the next.
    offset: the baseline if it is given, and otherwise a level from which it is measured.
    variances: what is known beforehand of the noise's variance, up to one factor.
    along: where each reading lies in its own run, from −½ to ½.
    edges: segment k holds readings edges[k] ≤ u < edges[k + 1].
    """

    times: Floats
    y: Floats
    offset: Floats
    variances: Floats
    along: Floats
    edges: Integers
    has_baseline: bool

    @classmethod
    def of(
        cls, times: Floats, y: Floats, offset: Floats | None, variances: Floats | None = None
    ) -> "Record":
        """One whole trace, with no reading missing. With no offset its baseline is learned."""
        level = np.full(y.size, np.median(y)) if offset is None else offset
        along = (times - times[0]) / (float(np.ptp(times)) or 1.0) - 0.5
        known = np.ones(y.size) if variances is None else variances
        return cls(times, y, level, known, along, np.array([0, y.size]), offset is not None)

    @classmethod
    def joined(cls, parts: Sequence[tuple["Record", slice]]) -> "Record":
        """These stretches of these traces, each as a segment."""
        stride = 4 * np.ceil(max(np.ptp(record.times[rows]) + 1 for record, rows in parts))
        times = [
            record.times[rows] - np.floor(record.times[rows][0]) + k * stride
            for k, (record, rows) in enumerate(parts)
        ]
        y, offset, variances, along = (
            np.concatenate([getattr(record, name)[rows] for record, rows in parts])
            for name in ("y", "offset", "variances", "along")
        )
        edges = np.cumsum([0, *map(len, times)])
        has_baseline = parts[0][0].has_baseline
        return cls(np.concatenate(times), y, offset, variances, along, edges, has_baseline)

    @cached_property
    def segments(self) -> list[slice]:
        """The readings of each segment."""
        return list(map(slice, self.edges[:-1].tolist(), self.edges[1:].tolist()))

    @cached_property
    def spans(self) -> Floats:
        """The first and last time of each segment."""
        return np.column_stack([self.times[self.edges[:-1]], self.times[self.edges[1:] - 1]])

    @cached_property
    def duration(self) -> float:
        """The samples that the segments span between them."""
        return float((np.diff(self.spans) + 1).sum())

    @cached_property
    def range(self) -> float:
        """The scale of the signal, which is never 0."""
        above = self.y - self.offset
        return float(max(above.max(), 0) - min(above.min(), 0)) or abs(float(self.y[0])) or 1.0

    @cached_property
    def least_noise(self) -> float:
        """The noise that rounding alone makes."""
        step = np.diff(np.unique(self.y)).min(initial=COARSEST_ROUNDING * self.range)
        return max(float(step) / 12**0.5, LEAST_NOISE * self.range)

    def confined(self, positions: Floats, margin: float) -> Floats:
        """Each position, moved to within a margin of its nearest segment."""
        middles = (self.spans[:-1, 1] + self.spans[1:, 0]) / 2
        first, last = self.spans[middles.searchsorted(positions)].T
        return np.clip(positions, first - margin, last + margin)
