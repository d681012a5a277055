"""The controlled terms and the binary arrays of mzML."""

import base64
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.formats.numpress import decode_linear, decode_pic, decode_slof
from spikeproof.model.arrays import Floats

Terms = dict[str, dict[str, str]]  # each term's attributes, by its accession

TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
ZLIB, PLAIN = "MS:1000574", "MS:1000576"
NUMPRESS = {"MS:1002312": decode_linear, "MS:1002313": decode_pic, "MS:1002314": decode_slof}
NUMPRESS_THEN_ZLIB = {
    "MS:1002746": decode_linear,
    "MS:1002747": decode_pic,
    "MS:1002748": decode_slof,
}


def terms_of(element: Element, groups: dict[str, Terms]) -> Terms:
    """The terms in and below an element, with those of the groups that it refers to."""
    terms: Terms = {}
    for child in element.iter():
        if child.tag.endswith("cvParam"):
            terms[child.attrib["accession"]] = child.attrib
        elif child.tag.endswith("referenceableParamGroupRef"):
            terms |= groups[child.attrib["ref"]]
    return terms


def arrays_of(
    element: Element, kinds: set[str], groups: dict[str, Terms]
) -> dict[str, tuple[Floats, dict[str, str]]]:
    """The arrays of these kinds in a spectrum or a chromatogram, each with its own term."""
    count, arrays = int(element.attrib["defaultArrayLength"]), {}
    for array in element.iterfind(".//{*}binaryDataArray"):
        terms = terms_of(array, groups)
        for kind in terms.keys() & kinds:
            arrays[kind] = _decode(array.findtext("{*}binary") or "", terms, count), terms[kind]
    return arrays


def _decode(text: str, terms: Terms, count: int) -> Floats:
    types = [TYPES[name] for name in terms if name in TYPES]
    codings = [code for name, code in (NUMPRESS | NUMPRESS_THEN_ZLIB).items() if name in terms]
    if not codings and not (types and terms.keys() & {ZLIB, PLAIN}):
        raise InputError(
            "It uses a compression other than zlib and Numpress. Convert it again without it."
        )
    raw = base64.b64decode(text)
    if ZLIB in terms or terms.keys() & NUMPRESS_THEN_ZLIB.keys():
        # No coding takes more than eight bytes a value, after a header of sixteen.
        raw = zlib.decompressobj().decompress(raw, 8 * count + 17)
    values = codings[0](raw) if codings else np.frombuffer(raw, types[0])
    if values.size != count:
        raise InputError(f"An array lacks the {count} points it declares. Convert it again.")
    return values.astype(np.float64)
