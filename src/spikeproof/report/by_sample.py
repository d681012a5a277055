"""A batch as one table, with a row for each sample and a column for each compound."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.documents import envelope
from spikeproof.peaks.quantify.corrections import BY_HAND
from spikeproof.peaks.sequence.compounds import Survey, consensus_of
from spikeproof.peaks.table import PeakTable
from spikeproof.report.batch_sheet import Document
from spikeproof.report.sheets import Sheet

VERSION = 1
ALL_RUNS = "all runs"
OWN_TITLES = ("file", "kind", "group", "dilution", "unit", "note")

Cells = list[list[Any]]


class Statistics(NamedTuple):
    """One column over a group of replicates. rsd: in percent. count: the runs with a figure."""

    mean: float | None
    rsd: float | None
    count_of_runs: int


@dataclass(frozen=True)
class BySample:
    """figure, unit: what the cells give, which is 'concentration' or 'area'.
    samples, columns: their names. cells: for each sample and column, the peak's row or None.
    alignments: for each sample, as a table's; empty if it does not belong with the others.
    """

    figure: str
    unit: str | None
    samples: list[str]
    columns: list[str]
    cells: Cells
    documents: Sequence[Document]
    alignments: list[Any]

    @classmethod
    def of(cls, documents: Sequence[Document]) -> "BySample":
        """From each run's document. A failed run's has "error", and no "peaks"."""
        cells, alignments = _by_compound(documents)
        columns = list(dict.fromkeys(name for d in documents for name in d.get("analytes", [])))
        figure = "concentration" if columns else "area"
        if columns:
            named = [{peak.get("analyte"): peak for peak in d.get("peaks", [])} for d in documents]
            cells = [[peaks.get(name) for name in columns] for peaks in named]
        else:
            times = [median_of(peaks, "time") for peaks in zip(*cells, strict=True)]
            columns = _unique([f"area at {time:.5g}" for time in times])
        units = {document["units"][figure] for document in documents if "units" in document}
        unit = "units differ" if len(units) > 1 else next(iter(units), None)
        return cls(figure, unit, _short_names(documents), columns, cells, documents, alignments)

    def remarks(self, sample: int) -> str:
        """A sample's error, or its warnings and the notes on its cells."""
        document = self.documents[sample]
        if "error" in document:
            return f"Failed: {document['error']}"
        notes = [
            f"{name}: {'not found' if peak is None else peak['note']}."
            for name, peak in zip(self.columns, self.cells[sample], strict=True)
            if self.figure == "concentration" and (peak is None or peak["note"])
        ]
        warnings = warnings_of(document)
        if self.figure == "area" and not (self.alignments[sample] or warnings):
            warnings = ["Warning: its peaks are not those of the other runs."]
        return " ".join([*notes, *warnings])

    def entry(self, sample: int) -> Document:
        """What the sample sheet says of it, if there was one."""
        entry = self.documents[sample].get("sample", {})
        return {name: entry[name] for name in OWN_TITLES if name in entry}

    def recovery(self, sample: int, column: str) -> float | None:
        """In percent, for a standard or a check."""
        recoveries: dict[str, float] = (
            self.documents[sample].get("sample", {}).get("recoveries", {})
        )
        return recoveries.get(column)

    def groups(self) -> dict[str, list[Statistics]]:
        """Each column's statistics in each group of the sheet, or with no sheet over all runs.
        Runs that were calibrated one by one are taken to be different samples."""
        members: dict[str, list[int]] = {}
        for k, document in enumerate(self.documents):
            is_pooled = "alignment" in document or (self.figure == "area" and self.alignments[k])
            if name := self.entry(k).get("group", ALL_RUNS if is_pooled else ""):
                members.setdefault(name, []).append(k)
        return {
            name: [
                self._statistics(cells)
                for cells in zip(*(self.cells[k] for k in runs), strict=True)
            ]
            for name, runs in members.items()
            if len(runs) > 1
        }

    def sample_rows(self, intervals: bool = True) -> list[Document]:
        """One row for each sample."""
        endings, rows = ("", "_low", "_high") if intervals else ("",), []
        has_levels = [
            any(self.recovery(k, c) is not None for k in range(len(self.cells)))
            for c in self.columns
        ]
        for k, (sample, cells) in enumerate(zip(self.samples, self.cells, strict=True)):
            row: Document = {"file": sample, **self.entry(k)}
            for name, title, peak, is_known in zip(
                self.columns, self._titles(), cells, has_levels, strict=True
            ):
                row |= {title + end: peak and peak[self.figure + end] for end in endings}
                if is_known:
                    row[f"{title}_recovery"] = self.recovery(k, name)
            rows.append(row | {"unit": self.unit, "note": self.remarks(k)})
        return rows

    def group_rows(self) -> list[Document]:
        """A row of means and a row of RSDs for each group."""
        rows = []
        for name, columns in self.groups().items():
            least, most = (
                pick(one.count_of_runs for one in columns) if columns else 0 for pick in (min, max)
            )
            note = f"of {most} runs" if least == most else f"of {least} to {most} runs, by column"
            for label, field, unit in (("mean", "mean", self.unit), ("RSD", "rsd", "%")):
                figures = {
                    t: getattr(one, field) for t, one in zip(self._titles(), columns, strict=True)
                }
                head = {"file": f"{label} of {name}"}
                rows.append(head | figures | {"unit": unit, "note": note})
        return rows

    def sheet(self, intervals: bool = True) -> Sheet:
        """The samples, and under them the groups."""
        sheet = Sheet(self.sample_rows(intervals) + self.group_rows())
        last = "unit", "note"
        first = [name for name in OWN_TITLES if name in sheet.columns and name not in last]
        return Sheet(sheet.rows, first)

    def to_dict(self) -> Document:
        """The sheet as a JSON document."""
        body = {"figure": self.figure, "samples": self.sample_rows(), "groups": self.group_rows()}
        return envelope("summary", VERSION, body)

    def _titles(self) -> list[str]:
        """An analyte may have any name, even that of another column."""
        endings = "_low", "_high", "_recovery"
        taken = {*OWN_TITLES, *(name + end for name in self.columns for end in endings)}
        return [f"{name} ({self.figure})" if name in taken else name for name in self.columns]

    def _statistics(self, peaks: Sequence[Document | None]) -> Statistics:
        values = [peak[self.figure] for peak in peaks if peak and peak[self.figure] is not None]
        mean = float(np.mean(values)) if values else None
        has_spread = mean is not None and mean > 0 and len(values) > 1
        rsd = float(100 * np.std(values, ddof=1) / np.mean(values)) if has_spread else None
        return Statistics(mean, rsd, len(values))


