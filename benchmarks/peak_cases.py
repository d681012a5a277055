"""The real peaks that the benchmarks clip, and the vendors' own areas."""

from typing import NamedTuple


class Case(NamedTuple):
    """A peak by its file, channel and time, and a weaker run of the same compound, if any."""

    file: str
    channel: int | None
    time: float
    standard: str | None = None


def _melatonin(level: float) -> str:
    return f"calibration/melatonin/standard_{level:06.1f}_ug_per_mL.txt"


def _adenosine(level: int) -> str:
    return f"calibration/adenosine/adenosine_{level:03d}uM.ch"


# The shapes and weights of the restoration were chosen on these ...
TUNING = [
    Case(_adenosine(800), None, 7.77, _adenosine(200)),
    *(Case(_melatonin(500), None, time, _melatonin(100)) for time in (3.42, 5.07, 6.96)),
    Case(_melatonin(5000), None, 6.96, _melatonin(1000)),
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
]
# ... and not on these.
HELD_OUT = [
    Case(_adenosine(400), None, 7.77, _adenosine(100)),
    Case(_adenosine(200), None, 7.77, _adenosine(50)),
    *(Case(_melatonin(250), None, time, _melatonin(100)) for time in (2.04, 3.42, 5.07, 6.96)),
    *(Case(_melatonin(750), None, time, _melatonin(250)) for time in (2.04, 3.42, 5.07, 6.96)),
    *(Case(_melatonin(1000), None, time, _melatonin(250)) for time in (5.07, 6.96)),
    Case(_melatonin(2500), None, 6.96, _melatonin(500)),
    Case("formats/andi_hplc_uv.cdf", None, 17.17),
    Case("formats/andi_ms_tic.cdf", None, 12.8),
    Case("formats/shimadzu_negative_peak.txt", None, 4.05),
]

# (file, channel): {minutes: area}, for well-separated peaks. Shimadzu's areas are in µV·s.
VENDOR_AREAS = {
    ("formats/andi_hplc_uv.cdf", None): {
        3.268: 556.8,
        5.543: 419.8,
        8.792: 66.6,
        17.17: 2314.5,
        19.63: 3948.4,
    },
    ("formats/agilent_gc_fid.ch", None): {2.824: 45713.7, 4.057: 955.6, 9.209: 17.71},
    ("formats/shimadzu_multichannel.txt", 1): {15.36: 32.406, 18.029: 5.356},
    ("formats/shimadzu_multichannel.txt", 2): {15.361: 3835.453, 18.011: 2343.744},
    ("formats/shimadzu_multichannel.txt", 3): {
        11.395: 904.583,
        15.593: 493.483,
        18.244: 272.632,
        26.134: 1061.968,
    },
    ("formats/shimadzu_negative_peak.txt", None): {4.047: 12707.065, 5.268: 3277.277},
}
