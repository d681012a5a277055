"""A component's figures, and how far its area may be off."""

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
    """Lengths are on the run's axis.

    repeatability: the area's deviation through the noise and the baseline's wander.
    below, above: its deviations each way from the true area, through all but restoring.
    """

    area: float
    apex: float
    height: float
    width: float
    repeatability: float
    below: float
    above: float
    notes: tuple[str, ...]


def measure(prepared: Prepared, part: Component) -> Measurement:
    """Integrate a component, and then again over each other floor and under each other division."""
    group, curve = part.group, part.curve
    axis = group.axis
    left, right = half_height_span(axis, curve if curve.max() > 0 else part.model(axis))
    width = max(right - left, 0.5)
    area = float(np.trapezoid(curve, axis))
    apex, height = _apex(axis, curve, width, float(np.median(group.noise)))
    between = 0.0
    steps = np.diff(axis)[(axis[1:] > left - width) & (axis[:-1] < right + width)]
    # On even samples the trapezoid rule has no bias, however few they are, and a model has.
    has_gap = steps.size > 2 and steps.max() > max(2.5 * np.median(steps), width / 3)
    if not part.at_least and (part.saturated or (has_gap and group.is_fitted)):
        # The model fills in between sparse samples.
        fine = np.linspace(axis[0], axis[-1], int(min(20 * np.ptp(axis) / width, 2000)) + 2)
        dense, sampled = part.model(fine), part.model(axis)
        filling = float(np.trapezoid(dense, fine) - np.trapezoid(sampled, axis))
        if abs(filling) < area / 2:
            between = filling
            apex, height = _apex(fine, dense + np.interp(fine, axis, curve - sampled), 0, 0)
    beyond = _beyond_the_run(prepared, part, height, width)
    area += between + beyond

    # The area that each sample gains if the signal there is one unit higher.
    weights = part.share * np.gradient(axis)
    repeatability = _repeatability(prepared, part, weights, width)
    modelled = np.hypot(between, beyond) * c.MODEL_DEVIATION * (1 if part.is_described else 2)
    detector = float(weights @ prepared.linearised.error[group.part])
    either_way = [repeatability, modelled, detector, c.GOOD_FIT * area]
    floors = [float(weights @ (o[group.within] - group.signal)) for o in group.cluster.others]
    floors = [c.OVERREACH * shift for shift in (*floors, _lost_wings(part, apex, width))]
    divisions = [float(np.trapezoid(other - curve, axis)) for other in part.other_curves]
    # The interval just reaches the area that each alternative gives, and their sum in quadrature.
    below, above = (
        float(np.linalg.norm([*either_way, *(_reach(s, sign) for s in (floors, divisions))]))
        for sign in (-1, 1)
    )
    notes = ["cut off by the end of the record"] * (beyond > 0)
    notes += ["overlaps"] * bool(np.abs(divisions).max(initial=0) > c.NOTABLE * area)
    return Measurement(area, apex, height, width, repeatability, below, above, tuple(notes))


def _reach(shifts: list[float], sign: int) -> float:
    """The deviation one way that these shifts of the area show. The truth may lie beyond the
    estimate on the other side too, but is taken to lie only half as far."""
    return max([0.0, *(max(sign * shift, abs(shift) / 2) for shift in shifts)]) / DEVIATIONS


def _lost_wings(part: Component, apex: float, width: float) -> float:
    """A peak that reaches far on both sides, as a Lorentzian, goes on under its floor. It loses
    about four times what one of its wings shows."""
    axis = part.group.axis
    wings = (part.curve * (side * (axis - apex) > 1.6 * width) for side in (-1, 1))
    return 4 * max(min(float(np.trapezoid(wing, axis)) for wing in wings), 0.0)


def _repeatability(prepared: Prepared, part: Component, weights: Floats, width: float) -> float:
    """The noise of the peak's own samples, or the area that quiet ground of this length shows."""
    group = part.group
    apex = int(part.curve.argmax())
    own = np.abs(group.axis - group.axis[apex]) < c.CORE * width
    samples = np.linalg.norm((group.noise * weights)[own])
    count = np.count_nonzero(own)
    wander = prepared.noise.of_ground(count / 2, group.first + apex)
    return float(max(samples, wander * weights[own].sum() / np.sqrt(2)))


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
        curvature, slope, height = np.polyfit(axis[near] - axis[top], curve[near], 2)
        if curvature < 0 and abs(slope) < -curvature * np.ptp(axis[near]):
            return float(axis[top] - slope / (2 * curvature)), float(
                height - slope**2 / (4 * curvature)
            )
    return float(axis[top]), float(curve[top])
