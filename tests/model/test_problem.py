import numpy as np
import pytest
from random_problems import random_problem

import spikeproof as sp

SATURATING = {"response": "saturation:chi=0.3", "penalty": "scad:lam=0.15,gamma=2.1"}


def test_value_is_the_papers_criterion_written_out():
    random = np.random.default_rng(0)
    x, y = random.uniform(-0.5, 0.5, 8), random.normal(size=6)
    problem = sp.Problem(y, [0.2, 0.5, 0.3], decimation=4, length=8, bounds=(-1, 1), **SATURATING)
    s = np.convolve(x, [0.2, 0.5, 0.3])[[0, 1, 2, 4, 5, 6]]
    size, lam, gamma = np.abs(x), 0.15, 2.1
    bend = (2 * gamma * lam * size - size**2 - lam**2) / (2 * (gamma - 1))
    scad = np.select(
        [size <= lam, size <= gamma * lam], [lam * size, bend], (gamma + 1) * lam**2 / 2
    )
    assert problem.value(x) == pytest.approx(((y - s / (0.3 + abs(s))) ** 2).sum() + scad.sum())


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (sp.mcp(0.5, 2), [0, 0.5 * 0.3 - 0.09 / 4, 0.25]),
        (sp.capped(0.5, 2), [0, 0.09, 0.25]),
        (sp.cel0(0.5, 1), [0, 0.5 - 0.7**2 / 2, 0.5]),
        (sp.l0(0.5), [0, 0.5, 0.5]),
        (sp.l1(0.5), [0, 0.15, 1]),
        (sp.geman_mcclure(0.5, 0.1), [0, 0.375, 1 / 2.1]),
    ],
)
def test_penalties_take_their_textbook_values(penalty, expected):
    assert penalty([0, -0.3, 2]) == pytest.approx(expected)


def test_a_missing_sample_is_a_row_left_out():
    holed = sp.Problem([1, np.nan, 3, 1], [1, 2], penalty="l0:lam=1")
    kept = sp.Problem([1, 3, 1], [1, 2], penalty="l0:lam=1", kept=[0, 2, 3], length=4)
    assert holed.value([1, 2, 3, 4]) == kept.value([1, 2, 3, 4])


def test_spikes_are_placed_at_their_peaks_on_uneven_times():
    times = np.cumsum(np.random.default_rng(1).uniform(0.08, 0.12, 80))
    y = 5 * np.exp2(-4 * ((times - 4) / 0.4) ** 2)
    problem = sp.Problem(y, "gaussian:fwhm=4", penalty="l0:lam=5", times=times, spacing=2)
    spikes = sp.solve(problem).spikes
    centre = np.average([s.position for s in spikes], weights=[s.amplitude for s in spikes])
    assert centre == pytest.approx(4, abs=0.1)


def test_a_kernel_can_widen_along_the_run():
    operator = sp.Problem(np.ones(200), "gaussian:fwhm=3,end=9", spacing=3).operator
    early, late = (operator.apply(np.eye(operator.length)[t]).sum() for t in (5, -6))
    assert late / early == pytest.approx(8.55 / 3.45, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"y": []}, "empty"),
        ({"y": ["a", "b"]}, "real numbers"),
        ({"y": [1, np.inf]}, "inf"),
        ({"y": [np.nan, np.nan]}, "missing"),
        ({"kept": [0]}, "kept has 1"),
        ({"weights": [1, 2]}, "weights has 2"),
        ({"kernel": [0, 0]}, "all zeros"),
        ({"penalty": "scad:lam=1,gamma=2"}, "gamma above 2"),
        ({"penalty": "l0:lambda=1"}, "no parameter"),
        ({"response": "sigmoid"}, "Unknown response"),
        ({"bounds": (1, -1)}, "crossed"),
        ({"response": sp.Response.piecewise([], [[1]], [[-0.5, 1]])}, "vanishes at 0.5"),
        ({"penalty": sp.Penalty.piecewise([], [[1]], [[0.25, -1, 1]])}, "vanishes"),
        ({"loss": sp.Loss.piecewise([0], [[0], [1]])}, "jumps"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.Problem(**{"y": [1, 2, 3], "kernel": [1, 1], "bounds": (-1, 1), **changes})


@pytest.mark.parametrize("seed", range(0, 88, 5))
def test_a_saved_problem_comes_back_the_same(seed, tmp_path):
    problem = random_problem(seed, length=6)
    sp.save_problem(problem, tmp_path / "p.json")
    loaded, x = sp.load_problem(tmp_path / "p.json"), np.linspace(problem.low, problem.high, 3)[1]
    assert loaded.value(x) == problem.value(x)
    assert np.array_equal([loaded.low, loaded.high], [problem.low, problem.high])


def test_a_saved_result_comes_back_the_same(tmp_path):
    result = sp.solve(sp.simulate(30).problem)
    sp.save_result(result, tmp_path / "r.json")
    assert sp.load_result(tmp_path / "r.json").to_dict() == result.to_dict()
