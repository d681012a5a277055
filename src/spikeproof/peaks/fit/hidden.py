"""Peaks with no maximum of their own: shoulders, and halves of a doublet."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.fit.fitting import Fit, Readings, fit_peaks
from spikeproof.peaks.fit.shapes import half_height_span
from spikeproof.peaks.prepare.survey import Survey, maxima_of

# Real peaks depart from any one shape by about this share of their height, with nothing hidden;
# saturated ones by the second share of their ceiling.
LEAST_MISS, LEAST_CENSORED_MISS = 0.01, 0.03
# A hidden peak must cut the squared misfit this many times if the signal shows a shoulder there,
# and otherwise the second many times and down to the noise.
SHOULDER_GAIN, HIDDEN_GAIN = 6.0, 12.0
# It has at least this share of its neighbour's height, a width within this ratio, and lies this
# many widths away.
LEAST_SHARE, WIDTH_RATIO, LEAST_DISTANCE = 0.04, 1.7, 0.6


def with_another(fit: Fit, readings: Readings, spikes: Floats, seen: Survey) -> Fit | None:
    """The fit with one more peak, at one of the solver's spikes, if the data call for it."""
    axis, tallest, count = readings.axis, readings.values.max(), len(fit.guesses)
    scatter = seen.scatter * np.sqrt(axis.size / (np.ptp(axis) + 1))
    miss, noise = _miss(fit, readings), float(np.hypot(seen.noise, scatter))
    least = tallest * (LEAST_CENSORED_MISS if readings.censored.any() else LEAST_MISS)
    if spikes.size == 0 or axis.size < 6 * count + 8 or abs(miss).max() < max(4 * noise, least):
        return None
    place = _shoulder(readings, fit, noise)
    at = spikes[np.abs(spikes - (axis[miss.argmax()] if place is None else place)).argmin()]
    host = int(np.abs(fit.guesses[:, 1] - at).argmin())
    tries = (fit_peaks(fit.family, start, readings) for start in _starts(fit, host, at, readings))
    richer = min(tries, key=lambda tried: tried.cost)
    left, curves = _miss(richer, readings), richer.curves(axis)[[host, -1]]
    unexplained = left @ left - 0.8 * scatter**2 * np.sum(~readings.censored)
    gain = miss @ miss / max(unexplained, 1e-3 * left @ left, 1e-300)
    exact = np.sqrt(np.mean(left**2)) < 1.3 * min(noise, 2 * seen.scatter) + 3e-4 * tallest
    (a, b), (c, d) = (half_height_span(axis, curve) for curve in curves)
    shows = place is not None and (c < place < d or a < place < b)
    alike = (b - a) / WIDTH_RATIO < d - c < (b - a) * WIDTH_RATIO
    apart = abs(a + b - c - d) / 2 > LEAST_DISTANCE * max(b - a, d - c)
    lower, higher = sorted(curves.max(axis=1))
    called_for = (gain > SHOULDER_GAIN and shows) or (gain > HIDDEN_GAIN and exact)
    if not (called_for and alike and apart and lower > max(LEAST_SHARE * higher, 10 * noise)):
        return None
    # Fitted again from where it landed, so that the guesses say where each peak is.
    guesses = richer.guesses.copy()
    guesses[[host, -1]] = np.column_stack(
        [curves.max(axis=1), [(a + b) / 2, (c + d) / 2], [b - a, d - c]]
    )
    return fit_peaks(fit.family, guesses, readings)


def _miss(fit: Fit, readings: Readings) -> Floats:
    return ~readings.censored * (readings.values - fit.curves(readings.axis).sum(axis=0))


def _starts(fit: Fit, host: int, at: float, readings: Readings) -> list[Floats]:
    """The host split in two, and the host with a neighbour at the spike."""
    height, centre, width = fit.guesses[host]
    middle = np.mean(half_height_span(readings.axis, fit.curves(readings.axis)[host]))
    halves = [[0.8 * height, middle + side * width / 4, 0.55 * width] for side in (-1, 1)]
    at = centre + np.copysign(max(abs(at - centre), width / 2), at - centre)
    beside = max(np.interp(at, readings.axis, readings.values) / 2, LEAST_SHARE * height)
    pairs = halves, [[height, centre, 0.8 * width], [beside, at, 0.8 * width]]
    return [
        np.vstack([fit.guesses[:host], one, fit.guesses[host + 1 :], other]) for one, other in pairs
    ]


def _shoulder(readings: Readings, fit: Fit, noise: float) -> float | None:
    """Where the signal curves downward away from every known peak, if it does so clearly."""
    axis, values = readings.axis, readings.values
    lag = max(round(fit.guesses[:, 2].min() / np.median(np.diff(axis)) / 4), 1)
    if axis.size <= 2 * lag + 2:
        return None
    bulge = 2 * values[lag:-lag] - values[: -2 * lag] - values[2 * lag :]
    bulge[np.convolve(readings.censored, np.ones(2 * lag + 1), "valid") > 0] = 0.0
    lobes = maxima_of(bulge, max(15 * noise, 0.05 * float(bulge.max())))
    places = axis[lobes.apex + lag][bulge[lobes.apex] > 0]
    distance = (np.abs(places[:, None] - fit.guesses[:, 1]) / fit.guesses[:, 2]).min(axis=1)
    return float(places[distance.argmax()]) if np.any(distance > 0.4) else None
