"""Learning a calibration from a dilution series."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.folders import runs_among
from spikeproof.io.readers import Channel
from spikeproof.model.arrays import Floats, as_number
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.provenance import described
from spikeproof.peaks.quantify.calibration import Analyte, Calibration, Marker, channel_of
from spikeproof.peaks.quantify.calibration_bend import bend_error, learn_bend
from spikeproof.peaks.quantify.identify import window_for
from spikeproof.peaks.quantify.in_standards import find_in_standards
from spikeproof.peaks.quantify.levels import check_order, levels_of
from spikeproof.peaks.quantify.lines import Series, Standard, undone_area
from spikeproof.peaks.table import Peak, PeakTable


def calibrate(
    standards: Sequence[Any] | str | os.PathLike[str],
    concentrations: Any = None,
    *,
    analytes: Mapping[str, float] | None = None,
    unit: str = "",
    channel: Channel = None,
    time_unit: str | None = None,
    internal_standard: float | Mapping[str, float] | None = None,
    blank: Any = None,
    exclude: Any = None,
    corrections: Any = None,
) -> Calibration:
    """Learn the detector's curve, and each analyte's line and limits.

    standards: paths, traces or arrays, as for `find_peaks`; or a folder that holds them.
    concentrations: one for each standard, or such a list for each analyte's name. NaN or 0
        stands for a standard without that analyte. None reads them from the files' names.
    analytes: each name's retention time. By default, the top standard's largest peak.
    unit: of concentration, for the tables.
    internal_standard: the time of a compound that every standard and sample holds in the same
        amount, or {name: time}. Areas are then taken relative to its area.
    channel, time_unit, blank, exclude, corrections: as for `find_peaks`.

    Returns what `find_peaks` takes as its `calibration`, and `save_calibration` stores.

    >>> times = np.linspace(0, 4, 400)
    >>> peak = np.exp(-(((times - 2) / 0.1) ** 2))
    >>> learned = calibrate([(times, level * peak) for level in (10, 20, 50)], [10, 20, 50])
    >>> round(find_peaks((times, 30 * peak), calibration=learned)[0].concentration, 1)
    30.0
    """
    if isinstance(standards, str | os.PathLike) and os.path.isdir(standards):
        standards = runs_among([standards], filter(None, map(_source, [blank, corrections])))
    if isinstance(standards, str | os.PathLike) or not np.iterable(standards) or len(standards) < 2:
        raise InputError("A calibration needs two or more standards, and four to learn a bend.")
    names = list(
        analytes or (concentrations if isinstance(concentrations, Mapping) else ["analyte"])
    )
    if not analytes and len(names) != 1:
        raise InputError("Give each analyte's retention time, as in --analyte caffeine=4.2.")
    internal = _internal(internal_standard, names)
    sources = [_source(standard) for standard in standards]
    levels = {name: levels_of(concentrations, name, sources) for name in names}
    options: dict[str, Any] = {"channel": channel, "time_unit": time_unit, "blank": blank}
    options |= {"exclude": exclude, "corrections": corrections}
    tables = [_measured(standard, options) for standard in standards]
    first = tables[0].trace
    if len({(table.trace.time_unit, table.trace.signal_unit) for table in tables}) > 1:
        raise InputError("The standards differ in their units. Export them all in the same way.")

    levels |= {name: np.ones(len(tables)) for name in internal}
    times = {name: as_number(t, f"The time of {name}") for name, t in (analytes or {}).items()}
    found = find_in_standards(tables, levels, times | internal)
    peaks = found.compounds
    internal_name = next(iter(internal), None)
    internal_peaks = []
    if internal_name is not None:
        internal_peaks = _in_every_standard(internal_name, tables, peaks[internal_name])
    series = [_series(name, tables, peaks[name], levels[name], internal_peaks) for name in names]
    is_restored = any(table.model["ceiling"] is not None or table.restoration for table in tables)
    bend = None if is_restored else learn_bend(series)
    lines = tuple(one.analyte(bend) for one in series)
    for line in lines:
        if not all(point.used for point in line.points):
            check_order(sources, levels[line.name])
    marker = None if internal_name is None else _marker(internal_name, internal_peaks, bend)
    compounds = {"analytes": times or None, "internal_standard": internal or None}
    return Calibration(
        analytes=lines,
        bend=bend,
        bend_error=0.0 if bend is None else bend_error(series, bend),
        unit=str(unit),
        time_unit=first.time_unit,
        signal_unit=first.signal_unit,
        notes=(*found.notes, *_notes(series, lines, levels)),
        internal_standard=marker,
        landmarks=tuple(_marker("", _present(tables, each), None) for each in found.landmarks),
        channel=channel_of(first),
        options=described(compounds | options),
        sha256={table.trace.source: table.sha256 for table in tables if table.sha256},
        standards=tuple(
            _named(table, {name: each[k] for name, each in peaks.items()})
            for k, table in enumerate(tables)
        ),
    )


def _notes(series: list[Series], lines: Sequence[Analyte], levels: dict[str, Floats]) -> list[str]:
    notes = []
    for line in lines:
        left_out = np.count_nonzero(levels[line.name]) - sum(point.used for point in line.points)
        if left_out:
            notes.append(
                f"{line.name}: {left_out} of its standards have no peak that fits the line, and "
                "were left out."
            )
    if any(standard.peak.saturated for one in series for standard in one.standards):
        notes.append("Some standards are saturated. Each was restored by itself.")
    return notes


def _internal(given: Any, analytes: list[str]) -> dict[str, float]:
    """The internal standard's time by its name, or nothing."""
    if given is None:
        return {}
    named = given if isinstance(given, Mapping) else {"internal standard": given}
    if len(named) != 1 or named.keys() & analytes:
        raise InputError("Give one internal standard, under a name that no analyte has.")
    return {str(name): as_number(time, f"The time of {name}") for name, time in named.items()}


