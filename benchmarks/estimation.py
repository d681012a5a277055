"""Errors and calibration of `posterior` and `auto`: docs/figures.md.

python benchmarks/estimation.py [SEEDS]
"""

import itertools
import sys
import time

import numpy as np
from common import IMAGES, print_header, print_row
from estimation_bayes import bayes_mean

import spikeproof as sp
from spikeproof.report.figures import BLUE, GREY, ORANGE, new_figure, save_figure

NOISES = {0.05: BLUE, 0.15: ORANGE}
DECIMATIONS = {None: "none", 4: "D4", 2: "D2"}
EDGES = [0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95]


def timed(function, problem):
    began = time.process_time()
    return function(problem), time.process_time() - began


def measure(noise, decimation, seed):
    """Each estimator's error on one of the paper's problems, and what the posterior claimed."""
    case = sp.simulate(noise=noise, decimation=decimation, seed=seed)
    problem, truth = case.problem, case.truth
    posterior, posterior_seconds = timed(sp.posterior, problem)
    choice, choice_seconds = timed(sp.choose_penalty, problem)
    likely = posterior.probability > 0.5
    return {
        "bayes": case.error(bayes_mean(problem, noise)),
        "posterior": case.error(posterior.mean),
        "scad": case.error(sp.solve(problem, tolerance=1e-4).x),
        "auto": case.error(sp.solve(problem.replace(penalty=choice.penalty), tolerance=1e-4).x),
        "noise": choice.noise,
        "posterior seconds": posterior_seconds,
        "choice seconds": choice_seconds,
        "probability": posterior.probability,
        "spike": truth != 0,
        "covered": ((posterior.low <= truth) & (truth <= posterior.high))[likely],
    }


def pooled(runs):
    return {name: np.hstack([run[name] for run in runs]) for name in runs[0]}


def milliseconds(seconds):
    return f"{1e3 * np.median(seconds):.0f}, {1e3 * seconds.max():.0f}"


def print_tables(table):
    titles = "Bayes limit", "`posterior`", "Excess", "95% intervals hold", "Median, worst ms"
    print_header("Noise", "Decimation", *titles)
    for (noise, decimation), runs in table.items():
        limit, error = runs["bayes"].mean(), runs["posterior"].mean()
        errors = f"{limit:.3f}", f"{error:.3f}", f"{error / limit - 1:+.1%}"
        rest = f"{runs['covered'].mean():.1%}", milliseconds(runs["posterior seconds"])
        print_row(noise, DECIMATIONS[decimation], *errors, *rest)
    titles = "The paper's SCAD", "`auto`", "Change", "Noise found", "Median, worst ms to choose"
    print_header("Noise", "Decimation", *titles)
    for (noise, decimation), runs in table.items():
        fixed, error = runs["scad"].mean(), runs["auto"].mean()
        errors = f"{fixed:.3f}", f"{error:.3f}", f"{error / fixed - 1:+.0%}"
        found = f"{runs['noise'].mean():.3f} ± {runs['noise'].std():.3f}"
        rest = found, milliseconds(runs["choice seconds"])
        print_row(noise, DECIMATIONS[decimation], *errors, *rest)


def plot_reliability(table):
    figure, (panel,) = new_figure(1, size=(5.2, 4.8))
    panel.plot([0, 1], [0, 1], color=GREY, lw=0.8, label="perfect")
    for noise, colour in NOISES.items():
        runs = pooled([table[noise, decimation] for decimation in DECIMATIONS])
        bins = np.digitize(runs["probability"], EDGES)
        counts = np.bincount(bins)
        said, seen = (np.bincount(bins, runs[name]) / counts for name in ("probability", "spike"))
        margin = 2 * np.sqrt(seen * (1 - seen) / counts)
        panel.errorbar(said, seen, margin, fmt="o-", ms=4, color=colour, label=f"noise {noise}")
        print(
            f"\nNoise {noise}: stated and observed differ by {abs(said - seen).max():.3f} at most."
        )
    panel.set(xlabel="stated probability of a spike", ylabel="share that held one (± 2 s.e.)")
    panel.legend(frameon=False)
    IMAGES.mkdir(parents=True, exist_ok=True)
    save_figure(figure, IMAGES / "reliability.png")


def main(seeds):
    measure(0.15, None, 0)  # Loads the kernels.
    table = {
        setting: pooled([measure(*setting, seed) for seed in range(seeds)])
        for setting in itertools.product(NOISES, DECIMATIONS)
    }
    print_tables(table)
    plot_reliability(table)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
