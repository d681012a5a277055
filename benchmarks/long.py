"""Long signals with one proof: docs/figures.md.

python benchmarks/long.py
"""

import resource

import numpy as np
from common import print_header, print_row

import spikeproof as sp

SEEDS = {100: 21, 300: 9, 1000: 5, 3000: 3, 10_000: 3, 100_000: 1, 1_000_000: 1}


def lengths() -> None:
    """The paper's model, three taps, signed, to a gap of 1e-6."""
    print_header("T", "Seconds", "µs a sample", "Status", "Peak memory so far (MB)")
    for length, seeds in SEEDS.items():
        results = [
            sp.solve(sp.simulate(length, seed=seed).problem, "chain") for seed in range(seeds)
        ]
        seconds = np.median([result.seconds for result in results])
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print_row(
            length,
            f"{seconds:.3g}",
            f"{1e6 * seconds / length:.0f}",
            *{r.status for r in results},
            f"{memory:.0f}",
        )


if __name__ == "__main__":
    lengths()
