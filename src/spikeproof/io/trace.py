"""One channel of a run."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats, as_floats, freeze

MAX_SAMPLES = 10_000_000
_MINUTES = {
    r"min|mins|minutes?|minuten": 1.0,
    r"s|secs?|seconds?|sekunden": 1 / 60,
    r"ms|msec|milliseconds?": 1 / 60_000,
    r"h|hrs?|hours?": 60.0,
}


@dataclass(frozen=True, eq=False)
class Trace:
    """times: increasing; in minutes if `time_unit` is 'min', else on the file's own axis.
    signal: NaN where a sample is missing.
    name, number: either one chooses this channel. In a table the number is the column's.
    auxiliary: a record of pressure, temperature or the like, never chosen by default.
    notes: what reading it changed or assumed.
    """

    times: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    name: str = "signal"
    time_unit: str | None = None
    signal_unit: str | None = None
    source: str = ""
    number: int = 0
    auxiliary: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, times: Any, signal: Any, time_unit: str | None = None, **labels: Any) -> "Trace":
        """Check the arrays, put the times in order, and convert them from `time_unit`."""
        if np.size(signal) > MAX_SAMPLES:
            raise InputError(f"A channel has over {MAX_SAMPLES:,} samples. Split the run.")
        y = as_floats(signal, "The signal", allow_nan=True)
        axis = np.arange(y.size, dtype=float) if times is None else as_floats(times, "The time axis")
        if axis.size != y.size:
            raise InputError(f"There are {axis.size} times but {y.size} readings. Give one each.")
        if axis[0] > axis[-1]:
            axis, y = axis[::-1].copy(), y[::-1].copy()
        notes = tuple(labels.pop("notes", ()))
        if np.any(np.diff(axis) < 0):
            at = int(np.argmax(np.diff(axis) < 0))
            raise InputError(
                f"The times turn back, from {axis[at]:g} to {axis[at + 1]:g}. Sort the rows by "
                "time, or give each run its own file."
            )
        if np.any(np.diff(axis) == 0):
            axis, group, counts = np.unique(axis, return_inverse=True, return_counts=True)
            notes += (f"{y.size - axis.size} readings repeat a time; each time takes their mean.",)
            y = np.bincount(group, y) / counts
        minutes = minutes_per(time_unit or "")
        axis = axis * (minutes or 1.0)
        freeze(axis, y)
        return cls(axis, y, time_unit="min" if minutes else None, notes=notes, **labels)


def minutes_per(label: str) -> float | None:
    """The minutes in the time unit that a label such as 'Time (s)' ends with, if it has one."""
    words = re.findall(r"[a-z]+", label.lower())
    for pattern, minutes in _MINUTES.items():
        if words and re.fullmatch(pattern, words[-1]):
            return minutes
    return None
