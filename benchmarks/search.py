"""The tables of docs/figures.md: `python benchmarks/search.py wide` or `... proved`."""

import sys
import time
from dataclasses import replace
from statistics import median

import spikeproof as sp
from spikeproof.numerics.polish import polish

# Two values of J this close count as the same.
SAME = 1e-5
# (seeds, arguments of `simulate`); the rest is the paper's model at noise 0.05.
WIDE = [
    (10, {"length": 100, "kernel": "pascal:taps=9"}),
    (10, {"length": 100, "kernel": "pascal:taps=9", "signed": False}),
    (10, {"length": 100, "kernel": "pascal:taps=25"}),
    (10, {"length": 200, "kernel": "gaussian:fwhm=8", "signed": False, "rate": 0.05}),
    (5, {"length": 1000, "kernel": "gaussian:fwhm=42", "signed": False, "rate": 0.02}),
    (5, {"length": 2000, "kernel": "gaussian:fwhm=125", "rate": 0.005}),
]
# Curves that `count` does not take.
WIDE += [
    (5, {"length": 100, "kernel": "pascal:taps=9", "penalty": "capped:lam=0.15,p=2"}),
    (5, {"length": 200, "kernel": "gaussian:fwhm=8", "rate": 0.05, "loss": "huber:delta=0.05"}),
]
PROVED = [
    (10, {"kernel": "pascal:taps=3", "decimation": 2}),
    (10, {"kernel": "pascal:taps=4", "decimation": 4}),
    (10, {"kernel": "pascal:taps=5", "signed": False, "penalty": "l0:lam=0.01"}),
]


def measure(made):
    """The search's result, its CPU seconds, and the best baseline's value."""
    began = time.process_time()
    result = sp.solve(made.problem, "search")
    seconds = time.process_time() - began
    baseline = min(sp.solve(made.problem, name).value for name in ("fb", "ilasso", "irl1"))
    return result, seconds, baseline


def polished_truth(made):
    return made.problem.value(polish(made.problem, made.truth))


def proved_minimum(made):
    result = sp.solve(made.problem, "chain", tolerance=SAME / 2)
    assert result.status == "optimal", result.message
    return result.value


def table(cases, reference, title):
    print(f"| Problem | Taps | At or under {title} | Under it | Baselines at or under it ", end="")
    print("| Baselines' excess | Gap | Seconds |\n" + "|---" * 8 + "|")
    for seeds, options in cases:
        runs = []
        for seed in range(seeds):
            made = sp.simulate(seed=seed, **{k: v for k, v in options.items() if k != "loss"})
            made = replace(made, problem=made.problem.replace(loss=options.get("loss", "square")))
            runs.append((*measure(made), reference(made)))
        assert all(r.lower_bound <= known and r.value <= base for r, _, base, known in runs)
        cells = [
            ", ".join(f"{name}={value}" for name, value in options.items()),
            made.problem.operator.width,
            f"{sum(r.value <= known * (1 + SAME) for r, *_, known in runs)} of {seeds}",
            sum(r.value < known * (1 - SAME) for r, *_, known in runs),
            sum(base <= known * (1 + SAME) for *_, base, known in runs),
            f"{median(base / r.value - 1 for r, _, base, _ in runs):.1%}",
            f"{median(r.gap for r, *_ in runs):.0%}",
            f"{median(seconds for _, seconds, *_ in runs):.1f}",
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    sp.solve(sp.simulate(10).problem, "search")
    if sys.argv[1:] == ["proved"]:
        table(PROVED, proved_minimum, "the proved minimum")
    else:
        table(WIDE, polished_truth, "the polished truth")
