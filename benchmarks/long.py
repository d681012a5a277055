"""Long signals with one proof: docs/figures.md.

python benchmarks/long.py
"""

import resource

import numpy as np
from common import IMAGES, print_header, print_row

import spikeproof as sp
from spikeproof.report.figures import BLUE, new_figure, save_figure

SEEDS = {100: 21, 1000: 5, 10_000: 3, 100_000: 1, 1_000_000: 1}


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


if __name__ == "__main__":
    lengths()
