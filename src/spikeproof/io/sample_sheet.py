"""Sample sheets: each run's kind, levels, dilution and replicate group."""

import os
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.errors import InputError
from spikeproof.io.cells import Row, readings_of
from spikeproof.io.formats.numbers import parse_columns

# The titles that a column may have, in lower case and with no spaces or punctuation.
TITLES = {
    "file": "(data|raw)?file(name|path)?s?|path",
    "kind": "(sample|run|injection)?(kind|type)|role",
    "dilution": "dil(ution)?(factor)?|df",
    "group": "(replicate|sample)?group|replicates?(of|set)?",
}
KINDS = {
    "standard": "standard|std|cal|calibration(standard)?|calibrant|calibrator",
    "sample": "sample|unknown|unk",
    "blank": "blank|blk",
    "check": "check(standard)?|qc|control|qualitycontrol",
}
# Columns that many sheets have, and that hold no levels.
_NO_ANALYTE = re.compile(
    r"|no|nr|id|index|line|row|order|run|date|time|method|notes?|comments?|(sample)?(name|id)"
    r"|vial.*|position|well|inj(ection|vol).*"
)
# An analyte's title, such as 'caffeine', 'caffeine=4.2' or 'caffeine @ 4.2 (uM)'.
_UNIT = r"(?:[mµμunpk]?(?:M|g|mol)|pp[mbt]|%)(?: ?/ ?\w+)?"
_ANALYTE = re.compile(
    rf"(?P<name>.+?)(?:\s*[=@]\s*(?P<time>\d+(?:[.,]\d+)?)(?: ?min)?)?"
    rf"(?:\s*[(\[](?P<unit>{_UNIT})[)\]])?",
    re.S,
)
_WITH_UNIT = re.compile(rf"(.*\d) ?({_UNIT})")
_REMARK = re.compile("#|```")
_DILUTION = re.compile(r"1 ?[:/] ?(?=\d)|^[x×] ?|(?<=\d) ?([x×]|-?fold)$", re.I)


class Entry(NamedTuple):
    """One row. levels: by analyte, before the dilution."""

    line: int
    file: str
    kind: str
    levels: dict[str, float]
    dilution: float
    group: str


@dataclass(frozen=True)
class SampleSheet:
    """times: each analyte's, if its title gives it. notes: warnings on what was not used."""

    source: str
    entries: list[Entry]
    times: dict[str, float | None]
    unit: str
    notes: list[str]

    def runs_in(self, present: Sequence[Path], folder: Path) -> tuple[list[Path], list[str]]:
        """Each entry's run among those present, and a warning if the sheet misses some."""
        runs = [_run_named(entry, present, folder, self.source) for entry in self.entries]
        pairs = list(zip(self.entries, runs, strict=True))
        if absent := [f"{entry.file} (line {entry.line})" for entry, run in pairs if run is None]:
            raise InputError(
                f"{self.source} names runs that are not in {folder}: {', '.join(absent)}. Correct "
                "or remove those rows."
            )
        for k, (entry, run) in enumerate(pairs):
            if run in runs[:k]:
                raise InputError(
                    f"{self.source}, line {entry.line}: {run} is listed twice. Keep one."
                )
        missed = ", ".join(os.path.relpath(run, folder) for run in present if run not in runs)
        warning = f"Warning: not in {self.source}, and so left out: {missed}."
        return list(filter(None, runs)), [warning] if missed else []


