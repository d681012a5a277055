"""The chromatograms of an mzML file, and the ions of its survey scans."""

import io
import re
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.mzml_arrays import Terms, arrays_of, terms_of
from spikeproof.io.source import Source
from spikeproof.io.spectra import MASS_PER_NOMINAL, MAX_POINTS, Spectra, nominal_mass
from spikeproof.io.trace import MAX_SAMPLES, Trace, minutes_per, traces_of_spectra, with_skipped
from spikeproof.model.arrays import Floats

TIME_UNITS = {"UO:0000031": "min", "UO:0000010": "s", "UO:0000028": "ms", "MS:1000038": "min"}
TIME, MASS, WAVELENGTH, INTENSITY = "MS:1000595", "MS:1000514", "MS:1000617", "MS:1000515"
SCAN_TIME, TOTAL_CURRENT, MS_LEVEL = "MS:1000016", "MS:1000285", "MS:1000511"
POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative"}
# Spectra of light: electromagnetic radiation, emission, absorption, and diode array.
LIGHT = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", WAVELENGTH}
# Chromatograms of pressure, flow rate and temperature.
STATUS = {"MS:1003019", "MS:1003020", "MS:1002715"}
FILTER = "MS:1000512"
# Chromatograms that a converter makes from every spectrum: the total, and the base peak.
OVERALL = {"MS:1000235", "MS:1000628"}
# Waters and Sciex number the kinds of scan in a spectrum's id.
_FUNCTION = re.compile(r"\b(function|experiment)=(\d+)")
_STATUS_NAME = re.compile(r"pressure|flow|temperature", re.I)


class Scan(NamedTuple):
    """A survey scan. Its time is in minutes if `unit` is 'min'. Its ions are binned."""

    time: float
    unit: str | None
    total: float
    masses: Floats
    intensities: Floats


