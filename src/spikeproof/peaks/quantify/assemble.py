"""From measured components back to the trace's units."""

from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from spikeproof.model.arrays import Floats
from spikeproof.peaks.fit.components import MOST_FITS
from spikeproof.peaks.fit.spikes import Train
from spikeproof.peaks.prepare.run import Run
from spikeproof.peaks.prepare.scene import MOST_PEAKS, Scene
from spikeproof.peaks.quantify.measure import Component
from spikeproof.peaks.table import Peak, PeakTable

DEVIATIONS = 2.0
# Under a known curve, a peak is saturated once the curve takes this share off its height.
NOTABLE_LOSS = 0.02
# A learned curve may be wrong by this share of the area that it gives back.
CURVE_DOUBT = 0.04


def to_table(
    run: Run,
    scene: Scene,
    train: Train | None,
    parts: list[Component],
    model: dict[str, Any],
    learned: bool,
) -> PeakTable:
    """`model` describes the detector, and `learned` says that its curve is itself an estimate."""
    per_step = scene.step * (60.0 if run.trace.time_unit else 1.0)
    peaks = tuple(_peak(scene, part, run.readings, per_step, learned) for part in parts)
    baseline, restored, fitted = _traces(scene, parts)
    if scene.detector.kind == "curve":
        fitted = scene.detector.respond(fitted)
    # A censored reading is explained by any signal that reaches it.
    fitted = np.where(scene.censored, np.minimum(fitted, run.readings), fitted)
    widths = [part.width for part in parts if not part.saturated] or [scene.seen.width]
    third = len(widths) // 3 + 1
    model = model | {
        "baseline": "given" if "baseline" in run.overrides else "auto",
        "baseline_range": [float(baseline.min()), float(baseline.max())],
        "noise": float(max(scene.seen.scatter, scene.seen.noise) * scene.scale) if train else 0.0,
        "width": scene.seen.width * scene.step,
        "width_drift": [
            float(np.median(end)) * scene.step for end in (widths[:third], widths[-third:])
        ],
    }
    notes = {
        "The trace is a flat line.": train is None,
        "No peak stands clear of the noise.": train is not None and not peaks,
        "Negative peaks are left out of the table.": scene.baseline.negative.any(),
        f"Only the {MOST_PEAKS} most prominent maxima were looked at.": (
            scene.seen.maxima.apex.size == MOST_PEAKS
        ),
        f"Only the {MOST_FITS} tallest groups of peaks had their shapes fitted.": (
            len({id(part.group) for part in parts}) > MOST_FITS
        ),
    }
    said = (*run.trace.notes, *(note for note, applies in notes.items() if applies))
    problem, result = (train.problem, train.result) if train else (None, None)
    arrays = run.times, run.readings, baseline, restored, fitted
    return PeakTable(peaks, run.trace, *arrays, model, problem, result, said)


def _peak(scene: Scene, part: Component, readings: Floats, per_step: float, learned: bool) -> Peak:
    """`per_step` is one step of the axis in the unit of areas."""
    span, detector, scale = part.group.part, scene.detector, scene.scale
    axis, floor, own = scene.axis[span], scene.baseline.level[span] * scale, part.curve
    raw = (readings[span] - detector.respond(floor)) / detector.slope(floor) / scale
    # Where the signal was restored, this peak's share of the reading is its share of the whole.
    whole = np.where(scene.censored[span], np.maximum(own, scene.signal[span]), scene.signal[span])
    changed = (whole > 5 * scene.seen.noise) & (scene.censored[span] | (detector.kind == "curve"))
    seen = own * np.divide(raw, whole, out=np.ones_like(raw), where=changed)
    measured, unit = float(trapezoid(seen, axis)), scale * per_step
    bent = detector.kind == "curve" and seen.max() < (1 - NOTABLE_LOSS) * own.max()
    notes = (
        part.notes if part.saturated or not bent else ["restored through the curve", *part.notes]
    )
    doubt = np.hypot(part.doubt, CURVE_DOUBT * (part.area - measured) * (learned and bent))
    deviation = DEVIATIONS * float(np.hypot(part.deviation, min(doubt / part.area, 1.0)))
    figures: dict[str, Any] = dict.fromkeys(("height", "area", "area_low", "area_high", "width"))
    if part.recoverable:
        low = max(
            part.area * np.exp(-deviation), min(measured, part.area) - DEVIATIONS * doubt, 0.0
        )
        figures.update(
            height=part.height * scale, area=part.area * unit, width=part.width * scene.step
        )
        figures.update(
            area_low=float(low * unit), area_high=float(part.area * np.exp(deviation) * unit)
        )
    extent = np.flatnonzero(np.abs(own) >= 1e-4 * own.max())[[0, -1]]
    centre = part.centre if part.recoverable else axis[raw.argmax()]
    time, start, end = (float(scene.origin + scene.step * at) for at in (centre, *axis[extent]))
    return Peak(
        time=time,
        saturated=bool(part.saturated or bent),
        measured_area=measured * unit,
        start=start,
        end=end,
        note="; ".join(notes),
        first=part.group.first + int(extent[0]),
        curve=(own if part.recoverable else seen)[extent[0] : extent[1] + 1] * scale,
        **figures,
    )


def _traces(scene: Scene, parts: list[Component]) -> tuple[Floats, Floats, Floats]:
    """The baseline, the restored signal, and the signal that the fitted shapes give."""
    shared, fitted, lost = np.zeros((3, scene.axis.size))
    for part in parts:
        span = part.group.part
        shared[span] += part.curve
        fitted[span] += part.fitted
        lost[span] += not part.recoverable
    restored = np.where(
        scene.censored & (lost == 0), np.maximum(shared, scene.signal), scene.signal
    )
    floor = scene.baseline.level
    return floor * scene.scale, (floor + restored) * scene.scale, (floor + fitted) * scene.scale
