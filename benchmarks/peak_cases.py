"""Isolated real peaks, each clipped within an excerpt of its own run."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from common import DATA

import spikeproof as sp

# An excerpt reaches this many widths each way, so that no other peak sets the clip.
WINDOW = 12
SHARES = (0.5, 0.25)


class Case(NamedTuple):
    """A peak by its file, channel and time."""

    file: str
    channel: int | None
    time: float


def _melatonin(level: float) -> str:
    return f"calibration/melatonin/standard_{level:06.1f}_ug_per_mL.txt"


def _adenosine(level: int) -> str:
    return f"calibration/adenosine/adenosine_{level:03d}uM.ch"


CASES = [
    Case(_adenosine(800), None, 7.77),
    *(Case(_melatonin(500), None, time) for time in (3.42, 5.07, 6.96)),
    Case(_melatonin(5000), None, 6.96),
    *(Case("formats/agilent_gc_fid.ch", None, time) for time in (2.82,)),
    *(Case("formats/agilent_utf16.csv", None, time) for time in (12.75, 18.57)),
    *(Case("formats/andi_hplc_uv.cdf", None, time) for time in (3.27, 19.63)),
    *(Case("formats/chromeleon6_latin1.txt", None, time) for time in (10.83, 20.41)),
    *(Case("formats/chromeleon_decimal_comma.txt", None, time) for time in (13.3, 18.27)),
    *(Case("formats/gc_fid_alkanes.xy", None, time) for time in (7.35, 8.62)),
    *(Case("formats/jcamp_chromatogram.jdx", None, time) for time in (4.12, 12.44)),
    *(Case("formats/shimadzu_multichannel.txt", 2, time) for time in (15.36, 18.01)),
    *(Case("formats/shimadzu_multichannel.txt", 3, time) for time in (11.39, 26.13)),
    Case("formats/waters_sec.arw", None, 29.24),
    Case("saturated/mrm_89-45_reference.csv", None, 3.68),
    Case(_adenosine(400), None, 7.77),
    Case(_adenosine(200), None, 7.77),
    *(Case(_melatonin(250), None, time) for time in (2.04, 3.42, 5.07, 6.96)),
    *(Case(_melatonin(750), None, time) for time in (2.04, 3.42, 5.07, 6.96)),
    *(Case(_melatonin(1000), None, time) for time in (5.07, 6.96)),
    Case(_melatonin(2500), None, 6.96),
    Case("formats/andi_hplc_uv.cdf", None, 17.17),
    Case("formats/andi_ms_tic.cdf", None, 12.8),
    Case("formats/shimadzu_negative_peak.txt", None, 4.05),
]


@cache
def _whole(file: str, channel: int | None) -> sp.PeakTable:
    return sp.find_peaks(DATA / file, channel=channel)


def _nearest(table: sp.PeakTable, time: float, reach: float) -> sp.Peak:
    """The largest peak near a time, or else the nearest."""
    near = [peak for peak in table if abs(peak.time - time) < max(reach, peak.width or 0)]
    nearest = min(table, key=lambda peak: abs(peak.time - time))
    return max(near, key=lambda peak: peak.measured_area, default=nearest)


def clip_case(case: Case) -> list[list[float]]:
    """For each of SHARES, the restored area and its interval over the untouched excerpt's area."""
    table = _whole(case.file, case.channel)
    peak = max((p for p in table if abs(p.time - case.time) < 0.1), key=lambda p: p.height or 0)
    kept = np.abs(table.times - peak.time) < WINDOW * peak.width
    floor = np.interp(peak.time, table.times, table.baseline)

    def measured(ceiling: float) -> sp.Peak:
        signal = np.minimum(table.readings[kept], ceiling)
        trace = replace(table.trace, times=table.times[kept], signal=signal)
        return _nearest(sp.find_peaks(trace), peak.time, peak.width)

    truth = measured(np.inf).area
    found = [measured(floor + share * peak.height) for share in SHARES]
    return [[(area or 0) / truth for area in (p.area, p.area_low, p.area_high)] for p in found]
