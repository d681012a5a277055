"""A table of text and numbers, such as a sample sheet, as rows of cells."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError, optional
from spikeproof.io.formats.encoding import decode
from spikeproof.io.formats.numbers import spelled, tidy

DELIMITERS = "\t;|,"
# A row's number, counted from 1, and its cells.
Row = tuple[int, list[str]]


def readings_of(path: PathLike, decimal: str | None = None) -> dict[str, list[Row]]:
    """Each sheet of a workbook by its number, or the text by each delimiter that may split it.
    Empty rows are left out."""
    try:
        content = Path(path).read_bytes()
        if content.startswith(b"PK\x03\x04"):
            tables = {str(k): rows for k, rows in enumerate(_worksheets(content, decimal))}
        else:
            text = decode(content)
            tables = {delimiter: _split(text, delimiter) for delimiter in DELIMITERS}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:
        raise InputError(f"{path} is damaged. Save it again, as .csv or .xlsx.") from error
    return {key: [row for row in rows if any(row[1])] for key, rows in tables.items()}


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]


def _worksheets(content: bytes, decimal: str | None) -> list[list[Row]]:
    openpyxl = optional("openpyxl", "formats", "Reading .xlsx")

    def text(cell: Any, written: Any) -> str:
        # A formula that was never calculated shows as itself, and so is no empty cell.
        value = written.value if cell.value is None else cell.value
        if isinstance(value, float):
            return str(int(value)) if value.is_integer() else spelled(value, decimal)
        return "" if value is None else tidy(str(value))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), data_only=stored).worksheets
            for stored in (True, False)
        )
    return [
        [(row[0].row, [text(cell, other[cell.coordinate]) for cell in row]) for row in sheet.rows]
        for sheet, other in zip(values, formulas, strict=True)
    ]
