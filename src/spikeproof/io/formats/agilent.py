"""Agilent ChemStation and OpenLab .ch files, of versions 30, 81, 130, 179 and 181."""

import struct

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Floats

SIGNATURES = (b"\x0230", b"\x0281", b"\x03130", b"\x03179", b"\x03181")
# Offsets of the data, the intercept and scale, the unit and the channel's name.
SHORT_HEADER, LONG_HEADER = (0x400, 0x27C, 0x244, 0x254), (0x1800, 0x1274, 0x104C, 0x1075)
TIMES = 0x11A
CUT_SHORT = "It ends in the middle of its data. Copy it from the instrument again."


def read_agilent(content: bytes) -> list[Trace]:
    """The file's one trace."""
    version = int(content[1 : 1 + content[0]])
    data, scaling, unit, name = LONG_HEADER if version > 100 else SHORT_HEADER
    if len(content) < data + 8:
        raise InputError(CUT_SHORT)
    first, last = struct.unpack_from(">ii" if version in (30, 130) else ">ff", content, TIMES)
    if version in (30, 130):
        counts = _differences(_words(content[data:]))
    elif version == 179:
        counts = np.frombuffer(content, "<f8", (len(content) - data) // 8, data)
    else:
        counts = _second_differences(_words(content[data:]))
    notes = []
    if version not in (30, 130) and not _is_round_rate(counts.size, last - first):
        # These have no count of points, so a cut shows only as an odd sampling rate.
        if content.endswith(b"\0\0") and _is_round_rate(counts.size - 1, last - first):
            counts = counts[:-1]
        elif version == 181 or len(content) % 2:
            raise InputError(CUT_SHORT)
        else:
            notes.append("The sampling rate is odd: if the file is cut short, its times are wrong.")
    intercept, scale = struct.unpack_from(">dd", content, scaling)
    labels = {
        "name": _text(content, name, version > 100) or "signal",
        "signal_unit": _text(content, unit, version > 100) or None,
    }
    signal = counts * scale + np.nan_to_num(intercept)
    return [Trace.of(np.linspace(first, last, counts.size), signal, "ms", notes=notes, **labels)]


def _text(content: bytes, at: int, wide: bool) -> str:
    raw = content[at + 1 : at + 1 + content[at] * (1 + wide)]
    return raw.decode("utf-16-le" if wide else "latin-1", "replace").strip()


def _words(data: bytes) -> list[int]:
    return np.frombuffer(data, ">i2", len(data) // 2).tolist()


def _is_round_rate(count: int, milliseconds: float) -> bool:
    """Whether the rate is 1, 2 or 5 times a power of ten, or 20 Hz times a power of two."""
    rates = np.append(np.outer([1, 2, 5], 10.0 ** np.arange(-1, 4)), 20 * 2.0 ** np.arange(-6, 5))
    return bool(np.abs(rates * milliseconds / 1000 - (count - 1)).min() < 0.5)


def _differences(words: list[int]) -> Floats:
    """Runs of steps, each led by 16 and its length; a zero word ends them. The step −32768
    announces a whole value in the next two words."""
    values, at, value = [], 0, 0
    try:
        while words[at] >> 8 == 16:
            count, at = words[at] & 0xFF, at + 1
            for _ in range(count):
                if words[at] == -0x8000:
                    value, at = (words[at + 1] << 16) | (words[at + 2] & 0xFFFF), at + 3
                else:
                    value, at = value + words[at], at + 1
                values.append(value)
    except IndexError:
        raise InputError(CUT_SHORT) from None
    if words[at] != 0:
        raise InputError("Its data are damaged. Copy it from the instrument again.")
    return np.array(values, dtype=np.float64)


def _second_differences(words: list[int]) -> Floats:
    """Changes of the step. The word 32767 announces a whole value in the next three words."""
    values, at, value, step = [], 0, 0, 0
    while at < len(words):
        if words[at] != 0x7FFF:
            step += words[at]
            value, at = value + step, at + 1
        elif at + 4 <= len(words):
            high, middle, low = words[at + 1 : at + 4]
            value, step, at = (high << 32) | ((middle & 0xFFFF) << 16) | (low & 0xFFFF), 0, at + 4
        else:
            raise InputError(CUT_SHORT)
        values.append(value)
    return np.array(values, dtype=np.float64)
