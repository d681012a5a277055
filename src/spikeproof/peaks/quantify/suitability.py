"""Area %, and the system suitability figures of USP <621> and Ph. Eur. 2.2.46."""

from dataclasses import replace

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.peaks.prepare.scales import runs
from spikeproof.peaks.table import Peak, PeakTable

PLATE_FACTOR, RESOLUTION_FACTOR = 5.54, 1.18
# The tailing factor is measured at this share of the height, if that is this many times the noise.
TAILING_LEVEL, CLEAR_OF_NOISE = 0.05, 3.0
# The noise's range is taken over this many widths at half height, and at least this many samples.
NOISE_WIDTHS, NOISE_SAMPLES = 5.0, 20
# With no blank it is the median over this many such windows, as the nearest may hold a peak's tail.
NOISE_WINDOWS = 5
NO_AREA_PERCENT = "Area % is not given, since one area is unknown. --exclude leaves that peak out."


def with_suitability(table: PeakTable, quiet: Flags, blank: Floats | None = None) -> PeakTable:
    """The table, with each peak's area %, S/N, tailing, plates and resolution.

    quiet: the samples that hold no peak, listed or not.
    blank: a blank's readings at the table's times. The noise is then measured there.
    """
    is_whole = all(peak.area is not None for peak in table)
    total = sum(peak.area or 0.0 for peak in table)
    for start, end in table.excluded:
        quiet = quiet & ((table.times < start) | (table.times > end))
    spans = np.array(runs(quiet), np.int64).reshape(-1, 2)
    peaks = []
    for previous, peak in zip((None, *table), table, strict=False):
        if peak.area is None or peak.height is None or not peak.width:
            peaks.append(peak)
            continue
        noise = _noise_range(table, blank, spans, peak.time, peak.width)
        figures = replace(
            peak,
            area_percent=100 * peak.area / total if is_whole else None,
            signal_to_noise=2 * peak.height / noise if noise else None,
            tailing=_tailing(table, peak, TAILING_LEVEL * peak.height),
            plates=PLATE_FACTOR * (peak.time / peak.width) ** 2 if peak.time > 0 else None,
            resolution=_resolution(previous, peak),
        )
        peaks.append(figures)
    notes = table.notes if is_whole else (*table.notes, NO_AREA_PERCENT)
    return table.changed(peaks=tuple(peaks), notes=notes)


def _resolution(previous: Peak | None, peak: Peak) -> float | None:
    if previous is None or previous.area is None or not (previous.width and peak.width):
        return None
    return RESOLUTION_FACTOR * (peak.time - previous.time) / (previous.width + peak.width)


def _noise_range(
    table: PeakTable, blank: Floats | None, spans: Integers, time: float, width: float
) -> float | None:
    """The noise's range in the blank about `time`, or else in the quiet spans nearest to it."""
    times, readings = table.times, table.readings if blank is None else blank
    step = (times[-1] - times[0]) / (times.size - 1)
    count = max(int(np.ceil(NOISE_WIDTHS * width / step)) + 1, NOISE_SAMPLES)
    centred = int(times.searchsorted(time)) - count // 2
    if blank is None:
        firsts = _nearest_windows(spans, centred, count)
    else:
        firsts = [int(np.clip(centred, 0, times.size - count))] if count <= times.size else []
    if not firsts:
        return None
    windows = [slice(first, first + count) for first in firsts]
    extent = np.median([_range_about_line(times[part], readings[part]) for part in windows])
    # A stretch that is straight to the last digit shows no noise to divide by.
    return float(extent) if extent > 1e-12 * np.ptp(readings) else None


def _nearest_windows(spans: Integers, wanted: int, count: int) -> list[int]:
    """The first samples of the windows that start nearest to `wanted`. Each has `count` samples,
    and lies within a span and beside the others."""
    starts, stops = spans[spans[:, 1] - spans[:, 0] >= count].T
    nearest = np.clip(wanted, starts, stops - count)
    firsts = nearest[:, None] + count * np.arange(1 - NOISE_WINDOWS, NOISE_WINDOWS)
    firsts = firsts[(starts[:, None] <= firsts) & (firsts + count <= stops[:, None])]
    return firsts[np.argsort(np.abs(firsts - wanted), kind="stable")[:NOISE_WINDOWS]].tolist()


def _range_about_line(times: Floats, values: Floats) -> float:
    offsets = times - times.mean()
    return float(np.ptp(values - offsets * (offsets @ values) / (offsets @ offsets)))


def _tailing(table: PeakTable, peak: Peak, level: float) -> float | None:
    """The width at `level` over twice its front part. None if a neighbour or noise hides a foot."""
    if level < CLEAR_OF_NOISE * table.model["noise"]:
        return None
    times = table.times[peak.samples]
    signal = (table.restored[peak.samples] - peak.floor) * (-1 if peak.negative else 1)
    apex = int(np.abs(peak.curve).argmax())
    below = np.flatnonzero(signal < level)
    before, after = below[below < apex], below[below > apex]
    if not (before.size and after.size):
        return None
    rising, falling = [before[-1], before[-1] + 1], [after[0], after[0] - 1]
    # At a foot that is the peak's own, its curve is most of the signal.
    if min(np.abs(peak.curve[[rising[1], falling[1]]])) < level / 2:
        return None
    front, back = (float(np.interp(level, signal[pair], times[pair])) for pair in (rising, falling))
    return (back - front) / (2 * (peak.time - front)) if front < peak.time < back else None
