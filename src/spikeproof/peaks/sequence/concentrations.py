"""A sequence's concentrations: from a calibration, or from the standards on its sample sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.sample_sheet import Entry, SampleSheet
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.quantify.assemble import NOTABLE_LOSS
from spikeproof.peaks.quantify.calibration import Calibration, undone_area
from spikeproof.peaks.quantify.identify import Match
from spikeproof.peaks.quantify.standards import Request, calibration_of
from spikeproof.peaks.table import Peak, PeakTable

# A check must come within this share of its level, as ICH M10 asks.
CHECK_TOLERANCE = 0.15


def detector_only(calibration: Calibration) -> Calibration:
    """What single runs need of a calibration. Its analytes are named once they are together."""
    return replace(calibration, analytes=(), internal_standard=None, landmarks=(), bend_error=0.0)


def quantified(
    tables: Sequence[PeakTable], calibration: Calibration, matches: list[Match] | None = None
) -> list[PeakTable]:
    """Each analyte is the same compound in all runs, but for those that were left alone."""
    matches = matches or calibration.matches([table for table in tables if table.alignment])
    return [calibration.quantify(table, matches if table.alignment else None) for table in tables]


def by_sheet(
    tables: Mapping[int, PeakTable],
    sheet: SampleSheet,
    request: Request,
    calibration: Calibration | None = None,
) -> tuple[Calibration | None, list[PeakTable]]:
    """tables: measured together, by the number of each one's entry.

    With no calibration, and no standards to make one from, the tables keep their areas.
    """
    entries, runs = [sheet.entries[k] for k in tables], list(tables.values())
    standards = [k for k, entry in enumerate(entries) if entry.kind == "standard"]
    if calibration is not None:
        runs = quantified(runs, calibration)
    elif standards:
        levels = {
            name: np.array(
                [entries[k].levels.get(name, 0) / entries[k].dilution for k in standards]
            )
            for name in sheet.times
        }
        times = {name: time for name, time in sheet.times.items() if time is not None}
        request = replace(request, times=times | request.times, unit=request.unit or sheet.unit)
        calibration, rows = calibration_of([runs[k] for k in standards], levels, request)
        matches = [Match(row, (), calibration.standards[0][row].time) for row in rows]
        runs = quantified([_undone(t, calibration.bend) for t in runs], calibration, matches)
    return calibration, [_as_entry(t, e, calibration) for t, e in zip(runs, entries, strict=True)]


def check_sheet(sheet: SampleSheet, request: Request, calibration: Calibration | None) -> None:
    """Refuse, before any work is done, what does not go with the sheet."""
    if absent := sorted(request.times.keys() - sheet.times.keys()):
        raise InputError(f"{sheet.source} has no column for {absent[0]}. Add its levels.")
    known = sheet.times if calibration is None else [one.name for one in calibration.analytes]
    if unknown := [name for name in sheet.times if name not in known]:
        raise InputError(f"The calibration has no analyte {unknown[0]}. Use its own names.")
    if calibration is None and sheet.times and all(e.kind != "standard" for e in sheet.entries):
        raise InputError(f"{sheet.source} lists no standard. Add some, or give --calibration.")
    unit = request.unit if calibration is None else calibration.unit
    if unit and sheet.unit and unit.replace("µ", "u").replace("μ", "u") != sheet.unit:
        raise InputError(f"The sheet is in {sheet.unit}, and not in {unit}. Use one unit.")


def _undone(table: PeakTable, bend: DetectorCurve | None) -> PeakTable:
    """The table with the detector's curve undone, just as it was in the standards."""
    if bend is None:
        return table
    peaks = []
    for peak in table:
        gain = undone_area(table, peak, bend) / peak.area if peak.area else 1.0
        peak = _scaled(peak, gain, "height", "area", "area_low", "area_high")
        if gain > 1 + NOTABLE_LOSS:
            peak = replace(peak, saturated=True).noted("restored through the curve")
        peaks.append(replace(peak, curve=gain * peak.curve))
    model = {**table.model, "response": str(bend)}
    return table.changed(peaks=tuple(peaks), restored=bend.invert(table.restored), model=model)


def _as_entry(table: PeakTable, entry: Entry, calibration: Calibration | None) -> PeakTable:
    """The table with its dilution undone, its recoveries, and a warning if it fails its purpose."""
    figures = "concentration", "concentration_low", "concentration_high"
    peaks = tuple(_scaled(peak, entry.dilution, *figures) for peak in table)
    found = {peak.analyte: peak.concentration for peak in peaks}
    recoveries, notes = {}, []
    for analyte in calibration.analytes if calibration else ():
        name, level, value = analyte.name, entry.levels.get(analyte.name), found.get(analyte.name)
        if level:
            recoveries[name] = 100 * (value or 0.0) / level
        if level and entry.kind == "check" and abs((value or 0.0) / level - 1) > CHECK_TOLERANCE:
            notes.append(f"Warning: this check fails, with {recoveries[name]:.0f}% of its {name}.")
        limit = entry.dilution * (analyte.detection_limit or np.inf)
        if entry.kind == "blank" and value and value > limit:
            notes.append(f"Warning: this blank holds {value:.3g} of {name}, above the limit.")
    sample = {"kind": entry.kind, "group": entry.group, "dilution": entry.dilution}
    sample |= {"levels": entry.levels, "recoveries": recoveries}
    return table.changed(peaks=peaks, notes=(*table.notes, *notes), sample=sample)


def _scaled(peak: Peak, factor: float, *names: str) -> Peak:
    known = {name: value for name in names if (value := getattr(peak, name)) is not None}
    return replace(peak, **{name: factor * value for name, value in known.items()})
