"""From one file and the flags of `peaks` to a peak table."""

import hashlib
import os
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from spikeproof.batch.standard import analysed_standard
from spikeproof.cli.options import given
from spikeproof.io.digest import digest_of
from spikeproof.io.readers import read_trace
from spikeproof.io.trace import Trace
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.companions import only_or_chosen
from spikeproof.peaks.quantify.calibration_file import load_calibration
from spikeproof.peaks.table import PeakTable
from spikeproof.report.overview import overview_of
from spikeproof.report.page import write_page


@dataclass(frozen=True)
class PeaksJob:
    """options: those of `find_peaks`.
    pages: the folder for each run's page, in a batch.
    charts: each document carries the lines for the batch's own page.
    proved: each document holds the global fit's result, which may take a solve.
    """

    channel: str | None
    decimal: str | None
    options: dict[str, Any]
    pages: Path | None = None
    charts: bool = False
    proved: bool = True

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

    def check(self) -> None:
        """Refuse once, and not for every run, a shared file that cannot be read."""
        for name in self.options.keys() & {"blank", "standard"}:
            read_shared(self.options[name], self.channel, self.decimal)
        if "calibration" in self.options:
            load_calibration(self.options["calibration"])

    def run(self, file: Path) -> PeakTable:
        """Read a file and find its peaks."""
        options, reading = dict(self.options), (self.channel, self.decimal)
        if (reference := options.get("reference", "auto")) not in ("auto", "none"):
            options["reference"] = (
                read_shared(reference, *reading)
                if os.path.exists(reference)
                else read_trace(file, reference, self.decimal)
            )
        if "blank" in options:
            options["blank"] = read_shared(options["blank"], *reading)
        if "standard" in options:
            standard = read_shared(options["standard"], *reading)
            options["standard"] = _analysed(standard, options.get("time_unit"))
        table = find_peaks(read_trace(file, *reading), channel=self.channel, **options)
        return table.changed(options={**table.options, **given(decimal=self.decimal)})


def read_shared(file: str, channel: str | None, decimal: str | None) -> Trace:
    """A file that every run of a batch needs. Each process reads it once, unless it changes."""
    return _read(file, digest_of(file), channel, decimal)


@lru_cache(maxsize=3)
def _read(file: str, digest: str | None, channel: str | None, decimal: str | None) -> Trace:
    return only_or_chosen(partial(read_trace, file, decimal=decimal), channel)


_analysed = lru_cache(maxsize=1)(analysed_standard)
