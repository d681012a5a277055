"""Tables and sentences on standard output."""

import re
import shutil
import sys
import textwrap
from typing import Any

from spikeproof.report.sheets import Sheet

MAX_ROWS = 200
# A file's own text must not be able to send commands to a terminal.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


def say(sentence: str) -> None:
    """Print a paragraph, wrapped if this is a terminal."""
    sentence = _CONTROL.sub(" ", sentence)
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        sentence = textwrap.fill(sentence, width, break_long_words=False, break_on_hyphens=False)
    print(sentence)


def shown(value: Any, digits: int = 6) -> str:
    """A cell as text."""
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"
    return "" if value is None else _CONTROL.sub(" ", str(value))


def print_sheet(sheet: Sheet, most: int | None = MAX_ROWS) -> None:
    """Print a table. No cell is ever cut short; a long table says how many rows it leaves out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = sheet.rows[:most]
    columns = [name for name in sheet.columns if any(shown(row.get(name)) for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in columns:
        is_text = name in ("file", "name", "note", "analyte", "status") or name.endswith("unit")
        table.add_column(Text(shown(name)), justify="left" if is_text else "right")
    for row in rows:
        table.add_row(*(Text(shown(row.get(name))) for name in columns))
    if rows:
        Console(width=1000).print(table)
    if len(sheet.rows) > len(rows):
        say(f"... and {len(sheet.rows) - len(rows)} more rows, which --output and --json hold.")
