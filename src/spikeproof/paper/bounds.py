"""Bound against value by order (the paper's figures 2 and 3), and warm starts (its figure 4)."""

from collections.abc import Iterable
from statistics import median
from typing import Any

import numpy as np

from spikeproof.paper.lab import RESPONSES, Lab, Outcome
from spikeproof.paper.plan import CHAIN, FB
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from spikeproof.report.sheets import Sheet

DECIMATION = 4
# A value within this share of the proved minimum counts as reaching it.
REACHED = 1e-4


def orders(lab: Lab) -> tuple[Sheet, Any]:
    """Median percentages: the gap at the method's own point, and J there and after polishing,
    over the proved minimum. With the oracle the gap holds only for its signs."""
    rows, noises = [], lab.plan.noises
    figure, axes = new_figure(2, len(noises), (11, 6.5), sharey="row")
    panels = iter(axes)
    for response in RESPONSES:
        for noise in noises:
            panel, best = next(panels), lab.outcomes(CHAIN, DECIMATION, noise, response)
            solvers = [*lab.plan.hierarchy(False, True), CHAIN]
            for place, solver in enumerate(solvers):
                found = lab.outcomes(solver, DECIMATION, noise, response)
                if not found:
                    continue
                values, bounds = [o.value for o in found], [o.bound or 0.0 for o in found]
                row = {"response": response, "noise": noise, "method": str(solver)}
                row |= {"cases": len(found)}
                row["gap %"] = 100 * median(1 - b / v for b, v in zip(bounds, values, strict=True))
                row["excess %"] = _excess(values, best)
                row["polished excess %"] = _excess([o.polished_value for o in found], best)
                row["polished at minimum"] = _reached([o.polished_value for o in found], best)
                rows.append(row)
                spots = place + np.linspace(-0.3, 0.3, len(found) + 2)[1:-1]
                panel.plot(spots, _ratios(values, best), "o", color=RED, markersize=4)
                panel.plot(spots, _ratios(bounds, best), "x", color=BLUE, markersize=5)
            names = [str(s).removeprefix("moment ").replace(" ", "\n") for s in solvers]
            panel.set_xticks(range(len(solvers)), names, fontsize=8)
            panel.axhline(1, color=GREY, linewidth=0.6, zorder=0)
            panel.set_title(f"{response}, noise {noise:g}", fontsize=10)
    figure.supylabel("share of the proved minimum", fontsize=10)
    keys = ["J at the method's point", "lower bound (with the oracle: for its signs only)"]
    figure.legend(axes[0].lines[:2], keys, loc="outside upper right", ncols=2, frameon=False)
    return Sheet(rows), figure


def warm_start(lab: Lab) -> tuple[Sheet, Any]:
    """Median percentages by which J lies over the proved minimum: at the start, after FB from
    there, and after FB from zero on the same cases."""
    rows, noises = [], lab.plan.noises
    figure, axes = new_figure(1, len(noises), (11, 3.8), sharey=True)
    for panel, noise in zip(axes, noises, strict=True):
        best, cold = (lab.outcomes(solver, DECIMATION, noise) for solver in (CHAIN, FB))
        for solver in [*lab.plan.hierarchy(False), CHAIN]:
            starts = lab.outcomes(solver, DECIMATION, noise)
            if not starts:
                continue
            warm = [
                lab.outcome(FB, lab.case(DECIMATION, noise, seed), start=start.x.tolist()).value
                for seed, start in enumerate(starts)
            ]
            colds = [outcome.value for outcome in cold[: len(starts)]]
            row = {"noise": noise, "start": str(solver), "cases": len(starts)}
            row["start %"] = _excess([start.value for start in starts], best)
            row |= {"warm FB %": _excess(warm, best), "FB from zero %": _excess(colds, best)}
            row["warm at minimum"] = _reached(warm, best)
            row["from zero at minimum"] = _reached(colds, best)
            rows.append(row)
            if solver.order == lab.plan.order:
                _mark(panel, [start.value for start in starts], best, "o", RED, str(solver))
                _mark(panel, warm, best, "s", ORANGE, f"FB from {solver}")
        _mark(panel, [outcome.value for outcome in cold], best, "+", GREEN, "FB from zero")
        panel.axhline(1, color=BLUE, linewidth=1, zorder=0, label="chain")
        panel.set(title=f"noise {noise:g}", xlabel="case")
    axes[0].set_ylabel("J as a share of the proved minimum")
    handles = max((panel.get_legend_handles_labels() for panel in axes), key=lambda h: len(h[0]))
    figure.legend(*handles, loc="outside upper right", ncols=4, frameon=False)
    return Sheet(rows), figure


def _mark(
    panel: Any, values: list[float], best: list[Outcome], marker: str, colour: str, label: str
) -> None:
    cases = range(1, len(values) + 1)
    panel.plot(cases, _ratios(values, best), marker, color=colour, markersize=5, label=label)


def _ratios(values: Iterable[float], best: list[Outcome]) -> list[float]:
    return [value / outcome.value for value, outcome in zip(values, best, strict=False)]


def _excess(values: Iterable[float], best: list[Outcome]) -> float:
    return round(100 * (median(_ratios(values, best)) - 1), 4) + 0.0


def _reached(values: Iterable[float], best: list[Outcome]) -> int:
    return sum(ratio <= 1 + REACHED for ratio in _ratios(values, best))
