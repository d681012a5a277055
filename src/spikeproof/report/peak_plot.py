"""The picture of a peak table."""

from typing import Any

import numpy as np

from spikeproof.peaks.table import PeakTable
from spikeproof.report.figures import BLUE, GREEN, GREY, RED, label_trace, legend_above, new_figure
from spikeproof.report.terminal import with_unit

# At most this many peaks get their number, and this many readings are drawn on a curve.
LABELLED, MOST_POINTS = 25, 1500
# A label takes this share of the time axis.
LABEL_ROOM = 0.012


def draw_peaks(panel: Any, table: PeakTable) -> None:
    """Draw the measured and restored signal, the baseline and each peak."""
    labelled = _labelled(table)
    for k, peak in enumerate(table):
        part, curve = peak.samples, peak.curve
        floor, colour = peak.floor, RED if peak.saturated else BLUE
        panel.fill_between(table.times[part], floor, floor + curve, color=colour, alpha=0.2, lw=0)
        panel.plot([peak.start, peak.end], floor[[0, -1]], "|", color=colour, ms=9)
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


def _labelled(table: PeakTable) -> list[int]:
    """The analytes, and the largest other peaks whose numbers have room."""
    chosen = [k for k, peak in enumerate(table) if peak.analyte]
    room = LABEL_ROOM * np.ptp(table.times)
    for k in sorted(range(len(table)), key=lambda k: -table[k].measured_area)[:LABELLED]:
        if all(abs(table[k].time - table[other].time) > room for other in chosen):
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
