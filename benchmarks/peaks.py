"""The tables of docs/peaks-method.md.

    python benchmarks/peaks.py vendors|generated|isolated|clipped|sensitivity|speed [--peers PYTHON]

PYTHON is an interpreter that has mocca2 and hplc-py, which pin other versions than ours.
"""

import argparse
import json
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row
from peak_cases import CASES, SHARES, clip_case
from peak_clipping import CEILINGS, RUNS, clip_run
from peak_scores import VENDOR_RUNS, Row, Score, read_columns, rows_of
from scipy import ndimage, signal

import spikeproof as sp

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from peak_traces import KINDS, generate

VENDOR = DATA / "vendor"
# Seeds under 200 served in tuning and in the tests.
SEEDS = range(200, 204)


def ours(file: Path) -> list[Row]:
    """The peaks with no options."""
    return rows_of(sp.find_peaks(file))


def plain_integrator(file: Path) -> list[Row]:
    """Prominence over the quietest scatter, an opening as the baseline, and drops at valleys."""
    times, readings = read_columns(file)
    scatter = np.quantile([part.std() for part in np.array_split(readings, 40)], 0.1)
    apexes, found = signal.find_peaks(readings, prominence=10 * scatter, width=1)
    net = readings - ndimage.grey_opening(readings, readings.size // 5)
    valleys = [a + net[a:b].argmin() for a, b in pairwise([0, *apexes, net.size])]
    areas = [60 * np.trapezoid(net[a : b + 1], times[a : b + 1]) for a, b in pairwise(valleys)]
    widths = found["widths"] * np.median(np.diff(times))
    return [Row(*row) for row in zip(times[apexes], widths, areas, strict=True)]


def against_vendors(tool, names: list[str]) -> Score:
    """A tool's score on these runs."""
    score = Score()
    for name in names:
        step = np.median(np.diff(read_columns(VENDOR / f"{name}.csv")[0]))
        listed = read_columns(VENDOR / f"{name}.peaks.csv")
        score.add(tool(VENDOR / f"{name}.csv"), *listed, step, least_share=0.005)
    return score


def print_score(label: str, score: Score) -> None:
    """One row under `print_score_header`."""
    found, close = len(score.found) / score.listed, np.sum(score.errors < 0.05) / score.listed
    held = f"{score.held.mean():.0%} at ±{score.half_width:.1%}" if score.held.any() else ""
    unmatched = f"{score.unmatched} ({score.large_unmatched})"
    print_row(label, score.listed, f"{found:.0%}", f"{close:.0%}", held, unmatched)


def print_score_header() -> None:
    """Begin a table of scores."""
    print_header("", "Peaks", "Found", "Within 5%", "Intervals hold", "Unmatched (large)")


def vendors(peers: str | None) -> None:
    """Every tool against the vendors' tables."""
    tools = {"spikeproof": ours, "plain integrator": plain_integrator}
    if peers:
        files = [VENDOR / f"{name}.csv" for name in VENDOR_RUNS]
        script = Path(__file__).with_name("peak_peers.py")
        for name in ("mocca2", "hplc-py"):
            runs = json.loads(subprocess.check_output([peers, script, name, *files]))
            rows = {f: [Row(*row) for row in run] for f, run in zip(files, runs, strict=True)}
            tools[name] = rows.get
    print_score_header()
    for name, tool in tools.items():
        print_score(name, against_vendors(tool, VENDOR_RUNS))


def generated() -> None:
    """Every kind of generated fault."""
    score = Score()
    for kind in KINDS:
        for seed in SEEDS:
            readings, times, areas = generate(kind, seed)
            score.add(rows_of(sp.find_peaks(readings)), times, areas, 1.0)
    print_score_header()
    print_score(f"{len(KINDS) * len(SEEDS)} runs", score)


def clipped() -> None:
    """Real runs under artificial ceilings."""
    print_header("Runs", "Ceiling", "Peaks", "Plateaus", "Median error", "Intervals hold")
    for label, runs in RUNS.items():
        outcomes = [outcome for run in runs for outcome in clip_run(*run)]
        for ceiling in CEILINGS:
            for kind in ("isolated", "merged"):
                wanted = ceiling, kind == "merged"
                some = [o[-3:] for o in outcomes if (o.ceiling, o.is_merged) == wanted]
                area, low, high = np.array(some).reshape(-1, 3).T
                holds = np.mean((low <= 1) & (high >= 1))
                reach = np.nanmedian((high - low) / 2 / np.maximum(area, 1e-9))
                error = f"{np.nanmedian(abs(area - 1)):.1%}"
                print_row(label, ceiling, kind, area.size, error, f"{holds:.0%} at ±{reach:.0%}")


def isolated() -> None:
    """Isolated real peaks under a hard ceiling."""
    print_header("Clipped at", "Median error", "Intervals hold")
    outcomes = np.array([clip_case(case) for case in CASES]).transpose(1, 2, 0)
    for share, (area, low, high) in zip(SHARES, outcomes, strict=True):
        held, reach = np.sum((low <= 1) & (high >= 1)), np.median(high - low) / 2
        error = np.median(abs(area - 1))
        print_row(f"{share:.0%}", f"{error:.1%}", f"{held} of {area.size} at ±{reach:.0%}")


def sensitivity() -> None:
    """The vendors' runs, with each constant moved by 30% each way."""
    from spikeproof.peaks import constants

    print_score_header()
    for name, value in [item for item in vars(constants).items() if item[0].isupper()]:
        for factor in (0.7, 1.3):
            setattr(constants, name, type(value)(value * factor))
            print_score(f"{name} × {factor}", against_vendors(ours, VENDOR_RUNS))
        setattr(constants, name, value)


def speed() -> None:
    """CPU seconds on the vendors' runs, and on ever longer ones."""
    traces = [sp.read_trace(VENDOR / f"{name}.csv") for name in VENDOR_RUNS]
    sp.find_peaks(generate("doublet", 0)[0])
    jobs = {"25 vendors' runs": traces}
    for count in (66, 666):
        readings = np.concatenate([generate("plain", seed % 10)[0] for seed in range(count)])
        jobs[f"{readings.size:,} samples"] = [readings]
    print_header("Job", "CPU seconds")
    for label, runs in jobs.items():
        began = time.process_time()
        for run in runs:
            sp.find_peaks(run)
        print_row(label, f"{time.process_time() - began:.1f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (generated, isolated, clipped, sensitivity, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["vendors", *tables])
    parser.add_argument("--peers", metavar="PYTHON")
    arguments = parser.parse_args()
    tables.get(arguments.table, lambda: vendors(arguments.peers))()
