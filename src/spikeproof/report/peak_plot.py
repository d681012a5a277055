"""The picture of a peak table."""

from typing import Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.peaks.table import PeakTable
from spikeproof.report.figures import BLUE, GREEN, RED, legend_above, new_figure, save_figure

LABELLED = 25


def plot_peaks(table: PeakTable, path: PathLike) -> None:
    """Draw the measured and restored signal, the baseline and each peak."""
    figure, (panel,) = new_figure(1, size=(10, 4))
    draw_peaks(panel, table)
    save_figure(figure, path)


def draw_peaks(panel: Any, table: PeakTable) -> None:
    """`plot_peaks`, on given axes."""
    labelled = sorted(range(len(table)), key=lambda k: -table[k].measured_area)[:LABELLED]
    for k, peak in enumerate(table):
        part, curve = peak.samples, peak.curve
        floor, colour = peak.floor, RED if peak.saturated else BLUE
        panel.fill_between(table.times[part], floor, floor + curve, color=colour, alpha=0.2, lw=0)
        if k in labelled:
            top = peak.time, np.interp(peak.time, table.times, table.restored)
            panel.annotate(
                str(k + 1), top, (0, 3), textcoords="offset points", ha="center", color=colour
            )
    if any(peak.saturated for peak in table):
        panel.plot(table.times, table.restored, color=RED, lw=1, label="restored (estimate)")
    panel.plot(table.times, table.readings, color="black", lw=1, label="measured")
    panel.plot(table.times, table.baseline, "--", color=GREEN, lw=1, label="baseline")
    units = table.units
    panel.set_xlabel("time (min)" if units["time"] else "the file's own axis")
    panel.set_ylabel(units["height"] or "signal", parse_math=False)
    panel.margins(x=0, y=0.07)
    legend_above(panel)
