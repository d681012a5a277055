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


def test_a_folder_of_standards_and_a_folder_of_samples_give_one_table():
    for folder in ("standards", "samples"):
        Path(folder).mkdir()
    for level in LEVELS:
        mixture(f"standards/mix_{level}.csv", level, 60, np.inf)
    mixture("samples/=half.csv", 35, 30, np.inf)
    mixture("samples/none.csv", 0, 60, np.inf)
    run("calibrate", "standards", "--analyte", "a=2", "--internal-standard", "4", "--plot", "c.png")
    line = "peaks samples --calibration calibration.json --jobs 1 --json --summary"
    for summary in ("s.csv", "b.html", "b.html"):
        outcome = run(*line.split(), summary)
        assert outcome.status == 0
    assert "chart" not in outcome.json["results"][0]
    half, none = csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines())
    assert (half["file"], float(half["a"])) == ("'=half.csv", pytest.approx(70, rel=0.01))
    assert (none["a"], none["note"]) == ("", "a: not found.")
    files = sorted(Path("samples").iterdir())
    tables = sp.peaks_many(files, calibration="calibration.json", jobs=1)
    assert sp.by_sample(tables)[0]["a"] == float(half["a"])
    sp.save_peaks(tables, "python.html")
    assert Path("python.html").read_bytes() == Path("b.html").read_bytes()


def test_the_report_of_many_runs_is_a_folder_whatever_its_name():
    runs = mixture("a.csv", 50, 40), mixture("b.csv", 60, 40)
    flags = "--report all.html --summary one.html --decimal . --jobs 1 --json"
    for result in run("peaks", *runs, *flags.split()).json["results"]:
        page = Path(result["report"])
        assert page.is_file() and page.parent.name == "all.html"
        assert f'href="./{page.name}"' in Path("all.html/index.html").read_text()
        assert f'href="./all.html/{page.name}"' in Path("one.html").read_text()
        assert result["options"] == {"decimal": "."}


def test_a_batch_can_be_run_again_in_its_own_folder():
    line = "peaks . --summary s.csv --report pages --jobs 1 --json"
    for _ in range(2):
        assert [result["file"] for result in run(*line.split()).json["results"]] == ["run.csv"]


def test_the_flags_for_a_sequence_reach_every_run_and_are_recorded():
    mixture("a.csv", 50, 40, np.inf)
    mixture("b.csv", 60, 40, np.inf)
    mixture("blank.csv", 10, 0, np.inf)
    Path("fix.txt").write_text("spikeproof-corrections 1\n[b]\nsplit 2\n[c]\ndelete 2\n")
    flags = "--blank blank.csv --exclude 3, --corrections fix.txt --jobs 1 --json"
    outcome = run("peaks", "a.csv", "b.csv", *flags.split())
    assert "[c] in the corrections" in outcome.err
    a, b = outcome.json["results"]
    areas = [peak["area"] for peak in a["peaks"] + b["peaks"]]
    assert areas == pytest.approx([2400, 1500, 1500], rel=0.06)
    assert a["options"].keys() == {"blank", "exclude", "corrections"}
    assert run("peaks", "a.csv", "--corrections", "fix.txt", "--report", "fix.txt").status == 2


def test_a_batch_analyses_its_standard_once(monkeypatch):
    sources, find_peaks = [], sp.find_peaks

    def counted(trace, **options):
        sources.append(getattr(trace, "source", trace))
        return find_peaks(trace, **options)

    for module in ("cli.peaks_job", "batch.shared_files", "peaks.analysis"):
        monkeypatch.setattr(f"spikeproof.{module}.find_peaks", counted)
    runs = [mixture(f"{level}.csv", level, 0) for level in (20, 30)]
    assert run("peaks", *runs, "--standard", mixture("weak.csv", 5, 0), "--jobs", 1).status == 0
    assert all(
        isinstance(t, sp.PeakTable) for t in sp.peaks_many(runs, standard="weak.csv", jobs=1)
    )
    assert sources == ["weak.csv", *runs] * 2


def test_a_batch_leaves_somebody_elses_index_alone():
    Path("index.html").write_text("<!DOCTYPE html>Mine")
    assert run("peaks", "run.csv", mixture("b.csv", 5, 0), "--report", ".").status == 0
    assert Path("index.html").read_text().endswith("Mine")
    assert "2 runs" in Path("spikeproof-index.html").read_text()


def test_the_first_releases_columns_keep_their_places():
    run("peaks", "run.csv", "-o", "table.csv")
    titles = Path("table.csv").read_text("utf-8-sig").splitlines()[0]
    assert titles.startswith(
        "time,height,area,area_low,area_high,saturated,measured_area,width,start,end,note,time_unit"
    )


def test_a_page_that_is_there_already_stays_a_page():
    runs = mixture("a.csv", 50, 40), mixture("b.csv", 60, 40)
    run("peaks", "a.csv", "--report", "all.html")
    assert run("peaks", *runs, "--report", "all.html", "--jobs", 1).status == 0
    assert "<h1>2 runs</h1>" in Path("all.html").read_text("utf-8")


def test_one_run_with_a_summary_keeps_the_form_of_a_batch():
    outcome = run("peaks", "run.csv", "--summary", "s.csv", "-o", "all.csv", "--json")
    assert [result["file"] for result in outcome.json["results"]] == ["run.csv"]
    assert Path("all.csv").read_text("utf-8-sig").startswith("file,time")


@pytest.mark.parametrize("flag", ["--blank", "--standard", "--calibration"])
def test_a_batch_refuses_a_missing_shared_file_once(flag):
    outcome = run("peaks", "run.csv", mixture("a.csv", 50, 40), flag, "absent")
    assert (outcome.status, outcome.err.count("Cannot read absent")) == (2, 1)


def test_a_summary_says_which_runs_were_corrected():
    mixture("a.csv", 50, 40)
    Path("fix.txt").write_text("spikeproof-corrections 1\n[a]\ndelete 4")
    flags = "--corrections fix.txt --exclude 5-6 --summary s.json --jobs 1"
    run("peaks", "a.csv", "run.csv", *flags.split())
    notes = [row["note"] for row in json.loads(Path("s.json").read_text())["samples"]]
    assert notes == ["Corrected by hand: delete 4.", ""]


def test_a_folders_blank_and_earlier_calibration_are_no_standards():
    Path("set").mkdir()
    for level in LEVELS:
        mixture(f"set/mix_{level}.csv", level, 0, np.inf)
    blank = mixture("set/blank.csv", 0, 0)
    run("calibrate", "set", "--blank", blank, "-o", "set/first.json", "--report", "set/first.html")
    assert run("calibrate", "set", "--blank", blank).status == 0
    assert (
        sp.calibrate("set", blank=blank).analytes
        == sp.load_calibration("calibration.json").analytes
    )
    assert len(sp.peaks_many("set", blank=blank, jobs=1)) == len(LEVELS)


def test_a_serial_dilution_whose_files_are_sorted_as_text_is_refused():
    Path("set").mkdir()
    levels = [2**k for k in range(10)]
    files = [mixture(f"set/std{k}.csv", level, 0, np.inf) for k, level in enumerate(levels, 1)]
    with pytest.raises(sp.InputError, match="the files are not: std1, std10, std2"):
        sp.calibrate("set", levels)
    assert sp.calibrate(files, levels).analytes[0].slope == pytest.approx(60, rel=0.01)
