"""From rows of cells to traces: finding the data among titles and footers, and the time axis."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.numbers import is_missing, is_number, parse_columns
from spikeproof.io.trace import Trace, minutes_per
from spikeproof.model.arrays import Floats

Row = tuple[int, list[str]]  # the line's number, and its cells

_TIME = re.compile(r"time|zeit|temps|tiempo|(?<![a-z])(rt|ret|min|minutes?|sec|seconds?)(?![a-z])", re.I)
_COUNTER = re.compile(r"|#|no\.?|n|i|index|row|point|sample|scan|unnamed: 0", re.I)
_UNIT = re.compile(r".*[(\[]([^()\[\]]+)[)\]]|(m?AU|[mµu]?V|[pn][AC]|counts|cps|RFU)")
# The rows whose cells decide which columns hold numbers.
SAMPLED_ROWS = 200
MAX_COLUMNS = 5000


@dataclass
class Table:
    """The numeric columns, their names and 1-based numbers, and the rows above the header."""

    columns: list[Floats]
    names: list[str]
    numbers: list[int]
    preamble: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def stated(self, key: str) -> str:
        """The value that the preamble gives for a key, or ''."""
        return next((row[1] for row in self.preamble if len(row) > 1 and row[0] == key), "")

    def check_count(self, key: str) -> None:
        """Refuse a table that is shorter or longer than its preamble says."""
        stated = re.sub(r"\D", "", self.stated(key))
        if stated and int(stated) != self.columns[0].size:
            raise InputError(
                f"Its header promises {stated} points, but it holds {self.columns[0].size}. It "
                "was cut short or edited: export it again."
            )


def sampled(rows: Sequence[Row]) -> Sequence[Row]:
    """Rows from all over the table."""
    return rows[:: len(rows) // SAMPLED_ROWS + 1]


def find_table(rows: list[Row], decimal: str | None, points_are_safe: bool = False) -> Table:
    """The block of numbers in some rows. Any doubt about a row inside it is an error."""
    rows = [(line, cells) for line, cells in rows if any(cells) or cells == [""]]
    numeric = _numeric_columns(rows)
    first, stop = _extent(rows, numeric)
    header = rows[first - 1][1] if first else []
    if len(header) <= numeric[-1] and len(numeric) > 1:
        header = []
    body, width = rows[first:stop], max(len(header), _usual_width(rows[first:stop]))
    for line, cells in body:
        if len(cells) > width and any(map(is_number, cells[width:])):
            raise InputError(
                f"Line {line} has more cells than the others, perhaps from a comma inside a "
                "number. Export without thousands separators, or with another delimiter."
            )
    texts = [[cells[k] if k < len(cells) else "" for _, cells in body] for k in numeric]
    columns = parse_columns(texts, [line for line, _ in body], decimal, points_are_safe)
    names = [header[k] if k < len(header) else "" for k in numeric]
    above = rows[first - 2][1] if header and first > 1 else []
    if len(above) == len(header) > 1 and re.fullmatch(r"\W*\w+\W*", names[0]) and minutes_per(names[0]) and _TIME.search(above[numeric[0]]):
        names = [f"{above[k]} ({name.strip('()[]')})" for k, name in zip(numeric, names, strict=True)]
    table = Table(columns, names, [k + 1 for k in numeric], [cells for _, cells in rows[:first]])
    if stop < len(rows):
        table.notes.append(f"The text from line {rows[stop][0]} on was left out.")
    if any(_TIME.search(name) for name in header) and not any(map(_TIME.search, names)):
        table.notes.append("The time column does not hold plain numbers, and was not used.")
    return table


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Those with numbers in at least half of the filled cells, below the titles."""
    with_numbers = [row for row in sampled(rows) if any(map(is_number, row[1]))]
    if not with_numbers:
        raise InputError("It holds no numbers. Give a table with a column of readings.")
    lower = [cells for _, cells in with_numbers[len(with_numbers) // 3 :]]
    width = max(_usual_width(with_numbers), max(map(len, lower[len(lower) // 2 :])))
    if width > MAX_COLUMNS:
        raise InputError(f"It has over {MAX_COLUMNS} columns. Put the samples in rows.")
    usual, numeric = _usual_width(with_numbers), []
    for k in range(width):
        present = [cells[k] for cells in lower if k < len(cells)]
        filled = [cell for cell in present if not is_missing(cell)]
        named = k < usual or any(len(cells) > k and not any(map(is_number, cells)) for _, cells in rows[:50])
        if named and filled and 2 * sum(map(is_number, filled)) >= len(filled):
            numeric.append(k)
    if not numeric:
        raise InputError("No column is mostly numbers. Give a table with a column of readings.")
    return numeric


def _usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(cells) for _, cells in sampled(rows)).most_common(1)[0][0]


def _extent(rows: list[Row], numeric: list[int]) -> tuple[int, int]:
    """The first row of data, and the one after the last."""
    lead, alone = numeric[0], len(numeric) == 1

    def is_data(cells: list[str]) -> bool:
        cell = cells[lead] if lead < len(cells) else "?"
        return is_number(cell) or cell.lower().lstrip("+-") in ("inf", "infinity") or (
            is_missing(cell) and (alone or any(map(is_number, cells)))
        )

    def opens(cells: list[str]) -> bool:
        return is_data(cells) and (alone or (len(cells) > numeric[1] and cells[lead] != ""))

    first = next((i for i, (_, cells) in enumerate(rows) if opens(cells)), None)
    if first is None:
        raise InputError("No row is complete. Give each row a time and a reading.")
    # A title may hold a line or two of numbers; then the header comes after them.
    for i in range(min(first + 2, len(rows) - 2), first, -1):
        cells = rows[i][1]
        if not alone and len(cells) > numeric[-1] and not any(map(is_number, cells)) and all(cells):
            first = i + 1 if not any(map(is_missing, cells)) else first
            break
    stop = next(i for i in range(len(rows), first, -1) if is_data(rows[i - 1][1]))
    return first, stop


def traces_of(table: Table, time_unit: str | None = None) -> list[Trace]:
    """A trace for each column but the time axis. `time_unit` serves if its name gives none."""
    axis = _axis(table)
    times = None if axis is None else table.columns[axis]
    if axis is not None and minutes_per(table.names[axis]):
        time_unit = table.names[axis]
    if times is not None and np.isnan(times).any():
        at = int(np.isnan(times).argmax()) + 1
        raise InputError(f"Row {at} of the data has no time. Fill it in, or delete the row.")
    traces = []
    for k, (column, name, number) in enumerate(zip(table.columns, table.names, table.numbers, strict=True)):
        if k != axis:
            unit = _UNIT.fullmatch(name)
            counts = bool(_COUNTER.fullmatch(name) and column.size > 2 and np.all(np.diff(column) == 1))
            traces.append(
                Trace.of(
                    times,
                    column,
                    None if times is None else time_unit,
                    name=name or f"column {number}",
                    signal_unit=unit and (unit[1] or unit[2]),
                    number=number,
                    auxiliary=counts and len(table.columns) > 2,
                    notes=table.notes,
                )
            )
    return traces


def _axis(table: Table) -> int | None:
    """The column named as a time; failing that, the first, if it runs mostly one way."""
    if len(table.columns) == 1:
        if table.names[0] and re.match(r"(r\.|ret\w* )?time\b|time_", table.names[0], re.I):
            raise InputError("It has times but no readings. Add a column of them.")
        return None

    def runs_one_way(column: Floats) -> bool:
        steps = np.diff(column[~np.isnan(column)])
        return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * steps.size)

    named = [k for k, name in enumerate(table.names) if _TIME.search(name)]
    ordered = [k for k in (*named, 0) if runs_one_way(table.columns[k])]
    return (ordered or named or [None])[0]  # type: ignore[list-item]
