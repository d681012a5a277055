"""Text files: plain tables, and the exports of Shimadzu, Chromeleon and Waters."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import Line, parse_table
from spikeproof.io.formats.labels import names_time, surely_names_time
from spikeproof.io.formats.numbers import is_number
from spikeproof.io.formats.table import Table, traces_of
from spikeproof.io.trace import Trace

# Each line takes several hundred bytes while it is parsed.
MAX_LINES = 2_000_000
WATERS_KEYS = {"SampleName", "Channel"}
_SECTION = re.compile(r'"?\[([^\]]*)\]"?[\s,;]*')
_SHIMADZU_TRACE = re.compile(r"(?:\w+ )*(Chromatogram|Status Trace) ?(?:\((.*)\))?")


def read_text(text: str, decimal: str | None) -> list[Trace]:
    """The traces of a text file."""
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"It is over the limit of {MAX_LINES:,} lines. Split it, or save it as .npy."
        )
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise InputError("It is empty. Give a file with readings.")
    if any(line.lstrip('"').startswith("[Header]") for _, line in lines[:5]):
        return _read_shimadzu(lines, decimal)
    fields, taken = _waters_fields(lines)
    if fields and not any(map(surely_names_time, fields)):
        table = parse_table(lines[taken:], decimal)
        if len(table.columns) == 2:
            names = ["", fields.get("Channel", "signal")]
            return traces_of(replace(table, names=names, numbers=[0, 1]), "min")
    table = parse_table(lines, decimal)
    return _as_chromeleon(table) or traces_of(table)


def _as_chromeleon(table: Table) -> list[Trace]:
    """Keys and values, then the time, perhaps the step, and the reading."""
    if not (table.stated("Data Points") and names_time(table.names[0])):
        return []
    table.check_count("Data Points")
    signals = [trace for trace in traces_of(table) if not trace.auxiliary]
    if len(signals) != 1:
        return []
    return [replace(signals[0], name=table.stated("Channel") or signals[0].name, number=1)]


def _waters_fields(lines: list[Line]) -> tuple[dict[str, str], int]:
    """Empower's quoted keys and values, in two rows or two columns, and the lines they take."""
    quoted = takewhile(lambda line: line[1].startswith('"'), lines[:100])
    rows = [[cell.strip('" ') for cell in line.split("\t")] for _, line in quoted]
    if len(rows) == len(lines[:100]):
        return {}, 0
    if len(rows) == 2 and WATERS_KEYS & set(rows[0]) and rows[1][0] not in WATERS_KEYS:
        return dict(zip(*rows, strict=False)), 2
    fields = {row[0]: row[1] for row in rows if len(row) == 2}
    is_waters = len(fields) == len(rows) > 1 and "SampleName" in fields
    return (fields, len(rows)) if is_waters else ({}, 0)


def _read_shimadzu(lines: list[Line], decimal: str | None) -> list[Trace]:
    """Sections under titles in square brackets, some of which are traces."""
    found = ((i, _SECTION.fullmatch(line)) for i, (_, line) in enumerate(lines))
    titles = [(i, title[1]) for i, title in found if title]
    traces = []
    for (first, title), (stop, _) in pairwise([*titles, (len(lines), "")]):
        kind, section = _SHIMADZU_TRACE.fullmatch(title), lines[first + 1 : stop]
        if kind and any(line.lstrip('"')[:1].isdigit() for _, line in section):
            trace = _shimadzu_trace(parse_table(section, decimal))
            traces.append(
                replace(trace, name=kind[2] or title, auxiliary=kind[1] != "Chromatogram")
            )
    if not traces:
        raise InputError("This Shimadzu export holds no chromatogram. Export it with one.")
    return traces


def _shimadzu_trace(table: Table) -> Trace:
    table.check_count("# of Points")
    factor = table.stated("Intensity Multiplier") or "1"
    if not is_number(factor):
        raise InputError(
            f"Its intensity multiplier, {factor!r:.20}, is no number. Export it again."
        )
    # A mass spectrometer's export has the relative intensity in a third column.
    scaled = [column * float(factor.replace(",", ".")) for column in table.columns[1:2]]
    trace = traces_of(
        replace(table, columns=[table.columns[0], *scaled], names=table.names[:2]), "min"
    )[0]
    return replace(trace, number=0, signal_unit=table.stated("Intensity Units") or None)
