"""The top levels of real dilution series, clipped at half their height: docs/figures.md.

python benchmarks/sequence_clipping.py
"""

import json
from dataclasses import replace

import numpy as np
from common import DATA, SHARED, print_header, print_row

import spikeproof as sp
from spikeproof.peaks.sequence.together import measure_together

SERIES = SHARED / "corpora" / "series"
# A series, the times between which it is clipped and cut, and its compounds there.
CASES = [
    ("zurich_ri", (11.9, 17.5), [12.7]),
    ("zurich_ri", (13.9, 17.5), [15.0]),
    ("zurich_ri", (17.5, 26), [20.02, 20.52]),
    ("zurich_ri", (32, 38), [34.3]),
    ("glcnac_ri", (17.5, 26), [19.98]),
    ("nucleotides_uv", (6, 13.5), [10.85]),
    ("nucleotides_uv", (13.5, 19), [16.4]),
    ("nucleotides_uv", (18.5, 26), [20.4]),
    ("labkey_lgc", (10, 17), [13.05]),
    ("adenosine", (6, 10), [7.77]),
    ("melatonin", (6.6, 7.2), [6.96]),
]


def traces_of(name: str, start: float, end: float) -> list[sp.Trace]:
    """The series, cut to these times."""
    if name in ("adenosine", "melatonin"):
        pattern = "*.ch" if name == "adenosine" else "*_0[0-9][0-9]0.0*.txt"
        files = sorted((DATA / "calibration" / name).glob(pattern))[:6]
    else:
        truth = json.loads((SERIES / name / "truth.json").read_text())
        files = [SERIES / name / file for file in truth["files"]]
    traces = [sp.read_trace(file) for file in files]
    kept = [(start <= trace.times) & (trace.times <= end) for trace in traces]
    return [sp.Trace.of(t.times[k], t.signal[k], "min") for t, k in zip(traces, kept, strict=True)]


def peak_near(table: sp.PeakTable, time: float) -> sp.Peak:
    """The largest peak near a time."""
    near = [peak for peak in table if abs(peak.time - time) < 0.26] or table
    return max(near, key=lambda peak: peak.area or peak.measured_area)


def errors_of(clipped: list, whole: list, times: list[float], runs: list[int]) -> np.ndarray:
    """For each clipped peak, its relative error, and whether its interval holds."""
    pairs = [(peak_near(clipped[k], t), peak_near(whole[k], t).area) for k in runs for t in times]
    return np.array(
        [((p.area or np.nan) / a - 1, p.area_low <= a <= (p.area_high or np.inf)) for p, a in pairs]
    ).T


def clipped_at_half(traces: list[sp.Trace], times: list[float]) -> tuple[list[sp.Trace], list[int]]:
    """The runs under a ceiling at half the top level's height, and those that reach it."""
    top = max(traces, key=lambda trace: np.ptp(trace.signal))
    apex = top.signal[np.abs(top.times - times[0]) < 0.3].max()
    ceiling = (apex + np.quantile(top.signal, 0.1)) / 2
    runs = [k for k, trace in enumerate(traces) if trace.signal.max() > apex / 20 + ceiling]
    return [replace(t, signal=np.minimum(t.signal, ceiling)) for t in traces], runs


if __name__ == "__main__":
    print_header("Series", "Minutes", "Peaks", "Worst, alone", "Worst, together", "Intervals hold")
    for name, span, times in CASES:
        traces = traces_of(name, *span)
        clipped, runs = clipped_at_half(traces, times)
        worst = []
        alone = [list(map(sp.find_peaks, each)) for each in (clipped, traces)]
        for tables in (alone, map(measure_together, alone)):
            errors, holds = errors_of(*tables, times, runs)
            worst.append(f"{errors[np.abs(errors).argmax()]:+.1%}")
        print_row(name, " and ".join(map(str, times)), errors.size, *worst, f"{holds.mean():.0%}")
