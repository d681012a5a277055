"""`find_peaks`: survey the trace, solve it globally, then refine and measure each peak."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel, trace_from
from spikeproof.io.trace import Trace, minutes_per
from spikeproof.model.arrays import Floats, as_number, as_positive, spread
from spikeproof.model.response import Response
from spikeproof.peaks.assemble import to_peak, to_traces
from spikeproof.peaks.ceiling import Ceiling, find_ceiling
from spikeproof.peaks.detector import Detector
from spikeproof.peaks.fitting import Fit
from spikeproof.peaks.groups import Group, fit_group, group_peaks
from spikeproof.peaks.measure import Component, Knowledge, measure
from spikeproof.peaks.reference import learn_from_reference
from spikeproof.peaks.scene import Scene, set_scene
from spikeproof.peaks.shapes import FAMILIES, TWO_TAILED, Family, learned_family
from spikeproof.peaks.spikes import Train, find_spikes
from spikeproof.peaks.table import PeakTable

if TYPE_CHECKING:
    from spikeproof.peaks.calibration import Calibration

LEAST_SAMPLES, MOST_SAMPLES = 5, 1_000_000
# Past this many groups, the lowest are shared out by their first guesses, without a fit.
MOST_FITS = 1000
# A peak can lend its shape if it is this many noise deviations tall and samples wide.
CLEAN_HEIGHT, CLEAN_WIDTH = 100.0, 4.0
# With a reference at hand, the learned curve is undone only while its slope is above this.
GUIDED_SLOPE = 0.6


def find_peaks(
    data: Any,
    *,
    channel: Channel = None,
    times: Any = None,
    time_unit: str | None = None,
    response: Any = None,
    standard: Any = None,
    reference: Any = None,
    calibration: "Calibration | str | os.PathLike[str] | None" = None,
    ceiling: float | str = "auto",
    baseline: Any = "auto",
    noise: float | None = None,
    width: float | None = None,
    shape: str = "auto",
    min_height: float = 0.0,
    proof: bool = False,
) -> PeakTable:
    """The peaks of a trace, with saturated ones flagged and restored.

    data: a file's path, a Trace, an array, (times, signal), or a pandas series or frame.
    time_unit: 'min' or 's', for an axis whose unit the data do not give.
    response: the detector's known curve. standard: an unsaturated run that gives the shapes.
    reference: a linear channel of the same run, as data or as a channel's name.
    calibration: what `calibrate` returned, or its file; adds concentrations.
    ceiling, baseline: 'auto', 'none' or a reading; the baseline may be one for each sample.
    noise, width: the readings' deviation and the typical FWHM. Raising either finds fewer peaks.
    shape: 'auto' weighs several; or gaussian, emg, two-tailed, fraser-suzuki or hyperbolic.
    min_height: lower peaks are left out.
    proof: keep the proof of the global fit in `result.proof`.
    """
    trace = with_time_unit(trace_from(data, channel, times), time_unit)
    if shape != "auto" and shape not in FAMILIES:
        raise InputError(f"Unknown shape {shape!r}. Choose auto or one of: {', '.join(FAMILIES)}.")
    if sum(given is not None for given in (response, reference, calibration)) > 1:
        raise InputError("response, reference and calibration each give the curve. Keep one.")
    if calibration is not None:
        from spikeproof.io.calibration_file import as_calibration

        calibration = as_calibration(calibration)
        calibration.check_units(trace)
    run = _Run(trace, baseline, noise, width)
    model: dict[str, Any] = {"ceiling": None, "ceiling_kind": None, "response": None}
    guide, bend = None, calibration and calibration.bend
    if reference is not None:
        other = with_time_unit(_companion(reference, data, trace), time_unit or trace.time_unit)
        learned = learn_from_reference(run.plain, _Run(other, "auto", None, None).plain)
        guide, bend = learned.guide, learned.bend
    scatter = run.plain.seen.scatter * run.plain.scale
    if response is not None:
        curve = Response.of(response)
        detector, model["response"] = Detector.of_response(curve, run.readings, scatter), str(curve)
    elif bend is not None:
        detector = bend.detector(scatter, *([] if guide is None else [GUIDED_SLOPE]))
        model["response"] = str(bend)
    else:
        detector = run.under_ceiling("none" if guide is not None and ceiling == "auto" else ceiling, model)
    if model["response"] and ceiling != "auto":
        raise InputError("The detector's curve already says where it saturates. Drop ceiling.")
    scene = run.plain if detector.kind == "linear" else run.scene(detector)
    knowledge = Knowledge(list(FAMILIES.values()) if shape == "auto" else [FAMILIES[shape]], reference=guide)
    if standard is not None:
        known = standard if isinstance(standard, PeakTable) else _standard(standard, channel, trace, time_unit)
        knowledge = replace(knowledge, standard=_shapes_of(known, scene))
    table = _tabulate(run, scene, knowledge, model | {"shape": shape}, proof, bend is not None)
    least = as_number(min_height, "min_height")
    table = replace(table, peaks=tuple(p for p in table.peaks if p.height is None or p.height >= least))
    return table if calibration is None else calibration.quantify(table)


def with_time_unit(trace: Trace, unit: str | None) -> Trace:
    """The trace with its axis in minutes, if only the user knows its unit."""
    if unit is None or trace.time_unit is not None:
        return trace
    minutes = minutes_per(unit)
    if minutes is None:
        raise InputError(f"Unknown time unit {unit!r}. Give min, s, ms or h.")
    return replace(trace, times=trace.times * minutes, time_unit="min")


class _Run:
    """A trace's present samples, and the user's overrides."""

    def __init__(self, trace: Trace, baseline: Any, noise: float | None, width: float | None) -> None:
        present = ~np.isnan(trace.signal)
        self.trace, self.times, self.readings = trace, trace.times[present], trace.signal[present]
        if not LEAST_SAMPLES <= self.times.size <= MOST_SAMPLES:
            raise InputError(
                f"The trace has {self.times.size:,} readings, but peaks needs from "
                f"{LEAST_SAMPLES} to {MOST_SAMPLES:,}. Check the channel, or split the run."
            )
        self.overrides: dict[str, Any] = {
            name: as_positive(value, name)
            for name, value in (("noise", noise), ("width", width))
            if value is not None
        }
        if not np.median(np.diff(self.times)) / 2 <= (width or np.inf) and width or (width or 0) > np.ptp(self.times):
            raise InputError("width is in the unit of the time axis, from one sample to the whole run.")
        if not (isinstance(baseline, str) and baseline == "auto"):
            given = 0.0 if isinstance(baseline, str) and baseline == "none" else baseline
            self.overrides["baseline"] = spread(given, present.size, "baseline", "sample")[present]
        self.plain = self.scene(Detector())

    def scene(self, detector: Detector) -> Scene:
        return set_scene(self.times, self.readings, detector, **self.overrides)

    def under_ceiling(self, given: float | str, model: dict[str, Any]) -> Detector:
        """The detector with the ceiling that was given or is found, which `model` records."""
        plain, scale = self.plain, self.plain.scale
        floor, scatter = plain.baseline.level, plain.seen.scatter * scale
        if given == "none" or np.ptp(self.readings) == 0:
            return Detector()
        found = find_ceiling(plain.axis, self.readings / scale, floor, plain.seen)
        found = found and Ceiling(found.level * scale, found.kind, found.band * scale)
        if given != "auto":
            level = as_number(given, "ceiling")
            if level <= np.median(self.readings):
                raise InputError(f"The ceiling {level:g} is below most readings. Check its unit.")
            found = Ceiling(level, "flat", scatter if self.readings.max() > level else 0.0)
        if found is None:
            return Detector()
        model.update(ceiling=found.level, ceiling_kind=found.kind if given == "auto" else "given")
        return Detector.of_ceiling(found, float(floor[self.readings.argmax()]) * scale, scatter)


def _companion(reference: Any, data: Any, trace: Trace) -> Trace:
    """The reference: another channel of `data`, or data of its own."""
    is_channel = isinstance(reference, int) or (isinstance(reference, str) and not os.path.exists(reference))
    if is_channel and (trace.source or hasattr(data, "columns")):
        other = trace_from(trace.source or data, reference)
    else:
        other = trace_from(reference)
    counted = np.array_equal(other.times, np.arange(trace.times.size))
    return replace(other, times=trace.times, time_unit=trace.time_unit) if counted else other


def _standard(standard: Any, channel: Channel, trace: Trace, time_unit: str | None) -> PeakTable:
    try:
        other = trace_from(standard)
    except InputError:
        if channel is None:
            raise
        other = trace_from(standard, channel)
    if np.array_equal(other.times, np.arange(trace.times.size)):
        other = replace(other, times=trace.times, time_unit=trace.time_unit)
    return find_peaks(other, time_unit=time_unit)


def _shapes_of(standard: PeakTable, scene: Scene) -> Any:
    """A function from a place to the shape of the standard's peak there, or else its tallest."""
    tallest = max((peak.height or 0.0 for peak in standard), default=0.0)
    peaks = [p for p in standard if not p.saturated and (p.height or 0) > 0.02 * tallest and np.size(p.curve) >= 5]
    if not peaks:
        raise InputError("The standard has no unsaturated peak. Give a weaker run.")

    def shape_at(place: float) -> Family:
        time = scene.origin + scene.step * place
        near = [peak for peak in peaks if abs(peak.time - time) < 3 * (peak.width or 0)]
        peak = max(near or peaks, key=lambda peak: (peak.height or 0) / (1 + (bool(near) * (peak.time - time) / (peak.width or 1)) ** 2))
        curve: Any = peak.curve
        return learned_family("the standard's shape", standard.times[peak.first : peak.first + curve.size], curve)

    return shape_at


