"""The plot of data, fit and spikes."""

from typing import Any

import numpy as np

from spikeproof.atomic import PathLike
from spikeproof.model.evidence import Evidence
from spikeproof.model.forms import clip_levels
from spikeproof.report import learned
from spikeproof.report.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    legend_above,
    new_figure,
    save_figure,
)
from spikeproof.report.solution import Solution

# Beyond this many readings, they are drawn as a line.
MAX_DOTS = 1500


def plot_solution(solution: Solution, path: PathLike) -> None:
    """Save the figure of `draw_solution`, or that of a learned model."""
    save_figure(learned.draw(solution.found) if solution.found else draw_solution(solution), path)


def draw_solution(solution: Solution) -> Any:
    """A figure of the readings with the fit, and below them the spikes."""
    problem, result = solution.problem, solution.result
    heights = [2, 2] if solution.posterior is None else [2, 2, 1]
    size = 10, 1.4 * sum(heights)
    figure, axes = new_figure(len(heights), size=size, sharex=True, height_ratios=heights)
    order = np.argsort(problem.operator.times)
    times, dots = problem.operator.times[order], problem.y.size <= MAX_DOTS
    if clip_levels(problem.response.function) not in (None, (-np.inf, np.inf)):
        axes[0].plot(
            times, problem.signal(result.x)[order], ":", color=RED, label="before clipping"
        )
    axes[0].plot(times, problem.y[order], "." if dots else "-", color=GREY, lw=1.6, label="data")
    axes[0].plot(times, problem.predict(result.x)[order], color=BLUE, lw=1, label="fit")
    if problem.offset.any():
        axes[0].plot(
            times,
            problem.response(problem.offset)[order],
            "--",
            color=GREEN,
            lw=1,
            label="baseline",
        )
    axes[0].set_ylabel("reading")
    gap = "" if result.gap is None else f", gap {result.gap:.1e}"
    axes[0].set_title(f"{result.status}{gap}", loc="left", fontweight="bold")
    _draw_spikes(axes[1], solution)
    if solution.posterior is not None:
        positions = problem.operator.positions
        axes[1].plot(
            positions, solution.posterior.mean, "_", color=GREEN, label="posterior mean (estimate)"
        )
        axes[2].vlines(positions, 0, solution.posterior.probability, color=GREEN)
        axes[2].set(ylabel="probability\n(estimate)", ylim=(0, 1.05))
    axes[-1].set_xlabel("position")
    legend_above(axes[0])
    legend_above(axes[1])
    return figure


def _draw_ranges(panel: Any, evidence: Evidence) -> None:
    """A box for each spike: its positions and their summed amplitude, or else its own amplitude."""
    boxes = [
        (s.position, s.position, s.low, s.high)
        if s.position_low is None
        else (s.position_low, s.position_high, s.sum_low, s.sum_high)
        for s in evidence.spikes
    ]
    left, right, low, high = np.array(boxes).T
    style = {"color": BLUE, "edgecolor": BLUE, "alpha": 0.25, "lw": 5, "align": "edge"}
    panel.use_sticky_edges = False
    panel.bar(left, high - low, right - left, low, label="proved range", **style)


def _draw_spikes(panel: Any, solution: Solution) -> None:
    positions, x = solution.problem.operator.positions, solution.result.x
    evidence = solution.evidence
    panel.axhline(0, color=GREY, lw=0.6)
    panel.set_ylabel("amplitude")
    firm = x != 0
    if evidence is not None and evidence.spikes:
        _draw_ranges(panel, evidence)
        unplaced = [s for s in evidence.spikes if s.position_low is None]
        firm[[s.index for s in unplaced if s.evidence < evidence.rise]] = False
        weak = (x != 0) & ~firm
        if weak.any():
            panel.plot(
                positions[weak], x[weak], "o", ms=3, mfc="white", color=BLUE, label="weak evidence"
            )
        others = [
            spike for other in evidence.alternatives for spike in other.new if not x[spike.index]
        ]
        if others:
            panel.plot(
                [s.position for s in others],
                [s.amplitude for s in others],
                "d",
                ms=4,
                color=RED,
                label="other explanations",
            )
    panel.vlines(positions[x != 0], 0, x[x != 0], color=BLUE, lw=1)
    panel.plot(positions[firm], x[firm], "o", ms=4, color=BLUE, label="spikes")
