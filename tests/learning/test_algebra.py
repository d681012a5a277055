"""The banded algebra and the derivatives, against dense and finite-difference versions."""

from dataclasses import replace

import numpy as np
import pytest

from spikeproof.learning import moves, refit, starts
from spikeproof.learning.banded import Cholesky
from spikeproof.learning.detector import Detector
from spikeproof.learning.families import FAMILIES
from spikeproof.learning.pulse import Pulse
from spikeproof.learning.record import Record


@pytest.mark.parametrize(("size", "height"), [(5, 2), (200, 7), (150, 60)])
def test_the_inverses_diagonals_are_those_of_the_dense_inverse(size, height):
    lower = np.triu(np.tril(np.random.default_rng(0).normal(size=(size, size))), 1 - height)
    dense = lower @ lower.T + np.eye(size)
    factor = Cholesky(np.array([np.pad(dense.diagonal(k), (0, k)) for k in range(height)]))
    diagonal, below = factor.inverse_diagonals()
    assert diagonal == pytest.approx(np.linalg.inv(dense).diagonal())
    assert below[:-1] == pytest.approx(np.linalg.inv(dense).diagonal(1))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("limits", [{}, {"level": 0.8}, {"chi": 2.0}])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_short_step_lowers_the_squares_as_the_normal_equations_promise(family, limits):
    times, random = np.arange(200.0), np.random.default_rng(0)
    y = np.exp(-(((times[:, None] - [50, 62, 140]) / 3) ** 2) / 2).sum(axis=1)
    record = Record.of(times, y + random.normal(0, 0.01, 200), None)
    pulse = Pulse(family, np.zeros(0), (3, 4), 200, 1e-6).of_family(family, 3, 4)
    fit = starts.first_fit(record, pulse, Detector(1.0, limits), 0, 0.05)
    fit = replace(fit, noise=replace(fit.noise, colour=np.array([0.5])))
    fit = moves.with_free_shape(moves.with_other_stretch(fit))
    fit = fit.with_spikes(np.array([50.4, 61.7, 140.2]), np.array([0.9, 1.1, 1.0]))
    local, shared, promise = fit.system.step()
    short = 1e-6
    moved = refit._moved(fit, short * local, short * shared)
    moved = replace(
        moved, detector=fit.detector.moved(short * shared[-1:][: len(limits)], 0 * y, 0)
    )
    prior = fit.system.shrinkage @ (local + fit.system.coupling @ shared)
    assert (fit.squares - moved.squares) / short == pytest.approx(2 * (promise + prior), rel=5e-3)
