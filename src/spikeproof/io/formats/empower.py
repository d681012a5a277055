"""Waters Empower's .arw export: quoted fields, then one channel or a diode array, in minutes."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import opens_with_number, parse_table
from spikeproof.io.formats.labels import surely_names_time
from spikeproof.io.formats.table import traces_of
from spikeproof.io.source import Line, Source
from spikeproof.io.trace import Trace

MAX_FIELDS, TITLE_LINES = 100, 8
# The user chooses the fields. These are the ones that Empower offers most prominently.
_FIELD = re.compile(
    r"Sample ?(Name|Set .+|Type|Weight)|Channel( Name| Description| Id| Type)?|Vial( Id)?"
    r"|Injection( Volume| Id)?|Label|Dilution"
    r"|Acq Method Set|(Instrument|Processing) Method.*|Date Acquired|Acquired By|System Name"
    r"|Run Time|Result Id|Project Name",
    re.I,
)


def matches(source: Source) -> bool:
    """Whether Empower's fields, or its row of wavelengths, open the file."""
    return bool(_fields(source.lines)[1]) or _is_diode_array(source.lines)


def read_empower(source: Source) -> list[Trace]:
    """The one trace, or one for each wavelength."""
    fields, taken = _fields(source.lines)
    lines = source.lines[taken:]
    if not lines:
        raise InputError("It ends before its data. Export it again.")
    if _is_diode_array(lines):
        number, wavelengths = lines[0]
        header = re.sub("Wavelength", "Time (min)", wavelengths, count=1)
        return traces_of(parse_table([(number, header), *lines[2:]], source.decimal))
    table = parse_table(lines, source.decimal)
    if len(table.columns) != 2 or not opens_with_number(lines[0][1]):
        return traces_of(table)
    names = ["", fields.get("Channel", "signal")]
    return traces_of(replace(table, names=names, numbers=[0, 1]), "min")


def _is_diode_array(lines: list[Line]) -> bool:
    leads = [_unquoted(line)[0] for _, line in lines[:2]]
    return leads == ["Wavelength", "Time"] and not re.search(r"\d", lines[1][1])


def _unquoted(line: str) -> list[str]:
    return [cell.strip('" ') for cell in re.split(r"[\t,;]", line.rstrip("\t,; "))]


def _fields(lines: list[Line]) -> tuple[dict[str, str], int]:
    """The keys and values, in two rows or in two columns, and the lines that they take."""
    # A spreadsheet drops the quotes, and then only the names show what the two rows are.
    for at, ((_, line), (_, below)) in enumerate(pairwise(lines[:TITLE_LINES])):
        keys = _unquoted(line)
        if len(keys) > 1 and all(map(_FIELD.fullmatch, keys)):
            values = re.findall(r'"([^"]*)"', below) if below[0] == '"' else _unquoted(below)
            return dict(zip(keys, values, strict=False)), at + 2
    quoted = takewhile(lambda line: line[1].startswith('"'), lines[:MAX_FIELDS])
    rows = [re.findall(r'"([^"]*)"', line) for _, line in quoted]
    if len(rows) < 2 or len(rows) == len(lines[:MAX_FIELDS]) or not all(rows):
        return {}, 0
    is_down = all(len(row) == 2 for row in rows) and (
        len(rows) > 2 or (_FIELD.fullmatch(rows[1][0]) and not _FIELD.fullmatch(rows[0][1]))
    )
    if is_down:
        fields = {row[0]: row[1] for row in rows}
    else:
        fields = dict(zip(*rows, strict=False)) if len(rows) == 2 else {}
    if any(map(_FIELD.fullmatch, fields)) and not any(map(surely_names_time, fields)):
        return fields, len(rows)
    return {}, 0
