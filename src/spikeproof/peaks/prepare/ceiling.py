"""Finding a detector's ceiling in the raw readings."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.fit.fitting import Readings, fit_peaks
from spikeproof.peaks.fit.shapes import TWO_TAILED, span_at
from spikeproof.peaks.prepare.baseline import runs
from spikeproof.peaks.prepare.survey import Survey, quantum, scatter_of, smoothed

# The top of a peak is what lies within one of these shares of its height, or within the noise.
TOP, NARROW_TOP = 0.05, 0.02
# A top is too wide to be natural once it is this many times a Gaussian's.
TOO_WIDE = 1.2
# A top is judged on the smoothed signal once its peak is this many samples wide.
SMOOTHED_FROM = 12
# Equal readings at the maximum show a ceiling if chance explains them less often than this.
CHANCE = 2e-3
# Half its own length past a level stretch, a parabola has fallen 4 times as far as within it, and
# the flattest doublet 16 times. A corner falls at least this many.
CORNER = 25
# Under noise above this share of its height, a top that two peaks could make shows nothing.
NOISY_TOP = 0.02
# No doublet's top is wider than this share of its width at half height.
WIDEST_DOUBLET = 0.72
# Two ordinary peaks explain a wide top if they miss it by under this share of its height.
DOUBLET_MISS = 0.006
# A top that sinks by more than this share is two peaks, unless it is ragged or undersampled.
DEEP_DIP = 0.15


@dataclass(frozen=True)
class Ceiling:
    """`kind` is flat, ragged, rounded or dipping, and `band` how far its readings scatter."""

    level: float
    kind: str
    band: float = 0.0


def find_ceiling(axis: Floats, readings: Floats, baseline: Floats, seen: Survey) -> Ceiling | None:
    """The ceiling, if the highest readings are more level than a peak's top can be."""
    apex = int(readings.argmax())
    if readings[apex] - baseline[apex] < 10 * seen.noise:
        return None
    if _ties_are_too_many(readings, baseline, seen):
        return Ceiling(float(readings[apex]), "flat")
    plateau = _noisy_plateau(readings, seen.scatter)
    if plateau is not None:
        return plateau
    # Each peak that reaches the top may show it: the tallest can be the narrowest.
    level = float(seen.smooth.max()) if seen.width > 8 else float(readings[apex])
    halves = runs(readings > (level + baseline) / 2)
    tops = [
        run
        for run in halves
        if readings[slice(*run)].max() > level - TOP * (level - baseline[run[0]])
    ]
    for first, stop in sorted(tops, key=lambda run: run[0] - run[1])[:5]:
        kind = _kind_of_top(axis, readings - baseline, seen, first, stop)
        if kind is not None:
            top = readings[first:stop]
            top = top[top > level - max(TOP * (level - baseline[first]), 5 * seen.scatter)]
            level = float(np.median(top))
            band = 1.5 * float(np.median(np.abs(top - level)))
            # A sharp ceiling under noise scatters no more than the baseline does.
            if (
                top.size > 5
                and band < 1.4 * seen.scatter < NARROW_TOP * (level - baseline[first]) * 3
            ):
                return Ceiling(level, "flat", max(band, seen.scatter))
            return Ceiling(level, kind, band)
    return None


def _ties_are_too_many(readings: Floats, baseline: Floats, seen: Survey) -> bool:
    step, highest = quantum(readings), readings.max()
    ties = runs(readings >= highest - 1e-12 * np.ptp(readings))
    first, stop = max(ties, key=lambda run: run[1] - run[0])
    height, count = highest - baseline[first], sum(b - a for a, b in ties)
    width = next(b - a for a, b in runs(readings >= baseline[first] + height / 2) if a <= first < b)
    # A natural top falls by this much from its middle to the ends of the tied samples.
    fall = 2.77 * height * (max(stop - first - 1, 1) / 2 / width) ** 2
    if stop - first > 2:
        return bool(fall > 3 * step)
    # Without noise, symmetry alone can make two readings equal.
    noisy = seen.scatter > 3e-7 * np.ptp(readings) or step > 1e-6 * height
    upper = readings[(readings > highest - height / 2) & (readings < highest)]
    noisy &= np.unique(upper).size == upper.size
    return bool(
        count > 1 and noisy and (step / (4 * fall)) ** (count - 1) < CHANCE and seen.scatter > step
    )


