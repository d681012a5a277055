"""Real dilution series put through soft saturation, then calibrated: docs/figures.md.

python benchmarks/calibration.py
"""

import re
from dataclasses import replace

import numpy as np
from common import DATA, print_header, print_row

import spikeproof as sp

SERIES = {"adenosine": ("*.ch", 7.77), "melatonin": ("*.txt", 6.96)}
# Each takes the signal and the top standard's height. The last is in neither learned family.
CURVES = {
    "none": lambda s, top: s,
    "s / (1 + s/H)": lambda s, top: s / (1 + np.abs(s) / top),
    "s / (1 + 3s/H)": lambda s, top: s / (1 + 3 * np.abs(s) / top),
    "H·arctan(2s/H) / 2": lambda s, top: top * np.arctan(2 * s / top) / 2,
}

if __name__ == "__main__":
    titles = "Top area as measured", "Restored", "Its interval", "Top concentration"
    print_header("Series", "Curve", *titles)
    for name, (pattern, time) in SERIES.items():
        files = sorted((DATA / "calibration" / name).glob(pattern))
        levels = [float(re.search(r"\d[\d.]*", file.stem)[0]) for file in files]
        traces = [sp.read_trace(file) for file in files]
        truth = max(sp.find_peaks(traces[-1]), key=lambda peak: peak.area)
        for label, curve in CURVES.items():
            bent = [replace(trace, signal=curve(trace.signal, truth.height)) for trace in traces]
            learned = sp.calibrate(bent, levels, analytes={name: time})
            top = next(
                peak for peak in sp.find_peaks(bent[-1], calibration=learned) if peak.analyte
            )
            areas = top.measured_area, top.area, top.area_low, top.area_high
            measured, restored, low, high = (f"{area / truth.area - 1:+.1%}" for area in areas)
            error = f"{top.concentration / levels[-1] - 1:+.1%}"
            print_row(name, label, measured, restored, f"{low} to {high}", error)
