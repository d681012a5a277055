"""`find_peaks`: survey the trace, solve it globally, then refine and measure each peak."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from spikeproof.errors import InputError
from spikeproof.io.readers import Channel, trace_from
from spikeproof.model.arrays import as_number
from spikeproof.model.response import Response
from spikeproof.peaks.fit.components import find_components
from spikeproof.peaks.fit.shapes import FAMILIES
from spikeproof.peaks.fit.spikes import find_spikes
from spikeproof.peaks.prepare.bends import Bend
from spikeproof.peaks.prepare.companions import reference_trace, shapes_of, standard_trace
from spikeproof.peaks.prepare.detector import Detector
from spikeproof.peaks.prepare.reference import learn_from_reference
from spikeproof.peaks.prepare.run import Run, with_time_unit
from spikeproof.peaks.quantify.assemble import to_table
from spikeproof.peaks.quantify.calibration import Calibration
from spikeproof.peaks.quantify.calibration_file import as_calibration
from spikeproof.peaks.quantify.measure import Knowledge
from spikeproof.peaks.table import PeakTable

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
    calibration: Calibration | str | os.PathLike[str] | None = None,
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
    curves = sum(given is not None for given in (response, reference, calibration))
    if curves + (ceiling != "auto") > 1:
        raise InputError(
            "response, reference, calibration and ceiling each describe the detector. Keep one."
        )
    run, least = Run(trace, baseline, noise, width), as_number(min_height, "min_height")
    knowledge, bend = (
        Knowledge(list(FAMILIES.values()) if shape == "auto" else [FAMILIES[shape]]),
        None,
    )
    if calibration is not None:
        calibration = as_calibration(calibration)
        calibration.check_units(trace)
        bend = calibration.bend
    if reference is not None:
        other = with_time_unit(
            reference_trace(reference, data, trace), time_unit or trace.time_unit
        )
        learned = learn_from_reference(run.plain, Run(other, "auto", None, None).plain)
        knowledge, bend, ceiling = replace(knowledge, reference=learned.guide), learned.bend, "none"
    detector, model = _detector(run, response, bend, ceiling, reference is not None)
    scene = run.plain if detector.kind == "linear" else run.scene(detector)
    if standard is not None:
        if not isinstance(standard, PeakTable):
            standard = find_peaks(standard_trace(standard, channel, trace), time_unit=time_unit)
        knowledge = replace(knowledge, standard=shapes_of(standard, scene))
    train = find_spikes(scene, proof) if np.ptp(run.readings) > 0 else None
    parts = find_components(scene, train, knowledge) if train else []
    table = to_table(run, scene, train, parts, model | {"shape": shape}, bend is not None)
    table = replace(table, peaks=tuple(p for p in table if p.height is None or p.height >= least))
    return table if calibration is None else calibration.quantify(table)


def _detector(
    run: Run, response: Any, bend: Bend | None, ceiling: float | str, is_guided: bool
) -> tuple[Detector, dict[str, Any]]:
    """The detector, by what is known of it, and how the table describes it."""
    model: dict[str, Any] = dict.fromkeys(("ceiling", "ceiling_kind", "response"))
    scatter = run.plain.seen.scatter * run.plain.scale
    if response is not None:
        curve = Response.of(response)
        return Detector.of_response(curve, run.readings, scatter), model | {"response": str(curve)}
    if bend is not None:
        detector = bend.detector(scatter, GUIDED_SLOPE) if is_guided else bend.detector(scatter)
        return detector, model | {"response": str(bend)}
    return run.under_ceiling(ceiling, model), model
