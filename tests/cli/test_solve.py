import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from command import run
from shared_files import DATA, FAULTS, LADDER, needs_data

import spikeproof as sp

TABLE = ["--kernel", "1,2,1", "--penalty", "l0:lam=0.5"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("simulate", "p.json", "--length", 30, "--decimation", 4)
    y = np.convolve(np.eye(60)[20] * 3, [1, 2, 1])[:60]
    np.save("y.npy", y)
    np.savetxt(
        "y.csv", np.c_[10 + np.arange(60) / 10, y], delimiter=",", header="time,y", comments=""
    )


def test_json_is_one_document_with_the_interfaces_fields():
    document, result = run("solve", "p.json", "--json").json, sp.solve(sp.load_problem("p.json"))
    assert {
        "x",
        "value",
        "lower_bound",
        "gap",
        "status",
        "message",
        "spikes",
        "method",
        "seconds",
    } <= document.keys()
    assert document["x"] == result.x.tolist()


@pytest.mark.parametrize(("file", "position"), [("y.npy", 21), ("y.csv", 12.1)])
def test_a_spike_is_reported_at_its_peak_on_the_inputs_axis(file, position):
    [spike] = run("solve", file, *TABLE, "--json").json["spikes"]
    assert (spike["position"], spike["amplitude"]) == pytest.approx((position, 3))


def test_the_table_shows_ranges_and_the_verdict():
    out = run("solve", "y.csv", *TABLE, "--rise", 0.06).out
    assert "2.89 to 3.11" in out
    assert "optimal: 1 spike," in out


def test_the_baseline_is_removed_while_the_response_acts_on_the_raw_reading():
    x = np.zeros(400)
    x[[100, 300]] = 10, 30
    np.save("raw.npy", np.minimum(np.convolve(x, [1, 2, 1])[:400] + np.linspace(50, 52, 400), 100))
    flags = "--baseline", "auto", "--response", "clip:level=100", "--json"
    found = run("solve", "raw.npy", *TABLE, *flags).json["spikes"]
    assert [spike["amplitude"] for spike in found] == pytest.approx([10, 30], rel=0.01)


def test_a_proof_from_flags_comes_with_its_problem():
    assert run("solve", "y.csv", "--kernel", "1,2,1", "--proof", "y.proof").status == 0
    assert run("verify", "y.problem.json", "y.proof").status == 0


def test_a_problem_with_no_penalty_is_verified_under_the_chosen_one():
    sp.save_problem(sp.load_problem("p.json").replace(penalty="auto"), "auto.json")
    run("solve", "auto.json", "--proof", "auto.proof")
    assert "accepted" in run("verify", "auto.json", "auto.proof").out


def test_every_output_is_written(tmp_path):
    flags = "--plot", "p.png", "-o", "p.csv", "--evidence", "--posterior", "--path", "--json"
    document = run("solve", "p.json", *flags).json
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert [float(row["amplitude"]) for row in rows] == [s["amplitude"] for s in document["spikes"]]
    assert len(document["posterior"]["mean"]) == 30
    assert "probability" in run("solve", "p.json", "--posterior", "--path").out


def test_require_optimal_exits_3_when_unmet():
    assert run("solve", "p.json", "--require-optimal").status == 0
    assert run("solve", "p.json", "--require-optimal", "--time-limit", 0).status == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.json"], "Cannot read"),
        (["y.csv", "--spacing", "2"], "needs a stated model"),
        (["y.csv", "--kernel", "0,0"], "all zeros"),
        (["y.csv", *TABLE, "--column", "z"], "no channel"),
        (["y.csv", *TABLE, "--bounds", "5,1"], "crossed"),
        (["y.csv", *TABLE, "--bounds", "low"], "Cannot read --bounds"),
        (["y.csv", *TABLE, "-o", "y.csv"], "never overwritten"),
        (["p.json", "--kernel", "1"], "Drop --kernel"),
        (["p.json", "--plot", "p.bmp"], "End it in"),
        (["p.json", "--plot", "nowhere/p.png"], "does not exist"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, cause):
    outcome = run("solve", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 2}, "version 2"), ({"kernal": 1}, "unknown key")]
)
def test_an_unknown_key_or_version_is_refused(change, cause, tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert cause in run("solve", path).err


def test_help_loads_nothing_heavy():
    code = "import sys, spikeproof.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@needs_data
def test_the_real_run_is_optimal_with_every_ladder_peak():
    flags = "--column DATA4 --baseline auto --kernel gaussian:fwhm=5 --proof real.npz --json"
    flags += " --response clip:level=8000 --penalty l0:lam=1e4 --bounds 0,30000"
    document = run("solve", DATA / "saturated/capillary_fragments_raw.csv", *flags.split()).json
    positions = np.array([spike["position"] for spike in document["spikes"]])
    assert document["status"] == "optimal"
    assert all(np.abs(positions - scan).min() <= 3 for scan in LADDER)
    assert "truncated at 2%" in document["notes"][0]
    assert run("verify", "real.problem.json", "real.npz").status == 0


def test_the_baseline_is_found_from_what_long_tails_leave():
    trace = FAULTS / "traces/dec-ar1-drift"
    kernel = trace.with_suffix(".kernel.txt").read_text().strip()
    flags = "--kernel", kernel, "--baseline", "auto", "--json"
    found = run("solve", trace.with_suffix(".csv"), *flags).json["spikes"]
    times, heights = np.loadtxt(
        trace.with_suffix(".truth.csv"), delimiter=",", skiprows=1, usecols=(0, 2), unpack=True
    )
    assert [spike["position"] for spike in found] == pytest.approx(times, abs=0.01)
    assert [spike["amplitude"] for spike in found] == pytest.approx(heights, abs=0.12)
