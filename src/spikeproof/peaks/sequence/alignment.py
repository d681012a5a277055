"""Retention-time alignment: pairing a run's peaks with a reference's, by dynamic programming.

The shift between the two is a random walk along the run. A pair of peaks scores the log likelihood
ratio of that walk against a coincidence, and the chain of pairs with the best total wins. Tall
peaks are few, so they seldom coincide by chance and count for most.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats

# A run is aligned by this many of its tallest peaks.
MOST_LANDMARKS = 40
# Deviations of the shift: at the first pair, as a share of its time; from one pair to the next, as
# a share of the time between them; and of any one apex, as a share of its width.
FIRST_SHIFT, DRIFT, JITTER = 0.02, 0.02, 0.3
# Those deviations are Student's, with this many degrees of freedom.
DEGREES_OF_FREEDOM = 5
# No pair is further apart than this many deviations of the first shift.
LARGEST_SHIFT = 6.0
# The deviation of the logarithm of the ratio of a pair's widths.
WIDTH_DEVIATION = 0.4


class Landmarks(NamedTuple):
    """Peaks in order of time. ranks: 1 for the tallest. span: the length of their run."""

    times: Floats
    widths: Floats
    ranks: Floats
    span: float

    @classmethod
    def of(cls, times: Floats, widths: Floats, heights: Floats, span: float) -> "Landmarks":
        """The tallest of these peaks."""
        tallest = np.argsort(-heights, kind="stable")[:MOST_LANDMARKS]
        order = np.argsort(times[tallest])
        return cls(times[tallest][order], widths[tallest][order], (order + 1).astype(float), span)


@dataclass(frozen=True)
class Warp:
    """A run's own times at some common times. The shift is linear between, and level beyond."""

    own: Floats
    common: Floats
    score: float = 0.0

    @property
    def pairs(self) -> tuple[tuple[float, float], ...]:
        """Each own time with its common time."""
        return tuple(zip(self.own.tolist(), self.common.tolist(), strict=True))

    def to_common(self, times: Floats) -> Floats:
        """The run's times on the common axis."""
        return times + np.interp(times, self.own, self.common - self.own)

    def to_own(self, times: Floats) -> Floats:
        """Common times on the run's axis."""
        return times + np.interp(times, self.common, self.own - self.common)


UNWARPED = Warp(np.zeros(1), np.zeros(1))


def align(run: Landmarks, reference: Landmarks) -> Warp:
    """The warp through the best chain of pairs."""
    first_deviations = np.hypot(FIRST_SHIFT * reference.times, JITTER * reference.widths)
    is_near = np.abs(run.times[:, None] - reference.times) < LARGEST_SHIFT * first_deviations
    own, other = np.nonzero(is_near)
    if own.size == 0:
        return UNWARPED
    times, widths = reference.times[other], np.sqrt(run.widths[own] * reference.widths[other])
    shifts = run.times[own] - times
    spacings = reference.span / np.maximum(run.ranks[own], reference.ranks[other])
    width_ratios = np.log(run.widths[own] / reference.widths[other])
    gains = np.log(spacings) - (width_ratios / WIDTH_DEVIATION) ** 2 / 2
    totals = gains + _log_density(shifts, first_deviations[other])
    previous = np.full(own.size, -1)
    for k in range(own.size):
        before = np.flatnonzero((own[:k] < own[k]) & (other[:k] < other[k]))
        deviations = np.hypot(DRIFT * (times[k] - times[before]), JITTER * widths[k])
        chained = totals[before] + gains[k] + _log_density(shifts[k] - shifts[before], deviations)
        if before.size and chained.max() > totals[k]:
            totals[k], previous[k] = chained.max(), before[chained.argmax()]
    if totals.max() <= 0:
        return UNWARPED
    chain = [int(totals.argmax())]
    while previous[chain[0]] >= 0:
        chain.insert(0, int(previous[chain[0]]))
    return Warp(run.times[own[chain]], times[chain], float(totals.max()))


def _log_density(errors: Floats, deviations: Floats) -> Floats:
    spread = np.log1p((errors / deviations) ** 2 / DEGREES_OF_FREEDOM)
    return -(DEGREES_OF_FREEDOM + 1) / 2 * spread - np.log(np.sqrt(2 * np.pi) * deviations)
