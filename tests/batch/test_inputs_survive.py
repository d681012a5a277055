"""No output of any command replaces a file that the command was given, under any name."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from command import run

import spikeproof as sp
from spikeproof.atomic import protecting, write_text


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    times = np.arange(200) / 50
    signal = 100 * np.exp(-(((times - 2) / 0.1) ** 2)) + np.random.default_rng(0).normal(size=200)
    Path("f/.hidden").mkdir(parents=True)
    Path("run.D").mkdir()
    for name in ("f/a.csv", "f/b.csv", "f/.hidden/c.csv", "other.csv", "run.D/REPORT01.csv"):
        np.savetxt(name, np.column_stack([times, signal]), delimiter=",", header="time_min,y")
    Path("run.D/RUN.LOG").write_text("Method started")
    Path("curve.json").write_text(json.dumps({"kind": "saturation", "chi": 300, "gain": 300}))
    shutil.copy("curve.json", "p.problem.json")
    Path("link.csv").symlink_to("f/a.csv")
    Path("alias").symlink_to("f")
    Path("f/outside.csv").symlink_to("../other.csv")
    os.link("f/a.csv", "hard.csv")


@pytest.mark.parametrize(
    "line",
    [
        "peaks f/a.csv -o f/a.csv",
        "peaks f/a.csv --restored link.csv",
        "peaks f/a.csv -o hard.csv",
        "peaks f/a.csv -o absent/../f/a.csv",
        "peaks f -o f/a.csv",
        "peaks f -o alias/a.csv",
        "peaks alias -o f/b.csv",
        "peaks f -o f/.hidden/c.csv",
        "peaks f -o other.csv",
        "peaks f --journal f/a.csv",
        "peaks f/a.csv --standard other.csv -o other.csv",
        "peaks f --standard f/b.csv -o f/b.csv",
        "peaks f/a.csv --reference other.csv --restored other.csv",
        "peaks f/a.csv --calibration curve.json -o curve.json",
        "peaks f/a.csv --response curve.json -o curve.json",
        "peaks f/a.csv --response p.problem.json --proof p.npz",
        "peaks run.D -o run.D/REPORT01.csv",
        "peaks f/a.csv --standard run.D -o run.D/REPORT01.csv",
        "solve f --kernel 1,2,1 -o f/a.csv",
        "solve f/a.csv --kernel 1,2,1 --response curve.json --save-problem curve.json",
        "simulate curve.json --response curve.json",
        "calibrate f/a.csv curve.json --concentrations 1,5 -o curve.json",
        "calibrate run.D f/a.csv --concentrations 1,5 -o run.D/RUN.LOG",
    ],
)
def test_an_input_is_refused_as_an_output(line):
    before = everything()
    outcome = run(*line.split())
    assert outcome.status == 2
    assert "is an input" in outcome.err or "not a journal" in outcome.err
    assert everything() == before


@pytest.mark.parametrize("journal", ["j", "f/a.csv.journal"])
def test_a_journal_does_not_turn_an_input_into_an_output(journal):
    assert run("peaks", "f", "--jobs", 1, "--journal", journal).status == 0
    before = everything()
    assert run("peaks", "f", "--journal", journal, "-o", "f/a.csv").status == 2
    assert everything() == before


def test_a_batch_replaces_its_own_table_and_pages_only_while_they_are_its_own():
    line = ["peaks", "f", "--jobs", 1, "-o", "f/all.csv", "--report", "f/pages", "--json"]
    results = run(*line).json["results"]
    assert run(*line).json["results"] == results
    shutil.rmtree("f/pages")
    assert run(*line).status == 0
    assert all(Path(result["report"]).is_file() for result in results)
    for path in ("f/all.csv", results[0]["report"]):
        ours = Path(path).read_bytes()
        shutil.copy("f/a.csv", path)
        assert "is an input" in run(*line).err
        Path(path).write_bytes(ours)


def test_a_writer_that_checks_nothing_is_still_stopped():
    with protecting(["f"]), pytest.raises(sp.InputError, match="is an input"):
        with protecting(["f", "other.csv"]):
            pass
        write_text("link.csv", "lost")
    write_text("link.csv", "replaced on purpose")
    assert Path("f/a.csv").read_text() == "replaced on purpose"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("peaks f/a.csv --report rep.pdf", "End it in .html"),
        ("peaks f --report rep.pdf", "End it in .html"),
        ("calibrate f/a.csv f/b.csv -o line.xlsx", "End it in .json"),
        ("f/a.csv", "spikeproof peaks f/a.csv"),
        ("verify proof.npz curve.json", "spikeproof verify curve.json proof.npz"),
    ],
)
def test_a_slip_is_told_its_cure(line, cure):
    np.savez("proof.npz", x=[1])
    outcome = run(*line.split())
    assert outcome.status == 2
    assert cure in outcome.err


def test_escape_codes_in_names_never_reach_the_terminal():
    name = "x\x1b[2J\x9b\r\u202e"
    Path(f"f/{name}.csv").write_text("no numbers")
    for line in (
        ["peaks", "f", "--jobs", 1],
        ["peaks", f"f/{name}.csv"],
        ["peaks", "f/a.csv", "-o", f"{name}.csv"],
        ["channels", "f/a.csv", name],
    ):
        outcome = run(*line)
        assert re.search(r"x( |\\x1b)", outcome.out + outcome.err)
        assert not set("\x1b\x9b\r\u202e") & set(outcome.out + outcome.err)


@pytest.mark.parametrize(
    "line",
    [
        "peaks --output other.csv f/a.csv f/b.csv",
        "peaks --summary other.csv f/a.csv f/b.csv",
        "peaks --restored comma.csv f/a.csv",
        "solve --output problem.json f/a.csv --kernel 1,2,1",
    ],
)
def test_a_measurement_that_a_wildcard_made_the_output_is_kept(line):
    Path("comma.csv").write_text("t;amplitude\n1;1,000\n2;9,000\n3;1,000\n")
    sp.save_problem(sp.simulate(10).problem, "problem.json")
    before = everything()
    outcome = run(*line.split())
    assert (outcome.status, "holds a measurement" in outcome.err) == (2, True)
    assert everything() == before


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_notes_and_earlier_results_are_still_replaced(ending):
    trace = sp.example_chromatogram().trace
    np.save("seven.npy", trace.signal)
    Path(f"table{ending}").write_text("To do: run the samples")
    for _ in range(2):
        outputs = "-o", f"table{ending}", "--restored", f"restored{ending}"
        assert run("peaks", "seven.npy", *outputs).status == 0
