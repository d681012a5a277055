"""The tables of docs/figures.md: python benchmarks/moment.py speed | backends | cases FOLDER.

Each solve runs in a process of its own, so that its peak memory can be read. Times are CPU seconds.
"""

import argparse
import json
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import spikeproof as sp

PAPER = {"formulation": "paper"}
ORACLE = {**PAPER, "oracle": True}
# Whether the spikes are signed, and the options of `solve`.
SPEED = [
    (False, {}),
    (True, {"tolerance": 1e-3}),
    (True, {}),
    (True, {"formulation": "paper-linear", "order": 2}),
    *((True, {**PAPER, "order": order}) for order in (2, 3, 4)),
    *((True, {**ORACLE, "order": order}) for order in (2, 3, 4)),
]
BACKENDS = [
    (False, {"order": 2}),
    (False, {"formulation": "paper", "order": 3}),
    (True, {**ORACLE, "order": 2}),
]


def measure(signed, options):
    """Seconds, peak megabytes, and the gap, which with the oracle is conditional."""
    # Loading and compiling stay out of the timing.
    sp.solve(sp.simulate(3).problem, "moment", tolerance=1e-12, order=2, oracle=True)
    problem = sp.simulate(100, decimation=4, signed=signed).problem
    began = time.process_time()
    result = sp.solve(problem, "moment", memory_limit=4000, **options)
    seconds = time.process_time() - began
    bound = result.conditional_bound if options.get("oracle") else result.lower_bound
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return seconds, megabytes, 1 - bound / result.value


def in_own_process(signed, options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, signed, options).result()


def show(signed, options, *cells):
    settings = ", ".join(f"{name}={value}" for name, value in options.items())
    print("signed" if signed else "nonnegative", settings, *cells, sep=" | ", flush=True)


def described(seconds, megabytes, gap):
    return f"{seconds:.2f} s, {megabytes:.0f} MB, gap {gap:.1e}"


def speed():
    for signed, options in SPEED:
        show(signed, options, described(*in_own_process(signed, options)))


def backends():
    for signed, options in BACKENDS:
        ours = in_own_process(signed, {**options, "backend": "chain"})
        theirs = in_own_process(signed, {**options, "backend": "clarabel"})
        show(signed, options, described(*ours), described(*theirs), f"{theirs[0] / ours[0]:.1f}x")


def cases(folder, options):
    """Hold the bound at order 2 against the known minimum of every problem in a folder."""
    exceeded = []
    for name, known in json.loads((folder / "expected.json").read_text()).items():
        try:
            problem = sp.load_problem(folder / f"{name}.json")
            result = sp.solve(problem, "moment", order=2, memory_limit=600, **options)
        except sp.InputError as refusal:
            print(name, "refused:", refusal, flush=True)
            continue
        below = 1 - result.lower_bound / known["minimum_at_most"]
        print(name, result.status, f"{below:.1e} below the minimum", flush=True)
        if below < 0:
            exceeded.append(name)
    if exceeded:
        raise SystemExit(f"The bound exceeds the minimum of {', '.join(exceeded)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["speed", "backends", "cases"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared/cases"))
    parser.add_argument("--formulation", default="tight")
    parser.add_argument("--backend", default="chain")
    given = parser.parse_args()
    if given.table == "cases":
        cases(given.folder, {"formulation": given.formulation, "backend": given.backend})
    else:
        {"speed": speed, "backends": backends}[given.table]()