def _source(data: Any) -> str:
    """The file that some data are or came from, or ''."""
    is_path = isinstance(data, str | os.PathLike)
    return os.fspath(data) if is_path else str(getattr(data, "source", ""))


def _measured(standard: Any, options: dict[str, Any]) -> PeakTable:
    """A soft top is not restored from its flanks, since the series will teach its curve."""
    table = find_peaks(standard, **options)
    is_soft = table.model["ceiling_kind"] not in (None, "flat", "learned")
    return find_peaks(table.trace, ceiling="none", **options) if is_soft else table


def _present(tables: list[PeakTable], peaks: list[Peak | None]) -> list[tuple[PeakTable, Peak]]:
    return [(table, peak) for table, peak in zip(tables, peaks, strict=True) if peak]


def _in_every_standard(
    name: str, tables: list[PeakTable], peaks: list[Peak | None]
) -> list[tuple[PeakTable, Peak]]:
    pairs = []
    for k, (table, peak) in enumerate(zip(tables, peaks, strict=True), 1):
        if peak is None or not peak.area:
            raise InputError(
                f"{table.trace.source or f'Standard {k}'} has no area of {name}. Leave that "
                "standard out, or check the time."
            )
        pairs.append((table, peak))
    return pairs


def _series(
    name: str,
    tables: list[PeakTable],
    peaks: list[Peak | None],
    levels: Floats,
    internal: list[tuple[PeakTable, Peak]],
) -> Series:
    rows = zip(tables, peaks, levels, strict=True)
    standards = [Standard(table, peak, level) for table, peak, level in rows if peak and peak.area]
    if len({standard.level for standard in standards}) < 2:
        raise InputError(
            f"Fewer than two levels show a peak of {name}. Check its time and the channel."
        )
    return Series(name, standards, internal)


def _marker(name: str, pairs: list[tuple[PeakTable, Peak]], bend: DetectorCurve | None) -> Marker:
    time, width = np.median([(peak.time, peak.width or 0.0) for _, peak in pairs], axis=0).tolist()
    area = np.mean([undone_area(table, peak, bend) or peak.measured_area for table, peak in pairs])
    return Marker(name, time, width, window_for(time, width), float(area))


def _named(table: PeakTable, found: dict[str, Peak | None]) -> PeakTable:
    """A standard's table for the report, without the spectra and the fit, which are large."""
    names = {id(peak): name for name, peak in found.items()}
    return table.changed(
        peaks=tuple(replace(peak, analyte=names.get(id(peak))) for peak in table),
        trace=replace(table.trace, spectra=None),
        problem=None,
        result=None,
    )
