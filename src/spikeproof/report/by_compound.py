"""A batch with a row for each compound, and the region of the runs in which the compounds lie."""

import numpy as np

from spikeproof.report.by_sample import ALL_RUNS, BySample, median_of
from spikeproof.report.terminal import shown, with_unit

# Compounds in this first share of the run are taken for its solvent front, and those this many
# times wider than most for a column wash. Neither sets the region, nor do those under this share
# of the tallest of the rest.
FRONT, WASH, MINOR = 0.1, 4.0, 0.02


def compound_rows(summary: BySample) -> list[dict[str, str]]:
    """Each compound's time, and its mean and RSD in each group, as text."""
    rows, groups = [], summary.groups()
    for k, peaks in enumerate(zip(*summary.cells, strict=True)):
        time = median_of(peaks, "time")
        row = {"#": str(k + 1)} if summary.figure == "area" else {"analyte": summary.columns[k]}
        row["time"] = "" if np.isnan(time) else shown(time, 5)
        for name, columns in groups.items():
            mean, rsd, count = columns[k]
            prefix = "" if list(groups) == [ALL_RUNS] else f"{name}: "
            row[with_unit(f"{prefix}mean {summary.figure}", summary.unit)] = shown(mean, 5)
            row[f"{prefix}RSD %"] = "" if rsd is None else f"{rsd:.2f}"
            row[f"{prefix}runs"] = str(count)
        saturated = sum(peak["saturated"] for peak in peaks if peak)
        rows.append(row | {"note": f"saturated in {saturated}" if saturated else ""})
    return rows


def region_of(summary: BySample, end: float) -> list[float] | None:
    """The times between which the analytes lie, or else the compounds. end: that of the runs."""
    columns = [peaks for peaks in zip(*summary.cells, strict=True) if any(peaks)]
    if not columns:
        return None
    times, widths, areas = np.array(
        [
            [median_of(peaks, name) for peaks in columns]
            for name in ("time", "width", "measured_area")
        ]
    )
    kept = np.isfinite(widths)
    if summary.figure == "area":
        for is_wanted in (times > FRONT * end, widths < WASH * np.nanmedian(widths)):
            kept = kept & is_wanted if (kept & is_wanted).any() else kept
        heights = areas / widths
        kept &= heights >= MINOR * heights[kept].max(initial=0)
    if not kept.any():
        return None
    margin = max(3 * widths[kept].max(), np.ptp(times[kept]) / 20)
    return [float(times[kept].min() - margin), float(times[kept].max() + margin)]
