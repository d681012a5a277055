"""Seeded problems under wide kernels, and their minima by trying every small support."""

import itertools

import numpy as np
from scipy.optimize import lsq_linear

import spikeproof as sp


def wide_problem(length, fwhm=4, rate=0.07, seed=0, signed=False, **curves):
    kernel = np.exp2(-4 * (np.arange(-round(1.1 * fwhm), round(1.1 * fwhm) + 1) / fwhm) ** 2)
    curves = {"response": "linear", "penalty": "l0:lam=0.008"} | curves
    made = sp.simulate(
        length, kernel=kernel, noise=0.02, rate=rate, signed=signed, seed=seed, **curves
    )
    return made.problem.replace(bounds=(-2 * signed, 2))


def fits_by_support(problem, most):
    """(J, x) for the best linear fit on each support of up to `most` unknowns."""
    matrix = np.array([problem.operator.apply(unit) for unit in np.eye(problem.length)]).T
    yield problem.value(np.zeros(problem.length)), np.zeros(problem.length)
    for count in range(1, most + 1):
        for support in map(list, itertools.combinations(range(problem.length), count)):
            x, bounds = np.zeros(problem.length), (problem.low[support], problem.high[support])
            x[support] = np.linalg.lstsq(matrix[:, support], problem.y)[0]
            if np.any((x < problem.low) | (x > problem.high)):
                x[support] = lsq_linear(matrix[:, support], problem.y, bounds, "bvls").x
            misfit = problem.y - matrix @ x
            yield misfit @ misfit + problem.penalty.parameters["lam"] * np.count_nonzero(x), x
