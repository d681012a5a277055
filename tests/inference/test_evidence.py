import os
import signal

import numpy as np
import pytest
from shared_files import FAULTS

import spikeproof as sp
from spikeproof.inference import chain_evidence
from spikeproof.numerics.clock import Clock

PROBLEMS = {
    "scad": sp.simulate(70, decimation=4, noise=0.02, seed=1).problem,
    "clipped": sp.simulate(70, response="clip:level=0.2", penalty="l0:lam=0.02").problem,
    "huber": sp.simulate(30, penalty="l0:lam=0.02", seed=5).problem.replace(loss="huber:delta=0.1"),
}


def least_with(problem, index, low, high):
    lows, highs = problem.low.copy(), problem.high.copy()
    lows[index], highs[index] = low, high
    return sp.solve(problem.replace(bounds=(lows, highs))).value


@pytest.fixture(scope="module", params=PROBLEMS)
def weighed(request):
    problem = PROBLEMS[request.param]
    result = sp.solve(problem)
    return problem, result, sp.evidence(problem, result)


def test_evidence_is_what_solving_without_the_spike_costs(weighed):
    problem, result, evidence = weighed
    for spike in evidence.spikes:
        rise = least_with(problem, spike.index, 0, 0) - result.value
        assert spike.evidence <= rise <= spike.evidence_at_most + 1e-6
        assert spike.evidence == pytest.approx(rise, abs=1e-5)


def test_a_range_is_a_tight_enclosure(weighed):
    problem, result, evidence = weighed
    for spike in evidence.spikes:
        for end, bound in ((spike.low, -1), (spike.high, 1)):
            if end not in (bound, 0):
                beyond = least_with(problem, spike.index, *sorted((end, bound))) - result.value
                assert 0.9999 * evidence.rise <= beyond <= 1.05 * evidence.rise


def test_alternatives_have_the_values_they_claim(weighed):
    problem, result, evidence = weighed
    assert evidence.alternatives
    for other in evidence.alternatives:
        x = other.applied_to(result.x)
        assert x[other.without.index] == 0
        assert problem.value(x) == pytest.approx(other.value, rel=1e-7)


def test_a_position_that_subsampling_hides_has_an_equally_good_alternative():
    problem = sp.Problem(
        [0, 0, np.nan, 1, np.nan, 0, 0], [1, 1], penalty="l0:lam=0.1", bounds=(0, 2)
    )
    result = sp.solve(problem)
    [other] = sp.evidence(problem, result).alternatives
    assert {result.spikes[0].index, other.new[0].index} == {2, 3}
    assert other.rise == pytest.approx(0, abs=1e-9)


def test_a_wholly_clipped_spike_is_only_bounded_below():
    problem = sp.Problem([0, 0, 1, 1, 0, 0], [1, 1], "clip:level=1", "l0:lam=0.1", (0, 9))
    [spike] = sp.evidence(problem, sp.solve(problem), rise=0.02).spikes
    assert (spike.low, spike.high) == (pytest.approx(0.9, abs=1e-3), 9)


def test_a_result_of_another_problem_is_refused():
    with pytest.raises(sp.InputError, match="another problem"):
        sp.evidence(sp.simulate(20, seed=1).problem, sp.solve(sp.simulate(20).problem))


@pytest.mark.parametrize("name", ["false_range", "evidence_hang"])
def test_ranges_around_a_poor_result_hold_it_and_the_minimum(name):
    problem = sp.load_problem(FAULTS / "solver" / f"{name}.json")
    poor, best = sp.solve(problem, "fb"), sp.solve(problem, "chain", work_limit=1e7)
    for spike in sp.evidence(problem, poor, work_limit=1e7).spikes:
        assert spike.low <= spike.amplitude <= spike.high
        assert spike.low <= best.x[spike.index] <= spike.high


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"work_limit": 10}, {"work_limit": 5e4}])
def test_a_limit_leaves_looser_statements_and_says_so(weighed, limit):
    problem, result, full = weighed
    cut = sp.evidence(problem, result, **limit)
    assert (full.stop, cut.stop) == (None, *limit)
    for loose, tight in zip(cut.spikes, full.spikes, strict=True):
        assert loose.low <= loose.amplitude <= loose.high
        assert loose.evidence <= tight.evidence_at_most
        assert tight.evidence <= loose.evidence_at_most


def test_ctrl_c_returns_what_is_proved_so_far(monkeypatch):
    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        return without(*arguments)

    problem, without = PROBLEMS["clipped"], chain_evidence._Stretches.without
    result = sp.solve(problem, "chain")
    monkeypatch.setattr(chain_evidence._Stretches, "without", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = chain_evidence.chain_evidence(problem, result, 0.01, sp.Settings(), Clock())
    finally:
        signal.signal(signal.SIGINT, previous)
    assert found.stop is sp.Stop.INTERRUPTED
    assert found.spikes[-1].evidence == 0
    assert found.spikes[-1].high < 0
