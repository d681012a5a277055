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
    r"[µμu]s|microseconds?": 1 / 60_000_000,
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
        axis = (
            np.arange(y.size, dtype=float) if times is None else as_floats(times, "The time axis")
        )
        if axis.size != y.size:
            raise InputError(f"There are {axis.size} times but {y.size} readings. Give one each.")
        axis, y, merged = _in_order(axis, y)
        notes = tuple(labels.pop("notes", ()))
        if merged:
            notes += (f"{merged} readings repeat a time; each time takes their mean.",)
        minutes = minutes_per(time_unit or "")
        axis = axis * (minutes or 1.0)
        freeze(axis, y)
        return cls(axis, y, time_unit="min" if minutes else None, notes=notes, **labels)


def _in_order(times: Floats, signal: Floats) -> tuple[Floats, Floats, int]:
    """Strictly increasing times, their readings, and how many readings were merged."""
    if times[0] > times[-1] and 2 * np.count_nonzero(np.diff(times) > 0) < times.size - 1:
        turns = np.diff(times) > 0
    else:
        turns = np.diff(times) < 0
    if turns.any():
        at = int(turns.argmax())
        raise InputError(
            f"The times turn back, from {times[at]:g} to {times[at + 1]:g}. Sort the rows by "
            "time, or give each run its own file."
        )
    if times[0] > times[-1]:
        times, signal = times[::-1].copy(), signal[::-1].copy()
    if np.diff(times).all():
        return times, signal, 0
    distinct, group = np.unique(times, return_inverse=True)
    with np.errstate(invalid="ignore"):
        means = np.bincount(group, np.nan_to_num(signal)) / np.bincount(group, ~np.isnan(signal))
    return distinct, means, times.size - distinct.size


def minutes_per(label: str) -> float | None:
    """The minutes in the time unit that a label such as 'Time (s)' or 'time_min' gives, if any."""
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", label)
    for candidate in (*bracketed[::-1], *re.findall(r"[^\W\d_]+", label)[-1:]):
        for pattern, minutes in _MINUTES.items():
            if re.fullmatch(pattern, candidate.strip(" .").lower()):
                return minutes
        if re.search(r"[\d/]", candidate):
            break  # A multiple such as (10 s), or a rate such as (1/s).
    return None
