"""A peak as a sum of its references and a straight baseline, fitted where it can be trusted.

The sum is centred on the references that resemble the peak most. A ridge lets it depart from that
only as far as the flanks demand, as they do when two compounds co-elute.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.channels.curve import DetectorCurve
from spikeproof.peaks.prepare.channels.windows import MOST_REFERENCES, Channels, Window, detrended

# Errors are in proportion to the signal, but no smaller than at this share of the peak's height.
ERROR_FLOOR = 0.15
# Ions are scanned one after another, so a sample is less sure where the peak changes quickly: a
# step of the whole height to the next sample adds this to its error.
SKEW = {"wavelength": 0.0, "ion": 10.0}
# The curve's correction of a reading is taken to be this many times less sure than the reading.
CORRECTION_DOUBT = 5.0
# A reference's weight in the central sum goes as this power of its correlation with the peak.
RESEMBLANCE_POWER = 8


@dataclass(frozen=True)
class Peaks:
    """Windows padded to one size, so that all are fitted at once. Axes: window, sample, reference.

    readings, references: as the detector gave them. present: False where a sample is padding.
    variances: of the readings, up to a factor.
    places: from -1 to 1 across the window. heights: each peak's range as read.
    central, spread: what multiplies each reference in the central sum, and in a departure from it.
    """

    readings: Floats
    references: Floats
    present: np.ndarray
    variances: Floats
    places: Floats
    heights: Floats
    central: Floats
    spread: Floats

    @classmethod
    def of(cls, channels: Channels, windows: Sequence[Window], most: int | None = None) -> "Peaks":
        """Gather the windows, thinning each to at most `most` samples."""
        rows = [np.arange(window.samples.start, window.samples.stop) for window in windows]
        rows = [row[:: -(-row.size // most)] for row in rows] if most else rows
        shape = len(windows), max(map(len, rows))
        readings, places, present = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
        references = np.zeros((*shape, MOST_REFERENCES))
        central, spread = np.zeros((2, shape[0], MOST_REFERENCES))
        heights, variances = np.zeros(shape[0]), np.ones(shape)
        for k, (window, row) in enumerate(zip(windows, rows, strict=True)):
            block = channels.values[np.ix_(row, np.append(window.column, window.references))]
            size, count = row.size, window.references.size
            readings[k, :size], references[k, :size, :count] = block[:, 0], block[:, 1:]
            places[k, :size], present[k, :size] = np.linspace(-1, 1, size), True
            profiles = detrended(block)
            profiles -= profiles.mean(axis=0)
            spans = np.maximum(np.ptp(profiles, axis=0), 1e-12 * np.abs(block).max())
            lengths = np.maximum(np.linalg.norm(profiles / spans, axis=0), 1e-12)
            likeness = (profiles[:, 0] / spans[0]) @ (profiles / spans) / (lengths * lengths[0])
            weights = window.priors * np.maximum(likeness[1:], 0.01) ** RESEMBLANCE_POWER
            central[k, :count] = weights / weights.sum() / spans[1:]
            spread[k, :count] = np.sqrt(window.priors) / spans[1:]
            heights[k] = max(np.ptp(block[:, 0]), spans[0])
            steps = np.abs(np.diff(block[:, 0], prepend=block[0, 0], append=block[-1, 0]))
            skew = SKEW[channels.spectra.kind] * np.maximum(steps[1:], steps[:-1])
            errors = np.hypot(block[:, 0] - block[:, 0].min(), skew) / heights[k]
            variances[k, :size] = ERROR_FLOOR**2 + errors**2
        return cls(readings, references, present, variances, places, heights, central, spread)


class Fit(NamedTuple):
    """signal: the true signal as the references give it. coefficients: of each reference.
    weights: of each sample. design, normal: the regression's matrices. cost: its least sum.
    """

    signal: Floats
    coefficients: Floats
    weights: Floats
    design: Floats
    normal: Floats
    cost: Floats


def fit_peaks(
    peaks: Peaks, curve: DetectorCurve | None, ridge: float, allowed: Floats | float = 1.0
) -> Fit:
    """Fit every window. With no curve the detector is linear.

    ridge: a sample's error, over the size of a likely departure from the central sum.
    allowed: a further weight for each sample.
    """
    heights = peaks.heights[:, None]
    signal, references, weights = peaks.readings, peaks.references, peaks.present * allowed
    variances = peaks.variances
    if curve is not None:
        signal, references = curve.undo(signal), curve.undo(references)
        variances = variances / np.maximum(curve.slope(peaks.readings), 1e-6) ** 2
        variances += (CORRECTION_DOUBT * (signal - peaks.readings) / heights) ** 2
        weights = weights * curve.trust(peaks.readings)
    weights = weights / variances
    free = [np.ones_like(signal), peaks.places, np.einsum("wsr,wr->ws", references, peaks.central)]
    design = np.concatenate([np.stack(free, axis=2), references * peaks.spread[:, None]], axis=2)
    penalties = np.array([1e-10] * len(free) + [ridge**2] * MOST_REFERENCES)
    weighted = (design * weights[..., None]).transpose(0, 2, 1)
    normal = weighted @ design + np.diag(penalties)
    solution = np.linalg.solve(normal, weighted @ (signal / heights)[..., None])
    fitted, solution = (design @ solution)[..., 0], solution[..., 0]
    cost = np.sum(weights * (fitted - signal / heights) ** 2, axis=1) + solution**2 @ penalties
    coefficients = solution[:, 2:3] * peaks.central + solution[:, len(free) :] * peaks.spread
    return Fit(fitted * heights, coefficients * heights, weights, design, normal, cost)


def without_dips(peaks: Peaks, curve: DetectorCurve) -> Floats:
    """Zero for the samples between a window's first and last at the ceiling, and one elsewhere.
    An overloaded detector may read far below its ceiling there."""
    hits = curve.trust(peaks.readings) == 0
    since = np.logical_or.accumulate(hits, axis=1)
    until = np.logical_or.accumulate(hits[:, ::-1], axis=1)[:, ::-1]
    return np.where(since & until, 0.0, 1.0)