def read_sample_sheet(
    path: PathLike, analytes: Collection[str] = (), decimal: str | None = None
) -> SampleSheet:
    """analytes: names that are known to be analytes, whose columns may have any case."""
    readings = readings_of(path, decimal)
    tables = {key: table for key, rows in readings.items() if (table := _from_header(rows))}
    if len(tables) != 1:
        cause = "several sheets with" if tables else "no row with"
        raise InputError(
            f"{path} has {cause} the titles of a sample sheet. Give it one, such as: "
            "file, kind, caffeine, dilution, group."
        )
    ((delimiter, rows),) = tables.items()
    try:
        return _Reader(rows, decimal, points_are_safe=delimiter == ",").sheet(str(path), analytes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def _meaning(text: str, known: dict[str, str]) -> str | None:
    return next((name for name, words in known.items() if re.fullmatch(words, _plain(text))), None)


def _from_header(rows: list[Row]) -> list[Row]:
    """The rows from the first that has the titles of the files and their kinds."""
    for k, (_, cells) in enumerate(rows):
        if {"file", "kind"} <= {_meaning(cell, TITLES) for cell in cells}:
            return rows[k:]
    return []


class _Reader:
    def __init__(self, rows: list[Row], decimal: str | None, points_are_safe: bool) -> None:
        (_, self.titles), *body = rows
        self.decimal, self.points_are_safe = decimal, points_are_safe
        # A repeated header, and a comment on a line of its own, are no entries.
        body = [(line, cells) for line, cells in body if cells != self.titles]
        body = [(n, cells) for n, cells in body if any(cells[1:]) or not _REMARK.match(cells[0])]
        files = [_meaning(title, TITLES) for title in self.titles].index("file")
        if body and not any(body[0][1][files : files + 1]) and not any(map(_is_level, body[0][1])):
            (_, units), *body = body
            self.titles = list(map(_with_unit, self.titles, units + [""] * len(self.titles)))
        if not body:
            raise InputError("It lists no runs. Add a row for each.")
        for line, cells in body:
            if any(cells[len(self.titles) :]):
                raise InputError(
                    f"Line {line} has more cells than there are titles. Quote any with a comma."
                )
        self.lines = [line for line, _ in body]
        self.columns = [
            [cells[k] if k < len(cells) else "" for _, cells in body]
            for k in range(len(self.titles))
        ]

    def sheet(self, source: str, named: Collection[str]) -> SampleSheet:
        files, groups = self._column("file"), self._column("group")
        kinds = list(map(self._kind, self.lines, self._column("kind"), files))
        times, cells, units, notes = self._analytes(kinds, named)
        dilution = [_DILUTION.sub("", cell) for cell in self._column("dilution")]
        *levels, dilutions = parse_columns(
            [*cells.values(), dilution], self.lines, self.decimal, self.points_are_safe
        )
        entries = []
        for k, line in enumerate(self.lines):
            own = {n: float(c[k]) for n, c in zip(cells, levels, strict=True) if not np.isnan(c[k])}
            if min(own.values(), default=0) < 0 or dilutions[k] <= 0:
                raise InputError(f"Line {line} has a negative level or no positive dilution.")
            if kinds[k] in ("standard", "check") and not own:
                raise InputError(
                    f"Line {line} is a {kinds[k]} with no level. Give one under its analyte's name."
                    + "".join(note.removeprefix("Warning:") for note in notes)
                )
            factor = float(np.nan_to_num(dilutions[k], nan=1.0))
            entries.append(Entry(line, files[k], kinds[k], own, factor, groups[k]))
        if len(units) > 1:
            raise InputError(f"Its levels are in {' and '.join(sorted(units))}. Use one unit.")
        return SampleSheet(source, entries, times, "".join(units), notes)

    def _column(self, meaning: str) -> list[str]:
        found = [k for k, title in enumerate(self.titles) if _meaning(title, TITLES) == meaning]
        if len(found) > 1:
            raise InputError(f"It has {len(found)} columns for the {meaning}. Keep one.")
        return self.columns[found[0]] if found else [""] * len(self.lines)

    def _kind(self, line: int, cell: str, file: str) -> str:
        if not file:
            raise InputError(f"Line {line} names no file. Add it, or remove the row.")
        if kind := _meaning(cell, KINDS):
            return kind
        raise InputError(f"Line {line} has the kind {cell!r}. Write one of: {', '.join(KINDS)}.")

    def _analytes(
        self, kinds: list[str], named: Collection[str]
    ) -> tuple[dict[str, float | None], dict[str, list[str]], set[str], list[str]]:
        """The times, the cells and the units of the columns of levels, and notes on the others.

        Levels are numbers that standards or checks have, and not every sample.
        """
        times: dict[str, float | None] = {}
        columns, units, notes = {}, set(), []
        for title, cells in zip(self.titles, self.columns, strict=True):
            parts = _ANALYTE.fullmatch(title)
            if parts is None or _meaning(title, TITLES):
                continue
            name = next((n for n in named if n.casefold() == parts["name"].casefold()), None)
            split = [_WITH_UNIT.fullmatch(cell) for cell in cells]
            cells = [both[1] if both else cell for both, cell in zip(split, cells, strict=True)]
            holders = {kind for kind, cell in zip(kinds, cells, strict=True) if _is_level(cell)}
            if not (name or parts["time"]):
                if _NO_ANALYTE.fullmatch(_plain(title)) or not holders:
                    continue
                in_samples = [
                    _is_level(c) for c, k in zip(cells, kinds, strict=True) if k == "sample"
                ]
                if (in_samples and all(in_samples)) or not holders & {"standard", "check"}:
                    notes.append(
                        f"Warning: the column {title!r} was not used. If it holds levels, give "
                        f"it a retention time, as in {parts['name']}=4.2."
                    )
                    continue
            name = name or parts["name"]
            if name in columns:
                raise InputError(f"It has two columns for {name}. Keep one.")
            times[name] = float(parts["time"].replace(",", ".")) if parts["time"] else None
            columns[name] = cells
            found = [parts["unit"], *(both[2] for both in split if both)]
            units |= {re.sub("[µμ]", "u", unit) for unit in found if unit}
        return times, columns, units, notes


def _with_unit(title: str, cell: str) -> str:
    """A title, with the unit that a row of units has under it."""
    unit = cell.strip("()[]")
    return (
        f"{title} ({unit})" if re.fullmatch(_UNIT, unit) and not _meaning(title, TITLES) else title
    )


def _is_level(cell: str) -> bool:
    return bool(re.match(r"[-+.,]?\d", cell) and cell.strip("0.,"))


def _run_named(entry: Entry, present: Sequence[Path], folder: Path, source: str) -> Path | None:
    """The run with this path, or else the only one whose path ends so, in any case and with or
    without its suffix."""
    name = entry.file.replace("\\", "/").rstrip("/")
    if (folder / name).exists():
        return folder / name
    ending = "/" + name.casefold()
    found = [
        run
        for run in present
        if any(f"/{p.as_posix()}".casefold().endswith(ending) for p in (run, run.with_suffix("")))
    ]
    if len(found) > 1:
        raise InputError(
            f"{source}, line {entry.line}: {entry.file} may be {found[0]} or {found[1]}. Give its "
            "whole path."
        )
    return found[0] if found else None