def read_mzml(source: Source) -> list[Trace]:
    """A trace for each chromatogram that has points, and for each ion."""
    if b"<!ENTITY" in source.content[:100_000].replace(b"\0", b""):
        raise InputError("It defines XML entities, which mzML never does. Convert it again.")
    groups: dict[str, Terms] = {}
    scans: dict[tuple[str, ...], list[Scan]] = {}
    traces, overall, skipped, room = [], [], [], MAX_POINTS
    for _, element in iterparse(io.BytesIO(source.content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "referenceableParamGroup":
            groups[element.attrib["id"]] = terms_of(element, groups)
        if tag not in ("chromatogram", "spectrum"):
            continue
        count, terms = int(element.get("defaultArrayLength", 0)), terms_of(element, groups)
        if not 0 <= count <= min(MAX_SAMPLES, room):
            raise InputError(f"It unpacks to over the limit of {MAX_POINTS:,} points. Split it.")
        if tag == "chromatogram" and count:
            found = _chromatogram(element, terms, groups)
            traces += found
            overall += [t for t in found if terms.keys() & OVERALL or t.name in ("TIC", "BPC")]
            skipped += [] if found else [f"the chromatogram {element.get('id')}"]
            room -= count
        elif tag == "spectrum" and (other := _other_than_survey(terms)):
            skipped.append(other)
        elif tag == "spectrum" and (scan := _scan(element, terms, groups)):
            scans.setdefault(_kind(element, terms), []).append(scan)
            room -= scan.masses.size
        element.clear()
    surveys = [_of_scans(run, _name_of(kind, list(scans))) for kind, run in scans.items()]
    if len(surveys) > 1 or (surveys and skipped):
        # Unless it has the times of one kind of scan, it sums several.
        mixed = [t for t in overall if not any(_is_aligned(t, total) for total, *_ in surveys)]
        traces = [trace for trace in traces if trace not in mixed]
        skipped += [f"its own {trace.name}, which mixes kinds of scan" for trace in mixed]
    lost_total = any(trace.name == "TIC" and trace not in traces for trace in overall)
    is_default = lost_total or all(trace.auxiliary for trace in traces)
    for total, *ions in surveys:
        total = replace(total, name=f"{total.name} (MS1 total)") if lost_total else total
        traces = [*_with_total(traces, total, is_default), *ions]
    if not traces:
        raise InputError("It holds no chromatogram. Convert it again with chromatograms.")
    return with_skipped(traces, skipped)


def _unit(term: dict[str, str]) -> str | None:
    return TIME_UNITS.get(term.get("unitAccession", ""), term.get("unitName"))


def _chromatogram(element: Element, terms: Terms, groups: dict[str, Terms]) -> list[Trace]:
    arrays = arrays_of(element, {TIME, INTENSITY}, groups)
    if len(arrays) < 2:
        return []
    (times, term), (signal, _) = arrays[TIME], arrays[INTENSITY]
    order, name = np.argsort(times, kind="stable"), element.attrib["id"]
    is_status = bool(terms.keys() & STATUS or _STATUS_NAME.search(name))
    return [Trace.of(times[order], signal[order], _unit(term), name=name, auxiliary=is_status)]


def _other_than_survey(terms: Terms) -> str | None:
    """What a spectrum is, if it is no survey scan."""
    if terms.keys() & LIGHT:
        return "spectra of light"
    level = terms.get(MS_LEVEL, {}).get("value", "1")
    # Thermo marks a scan that depends on the one before it with a 'd'.
    if level != "1" or " d " in terms.get(FILTER, {}).get("value", ""):
        return f"MS{level} scans" if level != "1" else "dependent scans"
    return None if SCAN_TIME in terms else "spectra with no time"


def _kind(element: Element, terms: Terms) -> tuple[str, ...]:
    """What the scans of one channel share: their function, polarity and filter."""
    function = _FUNCTION.search(element.get("id", ""))
    return (
        " ".join(function.groups()) if function else "",
        next((word for name, word in POLARITIES.items() if name in terms), ""),
        re.sub(r" (lock|[+-])(?= )", "", terms.get(FILTER, {}).get("value", "")),
    )


def _name_of(kind: tuple[str, ...], kinds: list[tuple[str, ...]]) -> str:
    """The words that tell a kind of scan from the file's others."""
    differing = (word for k, word in enumerate(kind) if any(other[k] != word for other in kinds))
    return " ".join(filter(None, differing))


def _scan(element: Element, terms: Terms, groups: dict[str, Terms]) -> Scan | None:
    masses: np.ndarray = np.empty(0)
    intensities: np.ndarray = np.empty(0)
    if int(element.get("defaultArrayLength", 0)) and {MASS, INTENSITY} <= terms.keys():
        arrays = arrays_of(element, {MASS, INTENSITY}, groups)
        # Summed at once, so that profile spectra never fill the memory.
        nominal, bins = np.unique(nominal_mass(arrays[MASS][0]), return_inverse=True)
        masses, intensities = MASS_PER_NOMINAL * nominal, np.bincount(bins, arrays[INTENSITY][0])
    elif not terms.keys() & {TOTAL_CURRENT, MASS}:
        return None
    total = float(terms[TOTAL_CURRENT]["value"]) if TOTAL_CURRENT in terms else intensities.sum()
    minutes = minutes_per(_unit(terms[SCAN_TIME]) or "")
    time = float(terms[SCAN_TIME]["value"]) * (minutes or 1.0)
    return Scan(time, "min" if minutes else None, total, masses, intensities)


def _of_scans(scans: list[Scan], detector: str) -> list[Trace]:
    """The total ion current, and then any ions."""
    in_order = sorted(scans, key=lambda scan: scan.time)
    times, units, totals, masses, intensities = zip(*in_order, strict=True)
    if len(set(units)) > 1:
        raise InputError("Only some of its scans give the unit of their time. Convert it again.")
    counts = [part.size for part in masses]
    if not any(counts):
        return [Trace.of(times, totals, units[0], name=f"{detector} TIC".lstrip())]
    spectra = Spectra.of_scans(counts, np.concatenate(masses), np.concatenate(intensities))
    return traces_of_spectra(times, units[0], spectra, None, detector, totals)


def _is_aligned(trace: Trace, other: Trace) -> bool:
    return trace.times.size == other.times.size and np.allclose(trace.times, other.times, atol=1e-3)


def _with_total(traces: list[Trace], total: Trace, is_default: bool) -> list[Trace]:
    """The file's own TIC gets the ions if it has the same scans. Otherwise the survey scans' total
    is added beside the file's chromatograms."""
    for k, trace in enumerate(traces):
        if trace.name == total.name and _is_aligned(trace, total):
            return [*traces[:k], replace(trace, spectra=total.spectra), *traces[k + 1 :]]
    if is_default:
        return [*traces, total]
    return [*traces, replace(total, name=total.name.replace("TIC", "MS1 total"), auxiliary=True)]
