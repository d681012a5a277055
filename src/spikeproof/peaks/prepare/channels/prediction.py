"""The true top of one peak as its references give it, and how far that may be off."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.channels.curve import DetectorCurve
from spikeproof.peaks.prepare.channels.learning import Learned
from spikeproof.peaks.prepare.channels.regression import Fit, Peaks, fit_peaks, without_dips
from spikeproof.peaks.prepare.channels.windows import Channels, Window

RIDGES = np.geomspace(1e-4, 1, 9)
# The baseline's two terms and the central sum are fitted with no ridge.
FREE_TERMS = 3
# What a smooth peak's references miss is smooth too, so its samples count as this many at most.
MOST_FREEDOM = 10
# A reference's part seldom departs from the central sum by more than this share of the peak.
# An ion and its isotopes keep nearly the same ratio in every compound.
LIKELY_DEPARTURE = {"wavelength": 1.0, "ion": 0.1}
# The prior on that is Student's, with this exponent, so that very clean flanks can overrule it.
DEPARTURE_TAIL = 8.0
# A peak whose trusted samples its references miss by this share of its height is not theirs.
MOST_MISFIT = 0.1
# Nor is one that they put this far below what was read.
MOST_SHORTFALL = 0.1
# References are named until they make up this share of the peak.
NAMED_SHARE = 0.8


class Prediction(NamedTuple):
    """The true signal over a window's core, its deviation, and the columns that gave most of it."""

    signal: Floats
    deviation: Floats
    references: list[int]


def predict(channels: Channels, window: Window, learned: Learned) -> Prediction | None:
    """None if the flanks are too few, or the references do not follow them."""
    peaks, curve = Peaks.of(channels, [window]), learned.curve
    allowed = without_dips(peaks, curve)
    if np.count_nonzero(allowed * curve.trust(peaks.readings)) <= FREE_TERMS + 1:
        return None
    departure = LIKELY_DEPARTURE[channels.spectra.kind]
    # A valley between two tops can be used after all, once the references confirm that it is low.
    first, _ = _likeliest(peaks, curve, allowed, departure)
    allowed = np.maximum(allowed, curve.trust(curve.read(first.signal)))
    fit, ridge = _likeliest(peaks, curve, allowed, departure)
    misses = (fit.signal - curve.undo(peaks.readings))[0] / peaks.heights[0]
    if np.sqrt(np.average(misses**2, weights=fit.weights[0])) > MOST_MISFIT:
        return None
    least = np.where(
        (curve.trust(peaks.readings) == 0) & (peaks.readings > 0), curve.least_hidden, -np.inf
    )
    if np.max(least - fit.signal) > MOST_SHORTFALL * peaks.heights[0]:
        return None
    by_curve = [
        weight * np.abs(fit_peaks(peaks, rival, ridge, allowed).signal - fit.signal)[0]
        for rival, weight in learned.rivals.items()
    ]
    deviation = np.hypot(_standard_errors(fit, misses) * peaks.heights[0], np.max(by_curve, axis=0))
    core = slice(window.core.start - window.samples.start, window.core.stop - window.samples.start)
    parts = (fit.coefficients[0] * np.ptp(peaks.references[0], axis=0))[: window.references.size]
    order = np.argsort(-parts, kind="stable")
    shares = np.cumsum(np.maximum(parts[order], 0))
    named = order[: np.searchsorted(shares, NAMED_SHARE * shares[-1]) + 1]
    return Prediction(
        np.maximum(fit.signal, least)[0, core], deviation[core], window.references[named].tolist()
    )


def _likeliest(
    peaks: Peaks, curve: DetectorCurve, allowed: Floats, likely: float
) -> tuple[Fit, float]:
    """The fit whose ridge has the greatest marginal likelihood, and that ridge."""

    def surprise(candidate: tuple[Fit, float]) -> float:
        fit, ridge = candidate
        ridged = fit.normal.shape[1] - FREE_TERMS
        volume = np.linalg.slogdet(fit.normal[0])[1] - 2 * ridged * np.log(ridge)
        freedom = min(_freedom(fit), MOST_FREEDOM)
        departure = np.sqrt(fit.cost[0] / freedom) / ridge * peaks.heights[0] / np.ptp(fit.signal)
        return (
            freedom * np.log(fit.cost[0] + 1e-30)
            + volume
            + DEPARTURE_TAIL * np.log1p((departure / likely) ** 2 / DEPARTURE_TAIL)
        )

    return min(((fit_peaks(peaks, curve, ridge, allowed), ridge) for ridge in RIDGES), key=surprise)


def _freedom(fit: Fit) -> int:
    return int(np.count_nonzero(fit.weights)) - FREE_TERMS


def _standard_errors(fit: Fit, misses: Floats) -> Floats:
    """Of the fitted signal, by the peak's height. Smooth misses count as fewer samples."""
    residuals = (misses * np.sqrt(fit.weights[0]))[fit.weights[0] > 0]
    correlation = np.clip(
        residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300), 0, 0.95
    )
    variance = fit.cost[0] / _freedom(fit) * (1 + correlation) / (1 - correlation)
    leverages = np.sum(fit.design[0] * np.linalg.solve(fit.normal[0], fit.design[0].T).T, axis=1)
    return np.sqrt(variance * np.maximum(leverages, 0))
