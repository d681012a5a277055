"""Evidence and ranges on wide kernels, against solving again and trying every support."""

from unittest.mock import patch

import numpy as np
import pytest
from shared_files import FAULTS
from wide_problems import fits_by_support, wide_problem

import spikeproof as sp
from spikeproof.solvers.count import cuts


@pytest.mark.parametrize(
    "curves", [{}, {"response": "saturation:chi=1"}, {"penalty": "cel0:lam=0.008"}]
)
def test_evidence_is_the_rise_of_solving_without_the_spike(curves):
    problem = wide_problem(90, seed=1, **curves)
    result = sp.solve(problem)
    found = sp.evidence(problem, result)
    for spike in found.spikes:
        high = np.where(np.arange(90) == spike.index, 0, problem.high)
        rise = sp.solve(problem.replace(bounds=(0, high))).value - result.value
        assert spike.evidence - 1e-6 <= rise <= spike.evidence_at_most + 1e-6
        assert spike.evidence == pytest.approx(rise, rel=0.02, abs=1e-5)
    for other in found.alternatives:
        assert problem.value(other.applied_to(result.x)) == pytest.approx(other.value, rel=1e-6)
    assert found.alternatives


@pytest.mark.parametrize("method", ["count", "fb"])
def test_the_ranges_hold_every_support_within_the_rise(method):
    problem, truth = wide_problem(30, fwhm=10), np.zeros(30)
    truth[[3, 11]] = 0.3, 0.15
    noise = 0.02 * np.random.default_rng(1).standard_normal(30)
    problem = problem.replace(y=problem.predict(truth) + noise)
    result, rise, positions = sp.solve(problem, method), 0.004, problem.operator.positions
    found = sp.evidence(problem, result, rise)
    [(low, high)] = sp.amplitude_range(problem, result, [(0, 20)], rise)
    near = [x for value, x in fits_by_support(problem, 2) if value <= result.value + rise]
    assert len(near) > 1
    for x in near:
        assert low <= x[positions <= 20].sum() <= high
        for spike in found.spikes:
            assert spike.low <= x[spike.index] <= spike.high
            if spike.position_low is not None:
                inside = x[(spike.position_low <= positions) & (positions <= spike.position_high)]
                assert inside.any()
                assert spike.sum_low <= inside.sum() <= spike.sum_high
    if method == "count":
        held = positions[np.flatnonzero(np.any(near, axis=0))]
        assert (found.spikes[0].position_low, found.spikes[1].position_high) == (held[0], held[-1])


def test_a_lone_spikes_range_is_that_of_its_parabola():
    problem, x = wide_problem(60), np.zeros(60)
    x[20] = 1.0
    problem = problem.replace(y=problem.predict(x))
    reach = np.sqrt(1e-3 / (problem.operator.kernel**2).sum())
    [(low, high)] = sp.amplitude_range(problem, sp.solve(problem), [(0, 70)], 1e-3)
    assert 1 - 1.02 * reach <= low <= 1 - reach
    assert 1 + reach <= high <= 1 + 1.02 * reach


def test_at_a_limit_the_statements_are_loose_but_true():
    problem = wide_problem(90, seed=1)
    result = sp.solve(problem)
    full = sp.evidence(problem, result)
    for limit in ({"work_limit": 1e6}, {"time_limit": 0}):
        cut = sp.evidence(problem, result, **limit)
        assert cut.stop is not None
        for loose, tight in zip(cut.spikes, full.spikes, strict=True):
            assert loose.evidence <= tight.evidence_at_most
            assert loose.low <= tight.amplitude <= loose.high


def test_a_summed_range_names_what_it_needs():
    problem = wide_problem(30)
    with pytest.raises(sp.InputError, match="pairs of positions"):
        sp.amplitude_range(problem, sp.solve(problem), [(5, 1)])


def test_an_echo_does_not_hide_a_spike_behind_a_cut():
    problem = sp.load_problem(FAULTS / "solver" / "echo-evidence.json")
    result = sp.solve(problem)
    with patch.object(cuts, "SMALLEST", 0):
        found = sp.evidence(problem, result)
    [spike] = [spike for spike in found.spikes if spike.index == 6]
    assert spike.evidence == pytest.approx(0.462, abs=1e-3)
    assert spike.low > 0
    assert all(other.applied_to(result.x)[other.without.index] == 0 for other in found.alternatives)
