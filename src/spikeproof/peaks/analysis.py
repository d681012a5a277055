"""`find_peaks`: undo the detector, lift the peaks off the baseline, fit them, and measure them."""

import os
from dataclasses import replace
from typing import Any

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel, trace_from
from spikeproof.model.arrays import as_number
from spikeproof.model.response import Response
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.own_shape import Hints
from spikeproof.peaks.fit.resolve import resolve
from spikeproof.peaks.fit.shapes import FAMILIES
from spikeproof.peaks.prepare.companions import reference_trace, shapes_of, standard_trace
from spikeproof.peaks.prepare.detector import Linearised, as_linear, through_response, under_ceiling
from spikeproof.peaks.prepare.prepared import Prepared, prepare
from spikeproof.peaks.prepare.reference import learn_from_reference
from spikeproof.peaks.prepare.run import Run, open_run, with_time_unit
from spikeproof.peaks.quantify.assemble import peaks_of, traces_of
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.calibration_file import as_calibration
from spikeproof.peaks.quantify.remarks import describe_model, is_width_credible, notes_on
from spikeproof.peaks.table import PeakTable


def find_peaks(
    data: Any,
    *misplaced: Any,
    channel: Channel = None,
    times: Any = None,
    time_unit: str | None = None,
    response: Any = None,
    standard: Any = None,
    reference: Any = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    ceiling: float | str = "auto",
    baseline: Any = "auto",
    noise: float | None = None,
    width: float | None = None,
    shape: str = "auto",
    min_height: float = 0.0,
    proof: bool = False,
    negative: bool | None = None,
) -> PeakTable:
    """The peaks of a trace, with saturated ones flagged and restored.

    data: a file's path, a Trace, an array, (times, signal), or a pandas series or frame.
    time_unit: 'min' or 's', for an axis whose unit the data do not give.
    response: the detector's known curve. standard: an unsaturated run that gives the shapes.
    reference: a linear channel of the same run, as data or as a channel's name.
    calibration: what `calibrate` returned, or its file; adds concentrations.
    ceiling, baseline: 'auto', 'none' or a reading; the baseline may be one for each sample.
    noise, width: the readings' deviation and the typical FWHM. Raising either finds fewer peaks.
        A value that the data contradict gets a warning in the table's notes.
    shape: 'auto' weighs several; or gaussian, emg, two-tailed, fraser-suzuki or hyperbolic.
    min_height: lower peaks are left out.
    proof: keep the proof of the global fit in `result.proof`.
    negative: measure negative peaks too. By default, only in a run that points down.

    >>> from spikeproof import example_chromatogram
    >>> table = find_peaks(example_chromatogram().trace)
    >>> len(table), sum(peak.saturated for peak in table)
    (7, 2)
    """
    if misplaced:
        raise InputError(
            "find_peaks takes the data as one argument. For two arrays, write "
            "find_peaks((times, signal)) or find_peaks(signal, times=times)."
        )
    trace = with_time_unit(trace_from(data, channel, times), time_unit)
    if shape != "auto" and shape not in FAMILIES:
        raise InputError(f"Unknown shape {shape!r}. Choose auto or one of: {', '.join(FAMILIES)}.")
    curves = sum(given is not None for given in (response, reference, calibration))
    if curves + (ceiling != "auto") > 1:
        raise InputError(
            "response, reference, calibration and ceiling each describe the detector. Keep one."
        )
    run, least = open_run(trace, baseline, noise, width), as_number(min_height, "min_height")
    hints = Hints(list(FAMILIES.values()) if shape == "auto" else [FAMILIES[shape]])
    if calibration is not None:
        calibration = as_calibration(calibration)
        calibration.check_units(trace)
    if standard is not None:
        if not isinstance(standard, PeakTable):
            standard = find_peaks(standard_trace(standard, channel, trace), time_unit=time_unit)
        hints = replace(hints, standard=shapes_of(standard, run))

    if reference is not None:
        other = reference_trace(reference, data, trace)
        other_run = open_run(with_time_unit(other, time_unit or trace.time_unit))
        learned = learn_from_reference(*(prepare(r, as_linear(r)) for r in (run, other_run)))
        hints, linearised = replace(hints, reference=learned.guide), as_linear(run)
        if learned.bend is not None:
            linearised = through_response(run, learned.bend, c.TRUSTED_SLOPE, c.LEARNED_DEVIATION)
    elif calibration is not None and calibration.bend is not None:
        linearised = through_response(run, calibration.bend, error_share=c.LEARNED_DEVIATION)
    else:
        linearised = _linearise(run, response, ceiling)

    prepared = prepare(run, linearised)
    if width is not None and is_width_credible(prepared):
        hints = replace(hints, width=width / run.step)
    table = _tabulate(prepared, hints, shape, least, negative, proof)
    return table if calibration is None else calibration.quantify(table)


def _linearise(run: Run, response: Any, ceiling: float | str) -> Linearised:
    """The signal under the response that the user gave, or else under the ceiling."""
    if response is None:
        return under_ceiling(run, ceiling)
    known = Response.of(response)
    if known.kind == "linear":
        return replace(as_linear(run), description={"response": str(known)})
    if known.kind == "clip":
        clipped = under_ceiling(run, known.parameters["level"])
        return replace(clipped, description={"response": str(known)})
    return through_response(run, known)


def _tabulate(
    prepared: Prepared, hints: Hints, shape: str, least: float, negative: bool | None, proof: bool
) -> PeakTable:
    """Fit and measure the stretches of the wanted signs."""
    run, separation = prepared.run, prepared.separation
    both_signs = separation.points_down if negative is None else negative
    wanted = [stretch for stretch in separation.stretches if both_signs or stretch.sign > 0]
    resolved = resolve(prepared, wanted, hints, proof)
    narrowest = (hints.width or 0.0) * run.step / c.RIDER_RATIO
    peaks = tuple(
        peak
        for peak in peaks_of(prepared, resolved.components)
        if peak.height is None or (peak.height >= least and (peak.width or 0.0) >= narrowest)
    )
    restored, fitted = traces_of(prepared, resolved.components)
    left_out = len(separation.stretches) - len(wanted)
    return PeakTable(
        peaks,
        run.trace,
        run.times,
        run.readings,
        separation.baseline,
        restored,
        fitted,
        describe_model(prepared, peaks, shape),
        resolved.problem,
        resolved.result,
        (*run.trace.notes, *notes_on(prepared, peaks, left_out), *resolved.notes),
        counted=tuple(resolved.counted),
    )
