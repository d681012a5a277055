"""Shimadzu's ASCII export: sections under titles in square brackets, some of which are traces."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.delimited import opens_with_number, parse_table
from spikeproof.io.formats.numbers import is_number
from spikeproof.io.formats.table import LONGEST_LIGHT, Table, traces_of
from spikeproof.io.source import Line, Source
from spikeproof.io.spectra import Spectra
from spikeproof.io.trace import Trace, traces_of_spectra, with_skipped

_SECTION = re.compile(r'"?\[([^\]]*)\]"?[\s,;]*')
_TRACE = re.compile(r"(?:\w+ )*(Chromatogram|Status Trace) ?(?:\((.*)\))?")
# The sections that describe the run, or hold the vendor's results.
_NO_SIGNAL = re.compile(
    r"Header|File |Sample Info|Original Files|Configuration|Fraction|.*(Peak Table|Results)"
)
UNTITLED, DIODE_ARRAY = "Status Trace (untitled)", "PDA 3D"
# A diode array's wavelengths are written in these steps.
STEPS_PER_NM = 100


def matches(source: Source) -> bool:
    """Whether [Header] is among the first lines."""
    return any(line.lstrip('"').startswith("[Header]") for _, line in source.lines[:5])


def read_shimadzu(source: Source) -> list[Trace]:
    """A trace for each chromatogram, each status record and each wavelength of a diode array."""
    traces, skipped = [], []
    for title, section in _sections(source.lines):
        if title == DIODE_ARRAY:
            traces += _wavelengths(section, source.decimal)
        elif not (kind := _TRACE.fullmatch(title)):
            skipped += [f"[{title}]"] if section and not _NO_SIGNAL.match(title) else []
        elif any(opens_with_number(line) for _, line in section):
            table = parse_table(section, source.decimal)
            name = kind[2] or table.stated("m/z") or title
            traces.append(replace(_trace(table), name=name, auxiliary=kind[1] != "Chromatogram"))
        elif any(re.match(r'"?# of Points\W+[1-9]', line) for _, line in section):
            raise InputError(f"It ends before the data of [{title:.60}]. Export it again.")
    if not traces:
        raise InputError(
            "This Shimadzu export holds no chromatogram, or was cut short. Export it with one."
        )
    return with_skipped(traces, skipped)


def _sections(lines: list[Line]) -> Iterator[tuple[str, list[Line]]]:
    """Each title with its lines. LabSolutions leaves out the titles of some status records."""
    starts = []
    for i, (_, line) in enumerate(lines):
        if title := _SECTION.fullmatch(line):
            starts.append((i, i + 1, title[1]))
        elif line.lstrip('"').startswith("Interval(") and opens_with_number(lines[i - 1][1]):
            starts.append((i, i, UNTITLED))
    for (_, first, name), (stop, *_) in pairwise([*starts, (len(lines), 0, "")]):
        yield name, lines[first:stop]


def _wavelengths(section: list[Line], decimal: str | None) -> list[Trace]:
    """Under 'R.Time' comes a row of wavelengths, and then a time and a spectrum on each line."""
    at = next((k for k, (_, line) in enumerate(section) if "R.Time" in line), len(section))
    if len(section) < at + 3:
        raise InputError(f"It ends before the data of [{DIODE_ARRAY}]. Export it again.")
    number, wavelengths = section[at + 1]
    header = number, "R.Time (min)" + wavelengths.removeprefix('""')
    table = parse_table([*section[:at], header, *section[at + 2 :]], decimal)
    table.check_count("# of Time Axis Points")
    labels = np.array([float(name.replace(",", ".")) for name in table.names[1:]])
    labels /= STEPS_PER_NM if labels.min() > LONGEST_LIGHT else 1
    spectra = Spectra.of("wavelength", labels, np.transpose(table.columns[1:]) * _multiplier(table))
    unit = table.stated("Intensity Units") or None
    return traces_of_spectra(table.columns[0], "min", spectra, unit)


def _multiplier(table: Table) -> float:
    factor = table.stated("Intensity Multiplier") or "1"
    if not is_number(factor):
        raise InputError(
            f"Its intensity multiplier, {factor!r:.20}, is no number. Export it again."
        )
    return float(factor.replace(",", "."))


def _trace(table: Table) -> Trace:
    table.check_count("# of Points")
    # A mass spectrometer's export has the relative intensity in a third column.
    times, *readings = table.columns[:2]
    scaled = [column * _multiplier(table) for column in readings]
    (trace, *_) = traces_of(replace(table, columns=[times, *scaled], names=table.names[:2]), "min")
    return replace(trace, number=0, signal_unit=table.stated("Intensity Units") or None)
