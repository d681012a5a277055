"""What a release offered still works: its names, arguments, flags, JSON keys and stored files."""

import dataclasses
import inspect
import json
import shutil

import numpy as np
import pytest
import typer
from command import run
from shared_files import FILES, SHARED

import spikeproof as sp
from spikeproof.batch.journal import Journal
from spikeproof.cli import app
from spikeproof.io.result_file import result_from

# A release that is later than this checkout has its files beside it.
STORED = [*SHARED.glob("released/*/names.json"), *FILES.glob("released/*/names.json")]
RELEASES = sorted({path.parent.name: path.parent for path in STORED}.values())

# The keys of the documents that are printed but of which no release stored a sample. Each entry
# is a path to an object, and the keys there.
PRINTED_KEYS = {
    "verify problem.json proof.npz": {"": "accepted reason"},
    "simulate new.json": {"": "problem truth x"},
    "channels sample.csv": {
        "channels.": "from highest name number points signal_unit time_unit to"
    },
    "sizes --length 10 --order 2": {"": "format version", "sizes.": "l m m_s megabytes n name"},
    "reproduce sizes": {"": "format version", "experiments.sizes.": "files rows"},
    "solve problem.json problem.json": {"": "failed format version", "results.": "file status x"},
    "solve problem.json --posterior --path": {
        "path.": "gap lam lower_bound misfit spikes status value x",
        "posterior.": "high level low mean noise note probability rate status",
        "posterior.amplitudes.": "edges positive shares",
    },
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A copy of a release's files, as the working folder."""
    folder = shutil.copytree(request.param, tmp_path / "release", copy_function=shutil.copyfile)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return folder


def releases_with(name):
    """Run a test on the releases that stored this file, of which there is at least one."""
    folders = [folder for folder in RELEASES if (folder / name).exists()]
    assert folders, name
    return pytest.mark.parametrize("release", folders, indirect=True, ids=lambda path: path.name)


def stored(path):
    return json.loads(path.read_text("utf-8"))


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in keys_of(item, path)}
    if not isinstance(document, dict):
        return set()
    inner = (keys_of(value, f"{path}{key}.") for key, value in document.items())
    return {path + key for key in document}.union(*inner)


