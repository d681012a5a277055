import os
import signal

import numpy as np
import pytest
from random_problems import brute_force, random_problem
from shared_files import CASES, EXPECTED

import spikeproof as sp
from spikeproof.numerics.polish import polish

QUICK = {"work_limit": 3e7}
WIDE = sp.simulate(150, kernel="gaussian:fwhm=12", rate=0.03, signed=False, seed=3)


def test_a_wide_kernel_gets_a_better_point_than_the_baselines_and_the_truth():
    result = sp.solve(WIDE.problem, "search", work_limit=2e8)
    assert 0 < result.lower_bound <= result.value
    assert result.value <= WIDE.problem.value(polish(WIDE.problem, WIDE.truth)) * (1 + 1e-6)
    for method in ("fb", "ilasso", "irl1"):
        assert result.value < sp.solve(WIDE.problem, method).value


@pytest.mark.parametrize("seed", range(0, 88, 3))
def test_small_problems_of_every_kind_lie_between_bound_and_brute_force(seed):
    problem = random_problem(seed)
    result, least = sp.solve(problem, "search", work_limit=3e6), brute_force(problem, 0)
    assert result.lower_bound <= least + 1e-13
    assert result.value <= least + 1e-3 * abs(least) + 1e-9


@pytest.mark.parametrize("name", ["paper-d2-noise0.05", "l0-clip", "kernel-negative-taps"])
def test_reference_minima_are_found(name):
    result = sp.solve(sp.load_problem(CASES / f"{name}.json"), "search", work_limit=2e8)
    least = EXPECTED[name]["minimum_at_most"]
    assert result.lower_bound <= least
    assert result.value <= least * (1 + 1e-5)


@pytest.mark.parametrize("loss", ["square", "huber:delta=0.1"])
def test_a_convex_problem_is_proved_whatever_its_width(loss):
    made = sp.simulate(80, kernel=np.cos(np.arange(40) ** 2), response="linear", penalty=sp.l1(0.3))
    assert (
        sp.solve(made.problem.replace(loss=loss), "search", tolerance=1e-4, **QUICK).status
        == "optimal"
    )


def test_two_runs_agree_exactly():
    problem = sp.simulate(40, kernel="pascal:taps=7").problem
    first, again = (sp.solve(problem, "search", **QUICK) for _ in range(2))
    assert np.array_equal(first.x, again.x)
    assert first.lower_bound == again.lower_bound


@pytest.mark.parametrize(
    ("limit", "word"), [({"time_limit": 0}, "time limit"), ({"memory_limit": 0.01}, "memory")]
)
def test_a_limit_returns_the_start_and_a_valid_bound(limit, word):
    result = sp.solve(WIDE.problem, "search", start=WIDE.truth, **limit)
    assert np.array_equal(result.x, WIDE.truth)
    assert result.lower_bound == 0
    assert word in result.message


@pytest.mark.skipif(os.name == "nt", reason="SIGINT cannot be raised there")
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_returns_the_best_point_so_far(presses):
    values = []

    def press(progress):
        values.append(progress.value)
        for _ in range(presses if progress.stage == "search, round 1" else 0):
            signal.raise_signal(signal.SIGINT)

    result = sp.solve(WIDE.problem.replace(loss="huber:delta=0.1"), "search", progress=press)
    assert result.details == {"rounds": 1, "interrupted": True}
    assert result.value == values[-1] < values[0]


def test_readings_of_no_weight_leave_only_the_penalty():
    result = sp.solve(sp.Problem([1, 2, 3], [1, 1], penalty=sp.l0(1), weights=0), "search")
    assert (result.value, result.status) == (0, "optimal")


def test_bounds_of_no_width_leave_one_point():
    problem = sp.Problem([0.2], [0.3, 0.8], penalty="capped:lam=0.4,p=2", bounds=(0, 0))
    assert sp.solve(problem, "search").status == "optimal"
