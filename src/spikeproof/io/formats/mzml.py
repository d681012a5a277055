"""The chromatograms of an mzML file, or its total ion current if it holds only spectra."""

import base64
import io
import zlib
from xml.etree import ElementTree

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import MAX_SAMPLES, Trace
from spikeproof.model.arrays import Floats

TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
TIME_UNITS = {"UO:0000031": "min", "UO:0000010": "s", "UO:0000028": "ms", "MS:1000038": "min"}
TIME, INTENSITY, ZLIB, PLAIN = "MS:1000595", "MS:1000515", "MS:1000574", "MS:1000576"
SCAN_TIME, TOTAL_CURRENT, MS_LEVEL = "MS:1000016", "MS:1000285", "MS:1000511"

Terms = dict[str, dict[str, str]]


def read_mzml(content: bytes) -> list[Trace]:
    """A trace for each chromatogram that has points."""
    if b"<!ENTITY" in content[:100_000].replace(b"\0", b""):
        raise InputError("It defines XML entities, which mzML never does. Convert it again.")
    groups: dict[str, Terms] = {}
    traces, scans, room = [], [], 5 * MAX_SAMPLES
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "referenceableParamGroup":
            groups[element.attrib["id"]] = _terms(element, groups)
        elif tag == "chromatogram":
            count = int(element.attrib["defaultArrayLength"])
            room -= abs(count)
            if count > MAX_SAMPLES or room < 0:
                raise InputError("It unpacks to over the limit of 50 million points. Split it.")
            traces += _chromatogram(element, count, groups) if count > 0 else []
        elif tag == "spectrum":
            terms = _terms(element, groups)
            is_survey = terms.get(MS_LEVEL, {}).get("value", "1") == "1"
            if is_survey and {SCAN_TIME, TOTAL_CURRENT} <= terms.keys():
                scans.append((terms[SCAN_TIME], float(terms[TOTAL_CURRENT]["value"])))
        if tag in ("chromatogram", "spectrum"):
            element.clear()
    if not traces and scans:
        times = [float(time["value"]) for time, _ in scans]
        traces.append(
            Trace.of(times, [total for _, total in scans], _unit(scans[0][0]), name="TIC")
        )
    if not traces:
        raise InputError("It holds no chromatogram. Convert it again with chromatograms.")
    return traces


def _terms(element: ElementTree.Element, groups: dict[str, Terms]) -> Terms:
    terms = {term.attrib["accession"]: term.attrib for term in element.iterfind(".//{*}cvParam")}
    for reference in element.iterfind(".//{*}referenceableParamGroupRef"):
        terms |= groups[reference.attrib["ref"]]
    return terms


def _unit(term: dict[str, str]) -> str | None:
    return TIME_UNITS.get(term.get("unitAccession", ""), term.get("unitName"))


def _chromatogram(
    element: ElementTree.Element, count: int, groups: dict[str, Terms]
) -> list[Trace]:
    arrays, unit = {}, None
    for array in element.iterfind(".//{*}binaryDataArray"):
        terms = _terms(array, groups)
        for kind in terms.keys() & {TIME, INTENSITY}:
            arrays[kind] = _decode(array.findtext("{*}binary") or "", terms, count)
            unit = _unit(terms[TIME]) if kind == TIME else unit
    if len(arrays) < 2:
        return []
    order = np.argsort(arrays[TIME], kind="stable")
    name = element.attrib["id"].lstrip("- ")
    return [Trace.of(arrays[TIME][order], arrays[INTENSITY][order], unit, name=name)]


def _decode(text: str, terms: Terms, count: int) -> Floats:
    kinds = [TYPES[name] for name in terms if name in TYPES]
    numpress = any("numpress" in term.get("name", "").lower() for term in terms.values())
    if not kinds or numpress or not terms.keys() & {ZLIB, PLAIN}:
        raise InputError("It uses a compression other than zlib. Convert it again without it.")
    raw, size = base64.b64decode(text), count * np.dtype(kinds[0]).itemsize
    if ZLIB in terms:
        raw = zlib.decompressobj().decompress(raw, size + 1)
    if len(raw) != size:
        raise InputError(f"A chromatogram lacks the {count} points it declares. Convert it again.")
    return np.frombuffer(raw, kinds[0]).astype(np.float64)
