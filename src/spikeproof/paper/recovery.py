"""How well the signal is recovered: the paper's figures 5 to 7. An error is ‖x̄ − x‖ / ‖x̄‖."""

from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from spikeproof.paper import printed
from spikeproof.paper.lab import Instance, Lab, Trial
from spikeproof.paper.plan import CHAIN, DECIMATIONS, FB, ILASSO, IRL1, Solver, relaxation
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from spikeproof.report.sheets import Sheet

# The methods that get every case, and their colours.
COLOURS = {FB: GREEN, IRL1: ORANGE, ILASSO: BLUE, CHAIN: GREY}
# The long signal is this many times as long as the others. Its chunks have their length.
LONGER = 10


def example(lab: Lab) -> tuple[Sheet, Any]:
    """The errors on the first case, under D2."""
    case = lab.case(DECIMATIONS["D2"], lab.plan.main_noise, 0)
    solvers = (ILASSO, relaxation(lab.plan.order, True), CHAIN)
    found = {str(solver): lab.outcome(solver, case) for solver in solvers}
    rows = [
        {"method": name, "error": outcome.error, "J": outcome.value}
        for name, outcome in found.items()
    ]
    return Sheet(rows), _signals_figure(case, found)


def errors(lab: Lab) -> tuple[Sheet, Any]:
    """Mean errors: the paper's, then ours at each noise."""
    plan = lab.plan
    rows: list[dict[str, Any]] = []
    for name, means in printed.ERRORS.items():
        row = {"noise": "paper", "method": name, "cases": printed.CASES}
        rows.append(row | dict(zip(DECIMATIONS, means, strict=True)))
    for noise in plan.noises_main_first:
        relaxations = plan.hierarchy(noise, oracle=True) + plan.hierarchy(noise, oracle=False)
        rows += [_errors_row(lab, solver, noise) for solver in (*COLOURS, *relaxations)]
    return Sheet(rows), _errors_figure(lab)


def chunks(lab: Lab) -> tuple[Sheet, Any]:
    """One long signal at each noise, with no decimation: in averaged chunks, and whole."""
    plan, figure = lab.plan, None
    rows: list[dict[str, Any]] = [
        {"noise": "paper", "method": name, "error": error} for name, error in printed.LONG.items()
    ]
    layout = {"chunk": plan.length, "overlap": plan.length // 10}
    for noise in plan.noises_main_first:
        moment = relaxation(plan.order if noise == plan.main_noise else 2, True)
        case = replace(lab.case(None, noise, 0), length=LONGER * plan.length)
        found = {
            "ilasso": lab.outcome(ILASSO, case),
            f"{moment}, chunks": lab.outcome(moment, case, **layout),
            "chain, chunks": lab.outcome(CHAIN, case, **layout),
            "chain, whole": lab.outcome(CHAIN, case),
        }
        for name, outcome in found.items():
            row = {"noise": noise, "method": name, "error": outcome.error, "J": outcome.value}
            rows.append(row | {"proved": outcome.optimal, "seconds": outcome.seconds})
        if noise == plan.main_noise:
            del found["chain, chunks"]
            figure = _signals_figure(case, found)
    return Sheet(rows), figure


def _errors_row(lab: Lab, solver: Solver, noise: float) -> dict[str, Any]:
    """A moment solver may get fewer cases, so the chain's mean on those stands beside it."""
    count = len(lab.plan.seeds(solver, noise))
    row: dict[str, Any] = {"noise": noise, "method": str(solver), "cases": count}
    found = {name: _errors(lab, solver, step, noise) for name, step in DECIMATIONS.items()}
    row |= {name: fmean(each) for name, each in found.items()}
    if count > 1:
        deviation = max(np.std(each, ddof=1) for each in found.values())
        row["standard error"] = float(deviation / np.sqrt(count))
    if solver.order is not None:
        for name, step in DECIMATIONS.items():
            row[f"chain {name}"] = fmean(_errors(lab, CHAIN, step, noise)[:count])
    return row


def _errors(lab: Lab, solver: Solver, decimation: int | None, noise: float) -> list[float]:
    return [outcome.error for outcome in lab.outcomes(solver, decimation, noise)]


def _errors_figure(lab: Lab) -> Any:
    """Each case's error for each method, with the moment method at its highest order."""
    noise = lab.plan.main_noise
    moment = lab.plan.hierarchy(noise, oracle=True)[-1]
    figure, axes = new_figure(1, len(DECIMATIONS), (12, 4), sharey=True)
    for panel, (name, step) in zip(axes, DECIMATIONS.items(), strict=True):
        order = np.argsort(_errors(lab, CHAIN, step, noise))
        # Each case's place along the axis.
        ranks = np.argsort(order) + 1
        for solver, colour in COLOURS.items():
            found = np.array(_errors(lab, solver, step, noise))
            style = "-" if solver == CHAIN else "."
            panel.plot(ranks[order], found[order], style, color=colour, label=str(solver))
        relaxed = _errors(lab, moment, step, noise)
        panel.plot(ranks[: len(relaxed)], relaxed, "x", color=RED, label=str(moment))
        panel.locator_params(axis="x", integer=True)
        panel.set_title(name, fontsize=10)
    axes[0].set_ylim(bottom=0)
    axes[0].set_ylabel("relative error")
    figure.supxlabel(f"cases at noise {noise:g}, sorted by the chain solver's error", fontsize=10)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=5, frameon=False)
    return figure


def _signals_figure(case: Instance, found: dict[str, Trial]) -> Any:
    """The true signal, the readings, and each method's signal."""
    made = case.simulate()
    figure, axes = new_figure(2 + len(found), 1, (10, 7.5), sharex=True, sharey=True)
    axes[1].plot(made.problem.operator.times, made.problem.y, ".-", color=GREY, lw=0.5, ms=3)
    axes[1].set_title(f"readings, noise {case.noise:g}", loc="left", fontsize=10)
    signals = {"true signal": made.truth}
    signals |= {f"{name}: error {outcome.error:.2f}": outcome.x for name, outcome in found.items()}
    spikes = np.flatnonzero(made.truth)
    for panel, (title, x) in zip([axes[0], *axes[2:]], signals.items(), strict=True):
        panel.vlines(np.arange(x.size), 0, x, color=BLUE)
        panel.plot(spikes, made.truth[spikes], "o", color=ORANGE, fillstyle="none", markersize=4)
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.set_title(title, loc="left", fontsize=10)
    axes[-1].set_xlabel("sample (circles mark the true spikes)")
    return figure
