"""Bayesian linear regression, averaged over the unknown sizes of its groups of terms."""

from itertools import product
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.prepare.detector import constants as c


class Regression(NamedTuple):
    """mean, covariance: of the coefficients. estimator: gives that mean from the fitted samples.
    noise: its likeliest size. sizes: each group's mean size."""

    mean: Floats
    covariance: Floats
    estimator: Floats
    noise: float
    sizes: Floats


def regress(
    terms: list[tuple[Floats, dict[float, float]]],
    rows: Integers,
    values: Floats,
    errors: Floats,
    relative_noise: Floats,
) -> Regression:
    """Fit the values at `rows`. Each has a known error, and noise that is known up to a factor.

    terms: groups of columns, each with the possible deviations of its coefficients and their log
        priors.
    """
    design = np.hstack([columns for columns, _ in terms])
    grid = np.array(list(product(*(choices.items() for _, choices in terms))))
    sizes = np.repeat(grid[..., 0], [columns.shape[1] for columns, _ in terms], axis=1)
    priors = np.eye(design.shape[1], design.shape[1] + 1) / sizes[..., None]

    def weigh(noise: float, chosen: slice) -> tuple[Floats, Floats]:
        """The log posterior of these sizes, and their QR factors. Normal equations would lose the
        digits of a run with very little noise."""
        deviations = np.hypot(noise * relative_noise, errors)[rows]
        data = np.linalg.qr(np.column_stack([design, values])[rows] / deviations[:, None], "r")
        stacked = np.broadcast_to(data, (len(priors[chosen]), *np.shape(data))), priors[chosen]
        factors = np.asarray(np.linalg.qr(np.concatenate(stacked, axis=1), "r"))
        diagonals = np.abs(np.diagonal(factors, axis1=1, axis2=2))
        costs = diagonals[:, -1] ** 2 / 2 + np.log(diagonals[:, :-1] * sizes[chosen]).sum(axis=1)
        costs += np.log(deviations).sum()
        return grid[chosen, :, 1].sum(axis=1) - costs / c.CORRELATED, factors

    # The likeliest noise is found under a sample of the other sizes.
    noise = max(c.NOISES, key=lambda noise: weigh(noise, slice(None, None, 13))[0].max())
    logs, factors = weigh(noise, slice(None))
    likely = logs > logs.max() - 5
    weights = np.exp(logs[likely] - np.logaddexp.reduce(logs[likely]))
    roots = np.linalg.inv(factors[likely, :-1, :-1])
    means = (roots @ factors[likely, :-1, -1:])[..., 0]
    mean, within = weights @ means, np.tensordot(weights, roots @ roots.swapaxes(1, 2), 1)
    estimator = within @ design[rows].T / np.hypot(noise * relative_noise, errors)[rows] ** 2
    covariance = within + (means - mean).T * weights @ (means - mean)
    return Regression(mean, covariance, estimator, noise, weights @ grid[likely, :, 0])
