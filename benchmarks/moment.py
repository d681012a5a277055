"""The tables of docs/moment.md: python benchmarks/moment.py speed | backends | cases FOLDER.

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

ORACLE = {"formulation": "paper", "oracle": True}
# The paper's own seconds with the oracle under D4, by order, on a 3.7 GHz Xeon.
PAPER_SECONDS = {2: 31, 3: 106, 4: 11062}
SPEED = [
    *((signed, {"tolerance": gap}) for signed in (False, True) for gap in (1e-3, 1e-6)),
    *((True, {**ORACLE, "order": order, "tolerance": 1e-3}) for order in PAPER_SECONDS),
    (True, {**ORACLE, "order": 3, "tolerance": 1e-6}),
    *((True, {"formulation": name, "order": 2}) for name in ("paper", "paper-linear")),
]
BACKENDS = [
    (False, {"order": 2}),
    (False, {"formulation": "paper", "order": 3}),
    (True, {**ORACLE, "order": 2}),
    (True, {"order": 2}),
]


def measure(signed, options):
    """Seconds, peak megabytes, and the gap, which with the oracle is conditional."""
    sp.solve(sp.simulate(3).problem, "moment")
    problem = sp.simulate(100, decimation=4, signed=signed).problem
    began = time.process_time()
    result = sp.solve(problem, "moment", memory_limit=4000, **options)
    seconds = time.process_time() - began
    bound = result.conditional_bound if options.get("oracle") else result.lower_bound
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return seconds, megabytes, 1 - bound / result.value


def apart(signed, options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, signed, options).result()


def show(signed, options, *cells):
    settings = ", ".join(f"{name}={value}" for name, value in options.items())
    print("signed" if signed else "nonnegative", settings, *cells, sep=" | ", flush=True)


def described(seconds, megabytes, gap):
    return f"{seconds:.2f} s, {megabytes:.0f} MB, gap {gap:.1e}"


def speed():
    for signed, options in SPEED:
        found = apart(signed, options)
        ratio = (
            [f"{PAPER_SECONDS[options['order']] / found[0]:.0f}x"] if "oracle" in options else []
        )
        show(signed, options, described(*found), *ratio)


def backends():
    for signed, options in BACKENDS:
        ours, theirs = (apart(signed, {**options, "backend": b}) for b in ("chain", "clarabel"))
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
        exceeded += [name] * (below < 0)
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
