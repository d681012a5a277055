"""The tables on peak areas in docs/figures.md.

    python benchmarks/peaks.py TABLE [--peers PYTHON]

TABLE is series, stability, vendors, generated, isolated, clipped, sensitivity or speed.

PYTHON is an interpreter that has mocca2 and hplc-py, which pin other versions than ours.
"""

import argparse
import json
import re
import subprocess
import sys
import time
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import print_header, print_row
from peak_cases import CASES, SHARES, clip_case
from peak_clipping import CEILINGS, RUNS, clip_run
from peak_scores import Row, Score, rows_of
from peak_series import NAMES, TOOLS, moves, read_series, score_of, score_series
from peak_tables import Listed, held_out_runs, tuning_runs
from scipy import ndimage, signal

import spikeproof as sp
from spikeproof.peaks import constants
from spikeproof.peaks.fit import global_fit

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from peak_traces import CEILINGS as CLIPS
from peak_traces import HARD, KINDS, generate

# Seeds under 700 served in tuning and in the tests.
SEEDS = range(700, 710)


def ours(run: Listed) -> list[Row]:
    """The peaks with no options."""
    return rows_of(sp.find_peaks((run.minutes, run.readings), time_unit="min"))


def plain_integrator(run: Listed) -> list[Row]:
    """Prominence over the quietest scatter, an opening as the baseline, and drops at valleys."""
    times, readings = run.minutes, run.readings
    scatter = np.quantile([part.std() for part in np.array_split(readings, 40)], 0.1)
    apexes, found = signal.find_peaks(readings, prominence=10 * scatter, width=1)
    net = readings - ndimage.grey_opening(readings, readings.size // 5)
    valleys = [a + net[a:b].argmin() for a, b in pairwise([0, *apexes, net.size])]
    areas = [60 * np.trapezoid(net[a : b + 1], times[a : b + 1]) for a, b in pairwise(valleys)]
    widths = found["widths"] * np.median(np.diff(times))
    return [Row(*row) for row in zip(times[apexes], widths, areas, strict=True)]


def peer(python: str, name: str, runs: list[Listed]):
    """Another tool, whose answers on these runs come from its own interpreter."""
    script = Path(__file__).with_name("peak_peers.py")
    given = json.dumps([[run.minutes.tolist(), run.readings.tolist()] for run in runs])
    answers = json.loads(subprocess.check_output([python, script, name], input=given, text=True))
    rows = {run.name: answer for run, answer in zip(runs, answers, strict=True)}
    return lambda run: [Row(*row) for row in rows[run.name]]


def against_vendors(tool, runs: list[Listed]) -> Score:
    """A tool's score on these runs."""
    score = Score()
    for run in runs:
        step = np.median(np.diff(run.minutes))
        score.add(tool(run), run.times, run.areas, step, least_share=0.005)
    return score


def print_score(label: str, score: Score) -> None:
    """One row under `print_score_header`."""
    found, close = len(score.found) / score.listed, np.sum(score.errors < 0.05) / score.listed
    held = f"{score.held.mean():.1%} at ±{score.half_width:.1%}" if score.held.any() else ""
    unmatched = f"{score.unmatched} ({score.large_unmatched})"
    print_row(label, score.listed, f"{found:.1%}", f"{close:.1%}", held, unmatched)


def print_score_header() -> None:
    """Begin a table of scores."""
    print_header("", "Peaks", "Found", "Within 5%", "Intervals hold", "Unmatched (large)")


def series() -> None:
    """Precision and linearity on real replicates and dilutions."""
    print_header(
        "Series", "Tool", "Median error", "90th percentile", "Found", "Intervals hold", "Rows"
    )
    scores = {(tool, n): score_of(TOOLS[tool], n) for n in NAMES for tool in TOOLS}
    for (label, names), tool in product(({n: [n] for n in NAMES} | {"all": NAMES}).items(), TOOLS):
        median, worst, found, holds, width = score_series.overall([scores[tool, n] for n in names])
        rows = [count for name in names for count in scores[tool, name]["rows"]]
        held = f"{holds:.0%} at ±{width:.1%}" if np.isfinite(width) else ""
        cells = f"{median:.2%}", f"{worst:.2%}", f"{found:.1%}", held, f"{min(rows)}–{max(rows)}"
        print_row(label, tool, *cells)


def stability() -> None:
    """How many of the larger areas move when the second run of each series is changed a little."""
    runs = [list(read_series(name)[1].values())[1] for name in NAMES]
    print_header("Change", "Tool", "Areas", "Moved by 2%", "Moved by 10%")
    for name, tool in TOOLS.items():
        for label, shares in moves(tool, runs).items():
            beyond = (f"{np.mean(np.array(shares) > limit):.1%}" for limit in (0.02, 0.1))
            print_row(label, name, len(shares), *beyond)


def vendors(peers: str | None) -> None:
    """Every tool against the vendors' tables."""
    for runs in (list(tuning_runs()), list(held_out_runs())):
        tools = {"spikeproof": ours, "plain integrator": plain_integrator}
        if peers:
            tools |= {name: peer(peers, name, runs) for name in ("mocca2", "hplc-py")}
        print_score_header()
        for name, tool in tools.items():
            print_score(f"{name}, {len(runs)} runs", against_vendors(tool, runs))
    print_score_header()
    steady = [run for run in held_out_runs() if run.name != "andi_ms_tic.cdf"]
    for name, tool in (("spikeproof", ours), ("plain integrator", plain_integrator)):
        print_score(f"{name}, held out, no ion current", against_vendors(tool, steady))


def against_truth(kinds, seeds) -> Score:
    """Our score on generated runs."""
    score = Score()
    for kind, seed in product(kinds, seeds):
        readings, times, areas = generate(kind, seed)
        score.add(rows_of(sp.find_peaks(readings)), times, areas, 1.0)
    return score


def generated() -> None:
    """Every kind of generated fault; then doublets, with the global fit's answer replaced."""
    print_score_header()
    print_score(f"{len(KINDS) * len(SEEDS)} runs", against_truth(KINDS, SEEDS))
    for fault in HARD:
        print_score(fault.__name__, against_truth([fault.__name__], SEEDS))
    read = global_fit.proposed_peaks
    answers = {"the minimum": np.array, "no spike": np.zeros_like}
    for label, answer in answers.items():
        with patch.object(global_fit, "proposed_peaks", lambda b, x, f=answer: read(b, f(x))):
            print_score(f"doublets, {label}", against_truth(["doublet"], range(700, 720)))


def clipped() -> None:
    """Real runs under artificial ceilings."""
    print_header(
        "Ceiling", "Peaks", "Plateaus", "Only a least area", "Median error", "Intervals hold"
    )
    outcomes = [outcome for run in RUNS for outcome in clip_run(*run)]
    for ceiling in CEILINGS:
        for kind in ("isolated", "merged"):
            wanted = ceiling, kind == "merged"
            area, low, high = np.transpose(
                [o[-3:] for o in outcomes if (o.ceiling, o.is_merged) == wanted]
            )
            holds = np.mean((low <= 1) & (high >= 1))
            reach = np.nanmedian((high - low) / 2 / np.maximum(area, 1e-9))
            error = f"{np.nanmedian(abs(area - 1)):.1%}"
            held = f"{holds:.0%} at ±{reach:.0%}"
            print_row(ceiling, kind, area.size, np.sum(np.isnan(area)), error, held)


def isolated() -> None:
    """Isolated real peaks under a hard ceiling."""
    print_header("Clipped at", "Median error", "Intervals hold")
    outcomes = np.array([clip_case(case) for case in CASES]).transpose(1, 2, 0)
    for share, (area, low, high) in zip(SHARES, outcomes, strict=True):
        held, reach = np.sum((low <= 1) & (high >= 1)), np.median(high - low) / 2
        error = np.median(abs(area - 1))
        print_row(f"{share:.0%}", f"{error:.1%}", f"{held} of {area.size} at ±{reach:.0%}")


def sensitivity() -> None:
    """Each constant moved by 30% each way. Few vendors' runs are saturated, so the constants of
    restoring are scored on generated ones."""
    names = [n for n, value in vars(constants).items() if n.isupper() and np.isscalar(value)]
    source = Path(constants.__file__).read_text()
    sections = re.findall(r"# Restoring\n\n(.*?)\n\n", source, re.DOTALL)
    saturating = set(re.findall(r"^[A-Z_]+", "\n".join(sections), re.MULTILINE))
    saturated = partial(against_truth, [fault.__name__ for fault in CLIPS], range(500, 505))
    listed = partial(against_vendors, ours, list(tuning_runs()))
    for score, is_saturating in ((listed, False), (saturated, True)):
        print_score_header()
        print_score("as they stand", score())
        for name, factor in product(names, (0.7, 1.3)):
            value = getattr(constants, name)
            if (name in saturating) == is_saturating:
                with patch.object(constants, name, type(value)(value * factor)):
                    print_score(f"{name} × {factor}", score())


def speed() -> None:
    """CPU seconds on the vendors' runs, and on ever longer ones."""
    traces = [(run.minutes, run.readings) for run in tuning_runs()]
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
    every = series, stability, generated, isolated, clipped, sensitivity, speed
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["vendors", *tables])
    parser.add_argument("--peers", metavar="PYTHON")
    arguments = parser.parse_args()
    tables.get(arguments.table, lambda: vendors(arguments.peers))()
