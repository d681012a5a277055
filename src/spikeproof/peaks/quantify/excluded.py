"""Ranges of time whose peaks are left out, such as a solvent front."""

import math
from numbers import Real
from typing import Any

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats

Ranges = tuple[tuple[float, float], ...]


def as_ranges(given: Any, times: Floats) -> Ranges:
    """Check one (start, end) or several, and cut them to the run. None leaves that end open.

    >>> import numpy as np
    >>> as_ranges([(None, 1.5), (9, 20)], np.arange(11.0))
    ((0.0, 1.5), (9.0, 10.0))
    """
    if given is None:
        return ()
    try:
        pairs = [given] if any(map(_is_end, given)) else given
        ranges = [(_end(start, -math.inf), _end(end, math.inf)) for start, end in pairs]
    except (TypeError, ValueError):
        raise InputError("exclude takes pairs of times, such as [(0, 1.5), (9, None)].") from None
    first, last = float(times[0]), float(times[-1])
    for start, end in ranges:
        if not start < end:
            raise InputError(f"The range {start:g} to {end:g} is empty. Put its start first.")
        if start <= first and last <= end:
            raise InputError(
                f"The range {start:g} to {end:g} leaves out the whole run, {first:.5g} to "
                f"{last:.5g}. Check its unit."
            )
    return tuple((max(a, first), min(b, last)) for a, b in ranges if a < last and b > first)


def is_within(ranges: Ranges, start: float, end: float) -> bool:
    """Whether one of the ranges holds all the time from `start` to `end`."""
    return any(first <= start and end <= last for first, last in ranges)


def _is_end(value: Any) -> bool:
    return value is None or isinstance(value, Real)


def _end(value: Any, default: float) -> float:
    if not _is_end(value):
        raise TypeError
    return default if value is None else float(value)