def _measure_all(scene: Scene, train: Train, knowledge: Knowledge) -> list[Component]:
    """Unsaturated peaks first, since the cleanest lend their shapes to the saturated ones."""
    groups = sorted(group_peaks(scene, train), key=lambda group: -group.guesses[:, 0].max())
    family = TWO_TAILED if len(knowledge.families) > 1 else knowledge.families[0]

    def fitted(rank: int, group: Group) -> Fit:
        if rank < MOST_FITS:
            return fit_group(scene, group, family, train)
        return Fit(FAMILIES["gaussian"], group.guesses, np.zeros(group.guesses.size))

    ranked = [(rank, group, scene.censored[group.part].any()) for rank, group in enumerate(groups) if group.stop - group.first > 2]
    parts = [p for rank, g, hit in ranked if not hit for p in measure(scene, g, fitted(rank, g), knowledge)]
    clean = [p for p in parts if not p.notes and len(p.group.guesses) == 1 and p.height > CLEAN_HEIGHT * scene.seen.noise and p.width > CLEAN_WIDTH]
    if len(knowledge.families) > 1:
        lent = [learned_family("a peak of this run", scene.axis[p.group.part], p.curve) for p in clean[:2]]
        knowledge = replace(knowledge, families=[*knowledge.families, *lent])
    parts += [p for rank, g, hit in ranked if hit for p in measure(scene, g, fitted(rank, g), knowledge)]
    return sorted((part for part in parts if part.area > 0 and part.height > 0), key=lambda part: part.centre)


