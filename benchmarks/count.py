"""The method for wide kernels: the tables of docs/figures.md.

python benchmarks/count.py [cases] [kernels] [long] [signed] [benchopt] [peers] [real]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from common import DATA, SHARED, print_header, print_row

import spikeproof as sp

WIDE = SHARED / "wide-cases"
SECONDS, PEER_SECONDS = 10, 40
GAUSSIAN = np.exp2(-4 * (np.arange(-9, 10) / 8) ** 2)
LINEAR = {"response": "linear", "penalty": "l0:lam=0.008", "noise": 0.02}


def quickest(problem: sp.Problem, **options: float) -> sp.Result:
    """The solve of median time among as many as fit in a second."""
    results = [sp.solve(problem, "count", **options)]
    while sum(result.seconds for result in results) < 1 and len(results) < 51:
        results.append(sp.solve(problem, "count", **options))
    return sorted(results, key=lambda result: result.seconds)[len(results) // 2]


def told(result: sp.Result) -> str:
    """The time of a proof, or the gap that is left."""
    if result.status != "optimal":
        return f"gap {result.gap:.1%} at {result.seconds:.0f} s"
    return f"{1e3 * result.seconds:.3g} ms" if result.seconds < 1 else f"{result.seconds:.1f} s"


def cases() -> None:
    """Every wide case, to 1e-6 if it is linear and to 1e-4 otherwise."""
    print_header("Case", "Time", "Within its bracket")
    for name, bracket in json.loads((WIDE / "expected.json").read_text()).items():
        tolerance = 1e-6 if name.startswith("linear") else 1e-4
        problem = sp.load_problem(WIDE / f"{name}.json")
        result = quickest(problem, tolerance=tolerance, time_limit=SECONDS)
        holds = result.lower_bound <= bracket["minimum_at_most"]
        print_row(name, told(result), holds and result.value >= (bracket["minimum_at_least"] or 0))


def kernels() -> None:
    """Other kernels, to 1e-4, on five seeds."""
    offsets = np.arange(-12, 13) / 4
    ricker = (1 - offsets**2) * np.exp(-(offsets**2) / 2)
    sparse = {"length": 400, "rate": 0.025, **LINEAR}
    models = {
        "The paper's problem, 9 Pascal taps": {"kernel": "pascal:taps=9"},
        "Exponential, 40 taps": {"kernel": 0.9 ** np.arange(40), **sparse},
        "Ricker wavelet, 25 taps": {"kernel": ricker, **sparse},
    }
    print_header("Problem", "Spikes", "Closed", "Median", "Worst")
    for name, model in models.items():
        for signed in (False, True):
            problems = [sp.simulate(**model, signed=signed, seed=seed).problem for seed in range(5)]
            results = [sp.solve(p, "count", 1e-4, SECONDS) for p in problems]
            results.sort(key=lambda result: (max(result.gap, 1e-4), result.seconds))
            closed = f"{sum(result.status == 'optimal' for result in results)} of 5"
            signs = "signed" if signed else "nonnegative"
            print_row(name, signs, closed, told(results[2]), told(results[-1]))


def long() -> None:
    """A Gaussian of 19 taps, to 1e-6."""
    print_header("Samples", "One spike in", "Time", "µs a sample", "Peak memory so far (MB)")
    for length, gap in ((10_000, 60), (20_000, 20), (100_000, 60), (1_000_000, 60)):
        made = sp.simulate(length, kernel=GAUSSIAN, rate=1 / gap, signed=False, **LINEAR)
        result = sp.solve(made.problem.replace(bounds=(0, 2)))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        cost = f"{1e6 * result.seconds / length:.1f}"
        print_row(f"{length:,}", gap, told(result), cost, f"{memory:.0f}")


def signed() -> None:
    """Twenty spikes of either sign and width 20, four widths apart, at 2% noise, with nothing but
    the kernel given. It is cut at several distances from its centre."""
    print_header("Taps", "Closed in 3 s", "Median", "Worst")
    for reach in (24, 40, 60):
        results, kernel = [], np.exp2(-4 * (np.arange(-reach, reach + 1) / 20) ** 2)
        for seed in range(10, 16):
            random, x = np.random.default_rng(seed), np.zeros(1760)
            x[40::80][:20] = random.uniform(0.1, 1, 20) * random.choice([-1, 1], 20)
            y = np.convolve(x, kernel)[: x.size] + 0.02 * random.standard_normal(x.size)
            results.append(sp.solve(sp.Problem(y, kernel), time_limit=3))
        results.sort(key=lambda result: (max(result.gap, 1e-6), result.seconds))
        closed = f"{sum(result.status == 'optimal' for result in results)} of 6"
        print_row(kernel.size, closed, told(results[3]), told(results[-1]))


def benchopt() -> None:
    """Benchopt's signed problems under the automatic penalty, beside el0ps, for 4 s each."""
    _el0ps(small := sp.simulate(20, **LINEAR).problem, _matrix(small))
    print_header("Problem", "count", "el0ps", "el0ps says optimal", "Its J / ours")
    for path in sorted((SHARED / "corpora" / "pulses" / "benchopt").glob("*.npz")):
        y, kernel, length = (data := np.load(path))["y"], data["kernel"], data["x"].size
        matrix = np.array([np.convolve(unit, kernel) for unit in np.eye(length)]).T
        starts = np.clip(np.arange(y.size) - kernel.size + 1, 0, length - kernel.size)
        rows = [row[start : start + kernel.size] for row, start in zip(matrix, starts, strict=True)]
        problem = sp.Problem(y, sp.BandedOperator.from_rows(length, starts, rows))
        ours = sp.solve(problem, time_limit=4)
        x, is_proved, seconds = _el0ps(problem := ours.solved(problem), matrix, 4)
        excess = f"{problem.value(x) / ours.value:.3f}"
        print_row(path.stem, told(ours), f"{seconds:.1f} s", is_proved, excess)


