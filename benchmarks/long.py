"""Long signals with one proof, and the linear ℓ0 case beside el0ps: docs/speed.md.

python benchmarks/long.py
"""

import resource
import time

import numpy as np
from common import IMAGES, print_header, print_row

import spikeproof as sp
from spikeproof.report.figures import BLUE, new_figure, save_figure

SEEDS = {100: 21, 1000: 5, 10_000: 3, 100_000: 1, 1_000_000: 1}
PEER_SECONDS = 30


def lengths() -> None:
    """The paper's model, three taps, signed, to a gap of 1e-6."""
    print_header("T", "Seconds", "µs a sample", "Status", "Peak memory so far (MB)")
    costs = []
    for length, seeds in SEEDS.items():
        results = [
            sp.solve(sp.simulate(length, seed=seed).problem, "chain") for seed in range(seeds)
        ]
        seconds = np.median([result.seconds for result in results])
        costs.append(1e6 * seconds / length)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print_row(
            length,
            f"{seconds:.3g}",
            f"{costs[-1]:.0f}",
            *{r.status for r in results},
            f"{memory:.0f}",
        )
    figure, (panel,) = new_figure(1, size=(6, 3))
    panel.semilogx(list(SEEDS), costs, "o-", color=BLUE)
    panel.set(xlabel="samples, T", ylabel="µs a sample", ylim=(0, 1.2 * max(costs)))
    save_figure(figure, IMAGES / "long-signals.png")


def beside_el0ps() -> None:
    """el0ps minimises half of our J."""
    from el0ps.datafit import Leastsquares
    from el0ps.penalty import Bigm
    from el0ps.solver import BnbSolver

    def peer(problem: sp.Problem) -> tuple[float, object]:
        matrix = np.array([problem.operator.apply(unit) for unit in np.eye(problem.length)]).T
        solver, began = BnbSolver(time_limit=PEER_SECONDS, relative_gap=1e-6), time.perf_counter()
        found = solver.solve(Leastsquares(np.array(problem.y)), Bigm(1.0), matrix, 0.01)
        return time.perf_counter() - began, found

    problems = [
        sp.simulate(n, response="linear", penalty="l0:lam=0.02").problem for n in (20, 100, 1000)
    ]
    sp.solve(problems[0])
    peer(problems[0])
    print_header("T", "spikeproof", "el0ps", "el0ps's J / ours")
    for problem in problems[1:]:
        ours, (seconds, found) = sp.solve(problem), peer(problem)
        ratio = problem.value(found.x) / ours.value
        print_row(
            problem.length,
            f"{ours.seconds:.3f} s, {ours.status}",
            f"{seconds:.1f} s, {found.status.value}",
            f"{ratio:.4f}",
        )


if __name__ == "__main__":
    lengths()
    beside_el0ps()
