"""The curve that best explains a run's tall peaks from their weaker channels, if one is needed.

A co-eluting compound also makes channels disagree, but not as one function of the reading. So a
curve is accepted only if it removes most of what the best linear mixture leaves unexplained.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress, islice, product

import numpy as np
from scipy.optimize import minimize

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.channels.curve import FAMILIES, MOST_SHARPNESS, DetectorCurve
from spikeproof.peaks.prepare.channels.regression import Peaks, fit_peaks, without_dips
from spikeproof.peaks.prepare.channels.windows import Channels, Window, peaks_above, window_around

# The curve is learned on peaks above this share of the highest reading: so many of them at most,
# so many from a channel, and each thinned to so many samples.
TALL, MOST_PEAKS, MOST_IN_CHANNEL, MOST_SAMPLES = 0.45, 20, 4, 64
# How freely the references may mix while the curve is learned; see `fit_peaks`.
RIDGE, FREE_RIDGE = 0.04, 0.002
# A linear mixture wins if its misfit is under this share of the curve's.
MIXTURE_WINS = 0.7
# Detectors are built to be linear over most of their range. Of curves that fit about as well, the
# one that bends later is preferred: this is the cost of its loss at this share of the top reading.
EARLY_BEND_COST, EARLY = 7.0, 0.6
# It fits about as well if its misfit is at most this many times the least.
ABOUT_AS_WELL = 1.2
# Channels of a linear detector disagree by this share of a peak's height anyway.
LEAST_MISFIT = 1e-4
# A peak is saturated if it has lost this share of its height.
LEAST_LOSS = 0.03
# A curve must divide the misfit of the saturated peaks by this. One wavelength's own curve has
# fewer peaks behind it, so it needs more; but less to replace a curve that the run has shown.
GAIN, GAIN_ALONE, GAIN_TO_REFINE = 1.5, 3.0, 1.2
# The ceilings that the search starts from, and its limits, as multiples of the highest reading.
CEILINGS, CEILING_LIMITS = (0.93, 1.0, 1.08, 1.3, 2.0, 4.0), (0.7, 30.0)
# The highest reading is a clip if it occurs this often.
LEAST_CLIPPED = 4
# A lamp's output varies with wavelength, and so may the ceiling; it holds over this many nm.
SAME_CEILING = 3.0


@dataclass(frozen=True)
class Learned:
    """curve: the best. rivals: other families' best, with weights that fall with their misfit.
    signals, readings: the points that it was learned from.
    """

    curve: DetectorCurve
    rivals: dict[DetectorCurve, float]
    signals: Floats
    readings: Floats


def learn_curve(channels: Channels, column: int | None) -> Learned | None:
    """The detector's curve as it bears on one channel, or on all; None if it is linear."""
    tall = np.flatnonzero(channels.tops > TALL * channels.tops.max())
    tall = tall[np.argsort(-channels.tops[tall], kind="stable")]
    everywhere = _tall_peaks(channels, _thinned(tall, MOST_PEAKS))
    learned = _learn(channels, everywhere, None, GAIN) if everywhere else None
    if column is None or channels.spectra.kind == "ion" or column not in tall:
        return learned
    labels = channels.spectra.labels
    nearby = _tall_peaks(channels, np.flatnonzero(np.abs(labels - labels[column]) <= SAME_CEILING))
    if not nearby:
        return learned
    if learned is None:
        return _learn(channels, nearby, None, GAIN_ALONE)
    return _learn(channels, nearby, learned.curve, GAIN_TO_REFINE) or learned


def _thinned(items: np.ndarray, most: int) -> np.ndarray:
    return items[
        np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round()).astype(int)
    ]


def _tall_peaks(channels: Channels, columns: Iterable[int]) -> list[Window]:
    columns = list(columns)
    level = TALL * max(channels.tops[columns], default=0.0)
    windows = [
        window
        for column in (columns if level > 0 else [])
        for core in islice(peaks_above(channels.values[:, column], level), MOST_IN_CHANNEL)
        if (window := window_around(channels, column, core))
    ]
    windows.sort(key=lambda window: -channels.values[window.core, window.column].max())
    return [windows[k] for k in _thinned(np.arange(len(windows)), MOST_PEAKS)]


