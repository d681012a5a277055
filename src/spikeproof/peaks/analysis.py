"""`find_peaks`: noise, detector, peaks and baseline, fit, table. No stage undoes another."""

import os
from dataclasses import replace
from typing import Any

from spikeproof.errors import InputError
from spikeproof.io.digest import digest_of
from spikeproof.io.readers import Channel, trace_from
from spikeproof.io.trace import Trace
from spikeproof.peaks import constants as c
from spikeproof.peaks.companions import reference_trace, shapes_of, standard_trace
from spikeproof.peaks.fit.own_shape import Hints
from spikeproof.peaks.fit.resolve import Resolved, resolve
from spikeproof.peaks.options import AnalysisOptions
from spikeproof.peaks.prepare.adjusted import Adjusted, less_blank
from spikeproof.peaks.prepare.detector import linearise
from spikeproof.peaks.prepare.prepared import Prepared, prepare
from spikeproof.peaks.prepare.run import Run, open_run, with_time_unit
from spikeproof.peaks.quantify.as_read import as_read, with_absorbance_warning
from spikeproof.peaks.quantify.assemble import peaks_of, traces_of
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.corrections import corrected
from spikeproof.peaks.quantify.excluded import Ranges, as_ranges, is_within
from spikeproof.peaks.quantify.remarks import describe_model, is_width_credible, notes_on
from spikeproof.peaks.quantify.suitability import with_suitability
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
    options = AnalysisOptions(
        channel=channel,
        time_unit=time_unit,
        response=response,
        standard=standard,
        reference=reference,
        calibration=calibration,
        ceiling=ceiling,
        noise=noise,
        baseline=baseline,
        width=width,
        shape=shape,
        min_height=min_height,
        negative=negative,
        blank=blank,
        exclude=exclude,
        corrections=corrections,
        proof=proof,
    )
    return analyse(data, times, options)


def analyse(data: Any, times: Any, given: AnalysisOptions) -> PeakTable:
    """The stages, in the order that the data flow."""
    options = given.checked()
    trace = with_time_unit(trace_from(data, options.channel, times), options.time_unit)
    if options.calibration is not None:
        options.calibration.check_units(trace)
    run = open_run(trace, options.baseline, options.noise, options.width)
    excluded = as_ranges(options.exclude, run.times)
    adjusted = _undo_detector(data, run, options)
    prepared = prepare(adjusted.run, adjusted.linearised)
    resolved = _fit(prepared, excluded, options)
    table = _tabulate(prepared, resolved, excluded, options)
    table = _finish(table, adjusted, prepared, options)
    table = table.changed(options=given.described(), sha256=digest_of(trace.source))
    return table if options.calibration is None else options.calibration.quantify(table)


def _undo_detector(data: Any, run: Run, options: AnalysisOptions) -> Adjusted:
    """The run as a linear detector would have read it, less its blank."""
    trace, reference = run.trace, options.reference
    if options.has_reference:
        unit = options.time_unit or trace.time_unit
        reference = with_time_unit(reference_trace(reference, data, trace), unit)
    linearised = linearise(run, options.response, options.ceiling, reference, options.curve)
    adjusted = Adjusted.of(run, linearised)
    if options.blank is None:
        return adjusted
    return less_blank(adjusted, _companion(options.blank, trace, options))


def _companion(data: Any, trace: Trace, options: AnalysisOptions) -> Trace:
    return with_time_unit(standard_trace(data, options.channel, trace), options.time_unit)


def _fit(prepared: Prepared, excluded: Ranges, options: AnalysisOptions) -> Resolved:
    """Fit the clusters of the wanted signs, with whatever the user knows of their shapes."""
    run, standard = prepared.run, options.standard
    hints = Hints(options.families)
    if standard is not None:
        if not isinstance(standard, PeakTable):
            standard = find_peaks(_companion(standard, run.trace, options))
        hints = replace(hints, standard=shapes_of(standard, run))
    if options.width is not None and is_width_credible(prepared):
        hints = replace(hints, width=options.width / run.step)
    wanted = [
        cluster
        for cluster in prepared.separation.clusters
        if cluster.sign > 0 or _measures_negative(prepared, options)
        if not is_within(excluded, *run.times[cluster.part][[0, -1]])
    ]
    return resolve(prepared, wanted, hints, options.proof)


def _measures_negative(prepared: Prepared, options: AnalysisOptions) -> bool:
    return prepared.separation.points_down if options.negative is None else options.negative


def _tabulate(
    prepared: Prepared, resolved: Resolved, excluded: Ranges, options: AnalysisOptions
) -> PeakTable:
    """Measure the components, and keep the peaks that were asked for."""
    run = prepared.run
    narrowest = (options.width or 0.0) * is_width_credible(prepared) / c.RIDER_RATIO
    peaks = tuple(
        peak
        for peak in peaks_of(prepared, resolved.components)
        if peak.height is None
        or (peak.height >= options.min_height and (peak.width or 0.0) >= narrowest)
        if not is_within(excluded, peak.time, peak.time)
    )
    has_negative = _measures_negative(prepared, options)
    notes = notes_on(prepared, peaks, has_negative, excluded)
    return PeakTable(
        peaks,
        run.trace,
        run.times,
        run.readings,
        prepared.separation.baseline,
        *traces_of(prepared, resolved.components),
        describe_model(prepared, peaks, options.shape),
        resolved.problem,
        resolved.result,
        (*run.trace.notes, *notes),
        counted=tuple(resolved.counted),
        excluded=excluded,
        censored=prepared.linearised.censored,
        dips=0.0 if has_negative else prepared.separation.dips(prepared.noise),
    )


def _finish(
    table: PeakTable, adjusted: Adjusted, prepared: Prepared, options: AnalysisOptions
) -> PeakTable:
    """Relate the table to the readings, correct it by hand, and add the suitability figures."""
    table = as_read(table, adjusted)
    if options.corrections is not None:
        table = corrected(table, options.corrections)
    is_known = options.has_reference or options.response is not None or options.curve is not None
    if not is_known and adjusted.restoration is None:
        table = with_absorbance_warning(table)
    return with_suitability(table, prepared.ground, adjusted.blank)
