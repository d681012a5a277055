"""From each run's own peak table to tables that all have the same compounds."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from spikeproof.io.channel_names import channel_of, settings_in
from spikeproof.peaks.sequence.alignment import Warp
from spikeproof.peaks.sequence.channel_ratios import restore_by_ratios
from spikeproof.peaks.sequence.compounds import Compound, Survey, consensus_of
from spikeproof.peaks.sequence.plateaus import restore_plateaus
from spikeproof.peaks.sequence.profiles import profile_of
from spikeproof.peaks.sequence.regression import Estimate, Signal, fit_all
from spikeproof.peaks.sequence.rows import table_with
from spikeproof.peaks.table import PeakTable

# A step between samples that is this many times as long as nearly all is a gap in the record.
GAP = 5.0
LEFT_ALONE = "Warning: this run does not belong with the others, and was measured alone:"


def measure_together(tables: Sequence[PeakTable]) -> list[PeakTable]:
    """Align the runs, decide their compounds, and measure each in every run.

    A run that does not belong keeps its own peaks, with a warning.
    """
    if not tables:
        return []
    reasons = _other_methods(tables)
    surveys = {
        run: Survey.of(run, table.summary(), float(np.ptp(table.times)))
        for run, table in enumerate(tables)
        if run not in reasons
    }
    compounds, warps = consensus_of(surveys)
    own = {run: tables[run] for run in warps}
    estimates = [_start(compound, own, warps) for compound in compounds]
    fit_all(estimates, [_signal(table, k, estimates) for k, table in enumerate(own.values())])
    channels = restore_by_ratios(estimates, own)
    measured = {
        run: table_with(own, run, compounds, estimates, channels).changed(alignment=warp.pairs)
        for run, warp in warps.items()
    }
    for run in set(range(len(tables))) - set(measured):
        note = f"{LEFT_ALONE} {reasons.get(run, 'its peaks are not theirs')}."
        measured[run] = tables[run].changed(notes=(*tables[run].notes, note))
    return [measured[run] for run in range(len(tables))]


def _other_methods(tables: Sequence[PeakTable]) -> dict[int, str]:
    """Why each run that differs from most in its units, channel or times does not belong."""
    methods = [
        (t.trace.time_unit, t.trace.signal_unit, *settings_in(channel_of(t.trace))) for t in tables
    ]
    ((usual, _),) = Counter(methods).most_common(1)
    alike = [table for table, method in zip(tables, methods, strict=True) if method == usual]
    start, end = sorted((table.times[[0, -1]] for table in alike), key=np.mean)[len(alike) // 2]
    reasons = {}
    for run, table in enumerate(tables):
        first, last = table.times[[0, -1]]
        if methods[run] != usual:
            reasons[run] = "it has another channel or other units"
        elif min(last, end) - max(first, start) < min(last - first, end - start) / 2:
            reasons[run] = "it covers other times"
    return reasons


def _signal(table: PeakTable, run: int, estimates: list[Estimate]) -> Signal:
    times, noise = table.times, table.model["noise"]
    net = restore_plateaus(estimates, run, table)
    steps = np.diff(times)
    is_unusable = np.append(steps > GAP * np.quantile(steps, 0.95), False)
    for start, end in table.excluded:
        is_unusable |= (start <= times) & (times <= end)
    return Signal.of(times, net, is_unusable, noise)


def _start(
    compound: Compound, tables: Mapping[int, PeakTable], warps: Mapping[int, Warp]
) -> Estimate:
    """Where the alignment puts the compound, with the area that each run gave it."""
    apexes = np.array([warps[run].to_own(np.array(compound.time)) for run in tables])
    areas = np.zeros(len(tables))
    for k, (run, table) in enumerate(tables.items()):
        if member := compound.members.get(run):
            peak = table[member.row]
            areas[k] = np.trapezoid(peak.curve, table.times[peak.samples])
    return Estimate.at(profile_of(compound, tables), apexes, areas)
