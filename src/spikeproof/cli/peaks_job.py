"""From one file and the flags of `peaks` to a peak table."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from spikeproof.batch.shared_files import with_files_read
from spikeproof.batch.stored_table import stored
from spikeproof.cli.options import given
from spikeproof.io.readers import read_trace
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.table import PeakTable
from spikeproof.report.overview import overview_of
from spikeproof.report.page import write_page


@dataclass(frozen=True)
class PeaksJob:
    """options: those of `find_peaks`, with their files read.
    flags: those options as they were given, by which a journal knows the job.
    pages: the folder for each run's page, in a batch.
    charts: each document carries the lines for the batch's own page.
    proved: each document holds the global fit's result, which may take a solve.
    """

    options: dict[str, Any] = field(repr=False)
    decimal: str | None
    flags: str
    pages: Path | None = None
    charts: bool = False
    proved: bool = True

    @classmethod
    def of(cls, flags: dict[str, Any], decimal: str | None, remote: bool = False) -> "PeaksJob":
        """Read the files that the flags name, and so refuse a bad one once."""
        return cls(with_files_read(flags, decimal, remote), decimal, repr(flags))

    def __call__(self, file: Path) -> dict[str, Any]:
        return self.describe(self.run(file), file)

    def describe(self, table: PeakTable, file: Path) -> dict[str, Any]:
        """A run's document. Its page is written too, if the batch has pages."""
        document = table.to_dict() if self.proved else table.summary()
        if self.charts:
            document["chart"] = overview_of(table)["chart"]
        if self.pages is not None:
            # Instruments give every run's file the same name, in a folder of its own.
            folder = hashlib.sha256(os.fsencode(file.resolve().parent)).hexdigest()[:6]
            document["report"] = str(self.pages / f"{file.name}-{folder}.html")
            write_page(table, document["report"])
        return document

    def run(self, file: Path, find: Callable[..., PeakTable] | None = None) -> PeakTable:
        """Read a file and find its peaks."""
        options = dict(self.options)
        reference = options.get("reference")
        if isinstance(reference, str) and reference not in ("auto", "none"):
            options["reference"] = read_trace(file, reference, self.decimal)
        trace = read_trace(file, options.get("channel"), self.decimal)
        table = (find or find_peaks)(trace, **options)
        return table.changed(options={**table.options, **given(decimal=self.decimal)})


@dataclass(frozen=True)
class FirstStage:
    """A run of a sequence, whose whole table waits in the journal for the others."""

    job: PeaksJob
    find: partial[PeakTable]

    def __call__(self, file: Path) -> dict[str, Any]:
        return {"table": stored(self.job.run(file, self.find))}

    def __repr__(self) -> str:
        return f"FirstStage({self.job.flags}, {self.job.decimal}, {self.find.args})"
