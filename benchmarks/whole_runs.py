"""Saturated runs from file to table, for docs/figures.md.

python benchmarks/whole_runs.py
"""

import sys
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row

import spikeproof as sp

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import channel_cases as cases


def real() -> None:
    """The truth is the area as read, times the factor that two linear channels give."""
    print_header("Run", "Channel", "As read", "Restored", "Interval", "Flagged")
    for name, channel, start, stop, factor in cases.REAL:
        table = sp.find_peaks(DATA / "multichannel" / name, channel=channel)
        peak = max((p for p in table if start < p.time < stop), key=lambda p: p.measured_area)
        areas = np.array([peak.measured_area, peak.area, peak.area_low, peak.area_high])
        read, restored, low, high = areas / (factor * peak.measured_area) - 1
        errors = f"{read:+.0%}", f"{restored:+.1%}", f"{low:+.0%} to {high:+.0%}"
        print_row(name, channel, *errors, "yes" if peak.saturated else "no")


def sums(trace: sp.Trace, case: cases.Peak) -> tuple[float, float, float, bool]:
    """The total area of the case's peaks, its interval, and whether one is flagged."""
    peaks = sp.find_peaks(trace, exclude=[(None, case.start), (case.stop, None)])
    area, low, high = (
        sum(np.inf if (value := getattr(peak, name)) is None else value for peak in peaks)
        for name in ("area", "area_low", "area_high")
    )
    return area, low, high, any(peak.saturated for peak in peaks)


def simulated() -> None:
    """Linear runs through saturating detectors, against the table of the untouched run."""
    titles = "Median error", "Intervals hold", "Half width (untouched)", "Flagged (untouched)"
    print_header("Peaks", "Cases", *titles)
    for title, peaks, held_out in cases.groups():
        untouched, rows = {peak.name: sums(peak.trace, peak) for peak in peaks}, []
        for peak, _, detector, level in cases.trials(peaks, held_out):
            truth, least, most, _ = untouched[peak.name]
            if truth:
                area, low, high, is_flagged = sums(cases.through(peak, detector, level), peak)
                widths = np.array([high - low, most - least]) / (2 * truth)
                rows.append((abs(area / truth - 1), *widths, low <= truth <= high, is_flagged))
        error, width, plain_width = np.median(rows, axis=0)[:3]
        holds, flagged = np.mean(rows, axis=0)[3:]
        false_flags = sum(is_flagged for *_, is_flagged in untouched.values())
        print_row(
            title,
            len(rows),
            f"{error:.2%}",
            f"{holds:.0%}",
            f"{width:.0%} ({plain_width:.0%})",
            f"{flagged:.0%} ({false_flags} of {len(peaks)})",
        )


if __name__ == "__main__":
    real()
    simulated()
