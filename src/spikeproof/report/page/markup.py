"""The pieces of a page. All text is escaped here, and no other file writes a tag."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from spikeproof import __version__
from spikeproof.errors import printable

TEXT_COLUMNS = ("analyte", "sample", "kind", "group", "file", "channel", "SHA-256")


@dataclass(frozen=True)
class Cell:
    """title: its column's. below: a second, smaller line. kind: its class in the style sheet.
    peak: the peak of its row's run that a click zooms to."""

    title: str
    text: str
    below: str = ""
    kind: str = ""
    link: str = ""
    peak: int | None = None


@dataclass(frozen=True)
class Row:
    """run, peak, span: what a click on it shows in the chart. A span is two times."""

    cells: Sequence[Cell]
    kind: str = ""
    run: int | None = None
    peak: int | None = None
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, texts: Mapping[str, str], kind: str = "", **place: Any) -> "Row":
        """A row of plain cells, by their titles."""
        return cls([Cell(title, text) for title, text in texts.items()], kind, **place)


def page(
    title: str,
    body: Sequence[str],
    charts: Sequence[Any],
    units: Mapping[str, Any],
    region: Sequence[float] | None = None,
) -> str:
    """The whole file: a chart of these runs, if there are any, above the pieces of `body`.

    region: the times that the chart opens on, if not all.
    """
    chart = ""
    if charts:
        # No "<" survives in the data, so no text can close the script element.
        data = json.dumps({"runs": charts, "units": units, "region": region}, separators=(",", ":"))
        parts = {"data": data.replace("<", "\\u003c"), "script": _resource("page.js")}
        chart = Template(_resource("chart.html")).substitute(parts)
    return Template(_resource("page.html")).substitute(
        title=_text(title), style=_resource("page.css"), chart=chart, body="\n".join(body)
    )


def names_page(path: Path | None) -> bool:
    """Whether a path ends as a page's does."""
    return path is not None and path.suffix.lower() in (".html", ".htm")


def heading(text: str) -> str:
    """A section's title."""
    return f"<h2>{_text(text)}</h2>"


def paragraph(text: str, lead: str = "") -> str:
    """A paragraph, after a bold word if there is one. A warning stands out."""
    opening = '<p class="warning">' if text.startswith("Warning") else "<p>"
    if lead:
        opening += f"<b>{_text(lead)}:</b> "
    return f"{opening}{_text(text)}</p>"


def lesser_switch(text: str) -> str:
    """A box that shows the rows of the kind "lesser", which are otherwise hidden."""
    return f'<p><label><input type="checkbox" id="lesser"> {_text(text)}</label></p>'


def picture(figure: Any, description: str) -> str:
    """A Matplotlib figure, held in the page itself."""
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
    return f'<img alt="{_text(description)}" src="{source}">'


def table(rows: Sequence[Row]) -> str:
    """A table, less the columns in which every cell is empty."""
    if not rows:
        return ""
    kept = [k for k in range(len(rows[0].cells)) if any(row.cells[k].text for row in rows)]
    titles = [rows[0].cells[k].title for k in kept]
    head = "".join(f'<th class="{_alignment(title)}">{_text(title)}</th>' for title in titles)
    lines = [
        f'<tr class="{row.kind}"{_data(run=row.run, peak=row.peak, span=row.span)}>'
        + "".join(_cell(row.cells[k]) for k in kept)
        + "</tr>"
        for row in rows
    ]
    opening = f'<div class="rows"><table><thead><tr>{head}</tr></thead><tbody>'
    return "\n".join([opening, *lines, "</tbody></table></div>"])


def provenance(sources: Sequence[Row], options: Mapping[str, str]) -> str:
    """The version, the options and the files behind a page."""
    listed = "; ".join(f"{name} {text}" for name, text in options.items()) or "the defaults"
    pieces = heading("How this was made"), paragraph(f"spikeproof {__version__}", "Version")
    return f"<footer>{''.join(pieces)}{paragraph(listed, 'Options')}{table(sources)}</footer>"


def _cell(cell: Cell) -> str:
    content = _text(cell.text)
    if cell.link:
        content = f'<a href="{escape(cell.link)}">{content}</a>'
    if cell.below:
        content += f"<small>{_text(cell.below)}</small>"
    return f'<td class="{_alignment(cell.title)} {cell.kind}"{_data(peak=cell.peak)}>{content}</td>'


def _alignment(title: str) -> str:
    if title == "note":
        return "text note"
    return "text" if title in TEXT_COLUMNS else ""


def _data(**numbers: int | tuple[float, float] | None) -> str:
    given = {name: json.dumps(value) for name, value in numbers.items() if value is not None}
    return "".join(f' data-{name}="{text}"' for name, text in given.items())


def _text(text: str) -> str:
    return escape(printable(text))


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