def lost(old, new, path=""):
    """The paths at which `new` does not hold what `old` held. It may hold more."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [at for key in old for at in lost(old[key], new.get(key, ...), f"{path}{key}.")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [at for pair in zip(old, new, strict=True) for at in lost(*pair, path)]
    return [] if old == new else [path]


def broken_parameters(released, function):
    """The parameters that would make a call of the released signature fail or change meaning."""
    now = inspect.signature(function).parameters
    order = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in now.values())
    broken = []
    for place, (name, kind, had_default) in enumerate(released):
        if kind == "VAR_KEYWORD":
            is_kept = takes_any
        elif kind == "POSITIONAL_OR_KEYWORD":
            is_kept = order[place : place + 1] == [name]
        else:
            is_kept = name in now
        if not is_kept or (had_default and now[name].default is now[name].empty):
            broken.append(name)
    known = {name for name, _, _ in released}
    named = [p for p in now.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty]
    return broken + [name for name in required if name not in known]


def attributes_of(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {*dir(kind), *(field.name for field in fields), *getattr(kind, "__annotations__", ())}


def test_every_name_argument_and_attribute_is_kept(release):
    broken = []
    for name, entry in stored(release / "names.json")["python"].items():
        if name not in sp.__all__:
            broken.append(name)
            continue
        thing = getattr(sp, name)
        if entry["parameters"] is not None:
            broken += [f"{name}({p})" for p in broken_parameters(entry["parameters"], thing)]
        broken += [f"{name}.{a}" for a in set(entry.get("attributes", ())) - attributes_of(thing)]
    assert broken == []


@pytest.mark.parametrize(
    "changed", [lambda b, a=0: 0, lambda a, b: 0, lambda a, *, b=0: 0, lambda a, b=0, *, c: 0]
)
def test_a_changed_signature_is_noticed(changed):
    released = [["a", "POSITIONAL_OR_KEYWORD", False], ["b", "POSITIONAL_OR_KEYWORD", True]]
    assert broken_parameters(released, changed)
    assert not broken_parameters(released, lambda a, b=0, c=0: 0)


def test_every_flag_is_kept(release):
    commands = typer.main.get_command(app).commands
    for name, flags in stored(release / "names.json")["commands"].items():
        known = {flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)}
        # The list was read from the help, where that of `verify` mentions solve's --proof.
        mentioned = {"--help", "--proof"} if name == "verify" else {"--help"}
        assert set(flags) - known <= mentioned, name


def test_the_problem_opens_whole(release):
    sp.save_problem(sp.load_problem("problem.json"), "again.json")
    assert lost(stored(release / "problem.json"), stored(release / "again.json")) == []


def test_the_result_opens_whole_and_is_still_the_minimum(release):
    result, problem = sp.load_result("result.json"), sp.load_problem("problem.json")
    sp.save_result(result, "again.json")
    again = stored(release / "again.json")
    assert lost(stored(release / "result.json"), again["details"] | again) == []
    assert problem.value(result.x) == pytest.approx(result.value, rel=1e-12)
    assert sp.solve(problem).value == pytest.approx(result.value, rel=1e-6)


@releases_with("wide-proof.npz")
def test_the_wide_proof_verifies_and_survives_saving(release):
    assert_proves(sp.load_problem("wide-problem.json"), sp.load_proof("wide-proof.npz"))


def test_the_proof_verifies_and_survives_saving(release):
    assert_proves(sp.load_problem("problem.json"), sp.load_proof("proof.npz"))


def assert_proves(problem, proof):
    assert sp.verify(problem, proof)
    assert not sp.verify(problem.replace(y=problem.y * 1.001), proof)
    sp.save_proof(proof, "again.npz")
    assert sp.verify(problem, sp.load_proof("again.npz"))


def test_the_calibration_opens_whole(release):
    sp.save_calibration(sp.load_calibration("calibration.json"), "again.json")
    old, again = stored(release / "calibration.json"), stored(release / "again.json")
    assert lost(old | {"version": again["version"]}, again) == []


def test_the_calibration_gives_the_same_concentration_under_the_same_keys(release):
    old = stored(release / "peaks.json")
    new = run("peaks", "sample.csv", "--calibration", "calibration.json", "--json").json
    assert keys_of(old) - keys_of(new) == set()
    assert new["units"] == new["units"] | old["units"]
    (before,), (after,) = old["peaks"], new["peaks"]
    for name in ("time", "area", "concentration"):
        assert after[name] == pytest.approx(before[name], rel=0.01)


@releases_with("corrections.txt")
def test_the_corrections_still_set_the_limits_of_their_peak(release):
    (peak,) = run("peaks", "sample.csv", "--corrections", "corrections.txt", "--json").json["peaks"]
    assert (peak["start"], peak["end"]) == pytest.approx((1.85, 2.15), abs=0.01)
    (plain,) = sp.find_peaks("sample.csv")
    assert plain.end > 2.17 and peak["area"] == pytest.approx(plain.area, rel=0.05)


def test_the_journal_opens_whole_and_can_be_added_to(release):
    lines = (release / "batch.journal").read_text().splitlines()[1:]
    entries = {entry["key"]: entry["document"] for entry in map(json.loads, lines)}
    sp.solve_many([sp.load_problem("problem.json")], jobs=1, journal="batch.journal")
    assert lost(entries, Journal("batch.journal").finished) == []
    assert {result_from(entry, "the journal").status for entry in entries.values()} == {"optimal"}


def test_solve_prints_the_keys_of_the_stored_result(release):
    printed = run("solve", "problem.json", "--evidence", "--json").json
    assert keys_of(stored(release / "result.json")) - keys_of(printed) == set()


def test_calibrate_prints_the_keys_of_the_stored_calibration(release):
    times = np.arange(240) / 60
    for level in (10, 20, 50, 100, 200):
        signal = 8 * level * np.exp(-(((times - 2) / 0.05) ** 2) / 2)
        table = np.column_stack([times, signal / (1 + signal / 1500)])
        np.savetxt(f"s{level}.csv", table, delimiter=",", header="time_min,mAU", comments="")
    printed = run("calibrate", *release.glob("s*0.csv"), "-o", "new.json", "--json").json
    assert keys_of(stored(release / "calibration.json")) - keys_of(printed) == set()


@pytest.mark.parametrize("line", PRINTED_KEYS)
def test_the_other_commands_print_the_same_keys(release, line):
    wanted = {path + key for path, keys in PRINTED_KEYS[line].items() for key in keys.split()}
    assert wanted - keys_of(run(*line.split(), "--json").json) == set()
