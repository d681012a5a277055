"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

from spikeproof.errors import InputError, optional
from spikeproof.io.formats.layout import find_table
from spikeproof.io.formats.numbers import spelled, tidy
from spikeproof.io.formats.table import traces_of
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace, with_skipped

MAX_UNPACKED = 200_000_000
# Microsoft's container, which holds .xls and several vendors' formats, opens with this.
OLE = b"\xd0\xcf\x11\xe0"


class Worksheet(NamedTuple):
    """A sheet's title, its cells by row, and what a reader of it should know."""

    title: str
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()


def read_xlsx(source: Source) -> list[Trace]:
    """The traces of every sheet that holds a table."""
    if sum(source.members.values()) > MAX_UNPACKED:
        raise InputError("It unpacks to over the limit of 200 MB. Save the sheet as CSV.")
    sheets = _xlsx_sheets(source, stored_values=True)
    if any(None in row for sheet in sheets for row in sheet.rows):
        written = _xlsx_sheets(source, stored_values=False)
        sheets = [
            sheet._replace(notes=_never_calculated(sheet.rows, formulas.rows))
            for sheet, formulas in zip(sheets, written, strict=True)
        ]
    return _traces(sheets, source.decimal)


def is_xls(source: Source) -> bool:
    """Whether it is an OLE container that names a workbook among its streams."""
    streams = (f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))
    return source.content.startswith(OLE) and any(name in source.content for name in streams)


def read_xls(source: Source) -> list[Trace]:
    """The same, for the format of Excel 97 to 2003."""
    xlrd = optional("xlrd", "formats", "Reading .xls")
    book = xlrd.open_workbook(file_contents=source.content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value < 366:
            return timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        # Every number is stored as a float, but a column named 254 is not named 254.0.
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    sheets = [
        Worksheet(sheet.name, [list(map(value, row)) for row in sheet.get_rows()])
        for sheet in book.sheets()
    ]
    return _traces(sheets, source.decimal)


def _xlsx_sheets(source: Source, stored_values: bool) -> list[Worksheet]:
    openpyxl = optional("openpyxl", "formats", "Reading .xlsx")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stream = io.BytesIO(source.content)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=stored_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return [Worksheet(sheet.title, list(sheet.values)) for sheet in book.worksheets]


def _never_calculated(
    values: Sequence[Sequence[Any]], formulas: Sequence[Sequence[Any]]
) -> list[str]:
    """A note for each column with formulas whose results the file does not store."""
    titles: dict[int, str] = {}
    names: dict[int, str] = {}
    for row, written in zip(values, formulas, strict=True):
        for k, (value, formula) in enumerate(zip(row, written, strict=True)):
            if isinstance(value, str):
                titles[k] = value
            elif value is None and formula is not None:
                names.setdefault(k, titles.get(k, str(k + 1)))
    return [
        f"The column {name!r:.40} has formulas with no stored values. To use them, open the "
        "workbook in a spreadsheet program and save it."
        for name in names.values()
    ]


def _traces(book: Iterable[Worksheet], decimal: str | None) -> list[Trace]:
    sheets, refusals, skipped = {}, [], []
    for title, cells, notes in book:
        rows = [
            (n, [_text(cell, decimal) for cell in row]) for n, row in enumerate(cells, 1) if row
        ]
        try:
            table = find_table(rows, decimal, points_are_safe=True)
            table.notes += notes
            sheets[title] = traces_of(table)
        except InputError as error:
            refusals.append((len(rows), " ".join([f"Sheet {title!r}: {error}", *notes])))
            skipped += [f"the sheet {title!r}"] if rows else []
    # A cover sheet may fail to be a table, but the longest sheet may not.
    longest = max((traces[0].times.size for traces in sheets.values()), default=-1)
    if refusals and max(refusals)[0] > longest:
        raise InputError(max(refusals)[1])
    if len(sheets) == 1:
        return with_skipped(sheets.popitem()[1], skipped)
    named = [
        replace(
            trace,
            name=f"{title}: {trace.name}",
            number=0,
            auxiliary=trace.auxiliary or 10 * trace.times.size < longest,
        )
        for title, traces in sheets.items()
        for trace in traces
    ]
    return with_skipped(named, skipped)


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, timedelta):
        return f"{spelled(cell.total_seconds(), decimal)} s"
    if isinstance(cell, float):
        return spelled(cell, decimal)
    return "" if cell is None else tidy(str(cell))
