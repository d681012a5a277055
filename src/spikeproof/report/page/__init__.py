"""The HTML reports of a run, a batch and a calibration. Each is one file that needs no other."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from spikeproof.atomic import PathLike, check_ending, check_outputs, write_text
from spikeproof.errors import InputError
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.table import PeakTable
from spikeproof.report.batch_sheet import failure_of
from spikeproof.report.by_compound import compound_rows, region_of
from spikeproof.report.by_sample import BySample, median_of
from spikeproof.report.calibration_plot import calibration_figure
from spikeproof.report.calibration_text import closing_notes, limits_of, line_of, point_rows
from spikeproof.report.overview import Overview, overview_of
from spikeproof.report.page import markup
from spikeproof.report.page.markup import Cell, Row
from spikeproof.report.peak_plot import curve_figure
from spikeproof.report.peak_text import (
    interval,
    is_lesser,
    lesser_note,
    readable_rows,
    statements,
    title_of,
)
from spikeproof.report.terminal import counted, shown, with_unit

# A batch's chart overlays this many runs at most. Its tables hold them all.
MOST_OVERLAID = 200
ENTRY_TITLES = ("kind", "group", "dilution")


def write_page(table: PeakTable, path: PathLike) -> None:
    """The trace with its peaks and the residual, the table, and the detector's curve."""
    overview = overview_of(table, thinned=False)
    kinds = ["lesser" if is_lesser(p) else "saturated" * p["saturated"] for p in overview["peaks"]]
    rows = [
        Row.of(cells, kind, run=0, peak=k)
        for k, (kind, cells) in enumerate(zip(kinds, readable_rows(overview, True), strict=True))
    ]
    body = [
        markup.table(rows),
        *map(markup.lesser_switch, lesser_note([overview], "this box shows them")),
    ]
    body += map(markup.paragraph, table.notes)
    body += [markup.paragraph(text, lead) for lead, text in statements(table).items()]
    if table.restoration is not None:
        caption = "The detector's curve, as the run's other channels show it (an estimate)"
        body += [markup.heading(caption), markup.picture(curve_figure(table), caption)]
    body.append(markup.provenance(_files([overview]), table.options))
    write_text(path, markup.page(title_of(table), body, [overview["chart"]], table.units))


def write_batch_page(overviews: Sequence[Overview], path: PathLike) -> None:
    """The runs overlaid, and their analytes by sample.

    overviews: a failed run's holds only "file" and "error". A run's own "report" gets a link.
    """
    summary = BySample.of(overviews)
    charted = [k for k, overview in enumerate(overviews) if "chart" in overview][:MOST_OVERLAID]
    rows = []
    for k, overview in enumerate(overviews):
        cells = [Cell("sample", summary.samples[k], link=_link(overview.get("report"), path))]
        cells += [Cell(name, shown(summary.entry(k).get(name))) for name in ENTRY_TITLES]
        for name, peak in zip(summary.columns, summary.cells[k], strict=True):
            cells.append(_figure_cell(name, peak, summary.figure, overview.get("peaks", [])))
            cells.append(Cell(f"{name}, recovery %", shown(summary.recovery(k, name), 4)))
        cells.append(Cell("note", summary.remarks(k)))
        rows.append(Row(cells, run=charted.index(k) if k in charted else None))
    failed = sum("error" in overview for overview in overviews)
    title = counted(len(overviews), "run") + (f", {failed} failed" if failed else "")
    caption = with_unit(f"{summary.figure.capitalize()} by sample", summary.unit)
    legend = "Every figure is an estimate, with its interval below it. Saturated peaks are orange."
    if summary.figure == "area" and not any("alignment" in overview for overview in overviews):
        legend += " Each run was measured alone. --together measures every compound in all."
    if len(overviews) - failed > MOST_OVERLAID:
        legend += f" The chart shows the first {MOST_OVERLAID} runs."
    options = {name: text for o in overviews for name, text in o.get("options", {}).items()}
    body = [*_compounds(summary), markup.heading(caption), markup.table(rows)]
    body.append(markup.paragraph(legend))
    # The column of notes may be out of sight in a wide table.
    failures = [failure_of(overview) for overview in overviews if "error" in overview]
    body += [markup.paragraph(f"Warning: no result. {failure}") for failure in failures]
    body.append(markup.provenance(_files(overviews), options))
    charts = [overviews[k]["chart"] | {"alignment": summary.alignments[k]} for k in charted]
    region = region_of(summary, max((chart["times"][-1] for chart in charts), default=0.0))
    write_text(path, markup.page(title, body, charts, _shared_units(overviews), region))


