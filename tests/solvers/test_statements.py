"""The gap and the status mean what a reader takes them to mean, at any range of amplitudes."""

from dataclasses import replace

import numpy as np
import pytest
from shared_files import FAULTS
from wide_problems import wide_problem

import spikeproof as sp
from spikeproof.model.result import above


def beside_a_tall_peak(height):
    problem = wide_problem(200, fwhm=8, rate=0.03)
    tall = height * (np.arange(200) == 20)
    return problem.replace(y=problem.y + problem.predict(tall), bounds=(0, 2 + 2 * tall))


@pytest.mark.parametrize("height", [1e3, 1e6])
def test_a_tall_peak_does_not_loosen_the_gap(height):
    problem = beside_a_tall_peak(height)
    result = sp.solve(problem, proof=True)
    assert result.status == "optimal" or (height > 1e3 and result.stop == "rounding")
    assert (result.status == "optimal") == (result.gap <= 1e-6)
    assert result.gap == (result.value - result.lower_bound) / result.value < 0.01
    assert sp.verify(problem, result.proof)


def test_a_floor_under_the_gap_is_named():
    problem = sp.Problem([0.0, 1.0], [1], penalty="l0:lam=1e-25", bounds=(0, 2))
    result = sp.solve(problem, start=[0, 1], proof=True)
    assert result.status == "optimal"
    assert "J is 0 to within rounding" in result.message
    assert "J is 0 to within rounding" in sp.verify(problem, result.proof).reason


def test_an_early_proof_holds_but_its_gap_is_stated_as_a_share_of_j(tmp_path):
    problem = beside_a_tall_peak(1e6)
    lax = replace(sp.solve(problem, proof=True).proof, lower_bound=0.0, tolerance=1e-6)
    assert not sp.verify(problem, lax)
    sp.save_proof(replace(lax, floor_share=1e-6), tmp_path / "early.npz")
    verdict = sp.verify(problem, sp.load_proof(tmp_path / "early.npz"))
    assert verdict
    assert "a gap of 1.0e+00" in verdict.reason
    assert "not proved optimal" in verdict.reason


def test_a_printed_gap_is_never_under_the_true_one():
    assert [above(gap) for gap in (0.0, 5.41e-8, 1e-6)] == ["0.0e+00", "5.5e-08", "1.0e-06"]


def test_small_spikes_beside_one_a_million_times_taller_are_found_and_proved():
    result = sp.solve(sp.load_problem(FAULTS / "solver" / "tall-peak.json"))
    assert result.status == "optimal"
    assert result.value == pytest.approx(0.2419, abs=1e-4)
