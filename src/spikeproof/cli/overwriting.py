"""Refusing an output that holds a measurement, as the first file does in `--output *.csv`."""

from contextlib import suppress
from pathlib import Path

from spikeproof.atomic import check_outputs
from spikeproof.errors import InputError
from spikeproof.io.cells import readings_of
from spikeproof.io.documents import read_document
from spikeproof.io.readers import read_traces

# spikeproof's own tables can read as traces too. Each kind has all the titles of one of these.
OWN_TITLES = (
    {"area", "area_low", "area_high"},
    {"measured", "restored", "baseline"},
    {"position", "amplitude"},
    {"file", "unit", "note"},
)


def check_no_measurement(path: Path, holds_problem: bool) -> None:
    """holds_problem: this output is meant to be a problem file, and so may replace one."""
    if _is_trace(path) or (not holds_problem and _is_problem(path)):
        check_outputs([path])
        raise InputError(
            f"{path} holds a measurement, and is never overwritten. Name another output, as in "
            "--output results.csv, or move that file away."
        )


def _is_trace(path: Path) -> bool:
    for decimal in ".,":
        with suppress(InputError):
            return bool(read_traces(path, decimal)) and not _is_own_table(path)
    return False


def _is_own_table(path: Path) -> bool:
    with suppress(InputError):
        headers = [set(rows[0][1]) for rows in readings_of(path).values() if rows]
        return any(titles <= header for titles in OWN_TITLES for header in headers)
    return False


def _is_problem(path: Path) -> bool:
    from spikeproof.io.problem_file import VERSION

    with suppress(InputError):
        return bool(read_document(path, "problem", range(1, VERSION + 1)))
    return False
