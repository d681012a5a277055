"""From components to peaks in the trace's units."""

from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.components import Component
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.quantify.measure import DEVIATIONS, Measurement, measure
from spikeproof.peaks.table import Peak

# Under a response, a peak is saturated once that takes this share off its height.
NOTABLE_LOSS = 0.02


def area_unit(prepared: Prepared) -> float:
    """One step of the axis, in the time unit of areas."""
    return prepared.run.step * (60.0 if prepared.run.trace.time_unit else 1.0)


def peaks_of(prepared: Prepared, parts: list[Component]) -> list[Peak]:
    """The components that have an area, in order of time."""
    measured = [(part, measure(prepared, part)) for part in parts]
    peaks = [_peak(prepared, part, m) for part, m in measured if m.area > 0 and m.height > 0]
    return sorted(peaks, key=lambda peak: peak.time)


def _peak(prepared: Prepared, part: Component, found: Measurement) -> Peak:
    run, group, unit = prepared.run, part.group, area_unit(prepared)
    as_read = _as_read(prepared, part)
    measured = float(np.trapezoid(as_read, group.axis))
    is_bent = as_read.max() < (1 - NOTABLE_LOSS) * part.curve.max() and not group.censored.any()
    notes = ["restored through the curve"] * bool(is_bent) + [*part.notes, *found.notes]
    sign = group.cluster.sign
    notes += ["negative"] * (sign < 0)
    figures: dict[str, Any] = dict.fromkeys(("height", "area", "area_high"))
    low, high = _interval(prepared, part, found, measured)
    apex = found.apex
    if part.at_least:
        owned = group.censored & (part.curve >= part.curve.max() / 2)
        apex = float(np.median(group.axis[owned])) if owned.any() else apex
    else:
        figures = {"height": found.height, "area": found.area * unit, "area_high": high * unit}
        figures["repeatability"] = found.repeatability * unit
    if part.support is not None:
        figures |= {"evidence": part.support[0], "least_area": part.support[1] * unit}
    first, last = np.flatnonzero(np.abs(part.curve) >= 1e-4 * part.curve.max())[[0, -1]]
    return Peak(
        time=run.time_at(apex),
        area_low=low * unit,
        saturated=bool(part.saturated or is_bent),
        measured_area=measured * unit,
        width=found.width * run.step,
        start=run.time_at(group.axis[first]),
        end=run.time_at(group.axis[last]),
        note="; ".join(notes),
        first=group.first + int(first),
        curve=sign * part.curve[first : last + 1],
        negative=sign < 0,
        floor=group.cluster.floor[group.within][first : last + 1],
        **figures,
    )


def _as_read(prepared: Prepared, part: Component) -> Floats:
    """A component's share of the readings, before anything was undone."""
    group, linearised = part.group, prepared.linearised
    if linearised.response is None:
        return np.where(group.censored, np.minimum(part.curve, _shared(part)), part.curve)
    floor = group.cluster.floor[group.within]
    nudge = 1e-6 * group.height
    slope = (linearised.read(floor + nudge) - linearised.read(floor)) / nudge
    read = linearised.read(floor + group.cluster.sign * group.signal)
    read = np.where(group.censored, prepared.run.mended[group.part], read)
    rise = group.cluster.sign * (read - linearised.read(floor)) / np.maximum(slope, 1e-300)
    kept = np.divide(rise, group.signal, out=np.ones_like(rise), where=group.signal > nudge)
    return np.where(group.censored, _shared(part), part.curve) * kept


def _shared(part: Component) -> Floats:
    """A component's share of the signal as it was before restoring."""
    return part.group.signal * part.share


def _interval(
    prepared: Prepared, part: Component, found: Measurement, measured: float
) -> tuple[float, float]:
    area, (least, most) = found.area, part.hidden
    below = np.hypot(DEVIATIONS * found.below, (1 - least) * area)
    above = np.hypot(DEVIATIONS * found.above, (most - 1) * area)
    if part.saturated and "ceiling" in prepared.linearised.description:
        # A detector may bend earlier than its top reveals, which only ever takes area away.
        bend = c.EARLY_BEND if prepared.linearised.is_sharp else c.EARLY_SOFT_BEND
        above = np.hypot(above, DEVIATIONS * bend * area)
    # Saturation only ever takes area away.
    low = max(area - below, min(measured, area) - DEVIATIONS * found.below, 0.0)
    return float(low), float(area + above)


def traces_of(prepared: Prepared, parts: list[Component]) -> tuple[Floats, Floats]:
    """The signal with saturation undone, and the readings that the fitted shapes would give."""
    linearised = prepared.linearised
    restored, fitted = linearised.signal.copy(), prepared.separation.baseline.copy()
    for part in parts:
        group = part.group
        restored[group.part] += group.censored * (part.curve - _shared(part))
        shape = part.model(group.axis) if group.is_fitted or part.saturated else part.curve
        fitted[group.part] += group.cluster.sign * (part.curve if part.at_least else shape)
    fitted = linearised.read(fitted)
    # A censored reading is explained by any signal that reaches it.
    return restored, np.where(linearised.censored, np.minimum(fitted, prepared.run.mended), fitted)
