"""`find_peaks`: undo the detector, lift the peaks off the baseline, fit them, and measure them."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.digest import digest_of
from spikeproof.io.readers import Channel, trace_from
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Flags, as_number
from spikeproof.peaks import constants as c
from spikeproof.peaks.companions import reference_trace, shapes_of, standard_trace
from spikeproof.peaks.fit.own_shape import Hints
from spikeproof.peaks.fit.resolve import resolve
from spikeproof.peaks.prepare.adjusted import Adjusted, less_blank
from spikeproof.peaks.prepare.detector import linearise
from spikeproof.peaks.prepare.prepared import Prepared, prepare
from spikeproof.peaks.prepare.run import open_run, with_time_unit
from spikeproof.peaks.provenance import described
from spikeproof.peaks.quantify.as_read import as_read, with_absorbance_warning
from spikeproof.peaks.quantify.assemble import peaks_of, traces_of
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.calibration_file import as_calibration
from spikeproof.peaks.quantify.corrections import corrected
from spikeproof.peaks.quantify.corrections_file import as_corrections
from spikeproof.peaks.quantify.excluded import Ranges, as_ranges, is_within
from spikeproof.peaks.quantify.remarks import describe_model, is_width_credible, notes_on
from spikeproof.peaks.quantify.suitability import with_suitability
from spikeproof.peaks.shapes import FAMILIES
from spikeproof.peaks.table import PeakTable


def find_peaks(
    data: Any,
    *misplaced: Any,
    channel: Channel = None,
    times: Any = None,
    time_unit: str | None = None,
    response: Any = None,
    standard: Any = None,
    reference: Any = "auto",
    calibration: Calibration | str | os.PathLike[str] | None = None,
    ceiling: float | str = "auto",
    baseline: Any = "auto",
    noise: float | None = None,
    width: float | None = None,
    shape: str = "auto",
    min_height: float = 0.0,
    proof: bool = False,
    negative: bool | None = None,
    blank: Any = None,
    exclude: Any = None,
    corrections: Any = None,
) -> PeakTable:
    """The peaks of a trace, with saturated ones flagged and restored.

    data: a file or a run's folder, a Trace, an array, (times, signal), or a pandas series or frame.
    channel: as for `read_trace`, such as '254' or 'mz=147'.
    times: the axis, for data that have none.
    time_unit: 'min' or 's', for an axis whose unit the data do not give.
    response: the detector's known curve. standard: an unsaturated run that gives the shapes.
    reference: 'auto' restores from the run's other wavelengths or ions, and 'none' does not. Or
        one linear channel of the same run, as data or as a channel's name.
    calibration: what `calibrate` returned, or its file; adds concentrations.
    ceiling, baseline: 'auto', 'none' or a reading; the baseline may be one for each sample.
    noise, width: the readings' deviation and the typical FWHM. Raising either finds fewer peaks.
        A value that the data contradict gets a warning in the table's notes.
    shape: 'auto' weighs several; or gaussian, emg, two-tailed, fraser-suzuki or hyperbolic.
    min_height: lower peaks are left out.
    proof: keep the proof of the global fit in `result.proof`.
    negative: measure negative peaks too. By default, only in a run that points down.
    blank: a run of the same method to subtract, as data.
    exclude: pairs of times, such as [(0, 1.5)]. Peaks with their apex between are left out.
    corrections: a corrections file, or its lines, such as ['merge 4.0 4.13'].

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
    options = described(
        {"channel": channel, "time_unit": time_unit, "response": response, "standard": standard}
        | {"reference": reference, "calibration": calibration, "ceiling": ceiling, "noise": noise}
        | {"baseline": baseline, "width": width, "shape": shape, "min_height": min_height or None}
        | {"negative": negative, "blank": blank, "exclude": exclude, "corrections": corrections}
    )
    uses_channels = reference is None or (isinstance(reference, str) and reference == "auto")
    if isinstance(reference, str) and reference in ("auto", "none"):
        reference = None
    curves = sum(given is not None for given in (response, reference, calibration))
    if curves + (ceiling != "auto") > 1:
        raise InputError(
            "response, reference, calibration and ceiling each describe the detector. Keep one."
        )
    run, least = open_run(trace, baseline, noise, width), as_number(min_height, "min_height")
    excluded = as_ranges(exclude, run.times)
    corrections = None if corrections is None else as_corrections(corrections)
    hints = Hints(list(FAMILIES.values()) if shape == "auto" else [FAMILIES[shape]])
    if calibration is not None:
        calibration = as_calibration(calibration)
        calibration.check_units(trace)
    if standard is not None:
        if not isinstance(standard, PeakTable):
            standard = find_peaks(standard_trace(standard, channel, trace), time_unit=time_unit)
        hints = replace(hints, standard=shapes_of(standard, run))

    bend = None if calibration is None else calibration.bend
    is_unknown = response is None and reference is None and bend is None
    channels: Trace | str = "auto" if uses_channels else "none"
    if reference is not None:
        other = reference_trace(reference, data, trace)
        channels = with_time_unit(other, time_unit or trace.time_unit)
    adjusted = Adjusted.of(run, linearise(run, response, ceiling, channels, bend))
    if blank is not None:
        blank = with_time_unit(standard_trace(blank, channel, trace), time_unit)
        adjusted = less_blank(adjusted, blank)

    prepared = prepare(adjusted.run, adjusted.linearised)
    if width is not None and is_width_credible(prepared):
        hints = replace(hints, width=width / run.step)
    table = as_read(_tabulate(prepared, hints, shape, least, negative, proof, excluded), adjusted)
    if corrections is not None:
        table = corrected(table, corrections)
    if is_unknown and adjusted.restoration is None:
        table = with_absorbance_warning(table)
    table = with_suitability(table, _quiet(prepared, excluded), adjusted.blank)
    table = table.changed(options=options, sha256=digest_of(trace.source))
    return table if calibration is None else calibration.quantify(table)


def _quiet(prepared: Prepared, excluded: Ranges) -> Flags:
    """The samples that show the noise alone."""
    times, quiet = prepared.run.times, ~prepared.run.bad
    for stretch in prepared.separation.stretches:
        quiet[stretch.part] = False
    quiet[np.array(prepared.separation.steps, dtype=np.int64)] = False
    for start, end in excluded:
        quiet[(start <= times) & (times <= end)] = False
    return quiet


def _tabulate(
    prepared: Prepared,
    hints: Hints,
    shape: str,
    least: float,
    negative: bool | None,
    proof: bool,
    excluded: Ranges,
) -> PeakTable:
    """Fit and measure the stretches of the wanted signs."""
    run, separation = prepared.run, prepared.separation
    both_signs = separation.points_down if negative is None else negative
    stretches = [
        stretch
        for stretch in separation.stretches
        if not is_within(excluded, *run.times[stretch.part][[0, -1]])
    ]
    wanted = [stretch for stretch in stretches if both_signs or stretch.sign > 0]
    resolved = resolve(prepared, wanted, hints, proof)
    narrowest = (hints.width or 0.0) * run.step / c.RIDER_RATIO
    peaks = tuple(
        peak
        for peak in peaks_of(prepared, resolved.components)
        if peak.height is None or (peak.height >= least and (peak.width or 0.0) >= narrowest)
        if not is_within(excluded, peak.time, peak.time)
    )
    restored, fitted = traces_of(prepared, resolved.components)
    left_out = len(stretches) - len(wanted)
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
        excluded=excluded,
    )
