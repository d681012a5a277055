"""The files that every run of a batch needs, such as a blank.

The caller reads them once, and workers are sent their content. A worker that looked a name up
would find whatever lies in its own folder.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from spikeproof.io.readers import read_trace
from spikeproof.io.trace import Trace
from spikeproof.peaks.analysis import find_peaks
from spikeproof.peaks.companions import only_or_chosen
from spikeproof.peaks.quantify.calibration_file import load_calibration
from spikeproof.peaks.quantify.corrections_file import load_corrections
from spikeproof.peaks.table import PeakTable


def with_files_read(
    options: Mapping[str, Any], decimal: str | None = None, remote: bool = False
) -> dict[str, Any]:
    """The options of `find_peaks`, with each file's name replaced by what the file holds.

    remote: for a cluster, whose workers take each file's hash from its full path.
    """
    read = dict(options)
    for name, value in options.items():
        if not _names_file(name, value):
            continue
        path = os.path.abspath(value) if remote else value
        if name == "calibration":
            read[name] = load_calibration(path)
        elif name == "corrections":
            read[name] = load_corrections(path)
        else:
            reader = partial(read_trace, path, decimal=decimal)
            read[name] = only_or_chosen(reader, options.get("channel"))
    if isinstance(read.get("standard"), Trace):
        read["standard"] = _analysed(read["standard"], options.get("time_unit"))
    return read


def sent_to(scheduler: str | None, runs: Sequence[Any]) -> list[Any]:
    """The runs, with full paths if they go to a cluster, whose workers have other folders."""
    paths = str | os.PathLike
    return [os.path.abspath(run) if scheduler and isinstance(run, paths) else run for run in runs]


def _names_file(option: str, value: Any) -> bool:
    if not isinstance(value, str | os.PathLike):
        return False
    if option == "reference":
        return value not in ("auto", "none") and os.path.exists(value)
    return option in ("blank", "standard", "calibration", "corrections")


def _analysed(standard: Trace, time_unit: str | None) -> PeakTable | Trace:
    """Its peaks, found once for all runs. One with no times of its own must wait for each run's."""
    if standard.is_timeless:
        return standard
    table = find_peaks(standard, time_unit=time_unit)
    # It is sent to every worker, so what is large and not needed stays behind.
    return table.changed(trace=replace(table.trace, spectra=None), problem=None, result=None)