def _tabulate(run: _Run, scene: Scene, knowledge: Knowledge, model: dict[str, Any], proof: bool, learned: bool) -> PeakTable:
    trace, notes, scale = run.trace, list(run.trace.notes), scene.scale
    train = find_spikes(scene, proof) if np.ptp(run.readings) > 0 else None
    parts = _measure_all(scene, train, knowledge) if train else []
    per_step = scene.step * (60.0 if trace.time_unit else 1.0)
    peaks = tuple(to_peak(scene, part, run.readings, per_step, learned) for part in parts)
    baseline, restored, fitted = to_traces(scene, parts)
    widths: Floats = np.interp([p.centre for p in parts], scene.axis, train.widths) if train and parts else np.array([scene.seen.width])
    model |= {
        "baseline": "given" if "baseline" in run.overrides else "auto",
        "baseline_range": [float(baseline.min()), float(baseline.max())],
        "noise": max(scene.seen.scatter, scene.seen.noise) * scale if train else 0.0,
        "width": scene.seen.width * scene.step,
        "width_drift": [float(np.median(part)) * scene.step for part in (widths[: widths.size // 3 + 1], widths[-(widths.size // 3 + 1) :])],
    }
    if not peaks:
        notes.append("No peak stands clear of the noise." if train else "The trace is a flat line.")
    if scene.baseline.negative.any():
        notes.append("The trace has negative peaks, which are left out of the table.")
    if len({id(part.group) for part in parts}) > MOST_FITS:
        notes.append(f"Only the {MOST_FITS} tallest groups of peaks had their shapes fitted.")
    ceiling = model["ceiling"] if model["ceiling"] is not None else np.inf
    predicted = np.where(scene.censored & (fitted >= scene.level * scale), np.minimum(run.readings if np.isinf(ceiling) else fitted, ceiling), scene.detector.respond(fitted) if scene.detector.kind == "curve" else fitted)
    arrays = run.times, run.readings, baseline, restored, predicted
    return PeakTable(peaks, trace, *arrays, model, train and train.problem, train and train.result, tuple(notes))
