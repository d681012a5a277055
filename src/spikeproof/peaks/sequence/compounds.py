"""Deciding a sequence's compounds once, from the peaks that each run shows by itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spikeproof.peaks.sequence.alignment import Landmarks, Warp, align

# The reference is the most typical of this many runs, spread over the sequence.
CANDIDATES = 6
# A peak joins a compound that lies within this share of their width, if neither is over this many
# times as wide as the other.
SAME_TIME, SAME_WIDTH = 0.7, 2.5
# A compound is part of another within this share of their width, if that is in this many times as
# many runs.
UNRESOLVED, FAR_MORE = 0.9, 3
# A peak is clear if it is this many times as high as the noise, and known to within half its area.
CLEAR_HEIGHT = 10.0


class Detection(NamedTuple):
    """A peak that one run shows by itself. row: its index in that run's table."""

    run: int
    row: int
    time: float
    width: float
    area: float
    negative: bool
    saturated: bool
    is_clear: bool


class Survey(NamedTuple):
    """A run's peaks, and its length."""

    peaks: list[Detection]
    span: float

    @classmethod
    def of(cls, run: int, summary: Mapping[str, Any], span: float) -> "Survey":
        """From a table's `summary`."""
        peaks = []
        for index, row in enumerate(summary["peaks"]):
            area, height = row["area"] or row["measured_area"], row["height"] or np.inf
            is_high = height > CLEAR_HEIGHT * summary["estimated"]["noise"]
            is_clear = row["saturated"] or (is_high and row["area_low"] > area / 2)
            width = row["width"] or (row["end"] - row["start"]) / 2
            flags = row["negative"], row["saturated"], is_clear
            if width > 0 and area > 0:
                peaks.append(Detection(run, index, row["time"], width, area, *flags))
        return cls(peaks, span)


@dataclass
class Compound:
    """time: on the common axis. members: its peak in each run that shows one, by run."""

    time: float
    width: float
    negative: bool
    members: dict[int, Detection]

    @property
    def area(self) -> float:
        """The mean over the runs that show it."""
        return float(np.mean([peak.area for peak in self.members.values()]))


class Consensus(NamedTuple):
    """compounds: in order of time. warps: by run, for those that belong to the sequence."""

    compounds: list[Compound]
    warps: dict[int, Warp]


def consensus_of(surveys: Mapping[int, Survey]) -> Consensus:
    """Align the runs with a typical one and pool their peaks. Then do both again, without
    the runs that do not belong, and against the pooled compounds, since one run may lack most."""
    reference = _most_typical([_landmarks(*survey) for survey in surveys.values()])
    warps = {run: _aligned(survey, reference) for run, survey in surveys.items()}
    compounds = _pooled(surveys, warps)
    belonging = [run for run in surveys if not _is_foreign(run, compounds, len(surveys))]
    shared = [c for c in compounds if 2 * len(c.members) >= min(len(surveys), 3)]
    reference = _landmarks(shared, reference.span)
    warps = {run: _aligned(surveys[run], reference) for run in belonging}
    return Consensus(_credible(_pooled(surveys, warps), len(warps)), warps)


def _aligned(survey: Survey, reference: Landmarks) -> Warp:
    """A plateau's apex is only a guess, and serves only where other peaks are too few."""
    unsaturated = [peak for peak in survey.peaks if not peak.saturated]
    warp = align(_landmarks(unsaturated, survey.span), reference)
    if warp.own.size > 1 or len(unsaturated) == len(survey.peaks):
        return warp
    return align(_landmarks(*survey), reference)


def _landmarks(peaks: Sequence[Detection] | Sequence[Compound], span: float) -> Landmarks:
    times, widths, areas = np.reshape([(p.time, p.width, p.area) for p in peaks], (-1, 3)).T
    return Landmarks.of(times, widths, areas / widths, span)


def _most_typical(runs: list[Landmarks]) -> Landmarks:
    with_peaks = [run for run in runs if run.times.size] or runs
    some = with_peaks[:: -(-len(with_peaks) // CANDIDATES)]
    return max(some, key=lambda one: sum(align(run, one).score for run in some if run is not one))


def _pooled(surveys: Mapping[int, Survey], warps: Mapping[int, Warp]) -> list[Compound]:
    """Each peak joins the nearest compound that its run has no peak of yet, or founds one. The
    largest go first, but saturated ones last, since a plateau may hide several compounds."""
    peaks = [peak for run in warps for peak in surveys[run].peaks]
    compounds: list[Compound] = []
    # For each compound, its first and its latest peak. Times and widths creep with the load.
    times, widths = np.zeros((2, 2, len(peaks)))
    for peak in sorted(peaks, key=lambda peak: (peak.saturated, -peak.area)):
        time, count = float(warps[peak.run].to_common(np.array(peak.time))), len(compounds)
        distances = np.abs(times[:, :count] - time) / np.sqrt(widths[:, :count] * peak.width)
        unlike = np.abs(np.log(widths[:, :count] / peak.width)) / np.log(SAME_WIDTH)
        # A restored peak's width is itself a guess.
        unlike /= 2 if peak.saturated else 1
        distances = np.hypot(distances / SAME_TIME, unlike**2).min(axis=0)
        near = np.flatnonzero(distances < 1)
        for k in near[np.argsort(distances[near])].tolist():
            if peak.run not in compounds[k].members and compounds[k].negative == peak.negative:
                compounds[k].members[peak.run] = peak
                times[1, k], widths[1, k] = time, peak.width
                break
        else:
            times[:, count], widths[:, count] = time, peak.width
            compounds.append(Compound(time, peak.width, peak.negative, {peak.run: peak}))
    for compound in compounds:
        own = list(compound.members.values())
        own = [peak for peak in own if not peak.saturated] or own
        compound.time = float(np.median([warps[p.run].to_common(np.array(p.time)) for p in own]))
        compound.width = float(np.median([peak.width for peak in own]))
    return sorted(compounds, key=lambda compound: compound.time)


def _credible(compounds: list[Compound], runs: int) -> list[Compound]:
    """Those that most runs show, and those that are clear in some run and are no mere part of a
    compound that far more runs show."""
    columns = [(c.time, c.width, len(c.members)) for c in compounds]
    times, widths, counts = np.reshape(columns, (-1, 3)).T
    kept = []
    for compound, count in zip(compounds, counts, strict=True):
        reach = UNRESOLVED * np.minimum((widths + compound.width) / 2, SAME_WIDTH * compound.width)
        is_part = np.any((np.abs(times - compound.time) < reach) & (counts >= FAR_MORE * count))
        is_clear = any(peak.is_clear for peak in compound.members.values())
        if 2 * count > runs or (is_clear and not is_part):
            kept.append(compound)
    return kept


def _is_foreign(run: int, compounds: list[Compound], runs: int) -> bool:
    """Whether a run lacks most of what the others share, and the others most of what it shows.
    A blank lacks the first, and a sample with a rich matrix the second, but neither both."""
    own = [c for c in compounds if run in c.members and c.members[run].is_clear]
    shared = [c for c in compounds if 2 * len(c.members) > runs]
    if runs < 3 or len(own) < 2 or not shared:
        return False
    has = np.average([run in c.members for c in shared], weights=np.sqrt([c.area for c in shared]))
    weights = np.sqrt([c.members[run].area for c in own])
    is_known = np.average([len(c.members) > 1 for c in own], weights=weights)
    return bool(max(has, is_known) < 1 / 2)
