"""Corrections files: a chemist's changes to the integration, one to a line."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.documents import check_envelope
from spikeproof.io.formats.encoding import decode

VERSION = 1
HEADER = f"spikeproof-corrections {VERSION}"
MAX_BYTES = 1_000_000
# What follows each verb, and how many numbers that may be.
VERBS = {
    "limits": ("PEAK START END", (3,)),
    "baseline": ("START END, or START END LEVEL LEVEL", (2, 4)),
    "split": ("TIME", (1,)),
    "merge": ("PEAK PEAK", (2,)),
    "delete": ("PEAK", (1,)),
    "add": ("START END", (2,)),
}
_NUMBER = re.compile(r"[+-]?(\d{1,15}([.,]\d*)?|[.,]\d+)(e[+-]?\d{1,2})?", re.I | re.A)


@dataclass(frozen=True)
class Correction:
    """One line. `run` is the name in the heading above it. With none, it is for all runs."""

    verb: str
    numbers: tuple[float, ...]
    line: int
    run: str = ""

    def is_for(self, source: str) -> bool:
        """Whether `run` names this file or folder, or a folder that holds it."""
        wanted = [part.casefold() for part in PureWindowsPath(self.run).parts]
        path = PurePath(os.path.abspath(source).casefold())
        return not wanted or any(
            list(candidate.parts[-len(wanted) :]) == wanted
            for place in (path, *path.parents)
            if source and place.name
            for candidate in (place, place.with_suffix(""))
        )

    def __str__(self) -> str:
        return " ".join([self.verb, *(f"{number:.10g}" for number in self.numbers)])


@dataclass(frozen=True)
class Corrections:
    """The lines of a corrections file, in order. `source` is its path, if it has one."""

    lines: tuple[Correction, ...]
    source: str = ""

    def unused_headings(self, sources: Sequence[str]) -> list[str]:
        """The headings that name none of these runs, and so may be misspelt."""
        lines = {line.run: line for line in self.lines}
        return [run for run, line in lines.items() if not any(map(line.is_for, sources))]


def as_corrections(given: Any) -> Corrections:
    """Accept corrections, their file, or a list of lines with no header.

    >>> str(as_corrections(["Merge 4,0 4,13  # one compound"]).lines[0])
    'merge 4 4.13'
    """
    if isinstance(given, Corrections):
        return given
    if isinstance(given, str | os.PathLike):
        return load_corrections(given)
    if not isinstance(given, list | tuple) or not all(isinstance(line, str) for line in given):
        raise InputError("corrections must be a file's path, or a list such as ['delete 4.2'].")
    return _parse(list(enumerate(map(_cleaned, given), 1)), "")


def load_corrections(path: PathLike) -> Corrections:
    """Read a corrections file."""
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        text = decode(content) if len(content) <= MAX_BYTES else ""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError:
        text = ""
    lines = [(k, line) for k, line in enumerate(map(_cleaned, text.split("\n")), 1) if line]
    header = lines and re.fullmatch(r"spikeproof-corrections\W+(\d{1,9})", lines[0][1], re.I)
    if not header:
        raise InputError(f"{path} is not a corrections file. Its first line must be: {HEADER}")
    envelope = {"format": "spikeproof-corrections", "version": int(header[1])}
    check_envelope(envelope, path, "corrections", [VERSION])
    return _parse(lines[1:], str(path))


def place_of(source: str, line: int) -> str:
    """How a message names a line."""
    return f"{source or 'The corrections'}, line {line}"


def _cleaned(line: str) -> str:
    """Without its comment, and the quotes and empty cells that a spreadsheet adds."""
    line = line.replace('"', "").strip()
    heading = re.match(r"\[.*?\](?=[\s;,]*(#|$))", line)
    return heading[0] if heading else line.partition("#")[0].strip().strip(";,\t ")


def _parse(lines: list[tuple[int, str]], source: str) -> Corrections:
    corrections, run = [], ""
    for number, line in lines:
        if line.startswith("[") and line.endswith("]"):
            run = line[1:-1].strip()
        elif line:
            corrections.append(Correction(*_read_line(line, place_of(source, number)), number, run))
    return Corrections(tuple(corrections), source)


def _read_line(line: str, place: str) -> tuple[str, tuple[float, ...]]:
    # A comma right after the verb separates cells. Anywhere else between digits it is decimal.
    is_csv = re.match(r"\w+,\S", line)
    verb, *words = re.split(r"[\s;,]+" if is_csv else r",?[\s;]+", line.replace("−", "-"))
    verb = verb.lower()
    if verb not in VERBS:
        raise InputError(f"{place}: {verb!r:.30} is unknown. Use one of: {', '.join(VERBS)}.")
    form, counts = VERBS[verb]
    if len(words) not in counts or not all(map(_NUMBER.fullmatch, words)):
        raise InputError(f"{place}: cannot read {line!r:.60}. Write it as: {verb} {form}")
    if is_csv and len(words) > 1 and "." not in line:
        raise InputError(f"{place}: its commas may be decimal. Put spaces between the numbers.")
    return verb, tuple(float(word.replace(",", ".")) for word in words)
