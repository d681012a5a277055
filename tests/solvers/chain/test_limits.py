"""Edge cases, limits and interruptions."""

import os
import signal
from functools import partial

import numpy as np
import pytest

import spikeproof as sp

solve = partial(sp.solve, method="chain")


def test_all_zero_data_has_no_spikes():
    result = solve(sp.Problem(np.zeros(30), [1, 2, 1], "saturation:chi=0.3", "scad:lam=0.1"))
    assert (result.status, result.value, result.spikes) == ("optimal", 0, ())


def test_noise_free_data_is_recovered_with_a_tiny_penalty():
    made = sp.simulate(40, noise=0, penalty="l0:lam=1e-9", seed=4)
    result = solve(made.problem)
    assert result.status == "optimal"
    assert np.allclose(result.x, made.truth, atol=1e-4)


def test_one_unknown_and_one_tap():
    result = solve(sp.Problem([3.0], [2.0], penalty="l1:lam=4"))
    assert result.status == "optimal"
    assert result.x == pytest.approx([1.0])


def test_a_spike_on_a_bound_is_mentioned():
    result = solve(sp.Problem([0, 5, 0], [1], penalty="l0:lam=1", bounds=(0, 2)))
    assert "sits on a bound" in result.message


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"work_limit": 3e5}, {"memory_limit": 0.1}])
def test_a_limit_leaves_a_valid_bound_and_says_why(limit):
    problem = sp.simulate().problem
    stopped, full = solve(problem, **limit), solve(problem)
    assert stopped.status == "bounded"
    assert stopped.lower_bound <= full.value
    assert stopped.value == problem.value(stopped.x)
    assert stopped.stop == next(iter(limit))
    assert next(iter(limit)).split("_")[0] in stopped.message


def test_ctrl_c_returns_the_best_point_and_a_valid_bound():
    def interrupt(now):
        if now.stage == "pass 3":
            os.kill(os.getpid(), signal.SIGINT)

    problem, previous = (
        sp.simulate().problem,
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        stopped = solve(problem, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert stopped.message.startswith("Interrupted")
    assert 0 < stopped.lower_bound <= solve(problem).value


def test_a_kernel_too_wide_to_prove_still_beats_the_baselines():
    problem = sp.simulate(200, kernel="pascal:taps=60", rate=0.03).problem
    result = solve(problem, work_limit=2e8)
    assert result.status == "bounded"
    assert 0 <= result.lower_bound <= result.value
    assert result.value <= min(sp.solve(problem, name).value for name in ("fb", "ilasso", "irl1"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "simplex"}, "Unknown method"),
        ({"tolerence": 1}, "no option"),
        ({"order": 2}, "belongs to the method moment"),
        ({"method": "fb", "proof": True}, "belongs to the method chain"),
        ({"time_limit": -1}, "cannot be negative"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.solve(sp.simulate(10).problem, **options)
