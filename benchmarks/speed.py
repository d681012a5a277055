"""The paper's case beside the plain method and SCIP, in one run: docs/speed.md.

python benchmarks/speed.py [--no-scip]
"""

import sys
import time

import numpy as np
from common import print_header, print_row
from plain import solve_plain

import spikeproof as sp

TOLERANCE, SEEDS, SCIP_SEEDS, SCIP_SECONDS = 1e-6, 20, 3, 40


def timed(function, *arguments, repeats: int = 2) -> tuple[float, object]:
    """The least time of a few calls, and the answer."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = function(*arguments)
        seconds.append(time.perf_counter() - began)
    return min(seconds), answer


def beside_plain() -> None:
    """T = 100, signed, saturating, SCAD, noise 0.05."""
    print_header("Decimation", "spikeproof (ms)", "Plain (ms)", "Ratio")
    for decimation in (None, 4, 2):
        seconds = []
        for seed in range(SEEDS):
            problem = sp.simulate(decimation=decimation, seed=seed).problem
            ours, result = timed(sp.solve, problem)
            plain, (value, bound) = timed(
                solve_plain, problem, TOLERANCE, repeats=2 if ours < 0.1 else 1
            )
            assert (
                result.status == "optimal" and result.lower_bound <= value and bound <= result.value
            )
            seconds.append((ours, plain))
        ours, plain = 1e3 * np.median(seconds, axis=0)
        print_row(decimation or "none", f"{ours:.1f}", f"{plain:.0f}", f"{plain / ours:.1f}")


def beside_scip() -> None:
    """T = 20, signed, D4."""
    from scip_model import solve_scip

    print_header(
        "Seed", "spikeproof (ms)", "SCIP (s)", "Ratio", "SCIP's value − ours", "SCIP's gap"
    )
    for seed in range(SCIP_SEEDS):
        problem = sp.simulate(20, decimation=4, seed=seed).problem
        ours, result = timed(sp.solve, problem)
        value, bound, seconds = solve_scip(problem, TOLERANCE, SCIP_SECONDS)
        print_row(
            seed,
            f"{1e3 * ours:.1f}",
            f"{seconds:.1f}",
            f"{seconds / ours:.0f}",
            f"{value - result.value:.0e}",
            f"{1 - bound / value:.0e}",
        )


if __name__ == "__main__":
    beside_plain()
    if "--no-scip" not in sys.argv:
        beside_scip()
