"""Agilent's spectra (.uv, .ms) and whole runs (.D folders, .dx archives), through rainbow-api."""

import io
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.acqdata import read_acqdata
from spikeproof.io.formats.agilent import read_agilent
from spikeproof.io.formats.labels import is_status_unit
from spikeproof.io.formats.rainbow_files import CUT_SHORT, on_disk, rainbow, traces_of_file
from spikeproof.io.source import MAX_BYTES, TOO_LARGE, Source
from spikeproof.io.spectra import MASS_PER_NOMINAL, Spectra, check_size
from spikeproof.io.trace import Trace, spectra_of, with_skipped

# Offsets in a .uv or .ms header: where the data end, and the number of spectra.
DATA_END, COUNT = 0x104, 0x116
# The offset of a .ms file's kind, and the kind of an LC-MS run.
KIND, LC_MS_KIND = 0x4, b"\x11MSD Spectral File"
# A spectrum opens with this many bytes, and each wavelength takes at least two more.
SPECTRUM_HEADER = 22
# Wavelengths are stored as whole numbers of these steps.
STEPS_PER_NM = 20
_SIGNAL_WAVELENGTH = re.compile(r"((?:DAD|MWD|VWD)\d?).*?(?:Sig|Wavelength)=(\d+(?:\.\d+)?)", re.I)


def read_uv(source: Source) -> list[Trace]:
    """A trace for each wavelength of a diode array."""
    _check_uv(source.content)
    with (
        rainbow("agilent.chemstation", "Reading .uv") as library,
        on_disk(source.content, "run.uv") as path,
    ):
        return traces_of_file(library.parse_uv(path))


def read_ms(source: Source) -> list[Trace]:
    """The total ion current, and a trace for each ion at nominal mass."""
    with (
        rainbow("agilent.chemstation", "Reading .ms") as library,
        on_disk(_with_whole_count(source.content), "run.ms") as path,
    ):
        return traces_of_file(library.parse_ms(path, bin_width=MASS_PER_NOMINAL))


def read_dx(source: Source) -> list[Trace]:
    """The signals and spectra of an OpenLab archive, less the instrument's status records."""
    if sum(source.members.values()) > MAX_BYTES:
        raise InputError(TOO_LARGE)
    traces, spectral, skipped = [], [], []
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        for name in source.members:
            if name.lower().endswith(".ch"):
                traces += read_agilent(Source(archive.read(name)))
            elif name.lower().endswith(".uv"):
                _check_uv(archive.read(name))
                spectral.append(Path(name).name.lower())
            elif re.search(r"\.ms\w*$|\.bin$", name, re.I):
                skipped.append(Path(name).name)
    traces.sort(key=lambda trace: trace.name)
    if spectral:
        with (
            rainbow("agilent.openlab", "Reading .dx") as library,
            on_disk(source.content, "run.dx") as path,
        ):
            files = library.read(path, requested_files=spectral).datafiles
        for file in files:
            traces += traces_of_file(file, Path(file.name).stem if len(files) > 1 else "")
    return with_skipped(_as_one_run(traces), skipped)


def read_folder(folder: Path, read: Callable[[Source], list[Trace]]) -> list[Trace]:
    """The channels of a .D folder's data files, each read by `read`. Its other files are not
    looked at."""
    files = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in (".ch", ".uv", ".ms") and not path.name.startswith(".")
    )
    endings = Counter(path.suffix.lower() for path in files)
    traces = []
    for path in files:
        try:
            found = read(Source.of_file(path, None))
        except (OSError, MemoryError):
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else CUT_SHORT
            raise InputError(f"{path.name}: {cause}") from error
        is_ambiguous = path.suffix.lower() == ".ch" or endings[path.suffix.lower()] > 1
        traces += [_named_after(path.stem, trace) if is_ambiguous else trace for trace in found]
    if (folder / "AcqData").is_dir():
        traces = with_skipped(traces, ["AcqData"]) if files else read_acqdata(folder)
    return _as_one_run(traces)


def _with_whole_count(content: bytes) -> bytes:
    """rainbow takes a GC-MS file's short count of scans, which may be 0 or have overflowed. It
    takes an LC-MS file's whole one, and the two kinds differ in nothing else."""
    if struct.unpack_from(">I", content, COUNT) == (0,):
        return content
    return content[:KIND] + LC_MS_KIND + content[KIND + len(LC_MS_KIND) :]


def _check_uv(content: bytes) -> None:
    """rainbow would read a file that is cut short, or still being written, as a shorter run."""
    (end,) = struct.unpack_from(">I", content, DATA_END)
    (count,) = struct.unpack_from(">I", content, COUNT)
    if not count:
        raise InputError("Its run was never finished. Copy it again once the run has ended.")
    first = 0x1000 if content.startswith(b"\x03131") else 0x200
    low, high, step = struct.unpack_from("<HHH", content, first + 8)
    wavelengths = (high - low) // max(step, 1) + 1
    if end > len(content) or first + count * (SPECTRUM_HEADER + 2 * wavelengths) > len(content):
        raise InputError(CUT_SHORT)
    if not step or step % STEPS_PER_NM or low % STEPS_PER_NM:
        # rainbow would round them down.
        raise InputError("Its wavelengths are not whole nanometres. Export it as CSV.")
    check_size(count, wavelengths)


def _named_after(stem: str, trace: Trace) -> Trace:
    if stem.casefold() in trace.name.casefold():
        return trace
    return replace(trace, name=stem if trace.name == "signal" else f"{stem} {trace.name}")


def _as_one_run(traces: list[Trace]) -> list[Trace]:
    if not traces:
        raise InputError("This run holds no signal that can be read. Export it as ANDI or mzML.")
    traces = [
        t if t.spectra else replace(t, auxiliary=is_status_unit(t.signal_unit)) for t in traces
    ]
    by_detector: dict[str, dict[Trace, float]] = {}
    for trace in traces:
        if not trace.spectra and (stated := _SIGNAL_WAVELENGTH.search(trace.name)):
            by_detector.setdefault(stated[1].upper(), {})[trace] = float(stated[2])
    scanned = {t.spectra for t in traces if t.spectra and t.spectra.kind == "wavelength"}
    for detector, signals in by_detector.items():
        # A wavelength may be recorded twice, as with two references. Both get the first's column.
        first = {label: trace for trace, label in reversed(signals.items())}
        spectra = spectra_of({first[label]: label for label in sorted(first)}, "wavelength")
        if detector.startswith("DAD") and len(scanned) == 1:
            (spectra,) = scanned
        if spectra is not None:
            traces = [_on_spectra(t, signals[t], spectra) if t in signals else t for t in traces]
    return traces


def _on_spectra(signal: Trace, wavelength: float, spectra: Spectra) -> Trace:
    """A recorded signal, tied to the nearest wavelength of the same diode array's spectra."""
    is_inside = spectra.labels.min() <= wavelength <= spectra.labels.max()
    if len(spectra.values) != signal.times.size or not is_inside:
        return signal
    return replace(
        signal, spectra=spectra, column=int(np.abs(spectra.labels - wavelength).argmin())
    )
