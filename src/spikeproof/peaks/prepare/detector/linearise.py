"""Undoing the detector: the signal behind the readings, and where they only bound it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Flags, Floats, as_number
from spikeproof.model.response import Response
from spikeproof.peaks.prepare.detector import constants as c
from spikeproof.peaks.prepare.detector.ceiling import Ceiling, find_ceiling, readings_at
from spikeproof.peaks.prepare.detector.curve import DetectorCurve
from spikeproof.peaks.prepare.detector.plateau import Plateau
from spikeproof.peaks.prepare.detector.restore import Restoration, restore_from_channels
from spikeproof.peaks.prepare.run import Run
from spikeproof.peaks.prepare.scales import runs

# A known response is undone while its slope is above this share of the slope at 0, and while
# noise moves the result by less than 1 in this many.
LEAST_SLOPE, LEAST_PRECISION = 2e-3, 50


@dataclass(frozen=True)
class Linearised:
    """The run as a linear detector would have read it.

    signal: where `censored`, only a lower bound.
    error: how far each sample of the signal may be off through an estimated response, as one
        deviation. Neighbouring samples err alike.
    response, zero: a reading is zero + response(signal − zero). None stands for a straight line.
    is_sharp: whether the signal is exact right up to the censored samples.
    description: the table's entries on the detector.
    restoration: what other channels showed, if the signal comes from them.
    """

    signal: Floats
    censored: Flags
    error: Floats
    response: Response | None = None
    zero: float = 0.0
    is_sharp: bool = True
    description: dict[str, Any] = field(default_factory=dict)
    restoration: Restoration | None = None

    def read(self, signal: Floats) -> Floats:
        """The readings that a signal would give, but for a flat ceiling."""
        return signal if self.response is None else self.zero + self.response(signal - self.zero)


def linearise(
    run: Run,
    response: Any = None,
    ceiling: float | str = "auto",
    reference: Trace | str = "auto",
    curve: DetectorCurve | None = None,
) -> Linearised:
    """Undo the detector, by what is known of it or else by what the run shows.

    response, ceiling: as for `find_peaks`. curve: what standards have shown.
    reference: a linear channel, 'auto' for the run's other channels, or 'none'.
    """
    if curve is not None:
        return through_response(run, curve, error_share=c.STANDARDS_ERROR)
    if response is not None:
        return _through_known(run, Response.of(response))
    trace = _with_reference(run, reference) if isinstance(reference, Trace) else run.trace
    restoration = (
        restore_from_channels(trace) if reference != "none" and ceiling == "auto" else None
    )
    if restoration is None:
        return under_ceiling(run, ceiling)
    if trace is not run.trace:
        stretches = (replace(each, references=("the reference",)) for each in restoration.stretches)
        restoration = replace(restoration, stretches=tuple(stretches))
    # One ion of a total cannot be left to its flanks.
    censored = restoration.censored(trace.signal) & (trace.column is not None)
    present = ~np.isnan(trace.signal)
    return Linearised(
        restoration.signal[present],
        censored[present],
        (restoration.deviation * ~censored)[present],
        is_sharp=False,
        description={"response": str(restoration.curve)},
        restoration=restoration,
    )


def _through_known(run: Run, response: Response) -> Linearised:
    if response.kind not in ("linear", "clip"):
        return through_response(run, response)
    clipped = under_ceiling(run, response.parameters.get("level", "none"))
    return replace(clipped, description={"response": str(response)})


def _with_reference(run: Run, reference: Trace) -> Trace:
    """The reference as a second channel, scaled to lie where any curve is linear."""
    trace, present = run.trace, ~np.isnan(reference.signal)
    guide = np.interp(trace.times, reference.times[present], reference.signal[present])
    guide -= np.median(guide)
    height = guide[np.nanargmax(trace.signal)]
    if not height > 10 * np.median(np.abs(np.diff(guide))):
        raise InputError(
            "The reference does not show the tallest peak at the same time. Give another channel "
            "of the same run, with the same time unit."
        )
    guide *= np.ptp(run.mended) / 25 / max(height, guide.max() / 10)
    spectra = Spectra.of("wavelength", [0, 1], np.column_stack([trace.signal, guide]))
    return replace(trace, spectra=spectra, column=0)


def as_linear(run: Run) -> Linearised:
    """The readings, taken at their word."""
    return Linearised(run.mended, np.zeros(run.times.size, np.bool_), np.zeros(run.times.size))


def under_ceiling(run: Run, given: float | str) -> Linearised:
    """The readings under the ceiling that is given ('none' or a reading) or is found ('auto')."""
    if given == "none" or np.ptp(run.mended) == 0:
        return as_linear(run)
    if given == "auto":
        ceiling = find_ceiling(run.mended, run.noise)
    else:
        level, floor = as_number(given, "ceiling"), float(np.quantile(run.mended, 0.05))
        if level <= np.median(run.mended):
            raise InputError(f"The ceiling {level:g} is below most readings. Check its unit.")
        band = run.noise.deviation if run.mended.max() > level else 0.0
        ceiling = Ceiling(level, "given", band, floor)
    if ceiling is None:
        return as_linear(run)
    censored = readings_at(ceiling, run.mended, run.noise)
    linearised = replace(as_linear(run), censored=censored)
    is_soft = ceiling.kind not in ("flat", "given")
    if is_soft or ceiling.could_be_two:
        height = ceiling.level - ceiling.floor
        plateau = Plateau.widest(run.axis, run.mended - ceiling.floor, height, censored)
        bend, misses = plateau.learn(0.0 if ceiling.kind == "rounded" else ceiling.band)
        if ceiling.could_be_two and plateau.is_doublet(misses, run.noise.deviation):
            return as_linear(run)
    if is_soft:
        bent = through_response(run, bend, c.TRUSTED_SLOPE, c.PLATEAU_ERROR, ceiling.floor)
        censored |= bent.censored
        # Past the trusted slope, the signal is at least what the readings say.
        signal = np.where(censored, np.maximum(bent.signal, run.mended), bent.signal)
        linearised = replace(bent, signal=signal, censored=censored, is_sharp=False)
    return replace(linearised, description={"ceiling": ceiling.level, "ceiling_kind": ceiling.kind})


def through_response(
    run: Run,
    response: Response,
    least_slope: float = LEAST_SLOPE,
    error_share: float = 0.0,
    zero: float = 0.0,
) -> Linearised:
    """The readings with a response undone, as far as its slope and the noise allow.

    `error_share` is the deviation of an estimated response, as a share of what it gives back.
    """
    readings = run.mended - zero
    scale = float(np.abs(response.invert([readings.min(), readings.max()])).max()) or 1.0
    side = response.parameters.get("ceiling", scale) * np.geomspace(1e-6, 1e3, 20_000)
    signals = np.concatenate([-side[::-1], [0.0], side])
    table, origin = response(signals), signals.size // 2
    with np.errstate(invalid="ignore"):
        slopes = np.diff(table) / np.diff(signals)
    if not slopes[origin] > 0:
        raise InputError("The response must rise from a signal of 0. Check its pieces.")
    precise = slopes * np.abs(signals[1:]) > LEAST_PRECISION * run.noise.deviation
    usable = (slopes > least_slope * slopes[origin]) & (precise | (slopes > slopes[origin] / 2))
    first, stop = next(span for span in runs(usable) if span[0] <= origin < span[1])
    signal = np.interp(readings, table[first : stop + 1], signals[first : stop + 1])
    censored = readings >= table[stop]
    error = error_share * np.abs(signal - readings / slopes[origin])
    return Linearised(
        signal + zero, censored, error, response, zero, description={"response": str(response)}
    )
