"""The picture of a peak table."""

from typing import Any

import numpy as np

from spikeproof.peaks.table import Peak, PeakTable
from spikeproof.report.figures import BLUE, GREEN, GREY, RED, label_trace, legend_above, new_figure
from spikeproof.report.terminal import with_unit

# At most this many peaks get their number, and this many readings are drawn on a curve.
LABELLED, MOST_POINTS = 25, 1500
# A label takes this share of the time axis.
LABEL_ROOM = 0.012
# The baseline's panel shows the middling peak up to this share of its height.
FEET = 0.1


def draw_peaks(panel: Any, table: PeakTable) -> None:
    """Draw the measured and restored signal, the baseline and each peak."""
    labelled = _labelled(table)
    for k, peak in enumerate(table):
        colour = _fill(panel, table, peak)
        if k in labelled:
            top = peak.time, np.interp(peak.time, table.times, table.restored)
            panel.annotate(
                peak.analyte or str(k + 1),
                top,
                (0, 3),
                textcoords="offset points",
                ha="center",
                color=colour,
                parse_math=False,
            )
    if any(peak.saturated for peak in table):
        panel.plot(table.times, table.restored, color=RED, lw=1, label="restored (estimate)")
    panel.plot(table.times, table.readings, color="black", lw=1, label="measured")
    panel.plot(table.times, table.baseline, "--", color=GREEN, lw=1, label="baseline")
    ceiling = table.model["ceiling"]
    if ceiling is not None and ceiling <= table.restored.max():
        panel.axhline(ceiling, color=GREY, ls=":", lw=1, label="ceiling")
    for start, end in table.excluded:
        panel.axvspan(start, end, color=GREY, alpha=0.1, lw=0)
    label_trace(panel, table.trace)
    panel.margins(x=0, y=0.07)
    legend_above(panel)


def draw_baseline(panel: Any, table: PeakTable) -> None:
    """Draw the run at the scale of its baseline, where a wrong floor can be seen."""
    for peak in table:
        _fill(panel, table, peak)
    panel.plot(table.times, table.readings, color="black", lw=0.6)
    panel.plot(table.times, table.baseline, "--", color=GREEN, lw=1)
    panel.set_ylim(baseline_scale(table))
    label_trace(panel, table.trace)
    panel.margins(x=0)


def baseline_scale(table: PeakTable) -> tuple[float, float]:
    """A range that holds the baseline, the noise about it, and the feet of the larger peaks."""
    low, high = np.quantile(table.baseline, [0.02, 0.98]).tolist()
    heights = sorted(float(np.abs(peak.curve).max()) for peak in table)[-LABELLED:]
    margin = max(
        10 * table.model["noise"], FEET * float(np.median(heights or [0])), (high - low) / 5
    )
    margin = margin or 1.0
    is_down = 2 * sum(peak.negative for peak in table) > len(table)
    return (low - margin, high + margin / 2) if is_down else (low - margin / 2, high + margin)


def _fill(panel: Any, table: PeakTable, peak: Peak) -> str:
    """Shade a peak above its floor and mark its limits. Returns its colour."""
    times, floor, colour = table.times[peak.samples], peak.floor, RED if peak.saturated else BLUE
    panel.fill_between(times, floor, floor + peak.curve, color=colour, alpha=0.2, lw=0)
    panel.plot([peak.start, peak.end], floor[[0, -1]], "|", color=colour, ms=9)
    return colour


def _labelled(table: PeakTable) -> list[int]:
    """The analytes, and the largest other peaks whose numbers have room."""
    chosen = [k for k, peak in enumerate(table) if peak.analyte]
    room = LABEL_ROOM * np.ptp(table.times)
    for k in sorted(range(len(table)), key=lambda k: -table[k].measured_area)[:LABELLED]:
        is_clear = table[k].area_low
        if is_clear and all(abs(table[k].time - table[other].time) > room for other in chosen):
            chosen.append(k)
    return chosen


def curve_figure(table: PeakTable) -> Any:
    """The detector's curve, and the points that the run's other channels gave for it."""
    figure, (panel,) = new_figure(1, size=(6.5, 3.6))
    assert table.restoration is not None
    curve, signals = table.restoration.curve, table.restoration.signals
    step = signals.size // MOST_POINTS + 1
    points = signals[::step], table.restoration.readings[::step]
    panel.plot(*points, ".", color=BLUE, ms=3, alpha=0.5, label="readings")
    axis = np.linspace(0, signals.max(initial=curve.highest), 300)
    panel.plot(axis, curve(axis), color=RED, lw=1.2, label="curve")
    panel.plot([0, curve.highest], [0, curve.highest], ":", color=GREY, lw=1, label="linear")
    unit = table.units["height"]
    panel.set_xlabel(with_unit("signal that the linear channels give", unit), parse_math=False)
    panel.set_ylabel(with_unit("reading", unit), parse_math=False)
    legend_above(panel)
    return figure
