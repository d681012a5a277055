import ast
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command import run
from random_problems import brute_force, random_problem
from shared_files import CASES, EXPECTED

import spikeproof as sp
from spikeproof.model.proof import Stage, fingerprint
from spikeproof.proof.chain.replay import Replay

SOURCE = Path(sp.__file__).parent
PROBLEM = sp.simulate(30, decimation=4, seed=2).problem


@pytest.fixture(scope="module")
def proof():
    return sp.solve(PROBLEM, method="chain", proof=True).proof


def with_stage(proof, number, stage):
    return replace(proof, stages=(*proof.stages[:number], stage, *proof.stages[number + 1 :]))


def without_knot(stage, p):
    cells = stage.cells.copy()
    cells[p - 1] = False
    parts = (np.delete(part, p) for part in (stage.lows, stage.highs, cells))
    return Stage(*parts, stage.starts - (stage.starts > p))


def holding(stage, x, t):
    """The knot whose cell or box holds x[t]."""
    inside = (stage.owners() == t) & (stage.lows <= x[t]) & (stage.reaches() >= x[t])
    return int(np.flatnonzero(inside)[0])


@pytest.mark.parametrize("name", sorted(EXPECTED))
def test_the_proof_of_a_shared_case_is_accepted(name):
    problem = sp.load_problem(CASES / f"{name.removesuffix('.json')}.json")
    # The checker is far slower than the solver, so the hardest proofs end at a looser bound.
    result = sp.solve(problem, method="chain", proof=True, work_limit=1e7)
    assert result.proof.lower_bound == result.lower_bound
    assert result.proof.tolerance == (1e-6 if result.status == "optimal" else None)
    assert sp.verify(problem, result.proof)


@pytest.mark.parametrize("seed", range(88))
def test_every_kind_of_problem_has_a_proof_that_cannot_be_stretched(seed):
    problem = random_problem(seed)
    proof = sp.solve(problem, method="chain", proof=True, work_limit=3e5).proof
    assert sp.verify(problem, proof)
    least = brute_force(problem, starts=1)
    for stage in proof.stages[:2]:
        assert Replay(problem, proof.nodes, stage).least() <= least
    worse = max([problem.low, problem.high], key=problem.value)
    lie = {
        "x": worse,
        "value": problem.value(worse),
        "lower_bound": least + 1e-9,
        "tolerance": None,
    }
    assert not sp.verify(problem, replace(proof, **lie))


@pytest.mark.parametrize("lam", [0.0238437531259841, 0.266887275122905, 0.3, 0.7])
@pytest.mark.parametrize("bounds", [(0, 1), (-100, 100)])
def test_rounding_at_a_stretched_breakpoint_costs_nothing_at_zero(lam, bounds):
    problem = sp.Problem([0.004], [0.95], penalty=sp.cel0(lam), bounds=bounds)
    assert sp.verify(problem, sp.solve(problem, "chain", tolerance=0, proof=True).proof)


def test_a_raised_bound_is_rejected(proof):
    verdict = sp.verify(PROBLEM, replace(proof, lower_bound=(proof.lower_bound + proof.value) / 2))
    assert "not the" in verdict.reason
    assert not verdict


def test_a_removed_cell_is_rejected_in_every_stage(proof):
    t = int(np.abs(proof.x).argmax())
    for number, stage in enumerate(proof.stages):
        cut = with_stage(proof, number, without_knot(stage, holding(stage, proof.x, t)))
        assert (
            f"Grid {number + 1} leaves out values of unknown {t}" in sp.verify(PROBLEM, cut).reason
        )


def test_a_removed_zero_is_rejected(proof):
    first = proof.stages[0]
    cut = without_knot(first, int(np.flatnonzero(first.lows == first.highs)[3]))
    assert "leaves out" in sp.verify(PROBLEM, with_stage(proof, 0, cut)).reason


def test_a_grid_that_hides_a_breakpoint_is_rejected(proof):
    ones, count = np.ones(PROBLEM.length), PROBLEM.length
    lows, highs = (
        np.column_stack(ends).ravel()
        for ends in ((-ones, 0 * ones, 0 * ones), (0 * ones, 0 * ones, ones))
    )
    coarse = Stage(lows, highs, np.zeros(3 * count, bool), 3 * np.arange(count + 1))
    assert "breakpoint" in sp.verify(PROBLEM, replace(proof, stages=(coarse,))).reason


def test_a_changed_x_is_rejected_even_with_its_value_made_to_match(proof):
    x = proof.x * 0.9
    assert "Its x has J" in sp.verify(PROBLEM, replace(proof, x=x)).reason
    assert "tolerance" in sp.verify(PROBLEM, replace(proof, x=x, value=PROBLEM.value(x))).reason


def test_a_proof_for_another_problem_is_rejected_even_with_a_forged_fingerprint(proof):
    other = PROBLEM.replace(y=PROBLEM.predict(proof.x) * 0.1 + PROBLEM.y * 0.9)
    assert "another problem" in sp.verify(other, proof).reason
    value = other.value(proof.x)
    forged = replace(
        proof, fingerprint=fingerprint(other), value=value, lower_bound=value * (1 - 1e-7)
    )
    assert not sp.verify(other, forged)


def test_the_command_exits_0_1_or_2(proof, tmp_path):
    problem, good, bad = (tmp_path / name for name in ("p.json", "good.npz", "bad.npz"))
    sp.save_problem(PROBLEM, problem)
    sp.save_proof(proof, good)
    sp.save_proof(replace(proof, lower_bound=proof.value), bad)
    assert run("verify", problem, good, "--json").json["accepted"] is True
    rejected = run("verify", problem, bad)
    assert (rejected.status, "rejected" in rejected.out) == (1, True)
    bad.write_bytes(good.read_bytes()[:-40])
    assert run("verify", problem, bad).status == run("verify", problem, problem).status == 2


def test_a_pickle_in_a_proof_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    with (
        zipfile.ZipFile(tmp_path / "p.npz", "w") as archive,
        archive.open("claims.npy", "w") as member,
    ):
        np.save(member, np.array([Trap()], dtype=object))
    with pytest.raises(sp.InputError, match="not a whole proof"):
        sp.load_proof(tmp_path / "p.npz")
    assert not (tmp_path / "sprung").exists()


def imported_by(folder):
    trees = [ast.parse(path.read_text()) for path in (SOURCE / folder).rglob("*.py")]
    return {
        node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    }


def packages_imported_by(folder):
    return {name.split(".")[1] for name in imported_by(folder) if name.startswith("spikeproof.")}


def test_the_checker_and_the_solvers_share_only_the_model():
    assert packages_imported_by("proof") == {"errors", "model", "proof"}
    assert "proof" not in packages_imported_by("solvers") | packages_imported_by("numerics")
