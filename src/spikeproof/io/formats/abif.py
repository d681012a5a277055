"""Applied Biosystems .ab1 and .fsa files."""

import io
import re
import warnings

from spikeproof.errors import InputError, optional
from spikeproof.io.source import Source
from spikeproof.io.trace import Trace

# The other DATA tags record voltage, current, power and temperature.
RAW_DYES, PROCESSED_DYES = (1, 2, 3, 4, 105, 106), (9, 10, 11, 12, 205, 206)


def read_abif(source: Source) -> list[Trace]:
    """A trace for each DATA tag, against the scan number."""
    sequences = optional("Bio.SeqIO", "formats", "Reading ABIF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tags = sequences.read(io.BytesIO(source.content), "abi").annotations["abif_raw"]
    traces = []
    for number in sorted(int(tag[4:]) for tag in tags if re.fullmatch(r"DATA\d+", tag)):
        name, dyes = f"DATA{number}", RAW_DYES if number in RAW_DYES else PROCESSED_DYES
        is_dye = number in dyes
        if is_dye and (dye := tags.get(f"DyeN{dyes.index(number) + 1}")):
            name += f" ({dye.decode('latin-1')}{'' if dyes is RAW_DYES else ', processed'})"
        unit, signal = "RFU" if is_dye else None, tags[f"DATA{number}"]
        traces.append(
            Trace.of(None, signal, name=name, number=number, signal_unit=unit, auxiliary=not is_dye)
        )
    if not traces:
        raise InputError("It holds no DATA channel. Give a raw .ab1 or .fsa file.")
    return traces