def _learn(
    channels: Channels, windows: list[Window], current: DetectorCurve | None, gain: float
) -> Learned | None:
    """The best curve, if it explains the peaks `gain` times better than the current one."""
    peaks = Peaks.of(channels, windows, MOST_SAMPLES)
    before = _misfits(peaks, current)
    if before.max() < gain * LEAST_MISFIT:
        return None
    has_negatives = min(peaks.readings.min(), peaks.references.min()) < -0.1 * peaks.readings.max()
    kinds = product(FAMILIES, (False, True) if has_negatives else (False,))
    searches = [_best_of(peaks, family, is_odd) for family, is_odd in kinds]
    costs = {found: _cost(peaks, found) for pair in searches for found in pair}
    curve = min(costs, key=costs.__getitem__)
    late = min((late for _, late in searches), key=lambda c: costs[c] + _early_cost(peaks, c))
    if costs[late] < costs[curve] + np.log(ABOUT_AS_WELL):
        curve = late
    signals = _signals(peaks, curve)
    losses = np.max((signals - curve.read(signals)) * peaks.present, axis=1) / peaks.heights
    saturated = losses > LEAST_LOSS
    if not saturated.any() or np.median((before / _misfits(peaks, curve))[saturated]) < gain:
        return None
    if current is None and _is_a_mixture(channels, compress(windows, saturated), curve):
        return None
    # A cost is the logarithm of a misfit, so a rival with twice the misfit counts a sixteenth.
    rivals = {c: min(float(np.exp(4 * (costs[curve] - cost))), 1.0) for c, cost in costs.items()}
    return Learned(curve, rivals, signals[peaks.present], peaks.readings[peaks.present])


def _is_a_mixture(channels: Channels, windows: Iterable[Window], curve: DetectorCurve) -> bool:
    """Whether a linear detector fits better than the curve, once both may mix freely all the
    channels that the curve leaves nearly linear.

    A narrow compound under a broad one's apex makes some channels flatter than others, as
    saturation does. The weakest channels may not tell the two apart, but the stronger ones do.
    """
    wider = [window_around(channels, old.column, old.core, curve) or old for old in windows]
    peaks = Peaks.of(channels, wider, MOST_SAMPLES)
    gains = _misfits(peaks, None, FREE_RIDGE) / _misfits(peaks, curve, FREE_RIDGE)
    return bool(np.median(gains) < MIXTURE_WINS)


def _best_of(peaks: Peaks, family: str, is_odd: bool) -> tuple[DetectorCurve, DetectorCurve]:
    """A family's best curve, and its best when an early bend is charged for."""
    top = float(peaks.readings.max())
    clip = top if np.count_nonzero(peaks.readings == top) >= LEAST_CLIPPED else np.inf
    limits = np.log([CEILING_LIMITS, (FAMILIES[family].least_sharpness, MOST_SHARPNESS)])

    def curve_at(point: Floats) -> DetectorCurve:
        ceiling, sharpness = np.exp(point).tolist()
        return DetectorCurve(family, top * ceiling, sharpness, is_odd, clip)

    def search(cost: Callable[[DetectorCurve], float], start: Floats) -> Floats:
        inwards = 0.3 if start[1] < limits[1].mean() else -0.3
        simplex = start + np.array([[0, 0], [0.04, 0], [0, inwards]])
        options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": 5e-3, "maxfev": 70}
        return minimize(
            lambda point: cost(curve_at(point)),
            start,
            method="Nelder-Mead",
            bounds=limits,
            options=options,
        ).x

    grid = map(np.array, product(np.log(CEILINGS), np.linspace(limits[1, 0], limits[1, 1], 5)))
    start = min(grid, key=lambda point: _cost(peaks, curve_at(point)))
    best = search(lambda curve: _cost(peaks, curve), start)
    if _early_cost(peaks, curve_at(best)) < 0.01:
        return curve_at(best), curve_at(best)
    late = search(lambda curve: _cost(peaks, curve) + _early_cost(peaks, curve), best)
    return curve_at(best), curve_at(late)


def _cost(peaks: Peaks, curve: DetectorCurve) -> float:
    """The mean logarithm of the misfits. That lets the purest peaks decide, and gives no say to
    a peak that nothing explains."""
    return float(np.mean(np.log(_misfits(peaks, curve))))


def _early_cost(peaks: Peaks, curve: DetectorCurve) -> float:
    reading = np.array(EARLY * peaks.readings.max())
    return EARLY_BEND_COST * float(1 - reading / curve.undo(reading))


def _signals(peaks: Peaks, curve: DetectorCurve | None, ridge: float = RIDGE) -> Floats:
    return fit_peaks(peaks, curve, ridge, without_dips(peaks, curve) if curve else 1.0).signal


def _misfits(peaks: Peaks, curve: DetectorCurve | None, ridge: float = RIDGE) -> Floats:
    """Each peak's mean miss between its readings and the fit as it would be read, by its height."""
    signals = _signals(peaks, curve, ridge)
    misses = np.abs((curve.read(signals) if curve else signals) - peaks.readings)
    mean = np.average(misses, axis=1, weights=peaks.present / np.sqrt(peaks.variances))
    return np.hypot(mean / peaks.heights, LEAST_MISFIT)
