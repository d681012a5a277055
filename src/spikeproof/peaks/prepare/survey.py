"""A first look at a signal: its noise, its humps, and how wide its peaks are along the run.

Lengths here are in samples.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from spikeproof.model.arrays import Flags, Floats, Integers

# A maximum counts once it stands this many noise deviations above its valleys. Noise alone
# reaches about 7 in a long trace, and the solver has the last word.
PROMINENCE = 7.0
# The first guess at the width uses only maxima that are this clear.
CLEAR = 15.0
# Whatever is this many times wider than the typical peak belongs to the baseline.
HUMP_WIDTHS = 10.0
# No signal is taken to be more exact than this share of its range.
FINEST_NOISE = 1e-7
# Away from a narrow peak, the width may grow by this share of the distance.
WIDTH_DRIFT = 0.05


@dataclass(frozen=True)
class Maxima:
    """Local maxima, with their prominences and where they fall to half of those."""

    apex: Integers
    prominence: Floats
    left: Floats
    right: Floats

    @property
    def width(self) -> Floats:
        """The full widths at half prominence."""
        return self.right - self.left

    def joined(self, other: "Maxima") -> "Maxima":
        """These and others, in order."""
        both = Maxima(*map(np.append, vars(self).values(), vars(other).values()))
        return both.select(np.argsort(both.apex))

    def select(self, keep: Flags | Integers) -> "Maxima":
        """Some of them."""
        return Maxima(self.apex[keep], self.prominence[keep], self.left[keep], self.right[keep])


@dataclass(frozen=True)
class Survey:
    """`noise` is that of `smooth` over the typical `width`; `scatter` is from sample to sample."""

    smooth: Floats
    noise: float
    scatter: float
    width: float
    maxima: Maxima


def survey(signal: Floats, width: float | None = None, scatter: float | None = None) -> Survey:
    """Find the typical width, then the noise and the maxima at that scale."""
    measured = scatter_of(signal)
    found = _at_scale(signal, width or _first_width(signal, measured), measured, scatter)
    if width is None and found.maxima.apex.size:
        clear = found.maxima.prominence > min(
            CLEAR * found.noise, found.maxima.prominence.max() / 2
        )
        found = _at_scale(signal, _typical(found.maxima.select(clear)), measured, scatter)
    return found


def quantum(signal: Floats) -> float:
    """The smallest step between two different readings."""
    steps = np.diff(np.unique(signal))
    return float(steps.min()) if steps.size > 3 else 0.0


def scatter_of(signal: Floats) -> float:
    """The deviation of white noise, from fourth differences, which a smooth peak hardly moves."""
    steps = np.abs(np.diff(signal, min(4, signal.size - 1)))
    white = float(np.quantile(steps, 0.4)) / (0.5244 * np.sqrt(70))
    # A mass spectrometer reports 0 for whatever is under its threshold, which hides the noise.
    raised = signal[signal > signal.min()]
    thresholded = 0.1 * signal.size < raised.size < 0.8 * signal.size
    hidden = float(raised.min() - signal.min()) / 2 if thresholded and raised.size > 20 else 0.0
    return max(
        white, hidden, quantum(signal) / np.sqrt(12), FINEST_NOISE * (float(np.ptp(signal)) or 1.0)
    )


def maxima_of(smooth: Floats, least: float, window: int | None = None) -> Maxima:
    """The maxima that are at least this prominent, within a window around each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        apex, found = find_peaks(smooth, prominence=least, width=0, wlen=window)
    return Maxima(apex, found["prominences"], found["left_ips"], found["right_ips"])


def smoothed(signal: Floats, width: float) -> Floats:
    """The signal under a Gaussian filter that widens a peak of this width by 4%."""
    return gaussian_filter1d(signal, width / 8, mode="nearest")


def width_along(maxima: Maxima, typical: float, size: int) -> Floats:
    """At each sample, a width that is no greater than that of the peaks nearby."""
    if maxima.apex.size == 0:
        return np.full(size, typical)
    at = np.arange(size)
    widths = np.exp(np.interp(at, maxima.apex, np.log(np.maximum(maxima.width, typical / 3))))
    rising = np.minimum.accumulate(widths - WIDTH_DRIFT * at) + WIDTH_DRIFT * at
    return np.minimum.accumulate((rising + WIDTH_DRIFT * at)[::-1])[::-1] - WIDTH_DRIFT * at


