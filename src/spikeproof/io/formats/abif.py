"""Applied Biosystems .ab1 and .fsa files."""

import io
import re
import warnings
from typing import Any

import numpy as np

from spikeproof.errors import InputError, optional
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace, with_skipped

# The other DATA tags record voltage, current, power and temperature.
RAW_DYES, PROCESSED_DYES = (1, 2, 3, 4, 105, 106), (9, 10, 11, 12, 205, 206)


def read_abif(source: Source) -> list[Trace]:
    """A trace for each DATA tag, against the scan number."""
    sequences = optional("Bio.SeqIO", "formats", "Reading ABIF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tags = sequences.read(io.BytesIO(source.content), "abi").annotations["abif_raw"]
    stored = sorted(int(tag[4:]) for tag in tags if re.fullmatch(r"DATA\d+", tag))
    # Biopython gives None for an entry whose type is none of the published ones.
    unread = [number for number in stored if tags[f"DATA{number}"] is None]
    if unread and not set(stored).difference(unread).intersection(RAW_DYES + PROCESSED_DYES):
        raise InputError(
            "Its dyes are stored encrypted, or in a type that the ABIF format does not publish. "
            "Export the run as .fsa or as text from the instrument's software."
        )
    traces = []
    for number in (number for number in stored if number not in unread):
        is_dye = number in RAW_DYES + PROCESSED_DYES
        trace = Trace.of(
            None,
            np.atleast_1d(tags[f"DATA{number}"]),
            name=_name(number, tags),
            number=number,
            signal_unit="RFU" if is_dye else None,
            auxiliary=not is_dye,
        )
        traces.append(trace)
    if not traces:
        raise InputError("It holds no DATA channel. Give a raw .ab1 or .fsa file.")
    return with_skipped(traces, (f"DATA{number}" for number in unread))


def _name(number: int, tags: dict[str, Any]) -> str:
    """The tag, and its dye if the file names one."""
    for dyes, remark in ((RAW_DYES, ""), (PROCESSED_DYES, ", processed")):
        if number in dyes and (dye := tags.get(f"DyeN{dyes.index(number) + 1}")):
            return f"DATA{number} ({dye.decode('latin-1')}{remark})"
    return f"DATA{number}"
