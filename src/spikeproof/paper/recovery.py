"""How well the signal is recovered: the paper's figures 5 to 7. An error is ‖x̄ − x‖ / ‖x̄‖."""

from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from spikeproof.paper import printed
from spikeproof.paper.lab import Case, Lab, Outcome
from spikeproof.paper.plan import CHAIN, DECIMATIONS, FB, ILASSO, IRL1, relaxation
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from spikeproof.report.sheets import Sheet

CHEAP = {FB: GREEN, IRL1: ORANGE, ILASSO: BLUE, CHAIN: RED}
# The long signal is this many times the others, which are the length of its chunks.
LONGER = 10


def example(lab: Lab) -> tuple[Sheet, Any]:
    """The errors on the first case, under D2."""
    case = lab.case(2, lab.plan.middle_noise, 0)
    solvers = (ILASSO, relaxation(lab.plan.order, True), CHAIN)
    found = {str(solver): lab.outcome(solver, case) for solver in solvers}
    rows = [{"method": name, "error": o.error, "J": o.value} for name, o in found.items()]
    return Sheet(rows), _signals(case, found)


def errors(lab: Lab) -> tuple[Sheet, Any]:
    """Mean errors. A moment solver gets fewer cases, so the chain's mean on those stands by it."""
    rows: list[dict[str, Any]] = [
        {"noise": "paper", "method": name, "cases": 50, **dict(zip(DECIMATIONS, row, strict=True))}
        for name, row in printed.ERRORS.items()
    ]
    noises = lab.plan.noises
    figure, axes = new_figure(len(noises), 3, (11, 1 + 2.1 * len(noises)), sharex=True, sharey=True)
    for noise, panels in zip(noises, axes.reshape(-1, 3), strict=True):
        best = {name: lab.outcomes(CHAIN, step, noise) for name, step in DECIMATIONS.items()}
        for solver in [*CHEAP, *lab.plan.hierarchy(True)]:
            count = len(lab.plan.seeds(solver, noise))
            if not count:
                continue
            row = {"noise": noise, "method": str(solver), "cases": count}
            for panel, (name, decimation) in zip(panels, DECIMATIONS.items(), strict=True):
                found = sorted(o.error for o in lab.outcomes(solver, decimation, noise))
                row[name] = fmean(found)
                if solver in CHEAP:
                    panel.plot(range(1, count + 1), found, color=CHEAP[solver], label=str(solver))
                    panel.set_title(f"{name}, noise {noise:g}", fontsize=10)
                else:
                    row[f"chain {name}"] = fmean(o.error for o in best[name][:count])
            rows.append(row)
    axes[0].set_ylim(bottom=0)
    figure.supxlabel("cases, sorted by each method's error", fontsize=10)
    figure.supylabel("relative error", fontsize=10)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=4, frameon=False)
    return Sheet(rows), figure


def chunks(lab: Lab) -> tuple[Sheet, Any]:
    """One long signal at each noise, with no decimation: in averaged chunks, and whole."""
    plan, figure = lab.plan, None
    rows: list[dict[str, Any]] = [
        {"noise": "paper", "method": name, "error": error} for name, error in printed.LONG.items()
    ]
    layout = {"chunk": plan.length, "overlap": plan.length // 10}
    for noise in plan.noises:
        moment = relaxation(plan.order if noise == plan.middle_noise else 2, True)
        case = replace(lab.case(None, noise, 0), length=LONGER * plan.length)
        found = {
            "ilasso": lab.outcome(ILASSO, case),
            f"{moment}, chunks": lab.outcome(moment, case, **layout),
            "chain, chunks": lab.outcome(CHAIN, case, **layout),
            "chain, whole": lab.outcome(CHAIN, case),
        }
        for name, o in found.items():
            row = {"noise": noise, "method": name, "error": o.error, "J": o.value}
            rows.append(row | {"proved": o.optimal, "seconds": o.seconds})
        if noise == plan.middle_noise:
            figure = _signals(case, {k: o for k, o in found.items() if k != "chain, chunks"})
    return Sheet(rows), figure


def _signals(case: Case, found: dict[str, Outcome]) -> Any:
    made = case.made()
    figure, axes = new_figure(2 + len(found), 1, (10, 7.5), sharex=True, sharey=True)
    axes[1].plot(made.problem.operator.times, made.problem.y, ".-", color=GREY, lw=0.5, ms=3)
    axes[1].set_title(f"readings, noise {case.noise:g}", loc="left", fontsize=10)
    signals = {f"{name}: error {o.error:.2f}": o.x for name, o in found.items()}
    spikes = np.flatnonzero(made.truth)
    panels = [axes[0], *axes[2:]]
    for panel, (title, x) in zip(
        panels, {"true signal": made.truth, **signals}.items(), strict=True
    ):
        panel.vlines(np.arange(x.size), 0, x, color=BLUE)
        panel.plot(spikes, made.truth[spikes], "o", color=ORANGE, fillstyle="none", markersize=4)
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.set_title(title, loc="left", fontsize=10)
    axes[-1].set_xlabel("sample (circles mark the true spikes)")
    return figure
