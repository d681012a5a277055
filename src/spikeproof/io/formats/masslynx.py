"""Waters MassLynx .raw folders, through rainbow-api."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.cuts import WHOLE_SHARE, warned_of_cut
from spikeproof.io.formats.labels import is_status_unit
from spikeproof.io.formats.rainbow_files import rainbow, traces_of_file
from spikeproof.io.source import MAX_BYTES, TOO_LARGE
from spikeproof.io.spectra import MASS_PER_NOMINAL, nominal_mass
from spikeproof.io.trace import Trace

# The bytes of one function in _FUNCTNS.INF.
FUNCTION_RECORD = 416
# The low bits of its first byte give its type.
TYPE_BITS, FULL_SCAN, DIODE_ARRAY = 0x1F, 0, 12
# An analog channel has a header, and then a time and a reading in eight bytes.
ANALOG_HEADER, ANALOG_RECORD = 128, 8
# A scan's entry in an index. Its count of points is in the low bits of the second word.
INDEX_ENTRY = np.dtype([("offset", "<u4"), ("count", "<u4"), ("rest", "V14")])
COUNT_BITS, POINT_BYTES = 0x3FFFFF, (2, 4, 6, 8)


def read_folder(folder: Path) -> list[Trace]:
    """The total and the ions of each MS function, the wavelengths, and the analog channels."""
    parts = {path.name.upper(): path for path in folder.iterdir() if path.is_file()}
    _check_whole(parts)
    with rainbow("waters.masslynx", "Reading Waters .raw") as library:
        functions = library.parse_spectrum(str(folder), bin_width=MASS_PER_NOMINAL)
        analog = library.parse_analog(str(folder))
    types = _function_types(parts)
    # rainbow takes a function for a diode array whenever it finds no polarity.
    for number, kind in types.items():
        functions[number - 1].detector = "UV" if kind == DIODE_ARRAY else "MS"
    kinds, traces = Counter(file.detector for file in functions), []
    for number, file in enumerate(functions, 1):
        found = _function(file, f"function {number}" if kinds[file.detector] > 1 else "")
        if types.get(number) == FULL_SCAN and not _is_calibrated(file, parts):
            found = warned_of_cut(found, "no mass calibration was found and m/z may be off by one")
        traces += found
    if len(analog) < sum(_is_analog(name, path) for name, path in parts.items()):
        raise InputError("_CHROMS.INF is missing or cut short. Copy the whole folder again.")
    run_end = min((trace.times[-1] for trace in traces), default=0.0)
    for file in analog:
        traces += _analog(file, run_end)
    if not traces:
        raise InputError("This run holds no signal that can be read. Convert it to mzML.")
    return traces


def _function_types(parts: dict[str, Path]) -> dict[int, int]:
    """Each function's type by its number. Some exports do not state them."""
    records = parts["_FUNCTNS.INF"].read_bytes() if "_FUNCTNS.INF" in parts else b""
    return {k: first & TYPE_BITS for k, first in enumerate(records[::FUNCTION_RECORD], 1)}


def _is_calibrated(file: Any, parts: dict[str, Path]) -> bool:
    """rainbow corrects the masses only if it finds the header's polynomial, and a polarity."""
    header = parts["_HEADER.TXT"].read_bytes() if "_HEADER.TXT" in parts else b""
    return bool(file.metadata.get("polarity") and re.search(rb"\$\$ Cal Function.*,T", header))


def _analog(file: Any, run_end: float) -> list[Trace]:
    """An analog channel states no length, so only the other channels can show a cut."""
    (trace,) = traces_of_file(file)
    trace = replace(trace, auxiliary=is_status_unit(trace.signal_unit))
    if trace.times[-1] < WHOLE_SHARE * run_end:
        return warned_of_cut([trace], f"{trace.name} ends before the run's other channels")
    return [trace]


def _is_analog(name: str, path: Path) -> bool:
    """Whether a file of the folder holds an analog channel's readings."""
    is_named = name.startswith("_CHRO0") and name.endswith(".DAT")
    return is_named and path.stat().st_size != ANALOG_HEADER


def _function(file: Any, detector: str) -> list[Trace]:
    if file.detector == "UV":
        return traces_of_file(file, detector, "µAU")
    masses = nominal_mass(file.ylabels)
    if np.unique(masses).size == masses.size:
        return traces_of_file(file, detector)
    # Transitions may share a precursor, so they are told apart by their order.
    names = (f"{detector} transition {k}, mz={mass:g}" for k, mass in enumerate(masses, 1))
    return [
        Trace.of(file.xlabels, signal, "min", name=name.lstrip())
        for name, signal in zip(names, file.data.T, strict=True)
    ]


def _fits_index(size: int, index: bytes) -> bool:
    """Whether the scans lie end to end, at some size of a point, and fill a file of this size."""
    if len(index) % INDEX_ENTRY.itemsize:
        return False
    scans = np.frombuffer(index, INDEX_ENTRY)
    counts = (scans["count"] & COUNT_BITS).astype(np.int64)
    filled, before = counts > 0, np.cumsum(counts) - counts
    return any(
        size == width * counts.sum() and np.all((scans["offset"] == width * before)[filled])
        for width in POINT_BYTES
    )


def _check_whole(parts: dict[str, Path]) -> None:
    """rainbow infers a function's layout from its size, so a cut could pass as another layout."""
    stems = {name[:-4] for name in parts if name.startswith("_FUNC0") and name.endswith(".DAT")}
    for stem in sorted(stems | {f"_FUNC{k:03}" for k in _function_types(parts)}):
        missing = [name for name in (f"{stem}.DAT", f"{stem}.IDX") if name not in parts]
        if missing:
            raise InputError(f"{missing[0]} is missing. Copy the whole folder again.")
        size, index = parts[f"{stem}.DAT"].stat().st_size, parts[f"{stem}.IDX"].read_bytes()
        if size > MAX_BYTES:
            raise InputError(TOO_LARGE)
        if not _fits_index(size, index):
            raise InputError(
                f"{stem}.DAT does not match its index. If the folder was cut short, copy it again. "
                "If it holds high-resolution data, convert it to mzML."
            )
    for name, path in parts.items():
        if _is_analog(name, path) and (path.stat().st_size - ANALOG_HEADER) % ANALOG_RECORD:
            raise InputError(f"{name} is cut short. Copy the whole folder again.")
