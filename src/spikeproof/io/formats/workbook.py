"""Excel workbooks."""

import io
import warnings
import zipfile
from dataclasses import replace
from datetime import timedelta
from typing import Any

from spikeproof.errors import InputError, optional
from spikeproof.io.formats.layout import find_table
from spikeproof.io.formats.numbers import spelled, tidy
from spikeproof.io.formats.table import traces_of
from spikeproof.io.trace import Trace

MAX_UNPACKED = 200_000_000


def read_workbook(content: bytes, decimal: str | None) -> list[Trace]:
    """The traces of every sheet that holds a table."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("It is an archive, not a workbook. Unpack it first.")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError("It unpacks to over the limit of 200 MB. Save the sheet as CSV.")
    openpyxl = optional("openpyxl", "formats", "Reading .xlsx")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets, refusals = {}, []
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = [
            (n, [_text(cell, decimal) for cell in row])
            for n, row in enumerate(sheet.values, 1)
            if row
        ]
        try:
            sheets[sheet.title] = traces_of(find_table(rows, decimal, points_are_safe=True))
        except InputError as error:
            refusals.append((len(rows), f"Sheet {sheet.title!r}: {error}"))
    # A cover sheet may fail to be a table, but the longest sheet may not.
    longest = max((traces[0].times.size for traces in sheets.values()), default=-1)
    if refusals and max(refusals)[0] > longest:
        raise InputError(max(refusals)[1])
    if len(sheets) == 1:
        return sheets.popitem()[1]
    return [
        replace(
            trace,
            name=f"{title}: {trace.name}",
            number=0,
            auxiliary=trace.auxiliary or 10 * trace.times.size < longest,
        )
        for title, traces in sheets.items()
        for trace in traces
    ]


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, timedelta):
        return f"{spelled(cell.total_seconds(), decimal)} s"
    if isinstance(cell, float):
        return spelled(cell, decimal)
    return "" if cell is None else tidy(str(cell))
