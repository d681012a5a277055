"""The true top of one peak, by regression on the other channels' elution profiles.

    undone reading = signal + bend + noise
    signal = line + mean profile + departures along other profiles + smooth remainder

The line and the mean profile's height are free, and the bend is what the learned curve leaves. The
result is sure where many clean channels follow the flanks, and unsure where the profiles differ
under the top in ways that the flanks cannot tell apart.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.channel_curves import ChannelResponse
from spikeproof.peaks.prepare.detector.regression import regress
from spikeproof.peaks.prepare.detector.signals import Signals
from spikeproof.peaks.prepare.detector.windows import Window, between_ends, detrended, thinned

# The most departures, and the most terms of the remainder.
MOST_PROFILES, MOST_COSINES = 8, 16


class Prediction(NamedTuple):
    """signals: over `samples`. references: the channels that gave most of the mean profile."""

    samples: slice
    signals: Signals
    references: list[int]


def predict(window: Window, detector: ChannelResponse) -> Prediction | None:
    """None if the other channels cannot say.

    If doubt is left, a few less saturated channels are restored first, and serve as references too.
    Their longer flanks tie them to the weak channels better than the peak's own can.
    """
    others = np.flatnonzero(window.priors * (window.is_weak | (detector.others is None)))
    columns, last = np.append(others, window.column), others.size
    readings, noise = window.readings[:, columns], window.noise[columns]
    table = Signals.of(readings, noise, detector if detector.is_shared else detector.others)
    if not detector.is_shared:
        # The two curves err independently.
        own = Signals.of(readings[:, last], noise[last], detector)
        shifts = np.vstack([np.zeros(table.shifts.shape[:2]), own.shifts])
        table = table.with_column(last, own._replace(shifts=shifts))
    table.errors[between_ends(np.isinf(table.errors))] = np.inf
    found = [_fit(window, columns, table, last, detector)]
    if window.kind != "ion" and (not found[0] or found[0].signals.doubt > c.HALF_WORTH / 2):
        hidden = np.sum(table.deviations > c.HALF_WORTH * np.ptp(table.values, axis=0), axis=0)
        steps = np.ceil(c.INTERMEDIATES * hidden[:last] / max(hidden[last], 1))
        for step in np.intersect1d(steps, np.arange(1, c.INTERMEDIATES + 1)):
            k = int(np.argmax(window.priors[others] * (steps == step)))
            if fit := _fit(window, columns, table, k, detector):
                # Its error becomes a cause that later fits share.
                values, slopes, errors, shifts = fit.signals
                restored = Signals(values, slopes, 0 * errors, np.vstack([shifts, errors]))
                table = table.with_column(k, restored)
        found.append(_fit(window, columns, table, last, detector))
    best = min(filter(None, found), key=lambda fit: float(fit.signals.doubt), default=None)
    if best is None or best.signals.doubt > c.MOST_DOUBT:
        return None
    # A detector that saturates never reads more than the signal.
    values, slopes, errors, shifts = best.signals
    is_tall = readings[:, last] > c.TALL * detector.curve.highest
    shortfall = np.maximum(readings[:, last] - values, 0) * is_tall
    signals = Signals(values + shortfall, slopes, np.hypot(errors, shortfall), shifts)
    is_short = shortfall.max() > c.MOST_SHORTFALL * np.ptp(values)
    return None if is_short else best._replace(signals=signals)


def _fit(
    window: Window, columns: Integers, table: Signals, k: int, detector: ChannelResponse
) -> Prediction | None:
    """Column `k` of the table, from those that are known throughout. None if there is none, if too
    few of its own samples are known, or if they show a compound that the others do not."""
    worth = table.slopes.min(axis=0) ** 2 / (1 + (table.doubt / c.HALF_WORTH) ** 2)
    worth *= window.priors[columns] * (columns != columns[k])
    used, own = np.flatnonzero(worth > 1e-3 * worth.max()), table.columns(k)
    rows, others = np.flatnonzero(np.isfinite(own.errors)), table.columns(used)
    if not used.size or rows.size < c.LEAST_FITTED or not np.ptp(own.values[rows]) > 0:
        return None
    known = 1 / (1 + (own.deviations / np.ptp(own.values[rows]) / c.HALF_WORTH) ** 2)
    noise = window.noise[columns[used]]
    shares = _shares(others.values, worth[used], own.values, known)
    mixing, profiles = _profiles(window, others.values, noise, worth[used], shares)
    mean, line = profiles[:, 0], _line(known.size)
    # A plain fit gives the scale. No fit need come closer than the noise that it carries over.
    plain = np.column_stack([line, profiles[:, :3]]) * np.sqrt(known)[:, None]
    scale = np.linalg.lstsq(plain[:, :3], own.values * np.sqrt(known))[0][-1]
    height = max(abs(scale), np.ptp(own.values[rows]))
    carried = mixing[:, :3] @ np.linalg.lstsq(plain, own.values * np.sqrt(known))[0][2:] * noise
    least_noise = max(
        1.5 * np.linalg.norm(carried), (window.kind == "ion") * c.ION_SCATTER * height
    )

    bends = _bends(window, window.readings[:, columns[k]], own, mean) / height
    most_bend = max(c.MOST_BEND * detector.unevenness, c.BENDS[0])
    terms = [
        (np.column_stack([line, mean]), {30.0: 0.0}),
        (profiles[:, 1:], {size: -(np.log(size) ** 2) / 4 for size in c.DEPARTURES}),
        (_remainder(window, mean), dict.fromkeys(c.REMAINDERS, 0.0)),
        (bends, {min(size, most_bend): -5 * min(size, most_bend) for size in c.BENDS}),
    ]
    relative, rows = window.relative_errors(mean), rows[thinned(rows.size, c.MOST_FITTED)]
    errors = np.hypot(own.deviations, least_noise * relative) / height
    fit = regress(terms, rows, own.values / height, errors, relative)
    if fit.sizes[2] > c.MOST_DOUBT:
        return None
    design = height * np.hstack([group for group, _ in terms])
    is_bend = np.arange(fit.mean.size) >= fit.mean.size - bends.shape[1]
    parts = design * np.array([~is_bend, is_bend])[:, None]
    signal, bend = parts @ fit.mean
    variance, bend_variance = np.abs(np.sum(parts @ fit.covariance * parts, axis=2))

    # The references' errors pass into the fit, but for the part that its free terms take up.
    gains = height * mixing @ fit.mean[2 : 2 + mixing.shape[1]]
    shifts = others.shifts @ gains
    shifts += (own.shifts - shifts)[:, rows] @ (parts[0] @ fit.estimator).T / height
    # Half of what is blamed on the detector may be signal.
    blamed = np.linalg.norm(bend * known) / (np.linalg.norm(mean * known) + 1e-300) * mean
    variance += np.sum((others.errors * gains) ** 2, axis=1) + (blamed / 2) ** 2
    # Each sample comes from the fit or from its own reading, as each is the surer.
    total = variance + np.sum(shifts**2, axis=0) + (height * fit.noise * relative) ** 2
    kept = total / (total + own.deviations**2 + bend_variance)
    own_variance = np.nan_to_num(own.errors, posinf=0) ** 2 + bend_variance
    signals = Signals(
        signal + kept * (own.values - bend - signal),
        np.ones(signal.size),
        np.sqrt((1 - kept) ** 2 * variance + kept**2 * own_variance),
        shifts + kept * (own.shifts - shifts),
    )
    order = np.argsort(-shares, kind="stable")
    named = used[order[: np.searchsorted(np.cumsum(shares[order]), 0.8) + 1]]
    return Prediction(window.samples, signals, columns[named].tolist())


def _shares(references: Floats, worth: Floats, own: Floats, known: Floats) -> Floats:
    """Each reference's part in the mean profile, by how closely it follows the known samples."""
    roots = np.sqrt(known)[:, None]
    both, line = (
        np.column_stack([own, references]) * roots,
        np.linalg.qr(_line(own.size) * roots)[0],
    )
    both -= line @ (line.T @ both)
    both /= np.maximum(np.linalg.norm(both, axis=0), 1e-300)
    shares = worth / (1 - np.maximum(both[:, 0] @ both[:, 1:], 0) ** 2 + c.HALF_WORTH**2)
    return shares / shares.sum()


