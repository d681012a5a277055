import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import spikeproof as sp
from spikeproof.cli import app
from spikeproof.cli.reproduce import NAMES
from spikeproof.paper import lab
from spikeproof.paper.plan import PLANS, Cases, Schedule, relaxation
from spikeproof.paper.reproduce import EXPERIMENTS, JOURNAL, run_experiments

# One process runs them all, since they share a slow fixture.
pytestmark = pytest.mark.xdist_group("reproduce")
TINY = Schedule(2, {relaxation(2, True): Cases(1), relaxation(2, False): Cases(1)}, 2, (0.05,), 10)
TABLES_ONLY = ("sizes", "timing", "oracles", "other-penalties", "exactness")


def run(folder, *names, plan=TINY):
    """The tables by name, and the number of solves that it took."""
    solves = []
    tables = {f.name: f.sheet.rows for f in run_experiments(folder, plan, names, solves.append)}
    return tables, len(solves)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduction")
    return folder, run(folder)[0]


def test_every_experiment_writes_its_table_and_plot(finished):
    folder, tables = finished
    assert list(tables) == NAMES.split(", ") == list(EXPERIMENTS)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open(encoding="utf-8-sig") as stream:
            assert len(list(csv.DictReader(stream))) == len(rows) > 0
        assert (folder / f"{name}.png").exists() == (name not in TABLES_ONLY)


def test_the_errors_are_those_of_plain_solves(finished):
    row = next(r for r in finished[1]["errors"] if (r["noise"], r["method"]) == (0.05, "chain"))
    cases = [sp.simulate(10, decimation=2, seed=seed) for seed in range(2)]
    assert row["D2"] == pytest.approx(np.mean([c.error(sp.solve(c.problem).x) for c in cases]))


def test_no_method_gets_under_the_proved_minimum(finished):
    assert min(row["polished excess %"] for row in finished[1]["orders"]) >= -1e-4
    assert all(row["warm FB %"] <= row["start %"] for row in finished[1]["warm-start"])


def test_the_exact_relaxations_share_the_minimiser_of_l0_and_a_low_gamma_does_not(tmp_path):
    plan = replace(TINY, cases=3, noises=(0.1,), length=30)
    rows = run(tmp_path, "exactness", plan=plan)[0]["exactness"]
    linear = {row["penalty"]: row for row in rows if row["response"] == "linear"}
    exact = [name for name, row in linear.items() if row["exact in theory"]]
    assert exact == ["CEL0, γ by column", "CEL0, γ = 1", "CEL0, γ = 3", "MCP, γ = 1", "capped ℓ1"]
    assert {linear[name]["same minimiser"] for name in exact} == {3}
    assert linear["CEL0, γ = 0.4"]["same minimum"] < 3


def test_noise_of_a_tenth_leads_with_the_papers_number_of_cases():
    plan = PLANS["standard"]
    assert plan.noises_main_first == [0.1, 0.01, 0.05, 0.15]
    for oracle in (False, True):
        counts = [len(plan.seeds(solver, 0.1)) for solver in plan.hierarchy(0.1, oracle=oracle)]
        assert counts[:2] == [50, 50] and counts[2] >= 10


def test_table_one_has_31_cells_that_the_formulas_do_not_give(finished):
    cells = [v for row in finished[1]["sizes"] for name, v in row.items() if "printed" in name]
    assert (len(cells), cells.count(None)) == (96, 65)


def test_a_second_run_solves_only_what_is_missing(finished):
    folder, tables = finished
    assert run(folder, "timing") == ({"timing": tables["timing"]}, 0)
    with (folder / JOURNAL).open("a") as stream:
        stream.write('\n{"key": "cut sho')
    assert run(folder, "timing", plan=replace(TINY, cases=3))[1] == 4 * 3


def test_an_interrupted_solve_is_not_kept(tmp_path, monkeypatch):
    def solve(problem, method, *arguments, **options):
        result = sp.solve(problem, method, *arguments, **options)
        stop = method == "chain" and problem.length == TINY.length
        return replace(result, details={"interrupted": stop})

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(lab, "solve", solve)
        run(tmp_path, "example")
    assert run(tmp_path, "example")[1] == 1


def test_python_reuses_the_journal_of_the_same_cases(finished):
    folder, tables = finished
    solves = []
    found = sp.reproduce(
        "exactness", str(folder), cases=2, noise=0.05, length=10, progress=solves.append
    )
    assert (found["exactness"].sheet.rows, solves) == (tables["exactness"], [])


@pytest.mark.parametrize("options", [{"scale": "huge"}, {"noise": []}, {"noise": "loud"}])
def test_python_refuses_bad_arguments(tmp_path, options):
    with pytest.raises(sp.InputError):
        sp.reproduce("sizes", tmp_path, **options)


def test_json_is_one_versioned_document(tmp_path):
    result = CliRunner().invoke(app, ["reproduce", "sizes", "--json", "-o", str(tmp_path)])
    document = json.loads(result.stdout)
    assert (document["version"], document["experiments"]["sizes"]["rows"][0]["m"]) == (1, 8400)


@pytest.mark.parametrize(
    "arguments", ["figure9", "--quick --full", "--noise nan", "--cases 0", "--length 3"]
)
def test_bad_arguments_are_refused_before_any_file_is_made(tmp_path, arguments):
    result = CliRunner().invoke(app, ["reproduce", *arguments.split(), "-o", str(tmp_path / "new")])
    assert isinstance(result.exception, sp.InputError)
    assert not (tmp_path / "new").exists()
