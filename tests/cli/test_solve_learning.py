"""`spikeproof solve` with no kernel."""

import csv
from pathlib import Path

import numpy as np
import pytest
from command import run
from distributed import LocalCluster
from pulse_traces import made

import spikeproof as sp

TRUTHS = [made(seed, "gaussian", 6.0, False, 6) for seed in (1, 2)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    Path("runs").mkdir()
    for name, truth in zip("ab", TRUTHS, strict=True):
        np.savetxt(f"runs/{name}.csv", truth.y)


def assert_finds(document, truth):
    positions = [spike["position"] for spike in document["spikes"]]
    assert positions == pytest.approx(truth.positions[truth.positions < positions[-1] + 1], abs=0.3)
    assert len(positions) > 2


def test_a_trace_gives_proved_spikes_and_files_that_open():
    flags = "--proof", "a.npz", "--plot", "a.png", "-o", "a.json", "--json"
    document = run("solve", "runs/a.csv", *flags).json
    assert_finds(document, TRUTHS[0])
    assert document["learned"]["fwhm"][1] == pytest.approx(6, rel=0.05)
    assert "accepted" in run("verify", "a.problem.json", "a.npz").out
    assert sp.load_result("a.json").details["estimates"] == document["spikes"]
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_text_keeps_the_estimated_apart_from_the_proved():
    out = run("solve", "runs/a.csv", "--response", "linear", "-o", "a.csv").out
    assert out.index("Estimated: the 95% intervals") < out.index("Proved, for that model")
    rows = list(csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["position_low"]) < float(row["position"]) for row in rows] == [True] * 6


def test_a_folder_learns_one_kernel_here_or_on_a_cluster():
    Path("runs/short.csv").write_text("1\n2\n1\n")
    outcome = run("solve", "runs", "--json", "--jobs", 1)
    first, second, failed = outcome.json["results"]
    assert (outcome.status, "too few" in failed["error"]) == (1, True)
    assert first["learned"]["kernel"] == second["learned"]["kernel"]
    assert_finds(second, TRUTHS[1])
    options = {"n_workers": 1, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp"}
    with LocalCluster(processes=False, threads_per_worker=1, **options) as cluster:
        there = run("solve", "runs", "--json", "--scheduler", cluster.scheduler_address).json
    assert there["results"][1]["spikes"] == second["spikes"]


def test_a_tables_columns_are_a_batch():
    size = min(truth.y.size for truth in TRUTHS)
    table = np.column_stack([np.arange(size), *(truth.y[:size] for truth in TRUTHS)])
    np.savetxt("both.csv", table, delimiter=",", header="time,one,two", comments="")
    results = run("solve", "both.csv", "--json", "--jobs", 1).json["results"]
    assert [result["channel"] for result in results] == ["one", "two"]
    assert results[0]["learned"]["kernel"] == results[1]["learned"]["kernel"]
    assert results[0]["spikes"][0]["position"] == pytest.approx(TRUTHS[0].positions[0], abs=0.3)
    assert "--column" in run("solve", "both.csv", "--plot", "both.png").err


def test_the_demo_proves_its_spikes():
    document = run("demo", "--json").json
    assert (document["status"], len(document["spikes"])) == ("optimal", 12)
