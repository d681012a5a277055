"""Each peak's curve and area: the measured signal where it is good, the model where it is not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.integrate import trapezoid

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.fit.fitting import Fit
from spikeproof.peaks.fit.groups import Group
from spikeproof.peaks.fit.restore import Flanks, restore
from spikeproof.peaks.fit.shapes import Family, half_height_span
from spikeproof.peaks.fit.sharing import share_out
from spikeproof.peaks.prepare.scene import Scene

# Where to end a tail is a matter of convention, worth about this share of an area.
TAIL_DOUBT = 0.008
# The model fills in between samples once a width has fewer than this many, or across a gap.
# A single raised sample, though, says nothing of what lies beside it.
ENOUGH_SAMPLES, LEAST_SAMPLES = 3.0, 1.15

Shape = Callable[[Floats], Floats]


@dataclass
class Component:
    """One peak over its group's samples. `deviation` is that of its area's logarithm, from
    restoring it, and `doubt` that of the area itself, from everything else."""

    group: Group
    curve: Floats
    fitted: Floats
    area: float = 0.0
    centre: float = 0.0
    height: float = 0.0
    width: float = 0.0
    doubt: float = 0.0
    deviation: float = 0.0
    saturated: bool = False
    recoverable: bool = True
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Knowledge:
    """The shapes to restore with, a standard's shape for a place, and a linear reference."""

    families: Sequence[Family]
    standard: Callable[[float], Family] | None = None
    reference: Floats | None = None


def measure(scene: Scene, group: Group, fit: Fit, knowledge: Knowledge) -> list[Component]:
    """Share a group's signal among its peaks, restoring those that are saturated."""
    axis, signal = scene.axis[group.part], scene.signal[group.part]
    censored = scene.censored[group.part]
    models = np.maximum(fit.curves(axis), 0) + 1e-200
    parts = [Component(group, signal, model) for model in models]
    shapes: list[Shape] = [partial(_one_curve, fit, k) for k in range(len(parts))]
    restored = (
        _from_reference(scene, group, knowledge.reference, parts) if censored.any() else signal
    )
    if restored is None:
        owners = np.where(censored, models.argmax(axis=0), -1)
        for k in np.unique(owners[censored]):
            others = models.sum(axis=0) - models[k]
            shapes[k] = _restore_one(scene, parts[k], owners == k, others, knowledge) or shapes[k]
            models[k] = np.maximum(shapes[k](axis), 0) + 1e-200
        restored = np.where(censored, np.maximum(models.sum(axis=0), signal), signal)
    curves = share_out(axis, restored, models, fit.guesses, scene.seen.noise)
    for k, part in enumerate(parts):
        part.curve, part.fitted = curves[k], models[k]
        _integrate(scene, part, shapes[k], models.sum(axis=0) - restored)
    return sorted(parts, key=lambda part: part.centre)


def _one_curve(fit: Fit, k: int, axis: Floats) -> Floats:
    return fit.curves(axis)[k]


def _from_reference(
    scene: Scene, group: Group, reference: Floats | None, parts: list[Component]
) -> Floats | None:
    """The signal with its censored samples taken from the reference, scaled to the flanks."""
    if reference is None:
        return None
    signal, censored, guide = (
        scene.signal[group.part],
        scene.censored[group.part],
        reference[group.part],
    )
    flanks = ~censored & (signal > 0.15 * signal[censored].min())
    if flanks.sum() < 2 or not np.all(guide[censored] > 0) or not np.all(guide[flanks] > 0):
        return None
    ratio = signal[flanks].sum() / guide[flanks].sum()
    scatter = float(np.std(np.log(signal[flanks] / guide[flanks]), ddof=1))
    for part in parts:
        if censored[part.fitted.argmax()]:
            part.saturated, part.deviation = (
                True,
                float(np.hypot(scatter / np.sqrt(min(flanks.sum(), 8)), 0.01)),
            )
            part.notes.append("restored from the reference")
    return np.where(censored, np.maximum(ratio * guide, signal), signal)


def _restore_one(
    scene: Scene, part: Component, own: Flags, others: Floats, knowledge: Knowledge
) -> Shape | None:
    span = part.group.part
    censored = scene.censored[span]
    noise = np.hypot(scene.seen.scatter * scene.gain[span], 0.1 * others)
    sharp = scene.detector.is_sharp
    flanks = Flanks(scene.axis[span], scene.signal[span] - others, noise, censored, own, sharp)
    standard = knowledge.standard and knowledge.standard(float(flanks.axis[own].mean()))
    found = restore(flanks, knowledge.families, standard)
    part.saturated = True
    if found is None:
        part.recoverable = False
        part.notes.append("unrecoverable: a flank is not in the record")
        return None
    part.deviation = found.deviation
    part.notes.append(f"restored ({found.shape})")
    return found.curve


def _integrate(scene: Scene, part: Component, model: Shape, miss: Floats) -> None:
    group, seen = part.group, scene.seen
    axis, curve = scene.axis[group.part], part.curve
    left, right = half_height_span(axis, curve if curve.max() > 0 else part.fitted)
    part.area, part.width = float(trapezoid(curve, axis)), right - left
    part.centre, part.height = _apex(axis, curve, part.width, seen.scatter)
    inside = (axis[1:] > left - part.width) & (axis[:-1] < right + part.width)
    correction = 0.0
    sparse = np.diff(axis)[inside].max(initial=0) * ENOUGH_SAMPLES > part.width > LEAST_SAMPLES
    if sparse or part.saturated:
        fine = np.linspace(
            axis[0], axis[-1], int(min(20 * np.ptp(axis) / max(part.width, 1), 2000)) + 2
        )
        dense = model(fine)
        correction = float(trapezoid(dense, fine) - trapezoid(part.fitted, axis))
        if abs(correction) < 0.5 * part.area and np.abs(miss).max() < 0.1 * part.height:
            part.area += correction
            part.centre, part.height = _apex(
                fine, dense + np.interp(fine, axis, curve - part.fitted), 0, 0
            )
    extent = min(float(np.ptp(axis)), 5 * part.width)
    overlap = np.minimum(
        np.abs(curve), np.abs(scene.signal[group.part] - curve) * ~scene.censored[group.part]
    )
    shared = float(trapezoid(overlap, axis))
    noise = seen.noise * float(np.mean(scene.gain[group.part])) * extent
    part.doubt = float(
        np.linalg.norm(
            [noise / 1.5, TAIL_DOUBT * part.area, shared / 3, min(abs(correction), part.area) / 3]
        )
    )
    at_edge = [
        i for i, edge in ((0, group.first == 0), (-1, group.stop == scene.axis.size)) if edge
    ]
    if part.recoverable and any(curve[i] > 0.1 * part.height for i in at_edge):
        part.notes.append("cut off by the end of the record")
    elif shared > 0.02 * part.area:
        part.notes.append("overlaps")


def _apex(axis: Floats, curve: Floats, width: float, scatter: float) -> tuple[float, float]:
    """The top of a parabola through the highest samples; more of them, the noisier they are."""
    top = int(curve.argmax())
    reach = max(int(width * min(np.sqrt(10 * scatter / max(curve[top], 1e-300)), 0.35)), 1)
    near = slice(max(top - reach, 0), top + reach + 1)
    if 0 < top < axis.size - 1:
        bend, slope, height = np.polyfit(axis[near] - axis[top], curve[near], 2)
        if bend < 0 and abs(slope) < -2 * bend * np.ptp(axis[near]) / 2:
            return float(axis[top] - slope / (2 * bend)), float(height - slope**2 / (4 * bend))
    return float(axis[top]), float(curve[top])
