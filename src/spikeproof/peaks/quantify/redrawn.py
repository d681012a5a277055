"""A peak integrated as a data system would: the signal above a floor, between two samples."""

from dataclasses import replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.quantify.assemble import NOTABLE_LOSS
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.shapes import half_height_span
from spikeproof.peaks.table import Peak, PeakTable

NOTE = "corrected by hand"


def redrawn(table: PeakTable, old: list[Peak], signal: Floats, floor: Floats, part: slice) -> Peak:
    """The peak that `signal` makes in a part of the run. It takes the place of `old`, and inherits
    their relative interval, and whatever was restored or modelled beyond the run's end."""
    times, curve = table.times[part], signal[part] * sign_of(old)
    area, height = _integral(table, curve, part), float(curve.max())
    if area <= 0:
        raise InputError(f"it leaves no area from {times[0]:.5g} to {times[-1]:.5g}. Check it.")
    lost = np.clip((table.restored - table.readings)[part], 0, np.maximum(curve, 0))
    restored = [peak for peak in old if peak.saturated and lost.max() > NOTABLE_LOSS * height]
    measured = area - _integral(table, lost, part) if restored else area
    cut = [peak for peak in old if _share_an_end(table, peak.samples, part) and peak.area]
    area += sum(_area_beyond_run(table, peak) for peak in cut)
    below, above = _margins(table, old, area, part)
    left, right = half_height_span(times, curve)
    apex = float(times[curve.argmax()])
    near = (p.time for p in old if abs(p.time - apex) < (right - left) / 4)
    remarks = [remark for peak in (*restored, *cut) for remark in peak.note.split("; ") if remark]
    peak = Peak(
        time=next((time for time in near if times[0] < time < times[-1]), apex),
        height=height,
        area=area,
        area_low=max(area - below, 0.0),
        area_high=area + above,
        saturated=bool(restored),
        measured_area=measured,
        width=right - left,
        start=float(times[0]),
        end=float(times[-1]),
        note="; ".join(dict.fromkeys([*remarks, NOTE])),
        first=part.start,
        curve=signal[part].copy(),
        negative=sign_of(old) < 0,
        floor=floor[part].copy(),
        channels=tuple(dict.fromkeys(name for peak in restored for name in peak.channels)),
    )
    holding = [p for p in old if times[0] <= p.time <= times[-1]]
    if any(p.area is None for p in (*holding, *restored)):
        return replace(
            peak, height=None, area=None, area_low=measured, area_high=None, saturated=True
        )
    return peak


def sign_of(peaks: list[Peak]) -> int:
    """−1 if these peaks all point down, and otherwise 1."""
    return -1 if peaks and all(peak.negative for peak in peaks) else 1


def _integral(table: PeakTable, values: Floats, part: slice) -> float:
    return float(np.trapezoid(values, table.times[part])) * (60.0 if table.trace.time_unit else 1.0)


def _share_an_end(table: PeakTable, one: slice, other: slice) -> bool:
    return one.start == other.start == 0 or one.stop == other.stop == table.times.size


def _area_beyond_run(table: PeakTable, peak: Peak) -> float:
    return (peak.area or 0.0) - _integral(table, peak.curve * sign_of([peak]), peak.samples)


def _margins(table: PeakTable, old: list[Peak], area: float, part: slice) -> tuple[float, float]:
    """How far the new peak's interval reaches below and above its area."""
    below, above = _relative_margins(old)
    noise = 0.0
    if not old:
        # With no peak to inherit from, the noise of the two feet counts too.
        level = np.full(part.stop - part.start, table.model["noise"] / np.sqrt(2))
        noise = DEVIATIONS * _integral(table, level, part)
    return float(np.hypot(below * area, noise)), float(np.hypot(above * area, noise))


def _relative_margins(peaks: list[Peak]) -> tuple[float, float]:
    """How far these peaks' intervals reach below and above, as shares of their areas."""
    known = [(p.area_low, p.area, p.area_high) for p in peaks if p.area is not None]
    if not known:
        return DEVIATIONS * c.SHAPE_ERROR, DEVIATIONS * c.SHAPE_ERROR
    low, area, high = np.sum(np.array(known, dtype=float), axis=0)
    return float(1 - low / area), float(high / area - 1)
