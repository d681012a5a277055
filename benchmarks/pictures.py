"""The pictures of docs/solvers.md. Those of chain, moment and the local methods show real runs."""

from pathlib import Path

import numpy as np

import spikeproof as sp
from spikeproof.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure, save_figure

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SIZE = (9, 2.5)


def chain():
    problem = sp.simulate(12, rate=0.25, noise=0.03, penalty="l0:lam=0.02", seed=1).problem
    result = sp.solve(problem, "chain", proof=True)
    stages = result.proof.stages
    figure, panels = new_figure(1, 4, SIZE, sharey=True)
    chosen = np.linspace(0, len(stages) - 1, panels.size).round().astype(int)
    for panel, number in zip(panels, chosen, strict=True):
        stage = stages[number]
        panel.vlines(stage.owners(), stage.lows, stage.reaches(), color=BLUE, alpha=0.3, lw=7)
        panel.plot(stage.owners(), stage.lows, "_", color=BLUE, ms=7)
        panel.set(title=f"grid {number + 1}", xlabel="unknown")
    panels[-1].plot(result.x, ".", color=RED)
    panels[0].set_ylabel("amplitude")
    return figure


def count():
    figure, panels = new_figure(1, 4, SIZE, sharey=True)
    axis = np.linspace(0, 10, 200)
    signal = np.exp(-((axis - 3.7) ** 2) / 1.5) + 0.7 * np.exp(-((axis - 6.2) ** 2) / 1.5)
    left, right = (1, 4.9), (5.1, 9)
    nodes = [
        ("parent", [(1, 9)], "good fit + 1 price:\ncut it"),
        ("left only", [left], "poor fit + 1 price:\ndrop it"),
        ("right only", [right], "poor fit + 1 price:\ndrop it"),
        ("both", [left, right], "good fit + 2 prices:\nkeep it"),
    ]
    for panel, (title, intervals, bound) in zip(panels, nodes, strict=True):
        panel.plot(axis, signal, color=GREY)
        for low, high in intervals:
            panel.axvspan(low, high, color=RED if "drop" in bound else BLUE, alpha=0.2, lw=0)
        panel.set(title=title, xlabel=bound, xticks=[], yticks=[])
    return figure


def moment():
    problem = sp.simulate(6, rate=0.35, signed=False, seed=1).problem
    orders = [2, 3, 4]
    bounds = [sp.solve(problem, "moment", order=k, formulation="paper").lower_bound for k in orders]
    figure, (panel,) = new_figure(1, size=SIZE)
    panel.axhline(sp.solve(problem).value, ls="--", color=GREY, label="the minimum of J")
    panel.plot(orders, bounds, "o-", color=BLUE, label="lower bound")
    panel.set(xlabel="order k", ylabel="J", xticks=orders)
    panel.legend(frameon=False, loc="lower right")
    return figure


def search():
    figure, panels = new_figure(1, 4, SIZE, sharey=True)
    moves = {
        "insert": ({2: 1.0}, {2: 1.0, 6: 0.5}),
        "drop": ({2: 1.0, 6: 0.2}, {2: 1.0}),
        "shift": ({3: 0.8}, {5: 0.9}),
        "merge": ({3: 0.5, 5: 0.5}, {4: 1.0}),
    }
    for panel, (title, (before, after)) in zip(panels, moves.items(), strict=True):
        for spikes, colour, label, shift in (
            (before, ORANGE, "before", -0.15),
            (after, BLUE, "after", 0.15),
        ):
            positions, amplitudes = np.add(list(spikes), shift), list(spikes.values())
            panel.vlines(positions, 0, amplitudes, color=colour)
            panel.plot(positions, amplitudes, "o", color=colour, label=label)
        panel.set(title=title, xlim=(0, 8), ylim=(0, 1.15), xticks=[], yticks=[])
    panels[0].legend(frameon=False)
    return figure


def local():
    problem = sp.simulate(20, decimation=2, seed=1).problem
    stuck, best = sp.solve(problem, "fb"), sp.solve(problem)
    shares = np.linspace(-0.1, 1.1, 241)
    figure, (panel,) = new_figure(1, size=SIZE)
    panel.plot(shares, [problem.value(stuck.x + s * (best.x - stuck.x)) for s in shares], c=GREY)
    panel.plot(0, stuck.value, "o", color=RED, label="where fb stops")
    panel.plot(1, best.value, "o", color=GREEN, label="the global minimum")
    panel.set(xlabel="along the line between the two points", ylabel="J", xticks=[])
    panel.legend(frameon=False, loc="lower center")
    return figure


if __name__ == "__main__":
    for draw in (chain, count, moment, search, local):
        save_figure(draw(), IMAGES / f"solver-{draw.__name__}.png")
