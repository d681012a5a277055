"""Long signals, limits, and how `solve` chooses."""

import pickle
import re
import signal

import numpy as np
import pytest
from wide_problems import wide_problem

import spikeproof as sp


@pytest.fixture(scope="module")
def long():
    problem = wide_problem(5000, fwhm=8, rate=0.05)
    return problem, sp.solve(problem, threads=1)


def test_a_long_crowded_signal_is_proved_in_pieces(long):
    problem, result = long
    assert (result.status, result.method) == ("optimal", "count")
    # How many there are is a matter of tuning; all that counts is that the signal is divided.
    assert result.details["pieces"] > 20
    assert result.value <= sp.solve(problem, "fb").value


def test_threads_and_a_map_give_the_same_answer(long):
    def elsewhere(function, jobs):
        return (pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(j))))) for j in jobs)

    problem, alone = long
    for options in ({"threads": 2}, {"map": elsewhere}):
        result = sp.solve(problem, **options)
        assert result.lower_bound == alone.lower_bound
        assert np.array_equal(result.x, alone.x)


def test_progress_only_shows_true_bounds(long):
    seen = []
    sp.solve(long[0], progress=seen.append)
    bounds = [step.lower_bound for step in seen]
    assert bounds == sorted(bounds)
    assert 0 < bounds[-1] <= long[1].value


def test_ctrl_c_in_a_round_leaves_a_bound_that_verifies():
    stages = []

    def interrupt(step):
        if re.fullmatch(r"round 1, [67]\d%", step.stage) and not stages:
            stages.append(step.stage)
            signal.raise_signal(signal.SIGINT)

    problem = wide_problem(10_000, fwhm=8, rate=0.01)
    result = sp.solve(problem, progress=interrupt, threads=1, proof=True)
    assert (result.status, result.stop) == ("bounded", "interrupted")
    assert 0 < result.lower_bound < 0.8 * result.value
    assert sp.verify(problem, result.proof)


def test_no_time_gives_the_bound_zero(long):
    result = sp.solve(long[0], time_limit=0, proof=True)
    assert (result.lower_bound, result.stop) == (0, "time_limit")
    assert sp.verify(long[0], result.proof)


def test_the_memory_limit_stops_a_tree():
    problem = sp.simulate(40, kernel="pascal:taps=9", rate=0.3).problem
    result = sp.solve(problem, "count", memory_limit=0.2)
    assert result.stop == "memory_limit"


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        ({"loss": "huber:delta=0.1"}, "loss"),
        ({"penalty": "capped:lam=0.1,p=2"}, "penalty"),
        ({"response": sp.Response.piecewise([], [[0, 1]], [[1, 0, 0.1]])}, "response"),
    ],
)
def test_what_count_cannot_take_goes_to_the_others_with_the_cause(curves, cause):
    problem = wide_problem(60, fwhm=8).replace(**curves)
    with pytest.raises(sp.InputError, match=f"its {cause}"):
        sp.solve(problem, "count")
    result = sp.solve(problem, work_limit=1e6)
    assert result.status == "bounded"
    assert f"count, cannot take this problem: its {cause}" in result.message


def test_narrow_kernels_go_to_the_chain():
    assert sp.solve(sp.simulate(30).problem).method == "chain"


def test_an_open_gap_is_handed_on_with_the_best_point_and_bound():
    problem = sp.simulate(60, kernel="pascal:taps=5", rate=0.3).problem
    alone = sp.solve(problem, "count", work_limit=5e6)
    both = sp.solve(problem, work_limit=1e7, proof=True)
    assert both.details["methods"] == ["count", "chain"]
    assert alone.lower_bound <= both.lower_bound <= both.value <= alone.value
    assert sp.verify(problem, both.proof)


def test_the_automatic_penalty_on_a_wide_kernel_is_proved():
    result = sp.solve(wide_problem(400, fwhm=12, rate=0.015).replace(penalty="auto"))
    assert (result.status, result.details["penalty"]["kind"]) == ("optimal", "l0")
    assert result.details["noise"] == pytest.approx(0.02, rel=0.25)


def test_a_hopeless_stretch_is_given_up_and_named_and_the_rest_is_closed():
    crowd, sparse = wide_problem(120, fwhm=12, rate=0.2, signed=True), wide_problem(400, fwhm=12)
    low = np.where(np.arange(520) < 120, -2.0, 0.0)
    y = np.append(crowd.y, sparse.y)
    problem = sp.Problem(
        y, crowd.operator.coefficients[60][::-1], penalty="l0:lam=0.008", bounds=(low, 2)
    )
    result = sp.solve(problem, "count")
    assert "no prospect" in result.message
    [(first, stop)] = result.details["open_stretches"]
    assert first == 0
    assert 120 <= stop < 400


def test_a_dense_start_under_a_wide_kernel_keeps_to_the_work_limit():
    problem = wide_problem(1200, fwhm=150, rate=0.003)
    result = sp.solve(problem, "count", start=0.003, work_limit=1e8)
    assert result.details["terms"] < 4e8
    assert result.value < problem.value(0.003)


def test_a_proof_that_cannot_be_kept_does_not_cost_the_result():
    problem = wide_problem(300, fwhm=20, rate=0.04, response="saturation:chi=0.3")
    limits = {"work_limit": 1e8, "memory_limit": 4, "threads": 1}
    plain, proved = (sp.solve(problem, "count", proof=proof, **limits) for proof in (False, True))
    assert (proved.value, proved.lower_bound) == (plain.value, plain.lower_bound)
    assert proved.proof.lower_bound < proved.lower_bound
    assert "cut the proof short" in proved.message
    assert sp.verify(problem, proved.proof)