def by_sample(tables: Iterable[Any], groups: bool = False) -> list[dict[str, Any]]:
    """A row for each run, with each analyte's concentration and its interval.

    tables: what `peaks_many` returned. With no calibration the columns hold each compound's area.
    groups: add the mean and the RSD of each group of replicates, or with no sheet of all runs.

    >>> from spikeproof import example_chromatogram, find_peaks
    >>> rows = by_sample([find_peaks(example_chromatogram(seed=k).trace) for k in (0, 1)])
    >>> len(rows), list(rows[0])[1][:11]
    (2, 'area at 1.4')
    """
    summary = BySample.of(documents_of(tables, PeakTable.summary))
    return summary.sheet().rows if groups else summary.sample_rows()


def median_of(peaks: Iterable[Document | None], name: str) -> float:
    """One figure of a column's peaks, or NaN if none has it."""
    values = [peak[name] for peak in peaks if peak and peak[name] is not None]
    return float(np.median(values)) if values else np.nan


def documents_of(tables: Any, describe: Callable[[PeakTable], Document]) -> list[Document]:
    """`describe` of each PeakTable, and the message of each Failure."""
    items = [tables] if isinstance(tables, PeakTable) else tables
    items = list(items) if isinstance(items, Iterable) else []
    if not items or not all(isinstance(t, PeakTable) or hasattr(t, "message") for t in items):
        raise InputError("Give what find_peaks or peaks_many returned.")
    return [
        describe(item) if isinstance(item, PeakTable) else {"file": "", "error": item.message}
        for item in items
    ]


def warnings_of(document: Document) -> list[str]:
    """The notes of a run that must not get lost in a batch: its warnings and its corrections."""
    return [note for note in document.get("notes", []) if note.startswith(("Warning", BY_HAND))]


def _short_names(documents: Sequence[Document]) -> list[str]:
    """The files' paths, less the folder that they share."""
    paths = [document["file"] and os.path.abspath(document["file"]) for document in documents]
    folders = [os.path.dirname(path) for path in paths if path]
    shared = os.path.commonpath(folders) if len({Path(f).drive for f in folders}) == 1 else ""
    return [
        path.removeprefix(shared).lstrip(os.sep) or f"run {k}" for k, path in enumerate(paths, 1)
    ]


def _unique(names: list[str]) -> list[str]:
    return [f"{name} #{k + 1}" if name in names[:k] else name for k, name in enumerate(names)]


def _by_compound(documents: Sequence[Document]) -> tuple[Cells, list[Any]]:
    """Each run's peak of each compound, and its alignment. Runs that were measured one by one are
    aligned here, and have no peak where they showed none."""
    together = [document["peaks"] for document in documents if "alignment" in document]
    if together and len(set(map(len, together))) == 1:
        absent = [None] * len(together[0])
        cells = [document["peaks"] if "alignment" in document else absent for document in documents]
        return cells, [document.get("alignment", ()) for document in documents]
    surveys = {
        k: Survey.of(k, document, max((abs(peak["end"]) for peak in document["peaks"]), default=1))
        for k, document in enumerate(documents)
        if "peaks" in document
    }
    compounds, warps = consensus_of(surveys) if surveys else ([], {})
    cells = [
        [document["peaks"][c.members[k].row] if k in c.members else None for c in compounds]
        for k, document in enumerate(documents)
    ]
    return cells, [warps[k].pairs if k in warps else () for k in range(len(documents))]
