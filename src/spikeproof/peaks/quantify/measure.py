"""A component's figures, and what each source of error may do to its area."""

from dataclasses import dataclass

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.components import Component
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.shapes import half_height_span

# An interval reaches this many deviations each way.
DEVIATIONS = 2.0


@dataclass(frozen=True)
class Measurement:
    """Lengths are on the run's axis. `below` and `above` are the area's deviations each way, from
    everything but restoring."""

    area: float
    apex: float
    height: float
    width: float
    below: float
    above: float
    notes: tuple[str, ...]


def measure(prepared: Prepared, part: Component) -> Measurement:
    """Integrate a component."""
    group, curve = part.group, part.curve
    axis = group.axis
    left, right = half_height_span(axis, curve if curve.max() > 0 else part.model(axis))
    width = max(right - left, 0.5)
    area = float(np.trapezoid(curve, axis))
    apex, height = _apex(axis, curve, width, float(np.median(group.noise)))
    between = 0.0
    gap = np.diff(axis)[(axis[1:] > left - width) & (axis[:-1] < right + width)].max(initial=0)
    if not part.at_least and (
        part.saturated
        or ((part.is_described or (gap > 2 and group.is_fitted)) and 3 * gap > width > 1.15)
    ):
        # The model fills in between sparse samples.
        fine = np.linspace(axis[0], axis[-1], int(min(20 * np.ptp(axis) / width, 2000)) + 2)
        dense, sampled = part.model(fine), part.model(axis)
        filling = float(np.trapezoid(dense, fine) - np.trapezoid(sampled, axis))
        if abs(filling) < area / 2:
            between = filling
            apex, height = _apex(fine, dense + np.interp(fine, axis, curve - sampled), 0, 0)
    beyond = _beyond_the_run(prepared, part, height, width)
    area += between + beyond
    overlap = np.minimum(np.abs(curve), np.abs(group.signal - curve) * ~group.censored)
    splits = [float(np.trapezoid(other - curve, axis)) for other in part.other_curves]
    model = np.hypot(between, beyond) * c.MODEL_DEVIATION * (1 if part.is_described else 2)
    either_way = [_noise_error(prepared, part, width), c.TAIL_DEVIATION * area, model]
    # With no valley between them, two peaks can trade more of their overlap.
    traded = c.MODEL_DEVIATION / (1 if any(group.shoulders) else 2)
    either_way.append(float(np.trapezoid(overlap, axis)) * traded)
    share = part.share * np.ones(axis.size)
    either_way.append(float(np.trapezoid(share * prepared.linearised.error[group.part], axis)))
    either_way += [_wander_error(prepared, part, share, width), _drop_error(part, width)]
    shifts = np.array([*splits, 0.0]) * c.SPLIT_DEVIATION
    ends = -_early_end(part), _lost_wings(part, apex, width)
    one_way = np.array([shifts.min(), shifts.max(), *ends, *_floor_errors(part, share)])
    below, above = (
        float(np.linalg.norm([*either_way, *one_way[sign * one_way > 0]])) for sign in (-1, 1)
    )
    notes = ["cut off by the end of the record"] * (beyond > 0)
    if part.other_curves and max(np.trapezoid(overlap, axis), *np.abs(splits)) > 0.02 * area:
        notes.append("overlaps")
    return Measurement(area, apex, height, width, below, above, tuple(notes))


def _noise_error(prepared: Prepared, part: Component, width: float) -> float:
    """The noise of the samples themselves, and of the two feet that carry the floor."""
    group = part.group
    apex = int(part.curve.argmax())
    own = np.abs(group.axis - group.axis[apex]) < c.CORE * width
    samples = np.linalg.norm((group.noise * np.gradient(group.axis))[own])
    feet = group.stretch.first, group.stretch.part.stop - 1
    level = min(float(prepared.noise.of_bulge(width / 3, foot)) for foot in feet)
    return float(np.hypot(samples, level * np.ptp(group.axis[own]) * 0.8))


