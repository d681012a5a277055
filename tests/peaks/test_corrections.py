"""Corrections by hand, against the integrals of known shapes."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import spikeproof as sp
from spikeproof.peaks.quantify.corrections_file import load_corrections

MINUTES = np.linspace(0, 8, 1601)
PEAKS = [(2, 600), (4, 300), (4.12, 300), (6, 120)]
SIGNAL = sum(area / 60 * norm.pdf(MINUTES, time, 0.03) for time, area in PEAKS)
NOISE = np.random.default_rng(0).normal(0, 0.01, MINUTES.size)
RUN = sp.Trace.of(MINUTES, 5 + SIGNAL + NOISE, "min", source="day/a.D/dad1.ch")
DROP = 300 * (norm.cdf(4.04, 4, 0.03) + norm.cdf(4.04, 4.12, 0.03))


@pytest.mark.parametrize(
    ("lines", "areas"),
    [
        (["delete 6"], [600, 300, 300]),
        (["merge 4 4.12"], [600, 600, 120]),
        (["split 2.03"], [600 * norm.cdf(1), 600 * norm.sf(1), 300, 300, 120]),
        (["limits 2 1.97 2.03"], [600 * (norm.cdf(1) - norm.cdf(-1)), 300, 300, 120]),
        (["limits 4 3.8 4.04"], [600, DROP, 600 - DROP, 120]),
        (["baseline 5.8 6.2 4 4"], [600, 300, 300, 120 + 0.4 * 60]),
        (["baseline 3.8 4.3"], [600, 300, 300, 120]),
        (["delete 6", "add 5.8 6.2"], [600, 300, 300, 120]),
        (["merge 4 4.12", "split 4.04"], [600, DROP, 600 - DROP, 120]),
        (["[other]", "delete 2", "[A.D]", "delete 6", "[day/a]", "delete 4"], [600, 300]),
    ],
)
def test_each_correction_gives_the_integral_that_it_describes(lines, areas):
    table = sp.find_peaks(RUN, corrections=lines)
    assert [peak.area for peak in table] == pytest.approx(areas, rel=0.01)
    assert all(peak.area_low < peak.area < peak.area_high for peak in table)
    assert sum(peak.area_percent for peak in table) == pytest.approx(100)
    assert lines[-1] in table.notes[-1]


def test_a_corrected_peak_stays_restored():
    clipped = sp.Trace.of(MINUTES, np.minimum(RUN.signal, 100), "min")
    before, after = (sp.find_peaks(clipped, corrections=c)[0] for c in (None, ["limits 2 1.8 2.2"]))
    assert after.saturated and "corrected by hand" in after.note
    assert after.area == pytest.approx(600, rel=0.01)
    assert after.measured_area == pytest.approx(before.measured_area, rel=0.01)


def test_a_peak_that_the_record_cuts_off_keeps_its_modelled_part():
    late = MINUTES > 1.96
    first, second, *_ = sp.find_peaks((MINUTES[late], RUN.signal[late]), corrections=["split 2.03"])
    assert 60 * (first.area + second.area) == pytest.approx(600, rel=0.03)
    assert ("cut off" in first.note, "cut off" in second.note) == (True, False)


def test_a_rider_and_its_host_keep_their_sum():
    host = 100 * norm.pdf(MINUTES, 3, 0.3) + 0.5 * norm.pdf(MINUTES, 3.6, 0.02) + NOISE
    before, after = (
        [peak.area for peak in sp.find_peaks((MINUTES, host), corrections=lines)]
        for lines in (None, ["limits 3.6 3.57 3.63"])
    )
    assert after[1] < 0.8 * before[1]
    assert sum(after) == pytest.approx(sum(before), rel=5e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("delete 5", "no peak is at 5"),
        ("merge 2 2.01", "the same peak"),
        ("limits 4 3.8 4.3", "takes in the peak at 4.1"),
        ("limits 2 2.1 2.3", "leave out the apex"),
        ("limits 2 2.3 1.8", "after the start"),
        ("split 300", "outside the run"),
        ("baseline 5.8 6.2 900 900", "no area"),
        ("baseline 5.8 6.2 4", "Write it as"),
        ("delete nan", "Write it as"),
        ("merge,4,12", "may be decimal"),
        ("erase 2", "is unknown"),
    ],
)
def test_a_line_that_cannot_be_followed_is_refused_by_its_number(line, cause):
    with pytest.raises(sp.InputError, match=f"line 2: .*{cause}"):
        sp.find_peaks(RUN, corrections=["# why", line])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "spikeproof-corrections 1;;\r\n\r\n[5 µM #2]\r\nMerge;4,0;4,12 # één\r\ndelete,6.0,\r\n"
    Path(tmp_path / "c.txt").write_bytes(text.encode(encoding))
    lines = load_corrections(tmp_path / "c.txt").lines
    assert [(c.run, str(c)) for c in lines] == [
        ("5 µM #2", "merge 4 4.12"),
        ("5 µM #2", "delete 6"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"), [("delete 2", "first line"), ("spikeproof-corrections 2", "upgrade")]
)
def test_a_file_of_no_known_version_is_refused(tmp_path, text, cause):
    Path(tmp_path / "c.txt").write_text(text)
    with pytest.raises(sp.InputError, match=cause):
        load_corrections(tmp_path / "c.txt")
