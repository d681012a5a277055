"""Matrices and other convolutions as kernels, default bounds, and the cause of an open gap."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from shared_files import FAULTS

import spikeproof as sp

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("taps", [[1.0, 3, 2], [1.0, 4, 2, 1]])
@pytest.mark.parametrize(("convolution", "mode"), [("full", "full"), ("centred", "same")])
def test_a_convolution_is_numpys(taps, convolution, mode, tmp_path):
    x = np.zeros(20)
    x[[0, 7, 19]] = 1, 2, 3
    y = np.convolve(x, taps, mode)
    sp.save_problem(sp.Problem(y, taps, convolution=convolution), tmp_path / "p.json")
    problem = sp.load_problem(tmp_path / "p.json")
    assert problem.predict(x) == pytest.approx(y)
    assert y[int(problem.operator.positions[7])] == 2 * max(taps)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, csr_array])
def test_a_matrix_is_a_kernel(form):
    matrix = np.triu(np.tril(RANDOM.uniform(0.5, 1, (12, 9)), 1), -3)
    matrix[4] = 0
    x = np.array([0, 2.0, 0, 0, 0, 0, 1, 0, 0])
    problem = sp.Problem(matrix @ x, form(matrix), penalty="l0:lam=0.01", times=np.arange(12) / 2)
    assert sp.solve(problem).x == pytest.approx(x, abs=1e-6)
    assert problem.operator.positions.tolist() == (matrix.argmax(axis=0) / 2).tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kernel": np.ones((3, 4))}, "has 3 rows"),
        ({"kernel": np.zeros((4, 4))}, "all zeros"),
        ({"kernel": [1, 2], "convolution": "valid"}, "causal, full or centred"),
        ({"kernel": np.ones(9), "convolution": "full"}, "no more than the samples"),
    ],
)
def test_a_kernel_that_does_not_suit_is_refused(arguments, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.Problem([0, 1, 2, 1], **arguments)


def test_default_bounds_are_signed_only_where_dips_stand_out():
    assert not sp.load_problem(FAULTS / "solver/default-bounds.json").is_signed
    times = np.arange(600)
    peak, dip = (np.exp2(-4 * ((times - at) / 20) ** 2) for at in (200, 400))
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(0, 0.02, 600)
        filtered = np.convolve(noise, np.ones(5) / 2, "same")
        assert not sp.Problem(peak + noise, "gaussian:fwhm=20").is_signed
        assert not sp.Problem(peak + filtered, "gaussian:fwhm=20").is_signed
        assert sp.Problem(peak - 0.08 * dip + noise, "gaussian:fwhm=20").is_signed


def test_an_open_gap_names_a_baseline_left_in_the_readings():
    y = np.exp2(-4 * ((np.arange(600) - 200) / 20) ** 2) + RANDOM.normal(0, 0.01, 600)
    messages = [
        sp.solve(
            sp.Problem(y + level, "gaussian:fwhm=20", penalty="l0:lam=0.002"),
            "count",
            work_limit=1e5,
        ).message
        for level in (0.3, 0)
    ]
    assert ["baseline seems" in message for message in messages] == [True, False]
