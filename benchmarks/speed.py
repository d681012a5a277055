"""The chain on the paper's case, beside other solvers in one run: docs/figures.md.

python benchmarks/speed.py plain
python benchmarks/speed.py scip
python benchmarks/speed.py release PYTHON
python benchmarks/speed.py first [PYTHON]

PYTHON is an interpreter in which another version is installed, to compare with.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from common import SHARED, print_header, print_row

import spikeproof as sp

TOLERANCE, SEEDS, SCIP_SEEDS, SCIP_SECONDS = 1e-6, 20, 10, 300
# The two releases take turns this many times, since the machine's speed drifts.
TURNS, WIDE = 3, SHARED / "wide-cases"


def timed(function, problem, *arguments, repeats: int = 3) -> tuple[float, object]:
    """The least CPU time of a few calls, and the answer. Each call gets a new copy of the problem,
    on which nothing is cached."""
    seconds = []
    for _ in range(repeats):
        fresh = problem.replace()
        began = time.process_time()
        answer = function(fresh, *arguments)
        seconds.append(time.process_time() - began)
    return min(seconds), answer


def beside_plain() -> None:
    """T = 100, signed, saturating, SCAD, noise 0.05."""
    from plain import solve_plain

    print_header("Decimation", "spikeproof (ms)", "Plain (ms)", "Ratio")
    for decimation in (None, 4, 2):
        seconds = []
        for seed in range(SEEDS):
            problem = sp.simulate(decimation=decimation, seed=seed).problem
            ours, result = timed(sp.solve, problem, "chain")
            plain, (value, bound) = timed(solve_plain, problem, TOLERANCE, repeats=1)
            assert result.status == "optimal"
            assert max(result.lower_bound, bound) <= min(result.value, value)
            seconds.append((ours, plain))
        ours, plain = 1e3 * np.median(seconds, axis=0)
        print_row(decimation or "none", f"{ours:.1f}", f"{plain:.0f}", f"{plain / ours:.1f}")


def beside_scip() -> None:
    """T = 20, signed, D4. J is evaluated here at SCIP's point."""
    from scip_model import solve_scip

    titles = (
        "spikeproof (ms)",
        "SCIP (s)",
        "Ratio",
        "J at SCIP's x − ours",
        "SCIP's own value − ours",
    )
    print_header("Seed", *titles)
    ratios = []
    for seed in range(SCIP_SEEDS):
        problem = sp.simulate(20, decimation=4, seed=seed).problem
        ours, result = timed(sp.solve, problem, "chain")
        x, claimed, _, seconds = solve_scip(problem, TOLERANCE, SCIP_SECONDS)
        assert result.lower_bound <= problem.value(x)
        ratios.append(seconds / ours)
        differences = (f"{value - result.value:.0e}" for value in (problem.value(x), claimed))
        print_row(seed, f"{1e3 * ours:.1f}", f"{seconds:.1f}", f"{ratios[-1]:.0f}", *differences)
    print_row("median", "", "", f"{np.median(ratios):.0f}", "", "")


def measure() -> None:
    """Print each case's CPU and wall seconds, as JSON. Any version can run this."""
    cases = {}
    for length, seeds in {100: 12, 300: 3, 1000: 2, 3000: 1, 10_000: 1}.items():
        cases[f"chain, T = {length}"] = [sp.simulate(length, seed=k).problem for k in range(seeds)]
    cases |= {path.stem: [sp.load_problem(path)] for path in sorted(WIDE.glob("linear*"))}
    sp.solve(cases["chain, T = 100"][0]), sp.solve(cases["linear_99taps"][0])
    seconds = {}
    for name, problems in cases.items():
        runs = [timed(sp.solve, p, repeats=1 if p.length > 500 else 3) for p in problems]
        assert all(result.status == "optimal" for _, result in runs)
        seconds[name] = np.median([(cpu, result.seconds) for cpu, result in runs], axis=0).tolist()
    print(json.dumps(seconds))


def beside_release(python: str) -> None:
    """Medians over the seeds, and then the least over the turns."""

    def seconds_in(interpreter: str) -> dict:
        command = [interpreter, __file__, "measure"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    turns = [[seconds_in(each) for each in (sys.executable, python)] for _ in range(TURNS)]
    print_header("Case", "CPU ms", "Wall ms", "The other's CPU ms", "Its wall ms", "CPU ratio")
    for name in turns[0][0]:
        ours, other = 1e3 * np.min([[each[name] for each in turn] for turn in turns], axis=0)
        print_row(name, *(f"{ms:.1f}" for ms in (*ours, *other)), f"{other[0] / ours[0]:.2f}")


def first_runs(python: str = sys.executable) -> None:
    """Commands with an empty cache."""
    narrow, wide = SHARED / "cases" / "paper-d2-noise0.05.json", WIDE / "linear_19taps_crowded.json"
    print_header("Command", "Wall seconds", "CPU seconds")
    for arguments in (["solve", narrow, "--json"], ["solve", wide, "--json"], ["demo"]):
        with tempfile.TemporaryDirectory() as folder:
            began, command = os.times(), [python, "-m", "spikeproof", *arguments]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        _, _, user, system, wall = np.subtract(os.times(), began)
        print_row(getattr(arguments[-2:][0], "stem", "demo"), f"{wall:.0f}", f"{user + system:.0f}")


if __name__ == "__main__":
    tables = {"plain": beside_plain, "scip": beside_scip, "release": beside_release}
    {**tables, "first": first_runs, "measure": measure}[sys.argv[1]](*sys.argv[2:])
