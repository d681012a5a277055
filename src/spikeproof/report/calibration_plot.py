"""The picture of a calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeproof.peaks.quantify.calibration import Analyte, Calibration
from spikeproof.report.figures import BLUE, GREY, ORANGE, RED, legend_above, new_figure
from spikeproof.report.terminal import with_unit

# The residuals' axis is logarithmic once the concentrations span this ratio.
WIDE_RANGE = 50.0


def calibration_figure(calibration: Calibration, analytes: Sequence[Analyte] = ()) -> Any:
    """A row for each analyte: its standards with their line, and their residuals."""
    analytes = analytes or calibration.analytes
    figure, axes = new_figure(len(analytes), 2, size=(10, 3.4 * len(analytes)))
    for analyte, line, residuals in zip(analytes, axes[::2], axes[1::2], strict=True):
        _draw_line(line, analyte)
        _draw_residuals(residuals, analyte)
        for panel in (line, residuals):
            panel.set_xlabel(with_unit("concentration", calibration.unit), parse_math=False)
            if panel.get_legend_handles_labels()[0]:
                legend_above(panel)
    return figure


def _columns(analyte: Analyte) -> Any:
    rows = [(p.concentration, p.measured_area, p.area, p.used) for p in analyte.points]
    levels, measured, areas, used = np.array(rows).T
    return levels, measured, areas, used.astype(bool)


def _draw_points(panel: Any, levels: Any, values: Any, used: Any, label: str | None) -> None:
    panel.plot(levels[used], values[used], "o", color=BLUE, label=label)
    if not used.all():
        panel.plot(
            levels[~used], values[~used], "x", color=RED, label="left out" if label else None
        )


def _draw_line(panel: Any, analyte: Analyte) -> None:
    levels, measured, areas, used = _columns(analyte)
    grid = np.linspace(0, levels.max(), 200)
    panel.plot(grid, analyte.function.area(grid), color=BLUE, lw=1)
    if not np.allclose(measured, areas, rtol=0.005):
        panel.plot(levels, measured, "o", color=GREY, mfc="none", label="as measured")
    _draw_points(panel, levels, areas, used, "standards")
    panel.set_ylabel(f"area of {analyte.name}", parse_math=False)


def _draw_residuals(panel: Any, analyte: Analyte) -> None:
    levels, _, areas, used = _columns(analyte)
    errors = 100 * (analyte.concentration(areas) / levels - 1)
    panel.axhline(0, color=GREY, lw=0.8)
    _draw_points(panel, levels, errors, used, None)
    limits = {"detection": analyte.detection_limit, "quantification": analyte.quantification_limit}
    for (name, limit), style in zip(limits.items(), (":", "--"), strict=True):
        if limit is not None:
            panel.axvline(limit, color=ORANGE, ls=style, lw=1, label=f"{name} limit {limit:.3g}")
    if levels.max() > WIDE_RANGE * min(levels.min(), analyte.detection_limit or np.inf):
        panel.set_xscale("log")
    reach = max(1.2 * np.nanmax(np.abs(errors)), 1.0)
    panel.set_ylim(-reach, reach)
    panel.set_ylabel("error as read back (%)")
