"""The distribution of a spike's amplitude, and how it is learned."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spikeproof.model.arrays import Floats, freeze

BINS_PER_OCTAVE = 4
# The broad guess that the learned distribution is mixed with counts as this many spikes.
GUESSED_SPIKES = 4.0
# The height of its tail, which lets the data call for a spike of any size.
TAIL = 0.05
# The smoothing of a single spike's size, in natural logarithms. It narrows as spikes add up.
BANDWIDTH = 0.4
# Sizes below the first edge keep this share, for unknowns whose bounds allow nothing larger.
TINY_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """A spike's size |x| lies between edges[i] and edges[i + 1] with probability shares[i],
    evenly within a bin. It is above zero with probability `positive`, where its bounds let it."""

    edges: Floats
    shares: Floats
    positive: float

    def __post_init__(self) -> None:
        freeze(self.edges, self.shares)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.shares)])

    def _below(self, x: Floats) -> Floats:
        return np.interp(np.abs(x), self.edges, self._cumulative)

    def mass(self, low: Floats, high: Floats) -> Floats:
        """The probability of each interval. None may straddle zero."""
        side = np.where(high > 0, self.positive, 1 - self.positive)
        return side * np.abs(self._below(high) - self._below(low))

    def quantile(self, low: Floats, high: Floats, share: Floats) -> Floats:
        """The point with this share of the interval's probability below it."""
        below = (1 - share) * self._below(low) + share * self._below(high)
        size = np.interp(below, self._cumulative, self.edges)
        return np.clip(np.where(high > 0, size, -size), low, high)

    def to_dict(self) -> dict[str, Any]:
        """The fields in JSON types."""
        lists = {"edges": self.edges.tolist(), "shares": self.shares.tolist()}
        return lists | {"positive": self.positive}


def learn_amplitudes(
    spikes: Floats, masses: Floats, least: float, typical: float, most: float
) -> Amplitudes:
    """A smoothed histogram of `spikes` from `least` to `most`, mixed with a broad guess.

    The guess is normal with the spread `typical`, and has a thin but long tail.
    """
    least = float(np.clip(least, 1e-12 * most, most / 8))
    edges = np.geomspace(least, most, math.ceil(BINS_PER_OCTAVE * math.log2(most / least)) + 1)
    sizes = edges[:-1] / max(typical, least)
    guess = np.diff(edges) * (np.exp(-(sizes**2) / 2) + TAIL / (1 + sizes**4))
    counts = np.histogram(np.clip(np.abs(spikes), least, most), edges, weights=masses)[0]
    width = BANDWIDTH * (1 + masses.sum()) ** -0.2 * BINS_PER_OCTAVE / math.log(2)
    shares = gaussian_filter1d(counts.astype(float), width) + GUESSED_SPIKES * guess / guess.sum()
    shares = shares / shares.sum() + TINY_SHARE
    shares = np.append(TINY_SHARE, shares)
    positive = (masses[spikes > 0].sum() + GUESSED_SPIKES / 2) / (masses.sum() + GUESSED_SPIKES)
    return Amplitudes(np.append(0.0, edges), shares / shares.sum(), float(positive))
