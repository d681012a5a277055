"""A calibration from standards that were measured together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.channel_names import channel_of, settings_in
from spikeproof.model.arrays import Floats, as_number
from spikeproof.peaks.prepare.detector import DetectorCurve
from spikeproof.peaks.quantify.calibration import (
    LEAST_RECOVERY,
    Analyte,
    Calibration,
    Marker,
    undone_area,
)
from spikeproof.peaks.quantify.calibration_bend import bend_error, learn_bend
from spikeproof.peaks.quantify.identify import window_for
from spikeproof.peaks.quantify.in_standards import Compounds
from spikeproof.peaks.quantify.lines import Method, Series, Standard
from spikeproof.peaks.quantify.models import MODELS, WEIGHTS
from spikeproof.peaks.table import Peak, PeakTable


@dataclass(frozen=True)
class Request:
    """times, internal: the analytes' and the internal standard's retention times, by name."""

    times: dict[str, float] = field(default_factory=dict)
    internal: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    method: Method = Method()  # noqa: RUF009 (a tuple)

    @classmethod
    def of(
        cls,
        analytes: Mapping[str, float] | None = None,
        internal_standard: float | Mapping[str, float] | None = None,
        unit: str = "",
        model: str = "auto",
        weights: str = "auto",
        force: bool = False,
    ) -> "Request":
        """From the arguments of `calibrate`."""
        weights = str(weights).replace("²", "2").replace("^", "")
        for name, value, known in (("model", model, MODELS), ("weights", weights, WEIGHTS)):
            if value not in ("auto", *known):
                raise InputError(f"Unknown {name} {value!r}. Choose auto or: {', '.join(known)}.")
        internal: Any = {} if internal_standard is None else internal_standard
        internal = internal if isinstance(internal, Mapping) else {"internal standard": internal}
        times, internal = (
            {str(name): as_number(time, f"The time of {name}") for name, time in named.items()}
            for named in (analytes or {}, internal)
        )
        return cls(times, internal, str(unit), Method(model, weights, bool(force)))


def calibration_of(
    tables: Sequence[PeakTable], levels: Mapping[str, Floats], request: Request
) -> tuple[Calibration, list[int]]:
    """The calibration, and the rows of its analytes and then of its internal standard.

    levels: each analyte's concentration in each table, or 0.
    """
    if len(request.internal) > 1 or request.internal.keys() & levels.keys():
        raise InputError("Give one internal standard, under a name that no analyte has.")
    belongs = np.array([bool(table.alignment) for table in tables])
    notes = [
        f"Warning: {_title(table, k)} does not belong with the other runs, and was left out."
        for k, table in enumerate(tables)
        if not table.alignment
    ]
    tables = [table for table in tables if table.alignment]
    levels = {name: own[belongs] for name, own in levels.items()}
    for name, own in levels.items():
        if not own.any():
            raise InputError(f"No standard holds {name}. Give its concentration in one at least.")
    compounds = Compounds(tables)
    rows = compounds.rows_of(levels, request.times | request.internal)
    internal = [pair for name in request.internal for pair in _in_every(name, tables, rows[name])]
    series = [_series(name, tables, rows[name], own, internal) for name, own in levels.items()]
    bend = _bend(tables, series) if request.method.model == "auto" else None
    lines = tuple(one.analyte(bend, request.method) for one in series)
    for one, line in zip(series, lines, strict=True):
        notes += _notes(line, levels[line.name], None if bend else one.best_model())
        others = set(compounds.following(levels[line.name])) - set(rows.values())
        if others and line.name not in request.times:
            listed = ", ".join(f"{compounds.times[row]:.4g}" for row in sorted(others))
            notes.append(f"The peaks at {listed} could be calibrated too. --analyte names them.")
    first, channels = tables[0].trace, {channel_of(table.trace) for table in tables}
    calibration = Calibration(
        analytes=lines,
        bend=bend,
        bend_error=0.0 if bend is None else bend_error(series, bend),
        unit=request.unit,
        time_unit=first.time_unit,
        signal_unit=first.signal_unit,
        notes=tuple(notes),
        internal_standard=next((_marker(name, internal, bend) for name in request.internal), None),
        landmarks=tuple(
            _marker("", [(table, table[row]) for table in tables], None)
            for row in compounds.landmarks(list(rows.values()))
        ),
        # Names that differ from standard to standard are the samples', and no channel's.
        channel=channel_of(first) if len(channels) == 1 or settings_in(first.name) else None,
        sha256={table.trace.source: table.sha256 for table in tables if table.sha256},
        standards=tuple(_named(table, rows) for table in tables),
    )
    return calibration, [rows[name] for name in (*levels, *request.internal)]


def _title(table: PeakTable, k: int) -> str:
    return Path(table.trace.source).name or f"Standard {k + 1}"


def _bend(tables: list[PeakTable], series: list[Series]) -> DetectorCurve | None:
    """The detector's curve, unless the runs were restored already or a function of the
    concentration does better."""
    if any(table.model["ceiling"] is not None or table.model["response"] for table in tables):
        return None
    if all(map(_is_straight, series)) or (bend := learn_bend(series)) is None:
        return None
    tested = [one for one in series if np.isfinite(one.criterion("line", bend))]
    with_bend = sum(one.criterion("line", bend) for one in tested)
    without = sum(min(map(one.criterion, _rivals(one))) for one in tested)
    return bend if with_bend < without else None


def _is_straight(series: Series) -> bool:
    """Whether a line fits the upper two thirds of the levels. No bend explains the rest."""
    misses = np.abs(series.line(series.areas(None)).misses)
    return bool(
        np.all((misses < series.deviations)[series.levels >= np.quantile(series.levels, 1 / 3)])
    )


def _rivals(series: Series) -> list[str]:
    """The models that speak against a bend. A quadratic that curves down only imitates one."""
    curves_up = series.line(series.areas(None), "quadratic").function.curvature > 0
    return ["line", "power", "quadratic"] if curves_up else ["line", "power"]


def _notes(line: Analyte, levels: Floats, best_model: str | None) -> list[str]:
    notes = []
    if left_out := np.count_nonzero(levels) - sum(point.used for point in line.points):
        notes.append(
            f"{line.name}: left out {left_out} of its standards, with no peak that fits the line."
        )
    if best_model in ("power", "quadratic"):
        note = f"{line.name}: a {MODELS[best_model][0]} fits clearly better than a line."
        notes.append(f"Warning: {note}" if line.model in ("line", "origin") else note)
    if line.misfit:
        notes.append(f"Warning: the fit of {line.name} was forced, though {line.misfit}.")
    return notes


def _in_every(name: str, tables: list[PeakTable], row: int) -> list[tuple[PeakTable, Peak]]:
    usual = np.median([table[row].area or 0.0 for table in tables])
    for k, table in enumerate(tables):
        if (table[row].area or 0.0) <= LEAST_RECOVERY * usual:
            raise InputError(
                f"{_title(table, k)} has no area of {name}. Leave that standard out, or check "
                "the time."
            )
    return [(table, table[row]) for table in tables]


def _series(
    name: str,
    tables: list[PeakTable],
    row: int,
    levels: Floats,
    internal: list[tuple[PeakTable, Peak]],
) -> Series:
    standards = [
        Standard(table, table[row], level)
        for table, level in zip(tables, levels, strict=True)
        if level and table[row].area and table[row].area_low
    ]
    if len({one.level for one in standards}) < min(np.unique(levels[levels > 0]).size, 2):
        raise InputError(f"Too few levels show a peak of {name}. Check its time and the channel.")
    return Series(name, standards, internal)


def _marker(name: str, pairs: list[tuple[PeakTable, Peak]], bend: DetectorCurve | None) -> Marker:
    time, width = np.median([(peak.time, peak.width or 0.0) for _, peak in pairs], axis=0).tolist()
    area = np.mean([undone_area(table, peak, bend) or peak.measured_area for table, peak in pairs])
    return Marker(name, time, width, window_for(time, width), float(area))


def _named(table: PeakTable, rows: dict[str, int]) -> PeakTable:
    """A standard's table for the report, without the spectra and the fit, which are large."""
    names = {row: name for name, row in rows.items()}
    return table.changed(
        peaks=tuple(replace(peak, analyte=names.get(row)) for row, peak in enumerate(table)),
        trace=replace(table.trace, spectra=None),
        problem=None,
        result=None,
    )
