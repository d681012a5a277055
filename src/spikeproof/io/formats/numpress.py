"""The three MS-Numpress codings of mzML arrays.

They are decoded here because the reference library ends the whole process on damaged data.
"""

import struct

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats

DAMAGED = "Its Numpress data are damaged. Convert it again."


def decode_linear(data: bytes) -> Floats:
    """A scale, two whole values, then each one's departure from the line through the last two."""
    if len(data) not in (8, 12) and len(data) < 16:
        raise InputError(DAMAGED)
    first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    steps = np.cumsum(np.concatenate([np.diff(first), _integers(data[16:]).view(np.int32)]))
    return np.cumsum(np.concatenate([first[:1], steps])) / _scale(data)


def decode_pic(data: bytes) -> Floats:
    """Counts, rounded to whole numbers."""
    return _integers(data).astype(np.float64)


def decode_slof(data: bytes) -> Floats:
    """A scale, then log(1 + value) in two bytes each."""
    if len(data) < 8 or len(data) % 2:
        raise InputError(DAMAGED)
    return np.expm1(np.frombuffer(data, "<u2", offset=8) / _scale(data))


def _scale(data: bytes) -> float:
    return struct.unpack_from(">d", data)[0]


def _integers(data: bytes) -> np.ndarray:
    """32-bit integers in half bytes. The first half byte counts the leading half bytes that are
    left out: zeros up to 8, and ones from 9. The rest follow, least significant first."""
    packed = np.frombuffer(data, np.uint8)
    halves = np.column_stack([packed >> 4, packed & 15]).ravel()
    stored = np.where(halves <= 8, 8 - halves, 16 - halves)
    lengths, heads, at = stored.tobytes(), [], 0
    # A lone zero at the end only fills the last byte.
    while at < halves.size and not (at == halves.size - 1 and halves[at] == 0):
        heads.append(at)
        at += 1 + lengths[at]
    if at > halves.size:
        raise InputError(DAMAGED)
    starts = np.array(heads, dtype=np.intp)
    values = np.zeros(starts.size, np.uint32)
    filler = np.where(halves[starts] > 8, 15, 0)
    for place in range(8):
        digits = np.where(
            place < stored[starts], halves.take(starts + 1 + place, mode="clip"), filler
        )
        values |= digits.astype(np.uint32) << (4 * place)
    return values
