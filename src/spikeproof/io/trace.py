"""One channel of a run."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.display import views
from spikeproof.errors import InputError, printable
from spikeproof.io.spectra import Kind, Spectra
from spikeproof.model.arrays import Floats, as_floats, freeze

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SAMPLES = 10_000_000
TOO_MANY_SAMPLES = f"A channel has over {MAX_SAMPLES:,} samples. Split the run."
# A note names this many skipped parts of a file.
MOST_NAMED = 12
_MINUTES = {
    r"min|mins|minutes?|minuten": 1.0,
    r"s|secs?|seconds?|sekunden": 1 / 60,
    r"ms|msec|milliseconds?": 1 / 60_000,
    r"[µμu]s|microseconds?": 1 / 60_000_000,
    r"h|hrs?|hours?": 60.0,
}
_DURATION = re.compile(r"(\d|(?<![^\W_])\d{1,9}[\s_-])[^\W\d_]{1,12}\W{0,9}$")


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel's readings against time.

    times: increasing; in minutes if `time_unit` is 'min', else on the file's own axis.
    signal: NaN where a sample is missing.
    name, number: either one chooses this channel. In a table the number is the column's. An
        instrument's wavelengths and ions go by their labels, and have the number 0.
    auxiliary: a record of pressure, temperature or the like, never chosen by default.
    notes: what reading it changed or assumed.
    spectra: every wavelength or ion of the same detector, at the same times, if the run has them.
    column: which of those this is. It is None for their total.

    >>> trace = Trace.of([0, 30, 60], [1, 9, 1], "s", name="UV")
    >>> trace.times.tolist(), trace.time_unit
    ([0.0, 0.5, 1.0], 'min')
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
    spectra: Spectra | None = field(default=None, repr=False)
    column: int | None = None

    @property
    def is_from_spectra(self) -> bool:
        """Whether the signal is one column of `spectra`, and was not recorded beside them."""
        return self.spectra is not None and np.may_share_memory(self.signal, self.spectra.values)

    @property
    def is_timeless(self) -> bool:
        """Whether the times only count the samples, as for a bare array or a single column."""
        return np.array_equal(self.times, np.arange(self.times.size))

    @classmethod
    def of(cls, times: Any, signal: Any, time_unit: str | None = None, **labels: Any) -> "Trace":
        """Check the arrays, put the times in order, and convert them from `time_unit`."""
        if np.size(signal) > MAX_SAMPLES:
            raise InputError(TOO_MANY_SAMPLES)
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

    def plot(self, path: PathLike | None = None) -> "Figure":
        """A figure of the signal against time, saved if `path` is given."""
        return views().plot_trace(self, path)

    def to_frame(self) -> Any:
        """The times and the signal as a pandas data frame."""
        return views().trace_frame(self)

    def _repr_html_(self) -> str:
        return views().trace_html(self)


def traces_of_spectra(
    times: Any,
    time_unit: str | None,
    spectra: Spectra,
    signal_unit: str | None,
    detector: str = "",
    total: Any = None,
) -> list[Trace]:
    """The total ion current, if one is given, and a trace for each channel. They share the matrix.

    `detector` goes before each name, in a run that has several of one kind.
    """
    if len(times) != len(spectra.values):
        raise InputError("Its times and its spectra differ in number. Copy or export it again.")
    signal = np.zeros(len(times)) if total is None else total
    whole = Trace.of(times, signal, time_unit, signal_unit=signal_unit)
    if whole.times.size < len(times) or times[0] > times[-1]:
        columns = [Trace.of(times, column).signal for column in spectra.values.T]
        spectra = Spectra.of(spectra.kind, spectra.labels, np.transpose(columns))
    whole = replace(whole, name=f"{detector} TIC".lstrip(), spectra=spectra)
    channels = [
        replace(whole, signal=column, name=f"{detector} {spectra.name(k)}".lstrip(), column=k)
        for k, column in enumerate(spectra.values.T)
    ]
    return channels if total is None else [whole, *channels]


def spectra_of(labels: dict[Trace, float], kind: Kind) -> Spectra | None:
    """The matrix that several traces make, if they share their times and their labels differ."""
    if len(labels) < 2 or len(set(labels.values())) < len(labels):
        return None
    first, *others = (trace.times for trace in labels)
    step = np.ptp(first) / first.size
    if any(times.size != first.size or np.abs(times - first).max() > step for times in others):
        return None
    return Spectra.of(kind, list(labels.values()), np.transpose([t.signal for t in labels]))


def with_notes(traces: list[Trace], *notes: str) -> list[Trace]:
    """The traces, each with these further notes."""
    return [replace(trace, notes=trace.notes + notes) for trace in traces]


def with_skipped(traces: list[Trace], skipped: Iterable[str]) -> list[Trace]:
    """The traces, with a note that names the parts of their file that were not read."""
    names = [printable(name[:60]) for name in dict.fromkeys(skipped)]
    if not names:
        return traces
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return with_notes(traces, f"Not read: {', '.join(names[:MOST_NAMED])}{more}.")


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
            "time, give each run its own file, or put the column of times first."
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
    # A word after a number, as in 'Stability 24h', is part of a duration and no unit.
    last = [] if _DURATION.search(label) else re.findall(r"[^\W\d_]+", label)[-1:]
    for candidate in (*bracketed[::-1], *last):
        for pattern, minutes in _MINUTES.items():
            if re.fullmatch(pattern, candidate.strip(" .").lower()):
                return minutes
        if re.search(r"[\d/]", candidate):
            break  # A multiple such as (10 s), or a rate such as (1/s).
    return None
