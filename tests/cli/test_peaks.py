import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from command import run
from scipy.stats import norm

import spikeproof as sp

MINUTES = np.linspace(0, 6, 600)
LEVELS = [10, 20, 50, 100, 200]


def save(name, times, signal):
    np.savetxt(name, np.c_[times, signal], delimiter=",", header="time_min,mAU", comments="")
    return name


def mixture(name, first, second, ceiling=1500):
    signal = first * norm.pdf(MINUTES, 2, 0.05) + 0.5 * second * norm.pdf(MINUTES, 4, 0.06)
    noise = np.random.default_rng(int(first)).normal(0, 0.02, MINUTES.size)
    return save(name, MINUTES, signal / (1 + signal / ceiling) + noise)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trace = sp.example_chromatogram().trace
    save("run.csv", trace.times, trace.signal)


def test_every_output_holds_the_same_peaks():
    flags = "-o", "t.xlsx", "--restored", "r.csv", "--plot", "p.svg", "--proof", "p.npz", "--json"
    peaks = run("peaks", "run.csv", *flags).json["peaks"]
    assert {"time", "height", "area", "area_low", "area_high", "saturated"} <= peaks[0].keys()
    titles, *rows = openpyxl.load_workbook("t.xlsx").active.values
    assert [row[titles.index("area")] for row in rows] == pytest.approx([p["area"] for p in peaks])
    restored = sp.read_trace("r.csv", "restored").signal.max()
    assert restored == pytest.approx(max(peak["height"] for peak in peaks) + 45, rel=0.01)
    assert run("verify", "p.problem.json", "p.npz").status == 0


def test_the_table_says_what_is_estimated_and_claims_no_idle_proof():
    out = run("peaks", "run.csv").out
    assert "7 peaks, 2 saturated" in out
    assert "Estimated: flat ceiling at 1000 mAU" in out
    assert "Proved" not in out


def test_calibrating_two_analytes_gives_the_concentrations_of_an_unknown():
    standards = [mixture(f"mix_{level}uM.csv", level, 210 - level) for level in LEVELS]
    seconds = "b=" + ",".join(str(210 - level) for level in LEVELS)
    analytes = "--analyte", "a=2", "--analyte", "b=4", "--concentrations", seconds
    assert "curve" in run("calibrate", *standards, *analytes, "--unit", "uM", "-o", "c.json").out
    run("peaks", mixture("unknown.csv", 170, 400), "--calibration", "c.json", "-o", "u.csv")
    a, b = csv.DictReader(Path("u.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["concentration"]) for row in (a, b)] == pytest.approx([170, 400], rel=0.02)
    assert ("outside" in a["note"], "outside" in b["note"]) == (False, True)


def test_a_linear_series_stays_linear_and_its_file_comes_back_the_same():
    made = sp.calibrate([mixture(f"{c}.csv", c, 0, np.inf) for c in LEVELS], LEVELS)
    sp.save_calibration(made, "c.json")
    assert made.bend is None
    assert made.analytes[0].slope == pytest.approx(60, rel=0.005)
    assert sp.load_calibration("c.json") == made
    document = json.loads(Path("c.json").read_text())
    document["analytes"][0]["slope"] = 0
    Path("c.json").write_text(json.dumps(document))
    assert "slope" in run("peaks", "run.csv", "--calibration", "c.json").err


def test_run_numbers_are_not_taken_for_concentrations():
    outcome = run("calibrate", *(mixture(f"run{k}.csv", c, 0) for k, c in enumerate(LEVELS, 1)))
    assert (outcome.status, "--concentrations" in outcome.err) == (2, True)


def test_concentrations_in_the_wrong_order_are_refused():
    standards = [mixture(f"{c}.csv", c, 0) for c in LEVELS]
    assert (
        "do not follow" in run("calibrate", *standards, "--concentrations", "200,100,50,20,10").err
    )


@pytest.mark.parametrize(
    "flags",
    [["--report", "run.csv"], ["-o", "t.doc"], ["--ceiling", "high"], ["--standard", "no.csv"]],
)
def test_bad_flags_exit_2_and_leave_the_input_alone(flags):
    before = Path("run.csv").read_bytes()
    assert run("peaks", "run.csv", *flags).status == 2
    assert Path("run.csv").read_bytes() == before
