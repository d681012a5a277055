"""Waters MassLynx .raw folders, through rainbow-api."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.labels import is_status_unit
from spikeproof.io.formats.rainbow_files import rainbow, traces_of_file
from spikeproof.io.source import MAX_BYTES, TOO_LARGE
from spikeproof.io.trace import Trace

# The bytes of one scan in an index, and of one function in _FUNCTNS.INF.
INDEX_RECORD, FUNCTION_RECORD = 22, 416
# An analog channel has a header, and then a time and a reading in eight bytes.
ANALOG_HEADER, ANALOG_RECORD = 128, 8
DIODE_ARRAY = 12


def read_folder(folder: Path) -> list[Trace]:
    """The total and the ions of each MS function, the wavelengths, and the analog channels."""
    parts = {path.name.upper(): path for path in folder.iterdir() if path.is_file()}
    _check_whole(parts)
    with rainbow("waters.masslynx", "Reading Waters .raw") as library:
        functions = library.parse_spectrum(str(folder))
        analog = library.parse_analog(str(folder))
    if "_FUNCTNS.INF" in parts:
        # rainbow takes a function for a diode array whenever it finds no polarity.
        types = parts["_FUNCTNS.INF"].read_bytes()[::FUNCTION_RECORD]
        for file, kind in zip(functions, types, strict=True):
            file.detector = "UV" if kind & 0x1F == DIODE_ARRAY else "MS"
    kinds, traces = Counter(file.detector for file in functions), []
    for number, file in enumerate(functions, 1):
        traces += _function(file, f"function {number}" if kinds[file.detector] > 1 else "")
    for file in analog:
        (trace,) = traces_of_file(file)
        traces.append(replace(trace, auxiliary=is_status_unit(trace.signal_unit)))
    if not traces:
        raise InputError("This run holds no signal that can be read. Convert it to mzML.")
    return traces


def _function(file: Any, detector: str) -> list[Trace]:
    if file.detector == "UV":
        return traces_of_file(file, detector, "µAU")
    if np.unique(file.ylabels).size == file.ylabels.size:
        return traces_of_file(file, detector)
    # Transitions may share a precursor, so they are told apart by their order.
    names = (f"{detector} transition {k}, mz={mass:g}" for k, mass in enumerate(file.ylabels, 1))
    return [
        Trace.of(file.xlabels, signal, "min", name=name.lstrip())
        for name, signal in zip(names, file.data.T, strict=True)
    ]


def _check_whole(parts: dict[str, Path]) -> None:
    """rainbow infers a function's layout from its size, so a cut could pass as another layout."""
    stated = (
        parts["_FUNCTNS.INF"].stat().st_size // FUNCTION_RECORD if "_FUNCTNS.INF" in parts else 0
    )
    stems = {name[:-4] for name in parts if name.startswith("_FUNC0") and name.endswith(".DAT")}
    for stem in sorted(stems | {f"_FUNC{k:03}" for k in range(1, stated + 1)}):
        missing = [name for name in (f"{stem}.DAT", f"{stem}.IDX") if name not in parts]
        if missing:
            raise InputError(f"{missing[0]} is missing. Copy the whole folder again.")
        size, index = parts[f"{stem}.DAT"].stat().st_size, parts[f"{stem}.IDX"].read_bytes()
        if size > MAX_BYTES:
            raise InputError(TOO_LARGE)
        scans = np.frombuffer(index, "<u4, <u4, V14", len(index) // INDEX_RECORD)
        counts = (scans["f1"] & 0x3FFFFF).astype(np.int64)
        filled, before = counts > 0, np.cumsum(counts) - counts
        fits = (
            size == width * counts.sum() and np.all((scans["f0"] == width * before)[filled])
            for width in (2, 4, 6, 8)
        )
        if len(index) % INDEX_RECORD or not any(fits):
            raise InputError(
                f"{stem}.DAT does not match its index. If the folder was cut short, copy it again. "
                "If it holds high-resolution data, convert it to mzML."
            )
    for name, path in parts.items():
        is_analog = name.startswith("_CHRO0") and name.endswith(".DAT")
        if is_analog and (path.stat().st_size - ANALOG_HEADER) % ANALOG_RECORD:
            raise InputError(f"{name} is cut short. Copy the whole folder again.")