def peers() -> None:
    """The linear cases beside SCIP and el0ps. J is evaluated here at each peer's point."""
    print_header("Taps", "Solver", "Time", "J / minimum", "Says optimal", "Ratio to ours")
    small = sp.simulate(20, signed=False, **LINEAR).problem
    _el0ps(small, _matrix(small))
    for taps in (9, 19):
        problem = sp.load_problem(WIDE / f"linear_{taps}taps.json")
        ours = quickest(problem)
        print_row(taps, "count", told(ours), "1", ours.status == "optimal", "1")
        for name, peer in (("SCIP", _scip), ("el0ps", _el0ps)):
            x, is_proved, seconds = peer(problem, _matrix(problem))
            excess = f"{problem.value(x) / ours.value:.6f}"
            ratio = f"{seconds / ours.seconds:,.0f}"
            print_row(taps, name, f"{seconds:.1f} s", excess, is_proved, ratio)


def _matrix(problem: sp.Problem) -> np.ndarray:
    return np.array([problem.operator.apply(unit) for unit in np.eye(problem.length)]).T


def _scip(problem: sp.Problem, matrix: np.ndarray) -> tuple[np.ndarray, bool, float]:
    """A binary for each spike, and a variable for each residual and for its square."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/time": PEER_SECONDS})
    x, costs = [model.addVar(ub=high) for high in problem.high], []
    for spike, high in zip(x, problem.high, strict=True):
        is_present = model.addVar(vtype="B")
        model.addCons(spike <= high * is_present)
        costs.append(problem.penalty.parameters["lam"] * is_present)
    for y, row in zip(problem.y, matrix, strict=True):
        residual, square = model.addVar(lb=None), model.addVar()
        model.addCons(residual == y - quicksum(row[t] * x[t] for t in np.flatnonzero(row)))
        model.addCons(square >= residual * residual)
        costs.append(square)
    model.setObjective(quicksum(costs))
    began = time.perf_counter()
    model.optimize()
    seconds, found = time.perf_counter() - began, np.array([model.getVal(spike) for spike in x])
    return found * (found > 1e-5), model.getStatus() in ("optimal", "gaplimit"), seconds


def _el0ps(
    problem: sp.Problem, matrix: np.ndarray, seconds: float = PEER_SECONDS
) -> tuple[np.ndarray, bool, float]:
    """el0ps minimises half of our J."""
    from el0ps.datafit import Leastsquares
    from el0ps.penalty import Bounds
    from el0ps.solver import BnbSolver

    solver, began = BnbSolver(time_limit=seconds, relative_gap=1e-6), time.perf_counter()
    box, lam = (
        Bounds(problem.low - 1e-12, problem.high + 0.0),
        problem.penalty.parameters["lam"] / 2,
    )
    found = solver.solve(Leastsquares(np.array(problem.y)), box, matrix, lam)
    return found.x, found.status.value == "optimal", time.perf_counter() - began


def real() -> None:
    """The capillary run with every scan a candidate, as whole processes."""
    flags = "--column DATA4 --baseline auto --kernel gaussian:fwhm=5 --response clip:level=8000"
    flags += " --penalty l0:lam=1e4 --bounds 0,30000 --require-optimal"
    solve = ["solve", str(DATA / "saturated/capillary_fragments_raw.csv"), *flags.split()]
    commands = {
        "solve": solve,
        "solve --proof": [*solve, "--proof", "run.npz"],
        "verify": ["verify", "run.problem.json", "run.npz"],
    }
    print_header("Command", "Seconds, median of 3")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in commands.items():
            seconds = []
            for _ in range(3):
                command, began = [sys.executable, "-m", "spikeproof", *arguments], time.monotonic()
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                seconds.append(time.monotonic() - began)
            print_row(name, f"{np.median(seconds):.1f}")


if __name__ == "__main__":
    sp.solve(sp.simulate(200, kernel=GAUSSIAN, signed=False, **LINEAR).problem)
    for table in (cases, kernels, long, signed, benchopt, peers, real):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table()