def _early_end(part: Component) -> float:
    """Where to end a tail is a convention. This is the deviation toward ending it early."""
    axis, curve = part.group.axis, part.curve
    level = c.EARLY_END * min(curve.max(), part.group.height)
    # A floor that is raised at the tail's foot alone takes half of that level from under the peak.
    in_tail = np.maximum(curve, 0) * (c.SIGNIFICANT * part.group.noise < level)
    return float(np.trapezoid(np.where(curve < level, in_tail, level / 2), axis)) / DEVIATIONS


def _lost_wings(part: Component, apex: float, width: float) -> float:
    """A peak that reaches far on both sides, as a Lorentzian, goes on under its floor."""
    axis, reach = part.group.axis, c.FEET * width / 2
    wings = (np.trapezoid(part.curve * (side * (axis - apex) > reach), axis) for side in (-1, 1))
    return max(float(min(wings)), 0.0)


def _drop_error(part: Component, width: float) -> float:
    """A drop parts two peaks fairly in a deep valley, and anywhere in one that is all but full."""
    own = np.flatnonzero(part.curve > 0)
    if not part.other_curves or own.size == 0:
        return 0.0
    ends, height = own[[0, -1]], part.curve.max()
    # The sample at a drop was halved.
    depths = np.minimum(2 * part.curve[ends], part.group.signal[ends]) / height
    return float(c.DROP_DEVIATION * height * width * np.linalg.norm(depths**4))


def _floor_errors(part: Component, share: Floats) -> list[float]:
    """Signed deviations toward the other floors that could be defended."""
    group, stretch = part.group, part.group.stretch
    gains = (stretch.sign * (stretch.floor - other)[group.within] for other in stretch.other_floors)
    return [c.BASELINE_DEVIATION * float(np.trapezoid(share * gain, group.axis)) for gain in gains]


def _wander_error(prepared: Prepared, part: Component, share: Floats, width: float) -> float:
    """Under a peak, the baseline may stray from its floor as it does from a chord nearby."""
    group, baseline = part.group, prepared.separation.baseline
    apex = group.first + int(part.curve.argmax())
    unseen = np.sqrt((apex - group.stretch.first + 1) * (group.stretch.part.stop - apex))
    lag = max(int(min(unseen, c.NEIGHBOURHOOD * width, baseline.size // 4)), 1)
    near = baseline[max(apex - 4 * lag, 0) : apex + 4 * lag + 1]
    sags = near[lag:-lag] - (near[: -2 * lag] + near[2 * lag :]) / 2
    is_own = np.abs(part.curve) > c.SHAPE_ERROR * part.curve.max()
    # A steady curve is one that the floor can follow, so only its changes count.
    changes = np.abs(sags - np.median(sags))
    # One event nearby, such as a gradient's end, is no habit of the baseline.
    wander = min(sags.std(), c.SIGNIFICANT * np.quantile(changes, 2 / 3))
    return c.WANDER_DEVIATION * float(wander * np.trapezoid(share * is_own, group.axis))


def _beyond_the_run(prepared: Prepared, part: Component, height: float, width: float) -> float:
    """The area that the model puts before the run's start or after its end."""
    group, area = part.group, 0.0
    offsets = np.linspace(0, 10 * width, 400)
    ends = (0, -1, group.first == 0), (-1, 1, group.part.stop == prepared.run.axis.size)
    for end, direction, is_end in ends:
        if is_end and not part.at_least and part.curve[end] > 2 * c.SHAPE_ERROR * height:
            tail = part.model(group.axis[end] + direction * offsets)
            if part.curve[end] > c.SIGNIFICANT * group.noise[end]:
                area += float(np.trapezoid(tail, offsets))
    return area


def _apex(axis: Floats, curve: Floats, width: float, scatter: float) -> tuple[float, float]:
    """The top of a parabola through the highest samples; more of them, the noisier they are."""
    top = int(curve.argmax())
    reach = max(int(width * min(np.sqrt(10 * scatter / max(curve[top], 1e-300)), 0.35)), 1)
    near = slice(max(top - reach, 0), top + reach + 1)
    if 0 < top < axis.size - 1 and curve[near].min() > 0:
        bend, slope, height = np.polyfit(axis[near] - axis[top], curve[near], 2)
        if bend < 0 and abs(slope) < -bend * np.ptp(axis[near]):
            return float(axis[top] - slope / (2 * bend)), float(height - slope**2 / (4 * bend))
    return float(axis[top]), float(curve[top])
