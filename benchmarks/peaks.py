"""Areas of clipped and really saturated peaks, and agreement with vendors: docs/peaks-method.md.

    python benchmarks/peaks.py [--peers PYTHON] [--each]

PYTHON is an interpreter that has hplc-py, mocca2 and pyopenms, which pin other versions than ours.
"""

import argparse
import json
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row
from peak_cases import HELD_OUT, TUNING, VENDOR_AREAS, Case

import spikeproof as sp

SHARES = (0.5, 0.25)
# Each tool sees this many widths on each side of the peak, so that no other peak sets the clip.
WINDOW = 12


@cache
def whole(file: str, channel: int | None) -> sp.PeakTable:
    """The peaks of an untouched file."""
    return sp.find_peaks(DATA / file, channel=channel)


def nearest(table: sp.PeakTable, time: float, reach: float = 0.08) -> sp.Peak:
    """The largest peak near a time."""
    near = [peak for peak in table if abs(peak.time - time) < max(reach, peak.width or 0)]
    return (
        max(near, key=lambda peak: peak.measured_area)
        if near
        else min(table, key=lambda p: abs(p.time - time))
    )


def excerpt(case: Case) -> tuple[sp.Trace, sp.Peak, float]:
    """The stretch around a peak, the peak, and the baseline under it."""
    table = whole(case.file, case.channel)
    peak = nearest(table, case.time)
    kept = np.abs(table.times - peak.time) < WINDOW * peak.width
    trace = replace(table.trace, times=table.times[kept], signal=table.readings[kept])
    return trace, peak, float(np.interp(peak.time, table.times, table.baseline))


def clipped(trace: sp.Trace, level: float) -> sp.Trace:
    """The trace as a detector with this ceiling would give it."""
    return replace(trace, signal=np.minimum(trace.signal, level))


def summary(rows: list[tuple[float, float, float]]) -> str:
    """Median error, coverage and median interval width, from (area, low, high) over the truth."""
    area, low, high = np.array(rows).T
    holds = np.count_nonzero((low <= 1) & (high >= 1))
    error, reach = np.median(abs(area - 1)), np.median(high - low) / 2
    return f"{error:.1%}; holds {holds} of {area.size}; ±{reach:.0%}"


def restoration(each: bool) -> None:
    """Clip each peak, and compare with our own area on the untouched stretch."""
    print_header("Peaks", *(f"Clipped at {share:.0%}: median error; interval" for share in SHARES))
    rows: dict[str, dict[float, list]] = {}
    for name, cases in (("tuning", TUNING), ("held out", HELD_OUT)):
        for case in cases:
            trace, peak, floor = excerpt(case)
            truth = nearest(sp.find_peaks(trace), peak.time, peak.width).area
            hints = {name: {}}
            if case.standard:
                hints["with a standard"] = {"standard": whole(case.standard, None)}
            for share in SHARES:
                for label, hint in hints.items():
                    table = sp.find_peaks(clipped(trace, floor + share * peak.height), **hint)
                    found = nearest(table, peak.time, peak.width)
                    row = tuple(
                        (area or 0) / truth
                        for area in (found.area, found.area_low, found.area_high)
                    )
                    for group in {label, "all, no hints" if not hint else label}:
                        rows.setdefault(group, {}).setdefault(share, []).append(row)
                    if each:
                        print(
                            case.file[-28:], case.time, share, label, np.round(row, 3), found.note
                        )
    for label in ("tuning", "held out", "all, no hints", "with a standard"):
        print_row(label, *(summary(rows[label][share]) for share in SHARES))


def lactate_truth() -> float:
    """The saturated transition's area as its second transition implies: 6.6 times that one's."""
    return 6.6 * nearest(whole("saturated/mrm_89-45_reference.csv", None), 3.68).area


def really_saturated() -> None:
    """The lactate peak, with and without its reference."""
    print_header("Lactate", "Error", "Interval")
    file, reference = (
        DATA / "saturated" / name for name in ("mrm_89-43_saturated.csv", "mrm_89-45_reference.csv")
    )
    for label, hint in (("no hints", {}), ("with the reference", {"reference": reference})):
        peak = nearest(sp.find_peaks(file, **hint), 3.68)
        area, low, high = (
            a / lactate_truth() - 1 for a in (peak.area, peak.area_low, peak.area_high)
        )
        print_row(label, f"{area:+.1%}", f"{low:+.0%} to {high:+.0%}")


def vendors(each: bool) -> None:
    """Well-separated, unsaturated peaks against the vendors' tables."""
    errors = []
    for (file, channel), areas in VENDOR_AREAS.items():
        for time, area in areas.items():
            errors.append(nearest(whole(file, channel), time).area / area - 1)
            if each:
                print(file, time, f"{errors[-1]:+.1%}")
    print_header("Vendor peaks", "Median difference", "Largest")
    print_row(len(errors), f"{np.median(np.abs(errors)):.1%}", f"{np.abs(errors).max():.0%}")


def peers(python: str) -> None:
    """Each peer's area on the clipped stretch against its own on the untouched one."""
    jobs = []
    for case in TUNING + HELD_OUT:
        trace, peak, floor = excerpt(case)
        signals = [
            trace.signal,
            *(np.minimum(trace.signal, floor + share * peak.height) for share in SHARES),
        ]
        jobs.append({"times": trace.times.tolist(), "signals": [s.tolist() for s in signals]})
        jobs[-1] |= {"time": peak.time, "width": peak.width, "baseline": floor}
    script = Path(__file__).with_name("peak_peers.py")
    done = subprocess.run(
        [python, script], input=json.dumps(jobs), capture_output=True, text=True, check=True
    )
    print_header("Peer", *(f"Clipped at {share:.0%}: median error; failures" for share in SHARES))
    for name, areas in json.loads(done.stdout.splitlines()[-1]).items():
        areas = np.array(areas, dtype=float)
        errors = np.abs(areas[:, 1:] / areas[:, :1] - 1).T
        print_row(name, *(f"{np.nanmedian(e):.1%}; {np.isnan(e).sum()}" for e in errors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--each", action="store_true", help="print every peak")
    arguments = parser.parse_args()
    vendors(arguments.each)
    really_saturated()
    restoration(arguments.each)
    if arguments.peers:
        peers(arguments.peers)
