"""Soundness on fuzzed problems, and how many small problems close: docs/figures.md.

python benchmarks/fuzz.py soundness [COUNT [FIRST_SEED]]
python benchmarks/fuzz.py wide [COUNT [FIRST_SEED]]
python benchmarks/fuzz.py windows [COUNT [FIRST_SEED]]
python benchmarks/fuzz.py closing [COUNT [FIRST_SEED]]
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from common import SHARED, print_header, print_row

import spikeproof as sp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from fuzzing import faults_of, wide_faults_of, window_faults_of
from wild_problems import wild_problem

SECONDS = 5


def soundness(count: int = 20_000, first: int = 0, check=faults_of) -> None:
    """Print every fault with its seed, and a running tally."""
    tally: Counter[str] = Counter()
    for done, seed in enumerate(range(first, first + count), 1):
        try:
            faults = check(seed)
        except sp.InputError as error:
            faults = [f"refused: {str(error)[:30]}"]
        except Exception as error:
            faults = [f"a crash: {error!r:.80}"]
        tally.update(faults)
        for fault in faults:
            print(f"seed {seed}: {fault}", flush=True)
        if done % 250 == 0 or done == count:
            print(f"{done} problems: {dict(tally) or 'no fault'}", flush=True)


def in_windows(count: int = 500, first: int = 0) -> None:
    """The same for the way in which long signals are solved."""
    soundness(count, first, window_faults_of)


def wide(count: int = 10_000, first: int = 0) -> None:
    """The same for the method `count`."""
    soundness(count, first, wide_faults_of)


def timed_solve(problem: sp.Problem, tolerance: float) -> tuple[sp.Result, float]:
    """A solve on one thread, and its CPU seconds. It is interrupted once it has had too many."""

    def watch(_: sp.Progress) -> None:
        if time.process_time() - began > SECONDS:
            raise KeyboardInterrupt

    began = time.process_time()
    result = sp.solve(problem, "chain", tolerance, work_limit=1e11, threads=1, progress=watch)
    return result, time.process_time() - began


def closing(count: int = 1000, first: int = 500_000) -> None:
    """By default on seeds that no tuning has used."""
    sp.solve(sp.simulate(20, decimation=2, penalty="l1:lam=0.05").problem, "chain", 1e-9)
    for seed in range(40):
        sp.solve(wild_problem(seed, pieces=True), "chain", work_limit=3e5)
    print_header("Curves", f"Closed at 1e-6 in {SECONDS} s", "Median (ms)", "Seeds left open")
    for pieces in (False, True):
        seconds, left_open = [], []
        for seed in range(first, first + count):
            result, taken = timed_solve(wild_problem(seed, pieces), 1e-6)
            seconds.append(taken)
            if result.status != "optimal" or taken > SECONDS:
                left_open.append(str(seed))
        closed, median = f"{count - len(left_open)} of {count}", f"{1e3 * np.median(seconds):.1f}"
        print_row("piecewise" if pieces else "named", closed, median, ", ".join(left_open))
    print_header("File", "Status at 1e-4", "Seconds")
    for path in sorted((SHARED / "faults" / "solver").glob("slow_*.json")):
        result, taken = timed_solve(sp.load_problem(path), 1e-4)
        print_row(path.stem, result.status, f"{taken:.2f}")


if __name__ == "__main__":
    runs = {"soundness": soundness, "wide": wide, "windows": in_windows, "closing": closing}
    runs[sys.argv[1]](*map(int, sys.argv[2:]))
