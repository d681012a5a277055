"""A made trace for trying `deconvolve`."""

import numpy as np

from spikeproof.learning.families import TAILING
from spikeproof.learning.pulse import Pulse
from spikeproof.model.arrays import Floats, as_count

LENGTH, SPIKES, NOISE, CEILING = 600, 12, 0.01, 1.2


def example_trace(seed: int) -> tuple[Floats, Floats, Floats]:
    """Tailing pulses on a drift, clipped; their positions; and their heights."""
    random, times = np.random.default_rng(as_count(seed, "seed", 0)), np.arange(LENGTH)
    positions = np.cumsum(2 + random.exponential(3, SPIKES))
    positions = 20 + positions * (LENGTH - 70) / positions[-1]
    heights = random.permutation(np.linspace(0.15, 1.6, SPIKES))
    pulse = Pulse(TAILING, np.log([1.5, 5.0]), (2.0, 5.0), LENGTH)
    shapes = pulse(times[:, None] - positions + pulse.outline.apex) / pulse.outline.height
    drift = 0.15 * np.sin(times / 110) + 0.2
    y = np.minimum(drift + shapes @ heights + NOISE * random.standard_normal(LENGTH), CEILING)
    return y, positions, heights
