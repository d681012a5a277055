"""A trace made ready for finding peaks: linearised, with its baseline, noise and maxima.

The axis is in median sampling steps and the signal in shares of its range, so that nothing
after this depends on units.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.baseline import Baseline, find_baseline, runs
from spikeproof.peaks.prepare.detector import Detector
from spikeproof.peaks.prepare.survey import PROMINENCE, Survey, smoothed, survey

# Only this many of the most prominent maxima are looked at.
MOST_PEAKS = 3000


@dataclass(frozen=True)
class Scene:
    """signal: above the baseline; where `censored`, a lower bound.
    gain: how much undoing the detector's curve magnifies each sample's noise.
    origin, step, scale: what turns the axis and the signal back into the trace's units.
    """

    axis: Floats
    signal: Floats
    smooth: Floats
    censored: Flags
    gain: Floats
    baseline: Baseline
    seen: Survey
    detector: Detector
    origin: float
    step: float
    scale: float

    @property
    def level(self) -> float:
        """The signal, with its baseline, at which readings stop being trusted."""
        return float(self.detector.linearise(np.array(self.detector.limit))) / self.scale


def set_scene(
    times: Floats,
    readings: Floats,
    detector: Detector,
    *,
    baseline: Any = None,
    noise: float | None = None,
    width: float | None = None,
) -> Scene:
    """The overrides are in the trace's units; `baseline` is a reading for each sample."""
    step, signal = float(np.median(np.diff(times))), detector.linearise(readings)
    scale, censored = float(np.ptp(signal)) or 1.0, detector.censored(readings)
    # Rounding takes out the last digits, which would let a change of units break a tie otherwise.
    axis, slope = np.round((times - times[0]) / step, 7), detector.slope(signal)
    axis += np.cumsum(np.diff(axis, prepend=-1) <= 0) * 1e-7
    signal = np.round(signal / scale, 11)
    quiet_slope = float(np.median(slope))
    # A ragged or dipping top is levelled, so that it counts as one maximum.
    levelled = signal.copy()
    for first, stop in runs(censored):
        levelled[first:stop] = signal[first:stop].max()
    seen = survey(levelled, width and width / step, noise and noise / quiet_slope / scale)
    gain, maxima = np.maximum(quiet_slope / slope, 1.0), seen.maxima
    clear = censored[maxima.apex] | (
        maxima.prominence >= PROMINENCE * seen.noise * gain[maxima.apex]
    )
    clear[np.argsort(-maxima.prominence * clear)[MOST_PEAKS:]] = False
    seen = replace(seen, maxima=maxima.select(clear))
    found = find_baseline(axis, levelled, seen)
    if baseline is not None:
        found = replace(found, level=detector.linearise(baseline) / scale)
    smooth = smoothed(levelled - found.level, seen.width)
    return Scene(
        axis,
        signal - found.level,
        smooth,
        censored,
        gain,
        found,
        seen,
        detector,
        float(times[0]),
        step,
        scale,
    )
