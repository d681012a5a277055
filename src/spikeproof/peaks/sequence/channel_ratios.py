"""A saturated peak's area from another channel, at the ratio that the clean runs show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import grey_opening

from spikeproof.io.spectra import Spectra
from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks.sequence.regression import Estimate, Signal, fit_all
from spikeproof.peaks.table import PeakTable

# A sequence keeps this many of each run's other channels. With more, a run restores itself.
MOST_CHANNELS = 12
# Another channel is linear up to this share of the reading at which this one saturates.
LINEAR_SHARE = 0.7
# No ratio is trusted to better than this.
RATIO_DEVIATION = 0.005
# Another channel's baseline is its opening over this many of the widest peak's widths.
OPENING_WIDTHS = 20


def with_few_channels(table: PeakTable) -> PeakTable:
    """The table, with its spectra thinned so that hundreds of runs fit in memory."""
    spectra, column = table.trace.spectra, table.trace.column
    if spectra is None or spectra.labels.size <= MOST_CHANNELS:
        return table
    kept = np.linspace(0, spectra.labels.size - 1, MOST_CHANNELS).round().astype(int)
    if column is not None:
        kept = np.union1d(kept, [column])
        column = int(kept.searchsorted(column))
    few = Spectra.of(spectra.kind, spectra.labels[kept], spectra.values[:, kept])
    trace = replace(table.trace, signal=table.trace.signal.copy(), spectra=few, column=column)
    return table.changed(trace=trace, readings=table.readings.copy())


def restore_by_ratios(
    estimates: list[Estimate], tables: Mapping[int, PeakTable]
) -> dict[tuple[int, int], str]:
    """Replace each saturated area that some channel fixes better than its flanks do. Returns that
    channel's name, by the numbers of the compound and the run."""
    runs, used = list(tables.values()), {}
    if not any(table.censored.any() for table in runs):
        return {}
    hidden = [_is_any_near(one, runs, [table.censored for table in runs]) for one in estimates]
    for name, columns in _shared_channels(runs).items():
        others = [Estimate.at(one.profile, one.apex, 0 * one.area) for one in estimates]
        others = [
            replace(new, stretch=old.stretch) for new, old in zip(others, estimates, strict=True)
        ]
        widest = max((one.profile.width for one in estimates), default=0.0)
        fit_all(others, [_signal(t, c, widest) for t, c in zip(runs, columns, strict=True)])
        ceiling = min(table.readings[table.censored].min(initial=np.inf) for table in runs)
        is_high = [column > LINEAR_SHARE * ceiling for column in columns]
        for number, (own, other) in enumerate(zip(estimates, others, strict=True)):
            is_usable = ~_is_any_near(own, runs, is_high) & (own.area * other.area > 0)
            clean, wanted = is_usable & ~hidden[number], is_usable & hidden[number]
            if not (clean.any() and wanted.any()):
                continue
            ratio, error = _ratio(own, other, clean)
            deviations = ratio * np.hypot(other.deviation, error * other.area)
            for k in np.flatnonzero(wanted & (deviations < own.deviation)).tolist():
                own.area[k], own.deviation[k] = ratio * other.area[k], deviations[k]
                used[number, list(tables)[k]] = name
    return used


def _shared_channels(runs: list[PeakTable]) -> dict[str, list[Floats]]:
    """The other channels that every run has, at its table's times. A total has no ratio to them."""
    each = []
    for table in runs:
        trace = table.trace
        if (
            trace.spectra is None
            or trace.column is None
            or table.options.get("reference") == "none"
        ):
            return {}
        values = np.nan_to_num(trace.spectra.values[trace.times.searchsorted(table.times)])
        others = set(range(values.shape[1])) - {trace.column}
        each.append({trace.spectra.name(k): values[:, k] for k in sorted(others)})
    return {name: [run[name] for run in each] for name in each[0] if all(name in r for r in each)}


def _signal(table: PeakTable, column: Floats, width: float) -> Signal:
    size = int(OPENING_WIDTHS * width * column.size / np.ptp(table.times)) + 1
    noise = 1.5 * np.median(np.abs(np.diff(column))) / np.sqrt(2)
    net = column - grey_opening(column, size)
    return Signal.of(table.times, net, np.zeros(column.size, np.bool_), float(noise))


def _is_any_near(one: Estimate, runs: list[PeakTable], marked: list[Flags]) -> Flags:
    """For each run, whether a marked sample lies within half a width of the apex."""
    near = zip(runs, marked, one.apex, strict=True)
    return np.array([(np.abs(t.times[m] - a) < one.profile.width / 2).any() for t, m, a in near])


def _ratio(own: Estimate, other: Estimate, clean: Flags) -> tuple[float, float]:
    """The weighted mean ratio, and its relative deviation, which includes the runs' scatter."""
    logarithms = np.log(own.area[clean] / other.area[clean])
    variances = np.sum([(one.deviation[clean] / one.area[clean]) ** 2 for one in (own, other)], 0)
    weights = 1 / (variances + RATIO_DEVIATION**2)
    mean = np.average(logarithms, weights=weights)
    scatter = np.average((logarithms - mean) ** 2, weights=weights)
    return float(np.exp(mean)), float(np.sqrt(scatter + 1 / weights.sum()))
