"""A simulated chromatogram with known areas, for the demo, the docs and the tests."""

from dataclasses import dataclass

import numpy as np

from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Floats
from spikeproof.peaks.shapes import FAMILIES, FWHM_PER_DEVIATION

# Minutes and mAU·s. The fourth is a shoulder, and the sixth is small beside a huge one.
PEAKS = (
    (1.4, 1500),
    (2.6, 11_000),
    (4.0, 3600),
    (4.13, 1700),
    (6.2, 24_000),
    (6.85, 260),
    (8.4, 4200),
)


@dataclass(frozen=True, eq=False)
class Example:
    """A trace, and the times (minutes) and areas (mAU·s) of the peaks that made it."""

    trace: Trace
    times: Floats
    areas: Floats


def example_chromatogram(ceiling: float = 1000.0, noise: float = 1.0, seed: int = 0) -> Example:
    """Tailing peaks that widen along a ten-minute run, on a drifting baseline, clipped.

    ceiling, noise: the highest reading and the noise's deviation, in mAU.
    seed: chooses the noise.

    Returns the trace, with the true times and areas of its peaks.

    >>> example_chromatogram().areas.size
    7
    """
    minutes, (times, areas) = np.linspace(0, 10, 1501), np.array(PEAKS, dtype=np.float64).T
    deviations = (0.07 + 0.008 * times[:, None]) / FWHM_PER_DEVIATION
    shapes = FAMILIES["emg"].curve((minutes - times[:, None]) / deviations, np.log(0.6))
    signal = (areas / 60) @ (shapes / (np.sqrt(2 * np.pi) * deviations))
    signal += 20 + 4 * minutes + noise * np.random.default_rng(seed).standard_normal(minutes.size)
    trace = Trace.of(
        minutes, np.minimum(signal, ceiling), "min", name="simulated", signal_unit="mAU"
    )
    return Example(trace, minutes[shapes.argmax(axis=1)], areas)
