"""The best point so far."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.lowered import HIGH, LOW, Lowered, step_values
from spikeproof.numerics.polish import polish_lowered


class Incumbent:
    """The best x, and its `value`: J over the chain's steps, plus `outside` for all the rest."""

    def __init__(self, lowered: Lowered, x: Floats, outside: float = 0.0) -> None:
        self.lowered, self.outside = lowered, outside
        self.x = self._within_bounds(x)
        self.steps = step_values(lowered, self.x)
        self.value = outside + float(self.steps.sum())

    def polish(self, x: Floats) -> None:
        """Polish x, then `offer` it."""
        self.offer(polish_lowered(self.lowered, self._within_bounds(x)))

    def offer(self, x: Floats) -> None:
        """Take from x every stretch on which it is better.

        Where both points pass through the same state, what comes before and what comes after are
        independent, so a long path need not be better everywhere to be of use.
        """
        x = self._within_bounds(x)
        steps = step_values(self.lowered, x)
        differing = np.zeros(x.size + 1, np.int64)
        np.cumsum(x != self.x, out=differing[1:])
        stretch = (differing[:-1] == differing[self.lowered.oldest[:-1]]).cumsum()
        better = (np.bincount(stretch, steps - self.steps) < 0)[stretch]
        self.x, self.steps = np.where(better, x, self.x), np.where(better, steps, self.steps)
        self.value = self.outside + float(self.steps.sum())

    def _within_bounds(self, x: Floats) -> Floats:
        unknowns = self.lowered.unknowns
        return np.minimum(np.maximum(x, unknowns[:, LOW]), unknowns[:, HIGH])
