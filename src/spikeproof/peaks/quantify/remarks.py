"""What the table says of the run as a whole: the estimated model, and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.quantify.excluded import Ranges, is_within
from spikeproof.peaks.table import Peak

# An override contradicts the data once it is this many times too large or too small.
CONTRADICTION = 3.0
# A note lists this many times at most.
MOST_LISTED = 5


def describe_model(prepared: Prepared, peaks: Sequence[Peak], shape: str) -> dict[str, Any]:
    """The detector, baseline, noise, width and shape that were used."""
    run, baseline = prepared.run, prepared.separation.baseline
    width = prepared.separation.width * run.step
    if run.given_width is not None and is_width_credible(prepared):
        width = run.given_width
    widths = [peak.width for peak in peaks if peak.width and not peak.saturated] or [width]
    third = len(widths) // 3 + 1
    detector = dict.fromkeys(("ceiling", "ceiling_kind", "response"))
    return (detector | prepared.linearised.description) | {
        "shape": shape,
        "baseline": "auto" if run.given_baseline is None else "given",
        "baseline_range": [float(baseline.min()), float(baseline.max())],
        "noise": prepared.noise.deviation if np.ptp(run.readings) else 0.0,
        "width": width,
        "width_drift": [float(np.median(end)) for end in (widths[:third], widths[-third:])],
    }


def is_width_credible(prepared: Prepared) -> bool:
    """Whether the width that the user gave is like that of any of the run's peaks."""
    run = prepared.run
    widths = [
        candidate.width for cluster in prepared.separation.clusters for candidate in cluster.peaks
    ]
    if run.given_width is None or not widths:
        return run.given_width is not None
    return bool(np.abs(np.log(np.array(widths) * run.step / run.given_width)).min() < np.log(2))


def notes_on(
    prepared: Prepared, peaks: Sequence[Peak], has_negative: bool, excluded: Ranges
) -> list[str]:
    """What was set aside and might be missed, and which overrides the data contradict."""
    run, separation, notes = prepared.run, prepared.separation, []
    if np.ptp(run.readings) == 0:
        return ["The trace is a flat line."]
    if not peaks:
        notes.append("No peak stands clear of the noise.")
    if run.bad.any():
        notes.append(f"Spikes or dropouts were set aside at {_listed(run.times[run.bad])}.")
    if separation.humps:
        notes.append(
            f"Broad humps were taken for baseline at {_listed(run.times[separation.humps])}."
        )
    if any(peak.negative for peak in peaks):
        notes.append("Negative peaks are given with positive heights and areas.")
    least = c.NOTABLE * max((peak.curve.max() for peak in peaks), default=0.0)
    if not has_negative and any(
        dip.sign < 0 and dip.signal.max() > least
        for dip in separation.clusters
        if not is_within(excluded, *run.times[dip.part][[0, -1]])
    ):
        notes.append("Negative peaks are left out of the table. --negative measures them.")
    return notes + _contradictions(prepared)


def _contradictions(prepared: Prepared) -> list[str]:
    run, notes = prepared.run, []
    if run.given_width is not None and not is_width_credible(prepared):
        notes.append(
            f"Warning: the width {run.given_width:g} contradicts the data, whose peaks are about "
            f"{prepared.separation.width * run.step:.3g} wide, and was not used. Check its unit."
        )
    if abs(np.log(prepared.noise.deviation / prepared.measured_noise)) > np.log(CONTRADICTION):
        notes.append(
            f"Warning: the noise {run.given_noise:g} contradicts the data, which show about "
            f"{run.noise.deviation:.2g}. Peaks may be lost or invented."
        )
    if run.given_baseline is not None:
        ground = prepared.ground
        miss = float(np.median(np.abs(prepared.net[ground]))) if ground.any() else 0.0
        if miss > CONTRADICTION * prepared.measured_noise:
            notes.append(
                f"Warning: between the peaks the given baseline misses the readings by {miss:.3g}."
            )
    detector = prepared.linearised.description
    if detector.get("ceiling_kind") == "given":
        excess = run.mended.max() - detector["ceiling"]
        if excess > 2 * CONTRADICTION * prepared.measured_noise:
            notes.append(
                f"Warning: readings pass the given ceiling by up to {excess:.3g}. Those were taken "
                "only as lower bounds."
            )
    return notes


def _listed(times: np.ndarray) -> str:
    listed = ", ".join(f"{time:.5g}" for time in times[:MOST_LISTED])
    return listed + (f" and {times.size - MOST_LISTED} more" if times.size > MOST_LISTED else "")
