"""The options that `peaks`, `calibrate` and `quantify` share."""

import re
from typing import Annotated, Any

from typer import Option

from spikeproof.cli.options import given, numbers, text
from spikeproof.errors import InputError

Blank = Annotated[str | None, text("A blank run to subtract.", "FILE")]
Exclude = Annotated[
    list[str] | None,
    text("Leave out the peaks in this range, such as 0,1.5. Repeat for more.", "START,END"),
]
Corrections = Annotated[str | None, text("A file of corrections made by hand.", "FILE")]
Analytes = Annotated[
    list[str] | None,
    text(
        "An analyte and its time; repeat for more. Default: the peak that follows the levels.",
        "NAME=TIME",
    ),
]
InternalStandard = Annotated[
    str | None,
    text("A compound that every run holds in the same amount, and its time.", "NAME=TIME"),
]
Unit = Annotated[str, text("The unit of concentration.", "UNIT")]
Model = Annotated[
    str, text("auto (default), line, origin (no intercept), quadratic or power.", "NAME")
]
Weights = Annotated[str, text("auto (default), none, 1/x or 1/x2.", "HOW")]
Force = Annotated[
    bool, Option("--force", help="Keep every standard, and accept a fit that they contradict.")
]


def run_options(
    blank: str | None, exclude: list[str] | None, corrections: str | None
) -> dict[str, Any]:
    """These flags as arguments of `find_peaks`. A bad file of corrections is refused at once."""
    from spikeproof.peaks.quantify.corrections_file import load_corrections

    return given(
        blank=blank,
        exclude=[_range(entry) for entry in exclude] if exclude else None,
        corrections=None if corrections is None else load_corrections(corrections),
    )


def _range(entry: str) -> tuple[float | None, float | None]:
    """Its ends are parted by a comma, a colon, or a dash after a digit."""
    parts = re.split(r"[,:]|(?<=\d)\s*[-–]", entry)
    try:
        start, end = (float(part) if part.strip() else None for part in parts)
    except ValueError:
        raise InputError(
            f"Cannot read --exclude {entry}. Write it as --exclude 0,1.5 or, to the end, as 9,"
        ) from None
    return start, end


def compounds(analytes: list[str] | None, internal_standard: str | None) -> dict[str, Any]:
    """These two flags as arguments of `calibrate`."""
    times = _times(analytes, "--analyte", "caffeine=4.2")
    if "" in times:
        raise InputError("Write --analyte as NAME=TIME, such as --analyte caffeine=4.2.")
    if internal_standard is None:
        return {"analytes": times}
    internal = _times([internal_standard], "--internal-standard", "IS=5.1")
    return {"analytes": times, "internal_standard": internal.get("", internal)}


def _times(entries: list[str] | None, flag: str, example: str) -> dict[str, float]:
    return {name: time for name, (time,) in named_numbers(entries, flag, example, 1).items()}


def named_numbers(
    entries: list[str] | None, flag: str, example: str, count: int
) -> dict[str, list[float]]:
    """The `count` numbers of each NAME=LIST by its name, which is empty if it was left out."""
    found = {}
    for entry in entries or []:
        name, _, listed = entry.rpartition("=")
        if name in found:
            subject = f"{flag} {name}".rstrip()
            raise InputError(f"{subject} is given twice. Keep one.")
        found[name] = numbers(listed, flag, example)
        if len(found[name]) != count:
            raise InputError(f"{flag} {entry} has {len(found[name])} numbers. Give {count}.")
    return found
