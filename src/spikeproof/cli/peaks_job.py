"""From one file and the flags of `peaks` to a peak table."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spikeproof.batch.shared_files import with_files_read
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
        table = self.run(file)
        document = table.to_dict() if self.proved else table.summary()
        if self.charts:
            document["chart"] = overview_of(table)["chart"]
        if self.pages is not None:
            # Instruments give every run's file the same name, in a folder of its own.
            folder = hashlib.sha256(os.fsencode(file.resolve().parent)).hexdigest()[:6]
            document["report"] = str(self.pages / f"{file.name}-{folder}.html")
            write_page(table, document["report"])
        return document

    def run(self, file: Path) -> PeakTable:
        """Read a file and find its peaks."""
        options = dict(self.options)
        reference = options.get("reference")
        if isinstance(reference, str) and reference not in ("auto", "none"):
            options["reference"] = read_trace(file, reference, self.decimal)
        table = find_peaks(read_trace(file, options.get("channel"), self.decimal), **options)
        return table.changed(options={**table.options, **given(decimal=self.decimal)})