def _compounds(summary: BySample) -> list[str]:
    """The table of means and RSDs, if there are replicates. A row zooms to its compound."""
    if not summary.groups():
        return []
    rows = []
    for cells, peaks in zip(compound_rows(summary), zip(*summary.cells, strict=True), strict=True):
        span = median_of(peaks, "start"), median_of(peaks, "end")
        rows.append(replace(Row.of(cells), span=span if any(peaks) else None))
    return [markup.heading("Compounds"), markup.table(rows)]


def save_calibration_report(calibration: Calibration, path: PathLike) -> None:
    """Write a page of the standards overlaid, and each analyte's line, residuals and limits.

    calibration: what `calibrate` returned. One from a file has no traces to overlay.
    path: an .html file.

    >>> peak = np.exp(-np.linspace(-9, 9, 200) ** 2)
    >>> sp.save_calibration_report(sp.calibrate([peak, 2 * peak], [1, 2]), "line.html")
    """
    if not isinstance(calibration, Calibration):
        raise InputError("save_calibration_report takes what calibrate returned, and then a path.")
    check_ending(path, ".html")
    check_outputs([path], [calibration.source, *calibration.sha256])
    overviews, body = [overview_of(table) for table in calibration.standards], []
    for analyte in calibration.analytes:
        points = sorted(analyte.points, key=lambda point: point.concentration)
        rows = [
            Row.of(cells, **_place_of(analyte.name, point.measured_area, overviews))
            for point, cells in zip(points, point_rows(analyte), strict=True)
        ]
        body += [markup.heading(line_of(analyte)), markup.table(rows)]
        body.append(markup.paragraph(limits_of(analyte, calibration.unit)))
        figure = calibration_figure(calibration, [analyte])
        body.append(markup.picture(figure, f"The line and the residuals of {analyte.name}"))
    body += map(markup.paragraph, closing_notes(calibration))
    stored = [{"file": source, "sha256": digest} for source, digest in calibration.sha256.items()]
    body.append(markup.provenance(_files(overviews or stored), calibration.options))
    title = f"Calibration of {', '.join(analyte.name for analyte in calibration.analytes)}"
    charts = [overview["chart"] for overview in overviews]
    if calibration.bend is not None:
        charts = [chart | {"ceiling": calibration.bend.ceiling} for chart in charts]
    write_text(path, markup.page(title, body, charts, _shared_units(overviews)))


def _shared_units(overviews: Sequence[Overview]) -> dict[str, str | None]:
    """The units that all runs have, which alone may label the axes of their chart."""
    first, *others = [overview["units"] for overview in overviews if "units" in overview] or [{}]
    return {name: unit for name, unit in first.items() if all(o[name] == unit for o in others)}


def _link(target: str | None, page: PathLike) -> str:
    """The address of a run's own page, from the batch's."""
    if target is None:
        return ""
    try:
        relative = os.path.relpath(target, os.path.dirname(os.path.realpath(page)))
    except ValueError:
        return Path(target).as_uri()  # On Windows, another drive has no relative path.
    return f"./{quote(os.fsencode(Path(relative).as_posix()))}"


def _figure_cell(title: str, peak: Any, figure: str, peaks: list[Any]) -> Cell:
    if peak is None:
        return Cell(title, "–" if peaks else "")
    return Cell(
        title,
        shown(peak[figure], 4) or "unknown",
        below=interval(peak[f"{figure}_low"], peak[f"{figure}_high"]),
        kind="saturated" if peak["saturated"] else "",
        peak=peaks.index(peak),
    )


def _place_of(name: str, measured_area: float, overviews: list[Overview]) -> dict[str, Any]:
    """Which run and peak of the chart a point of the line is."""
    for run, overview in enumerate(overviews):
        for k, outline in enumerate(overview["chart"]["peaks"]):
            if outline["name"] == name and overview["peaks"][k]["measured_area"] == measured_area:
                return {"run": run, "peak": k}
    return {}


def _ceiling_of(model: dict[str, Any]) -> str:
    return shown(model["ceiling"]) or model["response"] or "none found"


def _files(overviews: Sequence[Overview]) -> list[Row]:
    """Each run's file, channel, ceiling and hash."""
    rows = []
    for overview in overviews:
        if "error" not in overview:
            cells = {"file": overview["file"] or "given as data"}
            cells["channel"] = overview.get("channel", "")
            cells["ceiling"] = _ceiling_of(overview["estimated"]) if "estimated" in overview else ""
            rows.append(Row.of(cells | {"SHA-256": overview["sha256"] or ""}))
    return rows
