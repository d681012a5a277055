"""Bound against value by order (the paper's figures 2 and 3), and warm starts (its figure 4)."""

from typing import Any

import numpy as np

from spikeproof.paper.lab import RESPONSES, Lab, Trial
from spikeproof.paper.minimum import (
    count_converged,
    count_reached,
    median_excess,
    median_gap,
    ratios,
    values_of,
)
from spikeproof.paper.plan import CHAIN, D4, FB, Solver
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from spikeproof.report.sheets import Sheet


def orders(lab: Lab) -> tuple[Sheet, Any]:
    """The gap at each method's own point, and J there over the proved minimum, under D4."""
    plan, rows = lab.plan, []
    for noise in plan.noises_main_first:
        solvers = [*plan.hierarchy(noise, oracle=False), *plan.hierarchy(noise, oracle=True), CHAIN]
        for response in RESPONSES:
            minima = lab.outcomes(CHAIN, D4, noise, response)
            for solver in solvers:
                found = lab.outcomes(solver, D4, noise, response)
                polished = [outcome.polished_value for outcome in found]
                rows.append(
                    {
                        "response": response,
                        "noise": noise,
                        "method": str(solver),
                        "cases": len(found),
                        "gap %": median_gap(found),
                        "converged": count_converged(found),
                        "excess %": median_excess(values_of(found), minima),
                        "polished excess %": median_excess(polished, minima),
                        "polished at minimum": count_reached(polished, minima),
                    }
                )
    return Sheet(rows), _orders_figure(lab)


def warm_start(lab: Lab) -> tuple[Sheet, Any]:
    """J over the proved minimum at each start, after FB from there, and after FB from zero."""
    rows = []
    for noise in lab.plan.noises_main_first:
        minima = lab.outcomes(CHAIN, D4, noise)
        for solver in [*lab.plan.hierarchy(noise, oracle=False), CHAIN]:
            starts = lab.outcomes(solver, D4, noise)
            warm = _after_fb(lab, starts, noise)
            cold = values_of(lab.outcomes(FB, D4, noise)[: len(starts)])
            rows.append(
                {
                    "noise": noise,
                    "start": str(solver),
                    "cases": len(starts),
                    "start %": median_excess(values_of(starts), minima),
                    "warm FB %": median_excess(warm, minima),
                    "FB from zero %": median_excess(cold, minima),
                    "warm at minimum": count_reached(warm, minima),
                    "from zero at minimum": count_reached(cold, minima),
                }
            )
    return Sheet(rows), _warm_start_figure(lab)


def _orders_figure(lab: Lab) -> Any:
    """A row for each order, and a column for each response without and with the oracle."""
    noise = lab.plan.main_noise
    columns = [(response, oracle) for response in RESPONSES for oracle in (False, True)]
    depth = max(len(lab.plan.hierarchy(noise, oracle=oracle)) for oracle in (False, True))
    figure, axes = new_figure(depth, len(columns), (12, 1 + 2.1 * depth), sharey="col")
    for panels, (response, oracle) in zip(axes.reshape(depth, -1).T, columns, strict=True):
        minima = lab.outcomes(CHAIN, D4, noise, response)
        for panel, solver in zip(panels, lab.plan.hierarchy(noise, oracle=oracle), strict=False):
            _draw_bounds(panel, lab.outcomes(solver, D4, noise, response), minima)
            panel.set_title(f"{response}, {str(solver).removeprefix('moment ')}", fontsize=10)
    figure.supxlabel(f"cases at noise {noise:g}, sorted by their bound", fontsize=10)
    figure.supylabel("J", fontsize=10)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_bounds(panel: Any, found: list[Trial], minima: list[Trial]) -> None:
    bounds = np.array([outcome.bound or 0.0 for outcome in found])
    order, cases = np.argsort(bounds), np.arange(1, len(found) + 1)
    values, least = np.array(values_of(found)), np.array(values_of(minima))
    panel.plot(cases, least[order], color=GREY, linewidth=0.8, label="proved minimum")
    panel.plot(cases, values[order], "o", color=RED, markersize=3, label="J at the extracted point")
    label = "lower bound (with the oracle: for its signs only)"
    panel.plot(cases, bounds[order], "x", color=BLUE, markersize=4, label=label)
    panel.locator_params(axis="x", integer=True)


def _warm_start_figure(lab: Lab) -> Any:
    """A panel for each order."""
    noise = lab.plan.main_noise
    solvers = lab.plan.hierarchy(noise, oracle=False)
    figure, axes = new_figure(1, len(solvers), (12, 3.8))
    for panel, solver in zip(axes, solvers, strict=True):
        _draw_warm_start(panel, lab, solver, noise)
    axes[0].set_ylabel("J as a share of the proved minimum")
    figure.supxlabel(f"cases at noise {noise:g}", fontsize=10)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=4, frameon=False)
    return figure


def _draw_warm_start(panel: Any, lab: Lab, solver: Solver, noise: float) -> None:
    minima, starts = lab.outcomes(CHAIN, D4, noise), lab.outcomes(solver, D4, noise)
    series = [
        ("extracted point", "o", RED, values_of(starts)),
        ("FB from there", "s", ORANGE, _after_fb(lab, starts, noise)),
        ("FB from zero", "+", GREEN, values_of(lab.outcomes(FB, D4, noise)[: len(starts)])),
        ("lower bound", "x", BLUE, [start.bound or 0.0 for start in starts]),
    ]
    cases = range(1, len(starts) + 1)
    for label, marker, colour, values in series:
        panel.plot(cases, ratios(values, minima), marker, color=colour, markersize=4, label=label)
    panel.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    panel.locator_params(axis="x", integer=True)
    panel.set_title(str(solver), fontsize=10)


def _after_fb(lab: Lab, starts: list[Trial], noise: float) -> list[float]:
    """J after FB from each start."""
    return [
        lab.outcome(FB, lab.case(D4, noise, seed), start=start.x.tolist()).value
        for seed, start in enumerate(starts)
    ]
