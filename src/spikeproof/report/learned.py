"""A deconvolution in words and in a figure, with what was learned apart from what is proved."""

from dataclasses import astuple
from typing import Any

import numpy as np

from spikeproof.learning.deconvolution import Deconvolution
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, legend_above
from spikeproof.report.terminal import counted

SIGNS = {1: "positive", -1: "negative", 0: "of either sign"}
# Beyond this many readings, they are drawn as a line.
MAX_DOTS = 600


def spike_rows(found: Deconvolution) -> list[dict[str, Any]]:
    """Each spike, to as many digits as its intervals warrant."""
    rows = []
    for spike in found.spikes:
        row: dict[str, Any] = {}
        for name in ("position", "amplitude"):
            value, low, high = (getattr(spike, name + end) for end in ("", "_low", "_high"))
            digits = int(1 - np.floor(np.log10((high - low) / 2 or 1.0)))
            row[name] = f"{value:.{max(digits, 0)}f}" if digits < 12 else f"{value:.6g}"
            row[f"{name} ±"] = f"{float(f'{max(high - value, value - low):.2g}'):g}"
        rows.append(row | {"proved": "yes" if spike.proved else "no"})
    return rows


def statements(found: Deconvolution) -> list[str]:
    """What is estimated, and what is proved."""
    model, (first, middle, last) = found.model, found.model["fwhm"]
    width = f"{middle:.3g}" if first == last else f"{first:.3g} to {last:.3g} along the run"
    shape = model["family"] + (" with a free shape" if model["free_shape"] else "")
    colour = "coloured" if model["colour"] else "white"
    parameters = ", ".join(
        f"{k} {v:.4g}" for k, v in found.response.parameters.items() if isinstance(v, float)
    )
    parts = [
        f"kernel: {shape}, FWHM {width}",
        f"response: {found.response.kind}" + (f" ({parameters})" if parameters else ""),
        f"baseline: {found.baseline.min():.4g} to {found.baseline.max():.4g}",
        f"noise: {found.noise:.3g}, {colour}",
        f"spikes: {SIGNS[model['sign']]}, {'on' if model['on_grid'] else 'between'} the samples",
    ]
    listed = "; ".join(parts if found.spikes else parts[2:4])
    estimated = f"Estimated: the 95% intervals, and the model ({listed})."
    count = sum(spike.proved for spike in found.spikes)
    claim = "no other spikes at its candidate positions have a lower penalised misfit"
    if found.result.status == "optimal":
        return [estimated, f"Proved, for that model: {claim}."]
    if not count:
        return [estimated, "Not proved: other spikes may fit that model better."]
    share = f"{count} of the {counted(len(found.spikes), 'spike')}"
    return [estimated, f"Proved, for that model, in the stretches that hold {share}: {claim}."]


def draw(found: Deconvolution, truth: Any = None) -> Any:
    """The readings with the fit, the spikes and the residual; beside them the kernel and the
    response. `truth` holds the true positions and amplitudes, if they are known."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    mosaic = [["fit", "kernel"], ["spikes", "response"], ["residual", "response"]]
    panels: Any = figure.subplot_mosaic(mosaic, width_ratios=[4, 1], height_ratios=[3, 2, 1.2])  # type: ignore[arg-type]
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    present = ~np.isnan(found.readings)
    times, readings, fitted = (a[present] for a in (found.times, found.readings, found.fitted))
    style = "." if times.size <= MAX_DOTS else "-"
    panels["fit"].plot(times, readings, style, color=GREY, lw=0.8, ms=3, label="data")
    panels["fit"].plot(times, fitted, color=BLUE, lw=1, label="fit")
    panels["fit"].plot(found.times, found.baseline, "--", color=GREEN, lw=1.2, label="baseline")
    title = f"{counted(len(found.spikes), 'spike')}: {found.result.status} for the learned model"
    panels["fit"].set_title(title, loc="left", fontweight="bold")
    panels["fit"].set_ylabel("reading")
    _draw_spikes(panels["spikes"], found, truth)
    panels["residual"].plot(times, readings - fitted, color=GREY, lw=0.6)
    panels["residual"].axhspan(-2 * found.noise, 2 * found.noise, color=BLUE, alpha=0.15, lw=0)
    panels["residual"].set(xlabel="position", ylabel="residual\n(band: 2σ)")
    for name in ("spikes", "residual"):
        panels[name].sharex(panels["fit"])
    legend_above(panels["fit"])
    _draw_model(panels["kernel"], panels["response"], found)
    return figure


def _draw_spikes(panel: Any, found: Deconvolution, truth: Any) -> None:
    panel.axhline(0, color=GREY, lw=0.6)
    panel.set_ylabel("amplitude")
    for proved, colour, label in ((True, BLUE, "proved"), (False, RED, "not proved")):
        if spikes := [spike for spike in found.spikes if spike.proved == proved]:
            at, heights, *ends = np.transpose([astuple(spike)[:6] for spike in spikes])
            panel.vlines(at, 0, heights, color=colour, lw=0.6, alpha=0.5)
            marks = {
                "fmt": "o",
                "ms": 3.5,
                "color": colour,
                "label": f"{label}, with 95% intervals",
            }
            panel.errorbar(at, heights, np.abs(heights - ends[2:]), np.abs(at - ends[:2]), **marks)
    if truth is not None:
        panel.plot(*truth, "x", color=ORANGE, mew=1.5, label="truth")
    if found.spikes:
        legend_above(panel)


def _draw_model(kernel: Any, response: Any, found: Deconvolution) -> None:
    if not found.spikes:
        kernel.set_axis_off()
        response.set_axis_off()
        return
    sizes = np.abs(found.kernel)
    first, last = np.flatnonzero(sizes >= 0.005 * sizes.max())[[0, -1]]
    shown = np.arange(first, last + 1)
    kernel.plot(
        shown - sizes.argmax(), found.kernel[shown], ".-" if shown.size < 50 else "-", color=BLUE
    )
    kernel.axhline(0, color=GREY, lw=0.6)
    kernel.set(xlabel="samples from the apex", title=f"kernel: {found.model['family']}")
    signal = found.problem.signal(found.result.x)
    line = np.linspace(signal.min(), signal.max(), 200)
    stride = signal.size // 5000 + 1
    response.plot(signal[::stride], found.problem.y[::stride], ".", ms=2, color=GREY, alpha=0.5)
    response.plot(line, found.response(line), color=BLUE)
    response.set(xlabel="signal", ylabel="reading", title=f"response: {found.response.kind}")
