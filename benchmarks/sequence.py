"""Real replicates and dilutions, measured alone and together: docs/figures.md.

python benchmarks/sequence.py [SERIES...]
python benchmarks/sequence.py --scale
"""

import importlib
import json
import resource
import sys
import time
from collections import defaultdict
from typing import Any

import numpy as np
from common import SHARED, print_header, print_row
from peak_series import NAMES, SERIES

import spikeproof as sp
from spikeproof.peaks.sequence.together import measure_together

sys.path.append(str(SHARED / "tools"))
scoring = importlib.import_module("score_series")


def scores_of(name: str) -> list[Any]:
    """Those of the plain integrator, of single runs and of the sequence. Each transition of a mass
    spectrometer is a sequence of its own."""
    truth = json.loads((SERIES / name / "truth.json").read_text())
    traces = {run: sp.read_trace(SERIES / name / run) for run in truth["files"]}
    alone = {run: sp.find_peaks(trace) for run, trace in traces.items()}
    sequences = defaultdict(list)
    for run, file in truth["files"].items():
        sequences[file["group"] if "injection" in file else ""].append(run)
    together = {}
    for runs in sequences.values():
        together |= dict(zip(runs, measure_together([alone[run] for run in runs]), strict=True))
    rows = [{run: scoring.plain(trace.times, trace.signal) for run, trace in traces.items()}]
    rows += [{run: rows_of(table) for run, table in each.items()} for each in (alone, together)]
    return [scoring.score(truth, each) for each in rows]


def rows_of(table: sp.PeakTable) -> list[Any]:
    """What the scorer takes."""
    return [(p.time, p.area, p.area_low, p.area_high) for p in table if not p.negative]


def print_scores(title: str, scores: list[list[Any]]) -> None:
    """One row, over one series or several."""
    figures = [scoring.overall(each) for each in zip(*scores, strict=True)]
    *_, found, holds, width = figures[-1]
    errors = (f"{median:.2%}, {worst:.2%}" for median, worst, *_ in figures)
    print_row(title, *errors, f"{found:.1%}", f"{holds:.0%} at ±{width:.1%}")


def print_scale() -> None:
    """200 copies of the glycan runs from 10 to 30 min, each with its own drift and noise."""
    traces = [sp.read_trace(file) for file in sorted((SERIES / "igg_glycans_flr").glob("*.csv"))]
    chance, runs = np.random.default_rng(0), []
    for k in range(200):
        trace = traces[k % len(traces)]
        kept = (trace.times > 10) & (trace.times < 30)
        signal = trace.signal[kept] + chance.normal(0, 0.002, kept.sum())
        runs.append(sp.Trace.of(trace.times[kept] * chance.uniform(0.995, 1.005), signal, "min"))
    sp.find_peaks(runs[0])
    print_header("Runs", "Together", "CPU seconds a run", "Peak memory (MB)")
    for count, together in ((20, False), (20, True), (200, True)):
        began = time.process_time()
        sp.peaks_many(runs[:count], together=together, jobs=1)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print_row(count, together, f"{(time.process_time() - began) / count:.2f}", memory)


if __name__ == "__main__":
    if "--scale" in sys.argv:
        print_scale()
        sys.exit()
    names = sys.argv[1:] or NAMES
    print_header("Series", "Plain integrator", "Alone", "Together", "Found", "Intervals hold")
    every = {}
    for name in names:
        every[name] = scores_of(name)
        print_scores(name, [every[name]])
    print_scores("All", list(every.values()))
