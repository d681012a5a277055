"""1,000 of the paper's problems on one worker and on two: docs/figures.md.

python benchmarks/batch.py
"""

import time

import numpy as np
from common import print_header, print_row
from distributed import LocalCluster

import spikeproof as sp

# One worker and two take turns this many times, since the machine's speed drifts.
TURNS = 5


def seconds_for(problems: list[sp.Problem], **where: object) -> float:
    """The time for a whole call, with the start of any local process."""
    began = time.perf_counter()
    assert all(result.status == "optimal" for result in sp.solve_many(problems, **where))
    return time.perf_counter() - began


def on_dask(problems: list[sp.Problem], workers: int) -> float:
    """The time on a running cluster on loopback, whose workers have solved before."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
        seconds_for(problems[:8], scheduler=cluster.scheduler_address)
        return seconds_for(problems, scheduler=cluster.scheduler_address)


if __name__ == "__main__":
    problems = [sp.simulate(seed=seed).problem for seed in range(1000)]
    sp.solve(problems[0])
    print_header("Where", "One worker (s)", "Two workers (s)", "Ratio", "Range of ratios")
    for name, run in (
        ("local", lambda n: seconds_for(problems, jobs=n)),
        ("Dask", lambda n: on_dask(problems, n)),
    ):
        seconds = np.array([(run(1), run(2)) for _ in range(TURNS)])
        (one, two), ratios = np.median(seconds, axis=0), seconds[:, 0] / seconds[:, 1]
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print_row(name, f"{one:.1f}", f"{two:.1f}", f"{np.median(ratios):.2f}", spread)