def _noisy_plateau(readings: Floats, scatter: float) -> Ceiling | None:
    """A stretch that is level to within the noise, between two sharp corners."""
    band = 6 * scatter
    first, stop = max(runs(readings >= readings.max() - band), key=lambda run: run[1] - run[0])
    half, top = (stop - first + 1) // 2, readings[first:stop]
    if top.size < 4 or first < half or stop + half > readings.size:
        return None
    fall = readings.max() - max(readings[first - half], readings[stop + half - 1])
    return Ceiling(float(np.median(top)), "flat", scatter) if fall > CORNER * band else None


def _kind_of_top(axis: Floats, signal: Floats, seen: Survey, first: int, stop: int) -> str | None:
    part = slice(max(first - 1, 0), min(stop + 1, signal.size))
    values = signal[part]
    height = float(values.max())
    outline, noise = values, seen.scatter
    if stop - first > SMOOTHED_FROM:
        # Noise can grow with the signal, and would make a natural top look ragged.
        outline = smoothed(signal, 0.6 * (stop - first))[part]
        noise = max(noise, scatter_of(values[values > 0.7 * height])) * 1.2 / np.sqrt(stop - first)
    narrow, band = np.clip(6 * noise / height, (NARROW_TOP, TOP), 0.4)
    if not (_is_too_wide(outline, band, 2) or _is_too_wide(outline, narrow, 4)):
        return None
    band = max(band, min(6 * seen.scatter / height, 0.4))
    touches = np.flatnonzero(values >= (1 - band) * height)
    top = values[touches[0] : touches[-1] + 1]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(top))))
    abrupt = (
        max(values[max(touches[0] - 1, 0)], values[min(touches[-1] + 1, values.size - 1)])
        < height / 3
    )
    if (
        top.min() < (1 - DEEP_DIP - band) * height
        and not (abrupt and top.size <= 4)
        and len(runs(top >= (1 - band) * height)) < 3
    ):
        return None
    could_be_two = not abrupt and top.size - 1 < WIDEST_DOUBLET * (stop - first)
    is_noisy = max(seen.noise, scatter_of(top) if top.size > 5 else 0.0) > NOISY_TOP * height
    if could_be_two and (is_noisy or _is_doublet(axis, signal, seen, first, stop)):
        return None
    if turns > max(3, top.size / 3):
        return "ragged"
    return (
        "dipping"
        if top[1:-1].min(initial=np.inf) < min(top[0], top[-1]) - TOP * height
        else "rounded"
    )


def _is_too_wide(values: Floats, band: float, least_samples: int) -> bool:
    level = (1 - band) * values.max()
    natural = np.sqrt(np.log(1 - band) / np.log(0.5)) * _span(values, values.max() / 2)
    # One sample is taken off, since two can straddle any apex at the same height.
    return bool(
        np.sum(values >= level) >= least_samples and _span(values, level) - 1 > TOO_WIDE * natural
    )


def _span(values: Floats, level: float) -> float:
    """From where the values first reach a level to where they last do, in samples."""
    left, right = span_at(np.arange(values.size, dtype=np.float64), values, level)
    return right - left


def _is_doublet(axis: Floats, signal: Floats, seen: Survey, first: int, stop: int) -> bool:
    """Whether two unsaturated peaks fit the upper part of this one closely."""
    margin = (stop - first) // 4 + 1
    part = slice(max(first - margin, 0), stop + margin, (stop - first) // 100 + 1)
    at, values = axis[part], signal[part]
    if at.size < 11:
        return False
    height, width, middle = (
        values.max(),
        axis[stop - 1] - axis[first],
        (axis[stop - 1] + axis[first]) / 2,
    )
    guesses = np.array([[0.9 * height, middle + side * width / 4, width / 2] for side in (-1, 1)])
    allowed = np.hypot(DOUBLET_MISS * height, 1.15 * seen.scatter)
    fit = fit_peaks(
        TWO_TAILED,
        guesses,
        Readings(at, values, np.full(at.size, allowed / 3), np.zeros(at.size, np.bool_)),
    )
    return bool(np.sum((fit.curves(at).sum(axis=0) - values) ** 2) < allowed**2 * (at.size - 7))
