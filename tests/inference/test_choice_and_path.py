import numpy as np
import pytest
from random_problems import random_problem
from scipy.ndimage import median_filter
from shared_files import DATA, needs_data

import spikeproof as sp

LADDER = [1353, 1458, 1695, 1917, 2291, 2384, 2478, 2877]
LADDER += [3352, 3913, 4315, 4430, 4978, 5473, 5880, 5962]


@pytest.mark.parametrize(
    "model",
    [
        {"length": 600},
        {"length": 600, "decimation": 2, "noise": 0.15},
        {"length": 600, "response": "clip:level=0.3", "noise": 0.02},
        {"length": 200_000},
        {"length": 9000, "kernel": "gaussian:fwhm=90", "response": "linear", "rate": 0.001},
    ],
)
def test_the_noise_is_found(model):
    choice = sp.choose_penalty(sp.simulate(**model).problem)
    assert choice.noise == pytest.approx(model.get("noise", 0.05), rel=0.15)


def test_it_beats_the_papers_fixed_penalty_in_heavy_noise():
    cases = [sp.simulate(noise=0.15, seed=seed) for seed in range(4)]
    fixed, chosen = (
        sum(
            case.error(sp.solve(case.problem.replace(penalty=p), tolerance=1e-3).x)
            for case in cases
        )
        for p in ("scad:lam=0.15", "auto")
    )
    assert chosen < 0.8 * fixed


@pytest.mark.parametrize(("signal", "gain", "weight"), [(1e12, 1, 1), (1e-12, 1e6, 1), (1, 1, 1e8)])
def test_units_change_nothing(signal, gain, weight):
    y, kernel = sp.simulate(response="linear", noise=0.02).problem.y, np.array([1.0, 2.0, 1.0])
    plain = sp.solve(sp.Problem(y, kernel))
    scaled = sp.solve(sp.Problem(signal * y, gain * kernel, weights=weight))
    assert len(plain.spikes) >= 8
    assert scaled.x * gain / signal == pytest.approx(plain.x, abs=1e-4)


@pytest.mark.parametrize("truth", [[3], [0, 2], [0] * 30, [0, 0, 1, 0, 0, 0, 0, 0.003, 0, 0, 0]])
def test_clean_data_are_fitted_exactly(truth):
    result = sp.solve(sp.Problem(np.convolve(truth, [1, 2, 1])[: len(truth)], [1, 2, 1]))
    assert result.x == pytest.approx(truth, abs=1e-6)
    assert len(result.spikes) == np.count_nonzero(truth)


def test_pure_noise_has_next_to_no_spikes():
    problems = [sp.simulate(200, rate=0, penalty="auto", seed=seed).problem for seed in range(8)]
    assert sum(len(sp.solve(problem).spikes) for problem in problems) <= 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(24))
def test_the_choice_can_be_typed_back_for_every_kind_of_problem(seed):
    choice = sp.choose_penalty(random_problem(seed, [None, 25][seed % 2]))
    assert sp.Penalty.of(choice.note.split()[2]) == choice.penalty
    assert choice.penalty.parameters["lam"] > 0


@needs_data
def test_a_real_ladder_keeps_its_peaks_and_little_else():
    y = sp.read_trace(DATA / "saturated/capillary_fragments_raw.csv", "DATA4").signal
    y = y - median_filter(y, 201)
    problem = sp.Problem(y, "gaussian:fwhm=5", "clip:level=8000", bounds=(0, 3e4), spacing=3)
    found = np.array([spike.position for spike in sp.solve(problem, tolerance=1e-2).spikes])
    distances = np.abs(found[:, None] - LADDER)
    assert distances.min(axis=0).max() <= 3
    assert (distances.min(axis=1)[found > 1320] > 9).sum() <= 3


def test_each_point_of_a_path_is_the_optimum_for_its_lam():
    problem = sp.simulate(30, penalty="l0:lam=0.02").problem
    path = sp.penalty_path(problem, [0.005, 5, 0.1])
    assert [point.lam for point in path] == [5, 0.1, 0.005]
    for point in path:
        alone, row = sp.solve(problem.replace(penalty=sp.l0(point.lam))), point.to_dict()
        assert row["value"] == pytest.approx(alone.value, rel=2e-6)
        assert row["misfit"] + point.lam * row["spikes"] == pytest.approx(alone.value, rel=2e-6)


@pytest.mark.parametrize("penalty", ["auto", "scad:lam=0.15", "capped:lam=0.15,p=2"])
def test_the_default_path_surrounds_the_problems_own_penalty(penalty):
    problem = sp.simulate(20, penalty=penalty, signed=False).problem
    path = sp.penalty_path(problem, tolerance=1e-3)
    assert sp.solve(problem).solved(problem).penalty in [point.penalty for point in path[1:-1]]
    assert path[0].misfit > path[-1].misfit


@pytest.mark.parametrize(
    ("penalty", "lams"),
    [("l0:lam=0", None), ("l0:lam=1", [1, -1]), (sp.Penalty.piecewise([], [[0, 0, 1]]), [1])],
)
def test_a_path_needs_a_lam(penalty, lams):
    with pytest.raises(sp.InputError, match="lam"):
        sp.penalty_path(sp.simulate(10, penalty=penalty).problem, lams)


def test_a_ridge_adds_a_square_to_geman_mcclure():
    x = np.array([-2.0, 0.0, 0.3])
    assert sp.geman_mcclure(2, 0.5, 3)(x) == pytest.approx(2 * abs(x) / (0.5 + abs(x)) + 3 * x**2)
    with pytest.raises(sp.InputError, match="ridge"):
        sp.geman_mcclure(2, 0.5, -1)
