"""A trace's present samples, with the user's overrides checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import Trace, minutes_per
from spikeproof.model.arrays import Flags, Floats, as_positive, spread
from spikeproof.peaks.prepare.glitches import mend_bad_samples
from spikeproof.peaks.prepare.noise import Noise, measure_noise

LEAST_SAMPLES, MOST_SAMPLES = 5, 1_000_000


@dataclass(frozen=True)
class Run:
    """times, readings: the trace without its missing samples.
    mended: the readings with the `bad` ones replaced from their neighbours.
    axis: the times from the first on, in median sampling steps; `step` is one of those.
    noise: that of the mended readings.
    given_baseline, given_noise, given_width: the user's overrides, in the trace's units.
    """

    trace: Trace
    times: Floats
    readings: Floats
    mended: Floats
    bad: Flags
    axis: Floats
    step: float
    noise: Noise
    given_baseline: Floats | None
    given_noise: float | None
    given_width: float | None

    def time_at(self, place: float) -> float:
        """The time of a place on the axis."""
        return float(self.times[0] + self.step * place)


def open_run(
    trace: Trace, baseline: Any = "auto", noise: float | None = None, width: float | None = None
) -> Run:
    """Check a trace and the overrides, and set its bad samples aside."""
    present = ~np.isnan(trace.signal)
    times, readings = trace.times[present], trace.signal[present]
    if not LEAST_SAMPLES <= times.size <= MOST_SAMPLES:
        raise InputError(
            f"The trace has {times.size:,} readings, but peaks needs from "
            f"{LEAST_SAMPLES} to {MOST_SAMPLES:,}. Check the channel, or split the run."
        )
    step = float(np.median(np.diff(times)))
    noise = None if noise is None else as_positive(noise, "noise")
    width = None if width is None else as_positive(width, "width")
    if width is not None and not step / 2 <= width <= np.ptp(times):
        raise InputError("width is in the unit of the time axis, from one sample to the whole run.")
    level = None
    if not (isinstance(baseline, str) and baseline == "auto"):
        given = 0.0 if isinstance(baseline, str) and baseline == "none" else baseline
        level = spread(given, present.size, "baseline", "sample")[present]
    # Rounding takes out the last digits, which would let a change of units break a tie otherwise.
    axis = np.round((times - times[0]) / step, 7)
    axis += np.cumsum(np.diff(axis, prepend=-1) <= 0) * 1e-7
    measured = measure_noise(readings)
    mended, bad = mend_bad_samples(readings, measured)
    if bad.any():
        measured = measure_noise(mended)
    return Run(trace, times, readings, mended, bad, axis, step, measured, level, noise, width)


def with_time_unit(trace: Trace, unit: str | None) -> Trace:
    """The trace with its axis in minutes, if only the user knows its unit."""
    if unit is None:
        return trace
    minutes = minutes_per(unit)
    if minutes is None:
        raise InputError(f"Unknown time unit {unit!r}. Give min, s, ms or h.")
    if trace.time_unit is None:
        return replace(trace, times=trace.times * minutes, time_unit="min")
    if minutes == 1:
        return trace
    note = (
        f"The time unit {unit} was not used, since the data state their own. To overrule that, "
        "take the unit out of the time column's title."
    )
    return replace(trace, notes=(*trace.notes, note))
