"""A trace restored from the detector's curve and the other channels, and its uncertainty."""

from dataclasses import dataclass, field

import numpy as np

from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.channel_curves import ChannelResponse, learn_detector
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.prediction import Prediction, predict
from spikeproof.peaks.prepare.detector.signals import Signals
from spikeproof.peaks.prepare.detector.windows import Channels, peaks_above


@dataclass(frozen=True)
class Saturation:
    """Consecutive samples of one channel that were read too low.

    samples: where, in the trace. channel: which; in a total ion current, one of its ions.
    references: the channels that restored it, the weightiest first. With none, the curve alone did.
    loss: the share of the true height that the reading lacks.
    is_restored: False if it lies at the ceiling and no channel could tell what is above. Its
        signal is then only a lower bound, and its deviation means nothing.
    """

    samples: slice
    channel: str
    references: tuple[str, ...]
    loss: float
    is_restored: bool = True


@dataclass(frozen=True, eq=False)
class Restoration:
    """signal: the trace as a linear detector would have read it, baseline included.
    deviation: the standard deviation of each sample's correction. Neighbours err together, so an
        area's deviation is the integral of this, and two of them make an interval of 95%.
    stretches: what was saturated, in order of time. Those of different ions may overlap.
    curve: the detector's. signals, readings: the points that it was learned from, to plot.
    """

    signal: Floats = field(repr=False)
    deviation: Floats = field(repr=False)
    stretches: tuple[Saturation, ...]
    curve: DetectorCurve
    signals: Floats = field(repr=False)
    readings: Floats = field(repr=False)

    def censored(self, readings: Floats) -> Flags:
        """The tops that are left to their flanks: those that no channel could restore, and those
        that the record begins or ends on."""
        at_ceiling = readings >= c.LOWEST_CEILING * self.curve.highest
        censored = np.zeros(readings.size, np.bool_)
        for stretch in self.stretches:
            ends = {stretch.samples.start, stretch.samples.stop - 1} & {0, readings.size - 1}
            if not stretch.is_restored or at_ceiling[list(ends)].any():
                censored[stretch.samples] |= at_ceiling[stretch.samples]
        return censored


def restore_from_channels(trace: Trace) -> Restoration | None:
    """Undo a detector's saturation in one wavelength, one ion or a total ion current.

    trace: as `read_trace` gives it, with the run's other channels in `trace.spectra`.
    Returns None if there are none, or if they show no saturation anywhere in the run. A run may
    saturate in other channels only: the result then has a curve but no stretches.

    >>> from spikeproof.io.spectra import Spectra
    >>> peak = np.exp(-np.linspace(-4, 4, 81) ** 2 / 2)
    >>> clipped = np.minimum(np.outer(peak, [5.0, 0.8, 0.3]), 2.0)
    >>> spectra = Spectra.of("wavelength", [254, 280, 300], clipped)
    >>> restored = restore_from_channels(Trace.of(None, clipped[:, 0], spectra=spectra, column=0))
    >>> round(float(restored.signal.max()), 2), restored.stretches[0].references
    (5.0, ('280 nm', '300 nm'))
    """
    if trace.spectra is None or trace.times.size <= 2 * c.LEAST_FITTED:
        return None
    channels = Channels(trace.spectra)
    detector = learn_detector(channels, trace.column)
    if detector is None:
        return None
    signal, deviation, stretches = trace.signal.copy(), np.zeros(trace.signal.size), []
    for column in range(channels.tops.size) if trace.column is None else [trace.column]:
        # A channel that the curve changes by under a thousandth is left as it is.
        top = channels.tops[column]
        if top > c.TALL * detector.curve.highest or detector.curve.slope(top) < 1 - 1e-3:
            restored, errors, found = _restore_channel(channels, column, detector)
            correction = restored - channels.values[:, column]
            signal += correction
            # Channels that follow the curve unevenly may all bend a little earlier than it does.
            shares = np.clip(channels.values[:, column] / detector.curve.highest, 0, 1)
            unseen = min(c.UNSEEN * detector.unevenness, c.CHANNELS_ERROR) * shares * restored
            deviation += np.linalg.norm([errors, unseen, c.CHANNELS_ERROR / 2 * correction], axis=0)
            stretches += found
    stretches.sort(key=lambda stretch: stretch.samples.start)
    points = detector.signals, detector.readings
    return Restoration(signal, deviation, tuple(stretches), detector.curve, *points)


def _restore_channel(
    channels: Channels, column: int, detector: ChannelResponse
) -> tuple[Floats, Floats, list[Saturation]]:
    """Undo the curve, and fit each tall peak to the other channels."""
    readings, curve = channels.values[:, column], detector.curve
    undone = Signals.of(readings, channels.noise[column], detector)
    signal, deviation = undone.values, undone.deviations
    # Undoing a reading at the ceiling would give any figure at all.
    most = float(curve.invert(c.LOWEST_CEILING * curve.highest))
    is_unknown = deviation > c.MOST_SHORTFALL * np.abs(signal)
    is_unknown &= curve.sizes(readings) >= min(c.LOWEST_CEILING * curve.highest, detector.limit)
    signal[is_unknown] = (np.sign(readings) * np.maximum(most, np.abs(readings)))[is_unknown]
    deviation[is_unknown] = c.MOST_DOUBT * most
    stretches, is_set = [], np.zeros(readings.size, np.bool_)
    for core in peaks_above(readings, c.TALL * curve.highest):
        if prediction := _surest(channels, column, core, detector):
            # Flanks that a taller peak has set stay as they are.
            is_set[core] = False
            samples, is_new = prediction.samples, ~is_set[prediction.samples]
            signal[samples][is_new] = prediction.signals.values[is_new]
            deviation[samples][is_new] = prediction.signals.deviations[is_new]
            is_set[samples] = True
        is_set[core] = True
        is_restored = bool(prediction) or not is_unknown[core].any()
        losses = (signal[core] - readings[core]) / signal[core].max()
        if losses.max() > c.LEAST_LOSS or not is_restored:
            is_low = (losses > c.LEAST_LOSS / 4) | (not is_restored)
            first, last = (np.flatnonzero(is_low)[[0, -1]] + core.start).tolist()
            references = prediction.references if prediction else []
            name, *names = map(channels.spectra.name, [column, *references])
            samples, loss = slice(first, last + 1), float(losses.max())
            stretches.append(Saturation(samples, name, tuple(names), loss, is_restored))
    return signal, deviation, stretches


def _surest(
    channels: Channels, column: int, core: slice, detector: ChannelResponse
) -> Prediction | None:
    """Long flanks tell overlapping compounds apart, but may hold others that no linear channel
    shows. So short flanks are taken if they halve the doubt."""
    best = None
    for margin in c.MARGINS:
        window = channels.window(column, core, margin)
        found = window and predict(window, detector)
        if found and (best is None or found.signals.doubt < best.signals.doubt / 2):
            best = found
        if best and best.signals.doubt < 3 * c.HALF_WORTH:
            break
    return best
