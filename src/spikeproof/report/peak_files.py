"""Saving a peak table from Python, as `peaks --output` and `--report` do."""

from pathlib import Path

from spikeproof.atomic import PathLike, protecting
from spikeproof.errors import InputError
from spikeproof.peaks.table import PeakTable
from spikeproof.report.page import write_page
from spikeproof.report.peak_text import peak_sheet
from spikeproof.report.sheets import SUFFIXES, write_report


def save_peaks(table: PeakTable, path: PathLike) -> None:
    """Write a peak table, but never over the file that it was read from.

    table: what `find_peaks` returned.
    path: its suffix chooses the format: .csv, .tsv, .xlsx or .json, or .html for the zoomable page.

    >>> import spikeproof as sp
    >>> table = sp.find_peaks(sp.example_chromatogram().trace)
    >>> sp.save_peaks(table, "peaks.csv")
    >>> Path("peaks.csv").read_text("utf-8-sig")[:16]
    'time,height,area'
    """
    if not isinstance(table, PeakTable):
        raise InputError("save_peaks takes what find_peaks returned, and then a path.")
    suffix, known = Path(path).suffix.lower(), (*SUFFIXES, ".html")
    if suffix not in known:
        raise InputError(f"Cannot tell what to write to {path}. End it in {', '.join(known)}.")
    with protecting([Path(table.trace.source)] if table.trace.source else []):
        if suffix == ".html":
            write_page(table, path)
        else:
            document = table.to_dict()
            write_report(path, peak_sheet(document), document)
