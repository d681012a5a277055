"""ÄKTA UNICORN's export: curves side by side, each with its own axis, under names and units."""

import re

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import split_cells
from spikeproof.io.formats.numbers import parse_columns
from spikeproof.io.formats.table import without_padding
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace

_UNITS_ROW = re.compile(r'[" ]*(ml|min|cv)[" ]*([\t,;|])', re.I)
# These columns hold marks, not readings.
_MARKS = re.compile(r"\W*(injection|logbook|run log|fraction|set ?mark)s?\W*", re.I)
# UNICORN's evaluation adds curves of its own, such as UV_CUT_TEMP@100,BASEM.
_DERIVED = re.compile(r"@\d+,")
HEADER_LINES = 6


def matches(source: Source) -> bool:
    """Whether a row of units, in pairs, lies under a row that names every other column."""
    return _header(source) is not None


def read_unicorn(source: Source) -> list[Trace]:
    """A trace for each curve. All but the absorbances are auxiliary."""
    header = _header(source)
    assert header is not None
    at, delimiter = header
    names, units, *rows = (split_cells(line, delimiter) for line in source.lines[at - 1 :])
    lines, traces = [number for number, _ in source.lines[at + 1 :]], []
    if rows and len(rows[-1]) < len(rows[0]) == len(rows[len(rows) // 2 :][-2:][0]):
        raise InputError(f"Line {lines[-1]} is incomplete, so it was cut short. Export it again.")
    for line, row in zip(lines, rows, strict=True):
        if any(row[len(units) :]):
            raise InputError(f"Line {line} has more cells than the header. Export it with tabs.")
    for k in range(0, min(len(units) - 1, len(names)), 2):
        name, axis, unit = names[k], units[k], units[k + 1]
        cells = [[row[j] if j < len(row) else "" for row in rows] for j in (k, k + 1)]
        if _MARKS.fullmatch(unit) or _MARKS.fullmatch(name) or not any(cells[1]):
            continue
        columns = parse_columns(cells, lines, source.decimal, points_are_safe=True)
        is_volume = axis.lower() != "min"
        traces.append(
            Trace.of(
                *without_padding(*columns),
                None if is_volume else "min",
                name=name,
                signal_unit=unit or None,
                auxiliary=not unit.upper().endswith("AU") or bool(_DERIVED.search(name)),
                notes=[f"The axis is the volume, in {axis}."] if is_volume else [],
            )
        )
    if not traces:
        raise InputError("This UNICORN export holds no curve. Export it with one.")
    return traces


def _header(source: Source) -> tuple[int, str] | None:
    """Where the row of units is, and the delimiter."""
    lines = source.lines[:HEADER_LINES]
    for at in range(1, len(lines)):
        if found := _UNITS_ROW.match(lines[at][1]):
            names, units = (split_cells(line, found[2]) for line in lines[at - 1 : at + 1])
            axes = {unit.lower() for unit in units[::2] if unit}
            if names[0] and not any(names[1::2]) and axes == {found[1].lower()}:
                return at, found[2]
    return None
