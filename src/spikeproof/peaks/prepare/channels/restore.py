"""The corrected trace and its uncertainty, from the detector's curve and the other channels."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.channels.curve import DetectorCurve
from spikeproof.peaks.prepare.channels.learning import LEAST_LOSS, Learned, learn_curve
from spikeproof.peaks.prepare.channels.prediction import predict
from spikeproof.peaks.prepare.channels.windows import Channels, peaks_above, window_around

LEAST_SAMPLES = 12
# The references take over from the curve as its slope falls from the first of these to the second.
STEEP, SHALLOW = 0.85, 0.6
# No correction is taken to be surer than this share of itself.
LEAST_DOUBT = 0.02
# The spread between fits understates their errors, since all share the same references and like
# curves. This factor made about nine in ten intervals hold on simulated detectors.
WIDENING = 1.5
# A stretch reaches as far as the readings have lost this share of its height.
EDGE_LOSS = 0.005
# A channel that would change by less than this share is left as it is.
NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of one channel that were read too low.

    samples: where, in the trace. channel: which; in a total ion current, one of its ions.
    references: the channels that restored it, the weightiest first. With none, the curve alone did.
    loss: the share of the true height that the reading lacks.
    is_restored: False if it lies at the ceiling and no channel could tell what is above. Its
        signal is then only a least value, and its deviation means nothing.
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
    stretches: tuple[Stretch, ...]
    curve: DetectorCurve
    signals: Floats = field(repr=False)
    readings: Floats = field(repr=False)


class _Restored(NamedTuple):
    correction: Floats
    deviation: Floats
    stretches: list[Stretch]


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
    if trace.spectra is None or trace.times.size < LEAST_SAMPLES:
        return None
    channels = Channels(trace.spectra)
    learned = learn_curve(channels, trace.column)
    if learned is None:
        return None
    columns = range(channels.tops.size) if trace.column is None else [trace.column]
    signal, deviation, stretches = trace.signal.copy(), np.zeros(trace.signal.size), []
    for column in columns:
        part = _restore_channel(channels, column, learned)
        signal += part.correction
        deviation += part.deviation
        stretches += part.stretches
    stretches.sort(key=lambda stretch: stretch.samples.start)
    points = learned.signals, learned.readings
    return Restoration(signal, deviation, tuple(stretches), learned.curve, *points)


def _restore_channel(channels: Channels, column: int, learned: Learned) -> _Restored:
    """Undo the curve where it is steep enough, and elsewhere follow the references."""
    readings, curve = channels.values[:, column], learned.curve
    signal = curve.undo(readings)
    level = min(_clear_level(curve), _level_of_loss(curve))
    if readings.max() < level and np.allclose(signal, readings, rtol=NEGLIGIBLE, atol=0):
        return _Restored(np.zeros(readings.size), np.zeros(readings.size), [])
    rivals = [weight * np.abs(c.undo(readings) - signal) for c, weight in learned.rivals.items()]
    deviation, stretches = np.max(rivals, axis=0), []
    name = channels.spectra.name(column)
    for core in peaks_above(readings, level):
        reliance, references = _reliance(curve, readings[core]), tuple[str, ...]()
        window = window_around(channels, column, core, curve) if reliance.min() < 1 else None
        prediction = window and predict(channels, window, learned)
        if prediction:
            reliance = np.minimum(reliance, _reliance(curve, curve.read(prediction.signal)))
            signal[core] += (1 - reliance) * (prediction.signal - signal[core])
            deviation[core] += (1 - reliance) * (prediction.deviation - deviation[core])
            references = tuple(map(channels.spectra.name, prediction.references))
        lost = (signal[core] - readings[core]) / signal[core].max()
        is_restored = bool(prediction or curve.trust(readings[core]).min() > 0)
        if lost.max() > LEAST_LOSS or not is_restored:
            first, last = np.flatnonzero(lost >= min(EDGE_LOSS, lost.max()))[[0, -1]] + core.start
            samples = slice(int(first), int(last) + 1)
            stretches.append(Stretch(samples, name, references, float(lost.max()), is_restored))
    correction = signal - readings
    return _Restored(
        correction, np.hypot(WIDENING * deviation, LEAST_DOUBT * correction), stretches
    )


def _reliance(curve: DetectorCurve, readings: Floats) -> Floats:
    """How far the curve alone can be relied on at these readings, from one to zero."""
    steepness = np.clip((curve.slope(readings) - SHALLOW) / (STEEP - SHALLOW), 0, 1)
    return np.minimum(steepness, curve.trust(readings))


def _clear_level(curve: DetectorCurve) -> float:
    """The reading below which the curve alone can be relied on."""
    readings = curve.highest * np.linspace(0.01, 1, 100)
    return float(readings[np.argmax(_reliance(curve, readings) < 1)])


def _level_of_loss(curve: DetectorCurve) -> float:
    """The reading below which too little is lost to report."""
    signals = curve.highest * np.linspace(0.01, 2, 200)
    readings = curve.read(signals)
    return float(readings[np.argmax(readings < (1 - LEAST_LOSS) * signals)])
