"""A run as it is fitted: restored from its other channels, and less its blank.

Both replace the readings by a new signal, which is then analysed as a linear detector's.
`quantify/as_read.py` relates the finished table to the readings again.
"""

from dataclasses import dataclass, replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.trace import Trace
from spikeproof.model.arrays import Floats
from spikeproof.peaks.prepare.detector import Linearised, Restoration, restore_from_channels
from spikeproof.peaks.prepare.run import Run, open_run

# A blank may fall short of the run by this share of its length at either end.
BLANK_SHORTFALL = 0.01
# A blank is at the ceiling too where it reads this share of what the run does.
BOTH_AT_CEILING = 0.98
# A blank's peak has moved if subtracting it leaves both a dip and a rise within this many of its
# widths, each of this share of its height and of this many times the noise.
MOVED_REACH, MOVED_SHARE, MOVED_NOISES = 4.0, 0.1, 8.0
# A rise of more than this many times that height is an analyte, and no remainder.
LARGEST_REMAINDER = 1.5


@dataclass(frozen=True)
class Adjusted:
    """original: the run as it was read. run, linearised: what is fitted in its place.
    loss: what the detector took from each reading, as far as that has been undone.
    blank: what was subtracted after that, if anything.
    restoration: what the other channels showed, if they were used.
    """

    original: Run
    run: Run
    linearised: Linearised
    loss: Floats
    blank: Floats | None = None
    restoration: Restoration | None = None

    @classmethod
    def of(cls, run: Run, linearised: Linearised) -> "Adjusted":
        """The run as it was read, or with the signal that other channels restored."""
        if linearised.restoration is None:
            return cls(run, run, linearised, np.zeros(run.times.size))
        restored, loss = _with_signal(run, linearised.signal), linearised.signal - run.readings
        linearised = replace(linearised, signal=restored.mended)
        return cls(run, restored, linearised, loss, None, linearised.restoration)


def less_blank(adjusted: Adjusted, blank: Trace) -> Adjusted:
    """Subtract a blank. Saturation acts on the sum, so it is undone first, in both."""
    run, linearised, loss = adjusted.run, adjusted.linearised, adjusted.loss
    readings = level = _readings_of(blank, run)
    if linearised.response is not None:
        loss = linearised.signal - run.mended
        order = np.argsort(run.mended, kind="stable")
        level = readings + np.interp(readings, run.mended[order], loss[order])
    elif adjusted.restoration is not None:
        if (own := restore_from_channels(blank)) is not None:
            level = _readings_of(replace(blank, signal=own.signal), run)
        elif adjusted.original.trace.column is not None:
            level = adjusted.restoration.curve.invert(readings)
    # Where both are at the ceiling, as under a solvent, their difference is taken to be nothing.
    is_shared = linearised.censored & (readings >= BOTH_AT_CEILING * adjusted.original.mended)
    level = np.where(is_shared, linearised.signal - np.median(linearised.signal - level), level)
    rest = _with_signal(run, linearised.signal - level)
    if moved := _moved_peaks(level, rest):
        note = (
            f"Warning: the blank's peak at {', '.join(f'{time:.4g}' for time in moved)} is not at "
            "the same time in this run, so a peak beside it may only be a remainder."
        )
        rest = replace(rest, trace=replace(rest.trace, notes=(*rest.trace.notes, note)))
    linearised = replace(
        linearised,
        signal=rest.mended,
        censored=linearised.censored & ~is_shared,
        response=None,
        zero=0.0,
    )
    return replace(adjusted, run=rest, linearised=linearised, loss=loss, blank=level)


def _moved_peaks(blank: Floats, rest: Run) -> list[float]:
    """The times of the blank's peaks that did not cancel. Like a data system, `less_blank` shifts
    nothing, since a shift could as well cancel an analyte."""
    from scipy.signal import find_peaks

    least = MOVED_NOISES * rest.noise.deviation
    apexes, found = find_peaks(blank, prominence=least, width=1)
    times = []
    for apex, height, width in zip(apexes, found["prominences"], found["widths"], strict=True):
        distances = np.abs(np.arange(blank.size) - apex) / width
        around, under = rest.mended[distances <= MOVED_REACH], rest.mended[distances <= 1]
        dip, rise = np.median(around) - under.min(), around.max() - np.median(around)
        if min(dip, rise) > max(MOVED_SHARE * height, least) and rise < LARGEST_REMAINDER * height:
            times.append(float(rest.times[apex]))
    return times


def _with_signal(run: Run, signal: Floats) -> Run:
    trace = replace(run.trace, times=run.times, signal=signal, spectra=None, column=None)
    baseline = "auto" if run.given_baseline is None else run.given_baseline
    return open_run(trace, baseline, run.given_noise, run.given_width)


def _readings_of(blank: Trace, run: Run) -> Floats:
    """The blank at the run's times."""
    trace = run.trace
    if blank.signal_unit and trace.signal_unit and blank.signal_unit != trace.signal_unit:
        raise InputError(
            f"The blank is in {blank.signal_unit}, but the run is in {trace.signal_unit}. "
            "Export both in the same way."
        )
    present = ~np.isnan(blank.signal)
    if not present.any():
        raise InputError("The blank holds no readings. Check its file and channel.")
    times, (start, end) = blank.times[present], run.times[[0, -1]]
    slack = max(BLANK_SHORTFALL * (end - start), 2 * run.step)
    is_other_scale = blank.time_unit != trace.time_unit and np.ptp(times) > 2 * (end - start)
    if times[0] > start + slack or times[-1] < end - slack or is_other_scale:
        raise InputError(
            f"The blank covers {times[0]:.4g} to {times[-1]:.4g}, and the run {start:.4g} to "
            f"{end:.4g}. Give a blank of the same method, with the same time unit."
        )
    return np.interp(run.times, times, blank.signal[present])
