"""Learning a calibration from a dilution series."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.folders import runs_among
from spikeproof.io.readers import Channel, read_traces
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.provenance import described
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.levels import check_order, levels_of, unit_in
from spikeproof.peaks.quantify.standards import Request, calibration_of
from spikeproof.peaks.sequence.channel_ratios import with_few_channels
from spikeproof.peaks.sequence.together import measure_together
from spikeproof.peaks.table import PeakTable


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
    model: str = "auto",
    weights: str = "auto",
    force: bool = False,
) -> Calibration:
    """From standards, learn the detector's curve and each analyte's line and limits.

    standards: paths, traces or arrays, as for `find_peaks`; or a folder that holds them.
    concentrations: one for each standard, or such a list for each analyte's name. NaN or 0
        stands for a standard without that analyte. None reads them from the files' names.
    analytes: each name's retention time. By default, the largest peak that follows the levels.
    unit: of concentration, for the tables.
    internal_standard: the time of a compound that every standard and sample holds in the same
        amount, or {name: time}. Areas are then taken relative to its area.
    channel, time_unit, blank, exclude, corrections: as for `find_peaks`.
    model: 'line', 'origin' (a line with no intercept), 'quadratic' or 'power'. 'auto' is a line,
        unless the standards clearly show a curve. One level gives a line through the origin.
    weights: 'none', '1/x' or '1/x2'. 'auto' weighs each standard by its own uncertainty.
    force: keep every standard, and accept a fit that they contradict.

    Returns what `find_peaks` takes as its `calibration`, and `save_calibration` stores.

    >>> times = np.linspace(0, 4, 400)
    >>> peak = np.exp(-(((times - 2) / 0.1) ** 2))
    >>> learned = calibrate([(times, level * peak) for level in (10, 20, 50)], [10, 20, 50])
    >>> round(find_peaks((times, 30 * peak), calibration=learned)[0].concentration, 1)
    30.0
    """
    request = Request.of(analytes, internal_standard, unit, model, weights, force)
    skipped: list[str] = []
    if isinstance(standards, str | os.PathLike) and os.path.isdir(standards):
        others = filter(None, map(_source, [blank, corrections]))
        standards, skipped = standards_among([standards], others)
    if isinstance(standards, str | os.PathLike) or not np.iterable(standards) or not len(standards):
        raise InputError("A calibration needs a list of standards, or their folder.")
    names = analytes or (concentrations if isinstance(concentrations, Mapping) else ["analyte"])
    sources = [_source(standard) for standard in standards]
    levels = {str(name): levels_of(concentrations, name, sources) for name in names}
    given = concentrations.values() if isinstance(concentrations, Mapping) else [concentrations]
    if not unit and all(own is None for own in given):
        request = replace(request, unit=unit_in(sources))
    options: dict[str, Any] = {"channel": channel, "time_unit": time_unit, "blank": blank}
    options |= {"exclude": exclude, "corrections": corrections}
    find = find_as_standard if model == "auto" else find_peaks
    tables = [with_few_channels(find(standard, **options)) for standard in standards]
    if len({(table.trace.time_unit, table.trace.signal_unit) for table in tables}) > 1:
        raise InputError("The standards differ in their units. Export them all in the same way.")
    try:
        calibration, _ = calibration_of(measure_together(tables), levels, request)
    except InputError:
        check_order(sources, levels)
        raise
    if not all(point.used for line in calibration.analytes for point in line.points):
        check_order(sources, levels)
    compounds = {"analytes": request.times or None, "internal_standard": request.internal or None}
    notes = (*skipped, *calibration.notes)
    return replace(calibration, options=described(compounds | options), notes=notes)


def standards_among(
    given: Sequence[PathLike], others: Iterable[PathLike], decimal: str | None = None
) -> tuple[list[Path], list[str]]:
    """The runs given and those in each folder, and a warning for each file there that is no run."""
    runs, notes = runs_among(given, others), []
    for file in [run for run in runs if run not in map(Path, given)]:
        try:
            read_traces(file, decimal)
        except InputError as error:
            runs.remove(file)
            notes.append(f"Warning: a file was left out. {error}")
    if notes and not runs:
        raise InputError(notes[0].removeprefix("Warning: a file was left out. "))
    return runs, notes


def _source(data: Any) -> str:
    """The file that some data are or came from, or ''."""
    is_path = isinstance(data, str | os.PathLike)
    return os.fspath(data) if is_path else str(getattr(data, "source", ""))


def find_as_standard(standard: Any, **options: Any) -> PeakTable:
    """A soft top is not restored from its flanks, since the series will teach its curve."""
    table = find_peaks(standard, **options)
    is_soft = table.model["ceiling_kind"] not in (None, "flat", "learned")
    return find_peaks(table.trace, **{**options, "ceiling": "none"}) if is_soft else table
