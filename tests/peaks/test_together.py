"""Runs measured as one sequence."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command import run
from made_runs import MINUTES, run_of, save, tailing

import spikeproof as sp
from spikeproof.peaks.sequence.alignment import Landmarks, align
from spikeproof.peaks.sequence.together import measure_together

MIXTURE = [(1.5, 300), (3, 100), (4.2, 500), (6, 200)]


def together(runs, **options):
    return sp.peaks_many(runs, together=True, jobs=1, **options)


def areas(tables):
    return np.array([[peak.area for peak in table] for table in tables])


def test_a_ladder_that_drifts_by_more_than_its_closest_rungs_is_aligned():
    chance = np.random.default_rng(0)
    times = 15 + np.cumsum(chance.choice([0.6, 1.4, 2.2], 30))
    shifts = 0.8 + 0.3 * np.sin(times / 12)
    widths, kept = np.full(30, 0.08), chance.random(30) > 0.15
    reference = Landmarks.of(times, widths, chance.uniform(1, 2, 30), 80)
    own = Landmarks.of((times + shifts)[kept], widths[kept], chance.uniform(1, 2, kept.sum()), 80)
    assert align(own, reference).to_common(times + shifts) == pytest.approx(times, abs=0.05)


def test_every_run_has_every_compound_with_an_interval_that_holds():
    traces = [5.0, 40.0, 0.15, 0.0]
    runs = [
        run_of(*MIXTURE, (5.1, area), stretch=1 + (k - 1) / 60, seed=k)
        for k, area in enumerate(traces)
    ]
    tables = together([*runs, run_of(seed=9)])
    assert [[peak.compound for peak in table] for table in tables] == [[1, 2, 3, 4, 5]] * 5
    assert areas(tables)[:4, [0, 1, 2, 4]] == pytest.approx(
        np.tile([300, 100, 500, 200], (4, 1)), 0.02
    )
    for table, truth in zip(tables, [*traces, 0], strict=True):
        # Not every interval: they are for 95%, and this noise puts one run 3.4 deviations off.
        assert abs(table[3].area - truth) < 4 * table[3].repeatability
        assert truth <= table[3].area_high < 1.2 * truth + 0.6


def test_a_compound_with_no_area_in_a_run_is_shown(tmp_path):
    runs = [run_of(*MIXTURE, seed=k) for k in range(3)] + [run_of(seed=9)]
    blank = together(runs)[-1]
    assert 0 in [peak.area for peak in blank]
    sp.save_peaks(blank, tmp_path / "blank.html")
    assert "not seen in this run alone" in (tmp_path / "blank.html").read_text("utf-8")


def test_a_dip_that_the_tables_leave_out_is_not_taken_for_a_low_floor():
    runs = [run_of(*MIXTURE, (5.3, 10), (5.5, -150), seed=k) for k in range(3)]
    assert areas(together(runs))[:, 3] == pytest.approx(10, rel=0.1)


def test_the_order_of_the_runs_does_not_matter():
    runs = [run_of(*MIXTURE, stretch=1 + k / 100, seed=k, noise=0.2) for k in range(4)]
    assert areas(together(runs[::-1]))[::-1] == pytest.approx(areas(together(runs)), rel=0.002)


@pytest.mark.parametrize(
    ("stranger", "reason"),
    [
        (run_of((0.8, 200), (2.2, 900), (5.1, 50), (7.2, 300)), "its peaks are not theirs"),
        (run_of(*MIXTURE, name="280 nm"), "another channel"),
        (replace(run_of(*MIXTURE), times=MINUTES + 20), "other times"),
    ],
)
def test_a_run_that_does_not_belong_is_named_and_left_alone(stranger, reason):
    *others, left = together([*(run_of(*MIXTURE, seed=k) for k in range(3)), stranger])
    assert reason in left.notes[-1] and left.rows() == sp.find_peaks(stranger).rows()
    assert areas(others).shape == (3, 4)
    assert "does not belong" in sp.by_sample([*others, left])[-1]["note"]


def test_a_sample_with_a_rich_matrix_still_belongs():
    matrix = [(time, 800) for time in (0.8, 2.2, 3.6, 5.1, 7.2)]
    tables = together([run_of(*MIXTURE), run_of(*MIXTURE, seed=1), run_of(*MIXTURE, *matrix)])
    assert areas(tables).shape == (3, 9)


def test_a_pair_under_one_plateau_takes_its_shapes_from_the_clean_runs():
    levels = np.array([1, 2, 3, 14])
    runs = [run_of((4, 100 * c), (4.12, 80 * c), seed=c, ceiling=80) for c in levels]
    tables = together(runs)
    assert [peak.saturated for peak in tables[-1]] == [True, True]
    assert areas(tables)[-1] / 14 == pytest.approx(areas(tables)[2] / 3, rel=0.05)
    assert areas(tables)[-1].sum() == pytest.approx(180 * 14, rel=0.03)


def test_a_peak_that_broadens_as_it_saturates_takes_its_ratio_from_the_clean_runs():
    def two_channels(area, sigma):
        peak = area * tailing(4, sigma)
        noise = np.random.default_rng(area).normal(0, 0.005, (2, MINUTES.size))
        spectra = np.transpose([np.minimum(peak + noise[0], 60), peak / 90 + noise[1]])
        trace = sp.Trace.of(MINUTES, spectra[:, 0], "min", name="210 nm")
        return replace(trace, spectra=sp.Spectra.of("wavelength", [210, 254], spectra), column=0)

    runs = [two_channels(200, 0.03), two_channels(300, 0.03), two_channels(9000, 0.05)]
    # The runs are kept from restoring themselves, so that only the sequence can.
    tables = [sp.find_peaks(replace(one, spectra=None)).changed(trace=one) for one in runs]
    (peak,) = measure_together(tables)[-1]
    assert (peak.area, peak.channels) == (pytest.approx(9000, rel=0.04), ("254 nm",))
    assert peak.area_low < 9000 < peak.area_high


def test_the_command_resumes_and_gives_what_python_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [save(f"{k}.csv", run_of(*MIXTURE, seed=k, noise=0.3)) for k in range(3)]
    Path("bad.csv").write_text("no run")
    line = "peaks", *files, "bad.csv", "--together", "--jobs", 1, "--summary", "all.csv"
    first, again = run(*line, "--json"), run(*line, "--json")
    assert (first.status, "Resuming: 3 of 4" in again.err, again.json) == (1, True, first.json)
    tables = together(files)
    assert [result["peaks"] for result in first.json["results"][:3]] == [t.rows() for t in tables]
    *_, mean, rsd = (row.split(",") for row in Path("all.csv").read_text("utf-8").splitlines())
    column = areas(tables)[:, 0]
    assert (mean[0], float(mean[1])) == ("mean of all runs", pytest.approx(column.mean()))
    assert float(rsd[1]) == pytest.approx(100 * column.std(ddof=1) / column.mean())
    assert "RSD %" in run(*line).out


def test_the_summary_of_single_runs_has_every_compound():
    many = [(0.5 + 0.28 * k, 5000 if k == 0 else 20) for k in range(25)]
    tables = [sp.find_peaks(run_of(*many, seed=k, stretch=1 + k / 100)) for k in range(2)]
    row = sp.by_sample(tables)[1]
    found = [row[name] for name in row if name.startswith("area") and "_" not in name]
    assert len(found) == 25 and found[5:] == pytest.approx([20] * 20, rel=0.1)
