"""Signs that a file was cut short, for the formats that do not state their length."""

import re

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import opens_with_number, split_cells
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace, with_notes

# The last line is compared with up to this many before it.
COMPARED_LINES = 1000
# This many must agree before their number of cells, or of decimals, is taken for the rule.
LEAST_FOR_CELLS, LEAST_FOR_DECIMALS = 10, 100
# Where the decimals vary, the last number is in doubt if this share of the others have more.
NEARLY_ALL = 0.9
# A signal has stopped early if it covers less than this share of the run.
WHOLE_SHARE = 0.98


def ends_inside_row(source: Source) -> bool:
    """Whether the last line is a row of numbers with no line end."""
    return opens_with_number(source.text.rpartition("\n")[2])


def check_last_row(source: Source) -> bool:
    """Refuse a file whose last row has no line end, and is shorter than all the rows before it.

    Returns whether that row is in doubt, by having fewer decimals than nearly all of them.
    """
    if not ends_inside_row(source):
        return False
    *above, last = source.lines[-COMPARED_LINES:]
    above = [line for line in above if opens_with_number(line[1])]
    if len(above) < LEAST_FOR_CELLS:
        return False
    delimiter = next((mark for mark in "\t;|," if mark in above[-1][1]), " ")
    rows, cells = [split_cells(line, delimiter) for line in above], split_cells(last, delimiter)
    lacks_cells = len(cells) < min(map(len, rows[-LEAST_FOR_CELLS:]))
    usual, own = [_decimals(row[-1]) for row in rows], _decimals(cells[-1])
    longer = sum(count > own for count in usual)
    is_in_doubt = len(rows) >= LEAST_FOR_DECIMALS and longer >= NEARLY_ALL * len(rows)
    if lacks_cells or (is_in_doubt and len(set(usual)) == 1):
        raise InputError(
            f"Line {last[0]}, its last, is incomplete, so it was cut short. Copy or export it "
            "again, or delete that line to read the part that is there."
        )
    return is_in_doubt


def warned_of_cut(traces: list[Trace], evidence: str) -> list[Trace]:
    """The traces, each with a warning that gives this evidence of a cut."""
    note = f"Warning: {evidence}, so the file may be cut short. If so, export it again."
    return with_notes(traces, note)


def _decimals(cell: str) -> int:
    """The characters after the decimal mark, an exponent's included."""
    found = re.search(r"[.,]([\deE+-]*)$", cell)
    return len(found[1]) if found else 0
