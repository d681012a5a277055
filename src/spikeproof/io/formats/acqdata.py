"""MassHunter's AcqData, inside a .D folder: diode arrays and centroid scans, through rainbow-api.

rainbow skips what is cut short, and sums scans of every kind, so both are checked here first.
"""

import warnings
from pathlib import Path
from typing import Any

from spikeproof.errors import InputError
from spikeproof.io.formats.rainbow_files import rainbow, traces_of_file
from spikeproof.io.spectra import MASS_PER_NOMINAL
from spikeproof.io.trace import Trace, with_notes

CONVERT = "Convert the run to mzML, as with ProteoWizard's msconvert."


def read_acqdata(folder: Path) -> list[Trace]:
    """The signals, wavelengths and ions in a .D folder's AcqData."""
    data = folder / "AcqData"
    with rainbow("agilent.masshunter", "Reading MassHunter data") as library:
        has_scans = (data / "MSScan.bin").is_file()
        omission = _why_not_read(library, data) if has_scans else None
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", UserWarning)
            files = library.parse_allfiles(
                str(folder), centroid=not omission, bin_width=MASS_PER_NOMINAL
            )
    notes = [str(complaint.message) for complaint in complaints]
    if omission:
        notes.append(f"Its mass spectra were not read, since {omission}. {CONVERT}")
    if notes and not files:
        raise InputError(notes[-1])
    traces = [trace for file in files for trace in traces_of_file(file)]
    return with_notes(traces, *(f"Warning: {note}" for note in notes))


def _why_not_read(library: Any, data: Path) -> str | None:
    """Why the scans make no single chromatogram, if they do not. A cut is refused."""
    if not (data / "MSPeak.bin").is_file() or (data / "MSScan_XSpecific.bin").is_file():
        return "they are not stored as centroids"
    layout, stated = library.parse_scan_xsd(str(data / "MSScan.xsd")), library.count_scans(data)
    scans = library.read_scan_records(str(data / "MSScan.bin"), layout, stated)
    if len(scans) < (stated or 1):
        raise InputError("MSScan.bin lacks scans, so it is cut short. Copy the whole folder again.")
    size = (data / "MSPeak.bin").stat().st_size
    # A scan that also has a profile lists a block in another file, so one block must fit.
    for scan in scans:
        blocks = [block for block in scan["SpectrumParamsBlocks"] if block["PointCount"]]
        if blocks and all(block["SpectrumOffset"] + block["ByteCount"] > size for block in blocks):
            raise InputError("MSPeak.bin is cut short. Copy the whole folder again.")
    if any(scan.get("MSLevel", 1) != 1 for scan in scans):
        return "they hold MS/MS scans"
    if len({scan.get("IonPolarity") for scan in scans}) > 1:
        return "they hold both polarities"
    return None
