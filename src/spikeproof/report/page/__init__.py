"""The HTML report: one file that needs nothing else."""

import json
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from spikeproof.atomic import PathLike, write_text
from spikeproof.model.arrays import Floats
from spikeproof.peaks.table import PeakTable
from spikeproof.report.peak_text import readable_rows, statements, title_of

TEXT_COLUMNS = ("analyte", "note")


def write_page(table: PeakTable, path: PathLike) -> None:
    """Write a zoomable report of the trace, its peaks, the residual and the table."""
    page, style, script = (
        files(__package__).joinpath(name).read_text("utf-8")
        for name in ("page.html", "page.css", "page.js")
    )
    paragraphs = [f"<p>{escape(note)}</p>" for note in table.notes]
    paragraphs += [f"<p><b>{k}:</b> {escape(text)}</p>" for k, text in statements(table).items()]
    # No "<" survives in the data, so no text can close the script element.
    data = json.dumps(_data(table), separators=(",", ":")).replace("<", "\\u003c")
    parts = {
        "title": escape(title_of(table)),
        "table": _table(table),
        "notes": "\n".join(paragraphs),
    }
    write_text(path, Template(page).substitute(parts, style=style, script=script, data=data))


def _rounded(values: Floats, digits: int = 7) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def _data(table: PeakTable) -> dict[str, Any]:
    peaks = [
        {"time": p.time, "start": p.start, "end": p.end, "saturated": p.saturated, "first": p.first}
        | {"curve": _rounded(p.curve, 5), "floor": _rounded(p.floor)}
        for p in table
    ]
    series = {"raw": table.readings, "restored": table.restored, "baseline": table.baseline}
    data: dict[str, Any] = {name: _rounded(values) for name, values in series.items()}
    data["residual"] = _rounded(table.readings - table.fitted, 3)
    return data | {"times": _rounded(table.times, 12), "peaks": peaks, "units": table.units}


def _table(table: PeakTable) -> str:
    rows = readable_rows(table)
    if not rows:
        return ""

    def line(tag: str, cells: dict[str, str]) -> str:
        opening = {False: f"<{tag}>", True: f'<{tag} class="text">'}
        return "".join(f"{opening[k in TEXT_COLUMNS]}{escape(v)}</{tag}>" for k, v in cells.items())

    body = "\n".join(
        f'<tr tabindex="0" class="{"saturated" * peak.saturated}">{line("td", row)}</tr>'
        for peak, row in zip(table, rows, strict=True)
    )
    head = line("th", {title: title for title in rows[0]})
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
