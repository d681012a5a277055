"""What a page shows of one run, as plain data that can pass through a journal or a cluster."""

from typing import Any

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.table import Peak, PeakTable
from spikeproof.report.peak_plot import baseline_scale

# A thinned trace keeps the extremes of this many parts of the run, and this many samples a peak.
PARTS, SAMPLES_A_PEAK = 800, 40

Overview = dict[str, Any]


def overview_of(table: PeakTable, thinned: bool = True) -> Overview:
    """The table's figures under the keys of `to_dict`, and under "chart" the lines to draw."""
    kept = _thinned(table) if thinned else np.arange(table.times.size)
    series = {"raw": table.readings, "restored": table.restored, "baseline": table.baseline}
    chart: dict[str, Any] = {name: _rounded(values[kept]) for name, values in series.items()}
    if not thinned:
        chart["residual"] = _rounded(table.readings - table.fitted, 3)
        chart["baseline_scale"] = baseline_scale(table)
    chart |= {
        "times": _rounded(table.times[kept], 12),
        "peaks": [_outline(peak, kept) for peak in table],
        "ceiling": table.model["ceiling"],
        "excluded": [list(span) for span in table.excluded],
    }
    return table.summary() | {"chart": chart}


def _thinned(table: PeakTable) -> Integers:
    samples = np.arange(table.times.size)
    if samples.size <= 2 * PARTS:
        return samples
    kept = [samples[[0, -1]]]
    for part in np.array_split(samples, PARTS):
        kept.append(part[[table.readings[part].argmin(), table.readings[part].argmax()]])
    for peak in table:
        kept.append(np.linspace(peak.first, peak.samples.stop - 1, SAMPLES_A_PEAK).astype(np.int64))
    return np.unique(np.concatenate(kept))


def _outline(peak: Peak, kept: Integers) -> dict[str, Any]:
    first, stop = kept.searchsorted([peak.first, peak.samples.stop])
    own = kept[first:stop] - peak.first
    outline = {name: getattr(peak, name) for name in ("time", "start", "end", "saturated")}
    outline |= {"name": peak.analyte, "first": int(first)}
    return outline | {"curve": _rounded(peak.curve[own], 5), "floor": _rounded(peak.floor[own])}


def _rounded(values: Floats, digits: int = 7) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