def roughness(smooth: Floats, lag: int) -> Floats:
    """For each stretch, the deviation of the noise that would bend it so much over this lag."""
    bends = (
        smooth[lag:-lag] - (smooth[: -2 * lag] + smooth[2 * lag :]) / 2
        if smooth.size > 2 * lag
        else smooth[:0]
    )
    block = 3 * lag + 6
    blocks = bends[: bends.size // block * block].reshape(-1, block)
    return np.sqrt(np.mean(blocks**2, axis=1) / 1.5)


def _wander(smooth: Floats, width: float, scatter: float) -> float:
    """The noise over a peak's width, from the quieter stretches."""
    sizes, span = roughness(smooth, max(round(width), 1)), float(np.ptp(smooth))
    white = scatter * min(1.0, 1.5 / np.sqrt(width))
    if sizes.size < 3:
        return white
    typical, quiet = np.quantile(sizes, [0.5, 0.15])
    # In a short or crowded trace no stretch is quiet, and peaks would pass for noise.
    return float(
        max(white, min(typical, 2.5 * quiet, max(2 * white, span / 60 * min(sizes.size / 30, 1))))
    )


def _first_width(signal: Floats, scatter: float) -> float:
    """Smooth more and more, until some maximum is clear of the noise."""
    best, best_ratio, width = 4.0, 0.0, 2.0
    while width <= max(signal.size / 8, 2):
        smooth = smoothed(signal, width)
        noise = _wander(smooth, width, scatter)
        found = maxima_of(
            smooth,
            max(4 * noise, 0.02 * float(np.ptp(smooth))),
            _window(signal.size / 40 + 4 * width),
        )
        ratio = found.prominence.max(initial=0.0) / noise
        if ratio > 2 * CLEAR:
            return _typical(found.select(found.prominence > CLEAR * noise))
        if ratio > best_ratio:
            best, best_ratio = _typical(found.select(found.prominence > 0.8 * ratio * noise)), ratio
        width *= 2
    return best


def _window(width: float) -> int:
    return int(4 * HUMP_WIDTHS * width) + 3


def _typical(maxima: Maxima) -> float:
    """A median of the widths, in which taller peaks count somewhat more."""
    tallest = maxima.select(np.argsort(-maxima.prominence)[:50])
    order = np.argsort(tallest.width)
    weights = np.cumsum(tallest.prominence[order] ** 0.4)
    return max(float(tallest.width[order][weights.searchsorted(weights[-1] * 0.499)]), 1.0)


def _at_scale(signal: Floats, width: float, measured: float, scatter: float | None) -> Survey:
    smooth = smoothed(signal, width)
    noise = (
        _wander(smooth, width, measured)
        if scatter is None
        else scatter * min(1.0, 1.5 / np.sqrt(width))
    )
    # Padding lets a peak that the record cuts off count as a maximum.
    padded = np.pad(smooth, 1, constant_values=np.median(smooth))
    found = maxima_of(smooth, PROMINENCE * noise, _window(width))
    cut = maxima_of(padded, max(0.3 * float(np.ptp(smooth)), 2 * CLEAR * noise))
    cut = replace(
        cut,
        apex=cut.apex - 1,
        left=np.maximum(cut.left - 1, 0),
        right=np.minimum(cut.right - 1, signal.size - 1),
    )
    cut = cut.select(
        ((cut.left == 0) | (cut.right == signal.size - 1)) & (cut.width < signal.size / 8)
    )
    found = found.select(found.width < HUMP_WIDTHS * width)
    for left, right in zip(cut.left, cut.right, strict=True):
        found = found.select((found.apex < left) | (found.apex > right))
    found = found.joined(cut)
    return Survey(
        smooth,
        noise,
        scatter or measured,
        width,
        found.joined(_riders(smooth, width, noise, found)),
    )


def _riders(smooth: Floats, width: float, noise: float, known: Maxima) -> Maxima:
    """Small peaks on a slope so steep that they have no maximum. Each is a bulge with a hollow on
    both sides, which a step in the baseline lacks."""
    lag = max(round(width / 2), 2)
    padded = np.pad(smooth, lag, mode="reflect", reflect_type="odd")
    bulge = 2 * smooth - padded[: -2 * lag] - padded[2 * lag :]
    lobes = maxima_of(bulge, 3 * CLEAR * noise, 6 * lag + 1)
    height, claimed = bulge[lobes.apex], np.zeros(smooth.size, np.bool_)
    for left, right, span in zip(known.left, known.right, known.width + lag / 2, strict=True):
        claimed[max(int(left - span), 0) : int(right + span) + 1] = True
    fall = np.abs(padded[lobes.apex] - padded[lobes.apex + 2 * lag])
    plain = (height > np.maximum(CLEAR * noise, fall / 4)) & (lobes.prominence > 1.4 * height)
    lobes = lobes.select(plain & ~claimed[lobes.apex])
    return replace(lobes, prominence=bulge[lobes.apex])
