"""From a folder and a sample sheet to concentrations."""

import csv
from pathlib import Path

import openpyxl
import pytest
from command import run
from made_runs import run_of, save

import spikeproof as sp
from spikeproof.io.sample_sheet import read_sample_sheet

SHEET = """file,kind,a=3 (uM),b=5 (uM),dilution,group
s1.csv,standard,10,5,,
s2.csv,standard,20,50,,
s3.csv,standard,50,20,,
water.csv,blank,,,,
qc.csv,check,25,25,,
tea1.csv,sample,,,10,=tea
tea2.csv,sample,,,10,=tea
"""
# What each vial holds. The check is short of b, and the blank has some a.
VIALS = {"s1": (10, 5), "s2": (20, 50), "s3": (50, 20), "water": (4, 0), "qc": (25, 15)}
VIALS |= {"tea1": (30, 10), "tea2": (33, 10)}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("runs").mkdir()
    for k, (name, (a, b)) in enumerate(VIALS.items()):
        save(f"runs/{name}.csv", run_of((1, 900), (3, 10 * a), (5, 7 * b), seed=k))
    Path("sheet.csv").write_text(SHEET)


def entries(text):
    Path("other.csv").write_text(text, "utf-8")
    return [entry[1:] for entry in read_sample_sheet("other.csv").entries]


def test_one_command_gives_concentrations_recoveries_and_replicates():
    Path("runs/extra.csv").write_text("")
    line = "quantify runs sheet.csv --jobs 1 --save-calibration line.json -o"
    outcome = run(*line.split(), "out.csv")
    assert (outcome.status, "left out: extra.csv" in outcome.err) == (0, True)
    rows = {r["file"]: r for r in csv.DictReader(Path("out.csv").read_text("utf-8").splitlines())}
    assert float(rows["tea1.csv"]["a_low"]) < 300 < float(rows["tea1.csv"]["a_high"]) < 330
    assert float(rows["mean of =tea"]["a"]) == pytest.approx(315, rel=0.01)
    assert float(rows["RSD of =tea"]["a"]) == pytest.approx(6.73, abs=0.2)
    recoveries = [float(rows["qc.csv"][f"{name}_recovery"]) for name in "ab"]
    assert recoveries == pytest.approx([100, 60], abs=1)
    assert "check fails" in rows["qc.csv"]["note"] and "blank holds" in rows["water.csv"]["note"]
    assert (rows["tea1.csv"]["group"], rows["tea1.csv"]["unit"]) == ("'=tea", "uM")

    again = run("quantify", "runs", "sheet.csv", "--calibration", "line.json", "-o", "out.xlsx")
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active.rows for cell in row]
    assert again.status == 0 and {c.data_type for c in cells if c.value == "=tea"} == {"s"}
    tables = sp.quantify("runs", "sheet.csv", jobs=1).tables
    assert sp.by_sample(tables)[5]["a"] == pytest.approx(float(rows["tea1.csv"]["a"]))


def test_analytes_with_no_times_are_told_apart_only_by_different_levels():
    untimed = SHEET.replace("=3", "").replace("=5", "")
    Path("sheet.csv").write_text(untimed)
    analytes = sp.quantify("runs", "sheet.csv", jobs=1).calibration.analytes
    assert [analyte.time for analyte in analytes] == pytest.approx([3, 5], abs=0.02)
    Path("sheet.csv").write_text("file,kind,a,b\ns1,std,10,10\ns3,std,50,50")
    with pytest.raises(sp.InputError, match="Give each analyte's retention time"):
        sp.quantify("runs", "sheet.csv", jobs=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tea2.csv", "tea3.csv", "tea3.csv (line 8)"),
        ("tea2.csv", "TEA1", "listed twice"),
        ("blank", "wash", "Line 5 has the kind 'wash'"),
        ("20,50", "twenty,50", "Line 3: 'twenty'"),
        ("20,50", ",", "Line 3 is a standard with no level"),
        ("20,50,,", '"1,000",50,,', "decimal mark"),
        (",10,=tea", ",0,=tea", "no positive dilution"),
        ("b=5 (uM)", "b=5 (mM)", "Use one unit"),
        ("kind", "what", "no row with the titles"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_line(old, new, message):
    Path("sheet.csv").write_text(SHEET.replace(old, new, 1))
    outcome = run("quantify", "runs", "sheet.csv")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_sheet_reads_the_same_however_it_was_typed():
    plain = entries("file,kind,x,dilution\na,standard,0.5,\nb,sample,,2.5")
    typed = "Run of 3 May\n\nVial;File name;Sample type;x;Dil. factor\n"
    typed += "1;a;STD;0,5 µM;\n2;b;Unknown;;1:2,5"
    assert entries(typed) == plain
    assert entries("file,kind,x,dilution\n,,(uM),\na,standard,0.5,\nb,sample,,2.5x") == plain
    with pytest.raises(sp.InputError, match="decimal mark"):
        entries("file;kind;x\na;standard;500\nb;standard;1.000")
    book = openpyxl.Workbook()
    for row in (
        ["file", "kind", "x", "dilution"],
        ["a", "standard", 0.5],
        ["b", "sample", None, 2.5],
    ):
        book.active.append(row)
    book.save("sheet.xlsx")
    assert [entry[1:] for entry in read_sample_sheet("sheet.xlsx").entries] == plain
    book.active["D3"] = "=5/2"
    book.save("sheet.xlsx")
    with pytest.raises(sp.InputError, match="=5/2"):
        read_sample_sheet("sheet.xlsx")
