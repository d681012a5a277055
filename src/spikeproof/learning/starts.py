"""Where the search begins. These are guesses: the criterion judges what comes of them."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, percentile_filter
from scipy.signal import find_peaks, peak_widths

from spikeproof.learning.detector import Detector, clip_slack
from spikeproof.learning.families import BELL, SKEWED, TAILING
from spikeproof.learning.fit import Fit
from spikeproof.learning.noise import NoiseModel, exposure_to
from spikeproof.learning.pulse import Pulse
from spikeproof.learning.record import Record
from spikeproof.learning.spline import Spline
from spikeproof.model.arrays import Floats, deviation

# A peak stands clear of the noise if its prominence is this many standard deviations.
CLEAR = 12.0
# The first baseline is a running percentile over this many knots: the median for spikes of either
# sign, and this far from it for spikes of one.
BASELINE_KNOTS, BASELINE_PERCENTILE = 12, 25
FIRST_STIFFNESS = 1e3
# Readings are one-sided if their skew is this share of the most it could be.
ONE_SIDED = 0.8
# A peak is asymmetric if one side is this many times the other.
ASYMMETRIC = 1.3


def rough_noise(record: Record) -> float:
    """The noise, from second differences."""
    return max(deviation(np.diff(record.y, 2)) / 6**0.5, record.least_noise)


def signs(record: Record) -> list[int]:
    """The sign of the larger excursions, at the scale of the clearest; and 0, for both signs,
    unless the readings are plainly one-sided."""
    width = clearest_width(record)
    above = gaussian_filter1d((record.y - record.offset) / record.range, width / 8)
    cubes = (above - _running(above, 50, 8 * width + 9)) ** 3
    sign = 1 if cubes.sum() >= 0 else -1
    return [sign] if abs(cubes.sum()) >= ONE_SIDED * np.abs(cubes).sum() else [sign, 0]


def pulses(record: Record, sign: int) -> list[Pulse]:
    """A pulse of the peaks' own width, and one of half of it, since pulses merge."""
    rise, fall, _ = half_widths(record, sign)
    blank = Pulse(BELL, np.zeros(1), (rise, fall), float(np.diff(record.spans).max() + 1))
    family = TAILING if fall > ASYMMETRIC * rise else SKEWED if rise > ASYMMETRIC * fall else BELL
    return [blank.of_family(family, share * rise, share * fall) for share in (1.0, 0.5)]


def clip_limits(record: Record, sign: int) -> dict[str, float]:
    """A clip at the furthest reading on each side that spikes may take, if another is as far."""
    slack, limits = clip_slack(record.range, rough_noise(record)), {}
    for name, side in (("level", 1), ("floor", -1)):
        next_furthest, furthest = np.partition(side * record.y, -2)[-2:]
        if sign != -side and furthest - next_furthest <= slack and np.ptp(record.y):
            limits[name] = float(side * furthest)
    return limits


def clearest_width(record: Record) -> float:
    """The width of the peaks or of the dips, whichever stand clearer."""
    rise, fall, _ = max((half_widths(record, sign) for sign in (1, -1)), key=lambda each: each[2])
    return rise + fall


def half_widths(record: Record, sign: int) -> tuple[float, float, float]:
    """The usual rise and fall of the prominent peaks, under the least smoothing that makes some
    stand clear, and how clear the clearest is."""
    above, found = sign * (record.y - record.offset), [(1.0, 1.0, 0.0)]
    for smoothing in 0.5 * 2.0 ** np.arange(max(np.log2(above.size / 16), 1)):
        smooth, lag = gaussian_filter1d(above, smoothing, mode="nearest"), int(3 * smoothing)
        second = smooth[2 * lag :] - 2 * smooth[lag:-lag] + smooth[: -2 * lag]
        noise = max(deviation(second) / 6**0.5, record.least_noise)
        peaks, about = find_peaks(smooth, prominence=3 * noise)
        if not peaks.size:
            continue
        heights = about["prominences"]
        clearness = heights.max() / noise
        is_tall = heights >= min(
            heights.max() / 2, max(CLEAR * noise, np.sort(heights)[-8:][0] / 3)
        )
        sides = peak_widths(smooth, peaks[is_tall])[2:]
        left, top, right = np.interp(
            [sides[0], peaks[is_tall], sides[1]], np.arange(above.size), record.times
        )
        rise, fall = (
            max(np.median(side) ** 2 - smoothing**2, 0.4) ** 0.5
            for side in (top - left, right - top)
        )
        found.append((rise, fall, clearness))
        if clearness > 2 * CLEAR:
            break
    return max(found, key=lambda each: each[2])


def first_fit(record: Record, pulse: Pulse, detector: Detector, sign: int, misfit: float) -> Fit:
    """No spikes yet, a baseline under the readings, and a noise that allows for this doubt about
    the shape of whatever stands above it."""
    spline, level = Spline.under(record, pulse.width), rough_noise(record)
    signal = record.y if detector.given is None else detector.given.invert(record.y)
    above, coefficients = signal - record.offset, np.zeros(0)
    if not record.has_baseline:
        percentile, window = 50 - sign * BASELINE_PERCENTILE, BASELINE_KNOTS * spline.spacing
        floor = np.concatenate(
            [_running(above[rows], percentile, window) for rows in record.segments]
        )
        floor += sign * 0.67 * level
        at = record.confined(spline.centres, 0.0)
        coefficients, above = np.interp(at, record.times, floor), above - floor
    noise = NoiseModel(level, record.variances, exposure_to(above, pulse.width), misfit)
    baseline, none = (spline, coefficients, FIRST_STIFFNESS), np.zeros(0)
    return Fit(record, pulse, detector, noise, *baseline, none, none, sign)


def _running(values: Floats, percentile: float, window: float) -> Floats:
    """A smoothed running percentile, taken on every few values if the window is long."""
    stride = int(window // 64) + 1
    size = int(window / stride) | 1
    ranked = percentile_filter(values[::stride], percentile, size, mode="mirror")
    smooth = gaussian_filter1d(ranked, size / 6, mode="nearest")
    return np.interp(np.arange(values.size), stride * np.arange(smooth.size), smooth)
