"""Proofs that must be rejected, and stored ones that must still be accepted."""

from dataclasses import replace

import numpy as np
import pytest
from shared_files import FAULTS, FILES

import spikeproof as sp
from spikeproof.model.proof import Nodes, Stage, fingerprint

NO_NODES = Nodes(np.zeros(0), np.zeros(0), np.zeros(0))


def claim(problem, x, bound, *stages):
    x = np.array(x, float)
    penalty = problem.penalty.to_dict()
    return sp.Proof(
        fingerprint(problem), penalty, x, problem.value(x), bound, None, stages, NO_NODES
    )


def one_box(low, high):
    return Stage(np.array([low]), np.array([high]), np.zeros(1, bool), np.arange(2))


@pytest.mark.parametrize("name", ["forged_pole", "forged_overflow"])
def test_a_forged_file_is_rejected_and_its_problem_solved(name):
    problem = sp.load_problem(FAULTS / "solver" / f"{name}.json")
    verdict = sp.verify(problem, sp.load_proof(FAULTS / "solver" / f"{name}.npz"))
    assert not verdict
    assert "another problem" not in verdict.reason
    result = sp.solve(problem, "chain")
    assert result.lower_bound <= result.value < 0.03


def test_a_proof_of_version_1_still_verifies():
    folder = FILES / "released" / "4a54a63"
    assert sp.verify(sp.load_problem(folder / "problem.json"), sp.load_proof(folder / "proof.npz"))


@pytest.mark.parametrize("name", ["l1", "rebate"])
def test_no_name_makes_a_penalty_nonnegative(name):
    rebate = sp.Penalty(name, {"lam": 1.0}, sp.Penalty.piecewise([], [[0, -1]]).function)
    problem = sp.Problem([0.0], [1.0], penalty=rebate, bounds=(0, 1))
    assert not sp.verify(problem, claim(problem, [0], 0.0))
    result = sp.solve(problem, "chain", proof=True)
    assert result.value == pytest.approx(-0.25)
    assert sp.verify(problem, result.proof)


def test_no_name_makes_a_response_monotone():
    hump = sp.Response("linear", {}, sp.Response.piecewise([], [[0, 4, -4]]).function)
    problem = sp.Problem([1.0], [1.0], hump, "l1:lam=0", (0.1, 0.9))
    assert "monotone" in sp.verify(problem, claim(problem, [0.1], 0.3, one_box(0.1, 0.9))).reason


def test_a_proof_is_tied_to_coefficients_and_not_to_names():
    problem = sp.simulate(10).problem
    proof, response = sp.solve(problem, "chain", proof=True).proof, problem.response
    assert sp.verify(problem.replace(response=replace(response, kind="mine")), proof)
    impostor = replace(response, function=sp.saturation(0.31).function)
    assert "another problem" in sp.verify(problem.replace(response=impostor), proof).reason


@pytest.mark.parametrize("claimed", ["value", "lower_bound", "tolerance"])
def test_a_claim_that_is_not_a_number_is_rejected(claimed):
    problem = sp.simulate(10).problem
    proof = sp.solve(problem, "chain", proof=True).proof
    assert not sp.verify(problem, replace(proof, **{claimed: np.nan}))


def test_a_renamed_curve_is_solved_and_saved_as_what_it_is(tmp_path):
    problem = sp.simulate(20, seed=3).problem
    renamed = problem.replace(response=sp.Response("mine", {}, problem.response.function))
    sp.save_problem(renamed, tmp_path / "problem.json")
    loaded = sp.load_problem(tmp_path / "problem.json")
    assert sp.solve(loaded, "chain").lower_bound == sp.solve(problem, "chain").lower_bound
