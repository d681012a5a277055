"""Wide kernels at T = 100, to a gap of 1e-4: docs/figures.md.

python benchmarks/wide.py
"""

import numpy as np
from common import print_header, print_row

import spikeproof as sp

# Taps, whether signed, and seeds.
CASES = ((4, True, 10), (5, True, 10), (6, False, 10), (7, False, 10))
SECONDS = 60

if __name__ == "__main__":
    print_header("Taps", "Signal", "Median seconds", "Closed", "Median gap")
    for taps, signed, seeds in CASES:
        made = (
            sp.simulate(kernel=f"pascal:taps={taps}", signed=signed, seed=k) for k in range(seeds)
        )
        results = [
            sp.solve(one.problem, method="chain", tolerance=1e-4, time_limit=SECONDS)
            for one in made
        ]
        seconds, gap = np.median([(result.seconds, result.gap) for result in results], axis=0)
        closed = f"{sum(result.status == 'optimal' for result in results)} of {seeds}"
        print_row(
            taps, "signed" if signed else "nonnegative", f"{seconds:.2g}", closed, f"{gap:.1g}"
        )
