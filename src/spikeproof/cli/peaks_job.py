"""From one file and the flags of `peaks` to a peak table."""

import hashlib
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from spikeproof.io.readers import read_trace
from spikeproof.io.trace import Trace
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.prepare.companions import only_or_chosen
from spikeproof.peaks.table import PeakTable
from spikeproof.report.page import write_page


@dataclass(frozen=True)
class PeaksJob:
    """`options` are those of `find_peaks`. In a batch, each page goes into the folder `pages`."""

    channel: str | None
    decimal: str | None
    options: dict[str, Any]
    pages: Path | None = None

    def __call__(self, file: Path) -> dict[str, Any]:
        table = self.run(file)
        document = table.to_dict()
        if self.pages is not None:
            # Instruments give every run's file the same name, in a folder of its own.
            folder = hashlib.sha256(os.fsencode(file.resolve().parent)).hexdigest()[:6]
            document["report"] = str(self.pages / f"{file.name}-{folder}.html")
            write_page(table, document["report"])
        return document

    def run(self, file: Path) -> PeakTable:
        """Read a file and find its peaks."""
        options = dict(self.options)
        if "reference" in options:
            given = options["reference"]
            options["reference"] = (
                self._other(given)
                if os.path.exists(given)
                else read_trace(file, given, self.decimal)
            )
        if "standard" in options:
            options["standard"] = self._other(options["standard"])
        return find_peaks(read_trace(file, self.channel, self.decimal), **options)

    def _other(self, file: str) -> Trace:
        return only_or_chosen(partial(read_trace, file, decimal=self.decimal), self.channel)