def _profiles(
    window: Window, references: Floats, noise: Floats, worth: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """The matrix that mixes the references into their mean and the principal components of their
    departures from it; and those profiles, at about unit height."""
    spans = np.ptp(detrended(references), axis=0)
    profiles, noise = detrended(references) / spans, np.maximum(noise / spans, c.LEAST_MISFIT)
    mixing = (np.eye(shares.size) - shares[:, None]) * np.sqrt(worth / worth.sum())
    mixing *= c.DEPARTURE[window.kind]
    # They are rebuilt from the components that stand above the greatest that noise would give.
    line = np.linalg.qr(_line(len(profiles)))[0]
    _, sizes, axes = np.linalg.svd((profiles - line @ (line.T @ profiles)) / noise, False)
    axes = axes[sizes > 1.3 * np.sqrt(profiles.shape).sum()]
    mixing = (axes / noise).T @ (axes * noise) @ mixing
    axes = np.linalg.svd(profiles @ mixing, full_matrices=False)[2]
    mixing = np.column_stack([shares, mixing @ axes[:MOST_PROFILES].T])
    cosines = dct(profiles @ mixing, axis=0, norm="ortho")
    noises = np.linalg.norm(mixing * noise[:, None], axis=0)
    # A departure that is only noise would count against the large sizes that a faint one needs.
    is_kept = np.sqrt(np.mean(cosines**2, axis=0)) > 2 * noises + 1e-10
    is_kept[0] = True
    # Each profile is smoothed: it loses the cosines beyond the last that stands above its noise.
    cosines *= np.logical_or.accumulate(np.abs(cosines[::-1]) > 3.5 * noises)[::-1]
    return mixing[:, is_kept] / spans[:, None], idct(cosines[:, is_kept], axis=0, norm="ortho")


def _line(size: int) -> Floats:
    return np.column_stack([np.ones(size), np.linspace(-1, 1, size)])


def _remainder(window: Window, mean: Floats) -> Floats:
    """Terms for a ratio to the mean profile that wanders by 1 over half of the peak's width. They
    are cosines with the spectrum of a Matérn process, which says little of what lies ahead."""
    orders = np.arange(min(MOST_COSINES, mean.size))
    length = (window.core.stop - window.core.start) / 2 / mean.size
    sizes = 1 / (1 + (np.pi * orders * length) ** 2 / 3)
    cosines = np.cos(np.pi * np.outer(np.linspace(0, 1, mean.size), orders))
    envelope = np.hypot(mean / (np.ptp(mean) or 1.0), c.TOP)
    return np.outer(envelope, sizes * np.sqrt(2 / (sizes @ sizes))) * cosines


def _bends(window: Window, readings: Floats, own: Signals, mean: Floats) -> Floats:
    """Terms for a wavelength that bends otherwise than the curve says: earlier or later, more on
    one flank, or to another ceiling. Ions have none, since one multiplier reads them all."""
    if window.kind == "ion":
        return np.zeros((mean.size, 0))
    shares, rates = np.maximum(readings, 0) / window.readings.max(), np.gradient(mean)
    lag = 3 * rates / (np.abs(rates).max() or 1.0) * np.sqrt(shares)
    bends = np.array([shares / 3, shares**2, shares**4, lag]) * np.maximum(own.values, 0)
    return np.vstack([bends, readings / 3 * (1 / np.maximum(own.slopes, 1e-3) - 1)]).T
