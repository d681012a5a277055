"""Precision on real replicates and dilutions, and stability under changes that should not matter.

The series and the definitions of their scores are in ../shared.
"""

import json
import sys
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from common import DATA

sys.path.append(str(DATA.parent / "tools"))
import score_series

SERIES = DATA.parent / "corpora" / "series"
NAMES = sorted(f.name for f in SERIES.glob("*/") if "saturated" not in f.name)
TOOLS = {"spikeproof": score_series.spikeproof, "plain integrator": score_series.plain}
CHANGES = {
    "first five samples dropped": lambda times, readings: (times[5:], readings[5:]),
    "last five samples dropped": lambda times, readings: (times[:-5], readings[:-5]),
    "tilted by 0.1% of the range": lambda times, readings: (
        times,
        readings + np.linspace(0, 1e-3 * np.ptp(readings), times.size),
    ),
    "rescaled": lambda times, readings: (times, readings * 1.37e3),
}
# Only areas above this share of a run's total are followed through a change.
LEAST_SHARE = 0.005


@cache
def read_series(name: str) -> tuple[dict, dict[str, np.ndarray]]:
    """A series' truth, and the times and readings of each of its runs."""
    truth = json.loads((SERIES / name / "truth.json").read_text())
    paths = {run: SERIES / name / run for run in truth["files"]}
    return truth, {run: np.loadtxt(p, delimiter=",", skiprows=1).T for run, p in paths.items()}


def score_of(tool: Callable, name: str) -> dict:
    """A tool's errors on one series, and its number of rows in each run."""
    truth, runs = read_series(name)
    tables = {run: tool(*data) for run, data in runs.items()}
    return score_series.score(truth, tables) | {"rows": [len(rows) for rows in tables.values()]}


def moves(tool: Callable, runs: Iterable[np.ndarray]) -> dict[str, list[float]]:
    """For each change, by what share each of the larger areas moves."""
    found: dict[str, list[float]] = {label: [] for label in CHANGES}
    for times, readings in runs:
        before = _areas(tool(times, readings))
        before = before[before[:, 1] > LEAST_SHARE * before[:, 1].sum()]
        for label, change in CHANGES.items():
            after = _areas(tool(*change(times, readings)))
            scale = 1.37e3 if label == "rescaled" else 1.0
            for time, area in before:
                nearest = after[np.abs(after[:, 0] - time).argmin(), 1] if after.size else 0.0
                found[label].append(abs(nearest / scale / area - 1))
    return found


def _areas(rows: list) -> np.ndarray:
    return np.array([row[:2] for row in rows if row[1]], float).reshape(-1, 2)
