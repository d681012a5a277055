"""A run's table, rebuilt with a row for each compound of its sequence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.peaks.quantify.measure import DEVIATIONS
from spikeproof.peaks.quantify.redrawn import NOTE as REDRAWN
from spikeproof.peaks.sequence.compounds import Compound
from spikeproof.peaks.sequence.profiles import NOTABLE_SHARE
from spikeproof.peaks.sequence.regression import Estimate
from spikeproof.peaks.table import Peak, PeakTable

# A peak rides on a neighbour with this many times its area.
HOST_RATIO = 10.0


def table_with(
    tables: Mapping[int, PeakTable],
    run: int,
    compounds: list[Compound],
    estimates: list[Estimate],
    channels: Mapping[tuple[int, int], str],
) -> PeakTable:
    """channels: the one that restored a peak, by the numbers of its compound and its run."""
    table, k = tables[run], list(tables).index(run)
    total = np.zeros(table.times.size)
    for one in estimates:
        samples = _samples(table, one, k)
        total[samples] += one.heights(k, table.times[samples])
    is_hidden = table.censored
    restored = np.where(
        is_hidden, np.maximum(table.baseline + total, table.readings), table.restored
    )
    peaks = []
    for number, (compound, one) in enumerate(zip(compounds, estimates, strict=True)):
        member = compound.members.get(run)
        alone = None if member is None else table[member.row]
        clean = [tables[r][compound.members[r].row] for r in one.profile.runs]
        peak = _measured(table, restored, one, k, estimates, compound.negative)
        peak = _described(table, peak, alone, clean, channels.get((number, run)))
        peaks.append(replace(peak, compound=number + 1))
    whole = sum(np.nan if peak.area is None else peak.area for peak in peaks)
    peaks = [
        replace(peak, area_percent=100 * (peak.area or 0.0) / whole if whole > 0 else None)
        for peak in peaks
    ]
    lost = [p.time for p in table if REDRAWN in p.note and p.time not in {q.time for q in peaks}]
    notes = [
        f"Warning: the corrected peak at {time:.4g} is no compound, and is left out."
        for time in lost
    ]
    return table.changed(peaks=tuple(peaks), restored=restored, notes=(*table.notes, *notes))


def _samples(table: PeakTable, one: Estimate, k: int) -> slice:
    """The samples under the profile in run k: two at least."""
    first, stop = table.times.searchsorted(one.extent()[k]).tolist()
    first = min(first, table.times.size - 2)
    return slice(first, max(stop, first + 2))


def _measured(
    table: PeakTable, restored: Floats, one: Estimate, k: int, every: list[Estimate], negative: bool
) -> Peak:
    """The regression's figures, with an interval for its own error alone."""
    samples, sign = _samples(table, one, k), -1 if negative else 1
    times, unit = table.times[samples], 60.0 if table.trace.time_unit else 1.0
    area, margin = max(sign * one.area[k], 0.0), DEVIATIONS * one.deviation[k]
    shape = one.profile.at((times - one.apex[k]) / one.stretch[k]) / one.stretch[k]
    ground = (table.baseline + table.dips)[samples] + np.interp(times, one.cells[k], one.drift[k])
    near, model = one.neighbours(every), sign * area * shape
    beside = np.reshape([other.heights(k, times) for other in near], (-1, times.size))
    is_host = np.array([abs(other.area[k]) > HOST_RATIO * area for other in near], np.bool_)
    total = np.abs(model) + np.abs(beside).sum(axis=0)
    share = np.divide(np.abs(model), total, out=np.zeros(times.size), where=total > 0)
    is_hidden = table.censored[samples]
    curve = model + share * ~is_hidden * (restored[samples] - ground - model - beside.sum(axis=0))
    floor = ground + beside[is_host].sum(axis=0)
    lost = np.trapezoid(share * is_hidden * (restored - table.readings)[samples], times)
    return Peak(
        time=float(one.apex[k]),
        height=float(area * one.profile.density.max() / one.stretch[k]),
        area=float(unit * area),
        area_low=float(unit * max(area - margin, 0.0)),
        area_high=float(unit * (area + margin)),
        saturated=bool(shape[is_hidden].sum() > NOTABLE_SHARE * shape.sum()),
        measured_area=float(unit * max(area - lost, 0.0)),
        width=float(one.profile.width * one.stretch[k]),
        start=float(times[0]),
        end=float(times[-1]),
        first=samples.start,
        curve=curve,
        floor=floor,
        negative=negative,
        repeatability=float(unit * one.deviation[k]),
    )


def _described(
    table: PeakTable, peak: Peak, alone: Peak | None, clean: list[Peak], channel: str | None
) -> Peak:
    """The peak with what the single runs know of it.

    alone: the run's own row for it, if any. clean: the rows that gave its profile.
    """
    if alone is not None and REDRAWN in alone.note:
        return alone
    unknown = replace(peak, height=None, area=None, area_high=None, repeatability=None)
    if alone is None and np.abs(table.times - peak.time).min() > (peak.width or 0.0) / 2:
        return replace(unknown, area_low=0.0, measured_area=0.0, note="outside this run's record")
    if peak.saturated and all(one.area is None for one in clean):
        return alone or replace(unknown, area_low=0.0, note="saturated in every run")
    if peak.area_high == np.inf:
        return alone or replace(unknown, note="hidden under a plateau")
    if peak.saturated and not peak.area_low:
        return replace(unknown, note="hidden under a plateau")
    peak = _with_shared_error(peak, clean)
    if peak.saturated and not all(one.saturated for one in clean):
        if channel is None:
            return peak.noted("restored with its shape in the other runs")
        peak = replace(peak, channels=(channel,))
        return peak.noted(f"restored from {channel}, at its ratio in the other runs")
    if alone is None:
        return peak.noted("not seen in this run alone")
    kept = ("note", "channels", "signal_to_noise", "tailing", "plates", "resolution")
    peak = replace(peak, **{name: getattr(alone, name) for name in kept})
    if alone.saturated and alone.area and peak.area and not peak.saturated:
        measured = peak.area * alone.measured_area / alone.area
        return replace(peak, saturated=True, measured_area=measured)
    return peak


def _with_shared_error(peak: Peak, clean: list[Peak]) -> Peak:
    """Where the limits and the floor belong is as uncertain as in the best single run, and that
    error is the same in all of them."""
    margins = [
        (1 - p.area_low / p.area, p.area_high / p.area - 1)
        for p in clean
        if p.area and p.area_low is not None and p.area_high is not None
    ]
    if not margins or peak.area is None or peak.area_high is None:
        return peak
    below, above = np.hypot(peak.area * np.array(min(margins, key=sum)), peak.area_high - peak.area)
    least = peak.measured_area - (peak.area_high - peak.area) if peak.saturated else 0.0
    low = max(peak.area - float(below), least, 0.0)
    return replace(peak, area_low=low, area_high=peak.area + float(above))
