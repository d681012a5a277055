"""Quantile trend filtering: the convex problem that every baseline and floor solves.

    minimise over b:  Σ_i ρ_i((A b)_i − target_i)

Each row of A is a reading or a difference of b. Each ρ_i is Huber's function with its own slope on
either side: `above` where b is above the target, `below` where it is under it, and a parabola of
curvature 1/`softness` between. The parabola makes the minimiser continuous in the targets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse import csc_array, csr_array

from spikeproof.model.arrays import Floats

# A row spans this many knots at most, as a third difference does.
BAND = 4
MOST_STEPS = 60
# The interior-point method stops at this share of the criterion's value within the noise.
TOLERANCE = 1e-3


@dataclass(frozen=True)
class Terms:
    """One term for each knot in turn. Row i has `coefficients[:, i]` on knots i, i + 1, ..."""

    coefficients: Floats
    target: Floats
    above: Floats
    below: Floats
    softness: Floats


def differences(axis: Floats, order: int) -> Floats:
    """The coefficients of the jumps in a derivative of one order less, on uneven knots."""
    rows = np.ones((1, axis.size))
    for done in range(order):
        if done:
            rows = rows * done / (axis[done:] - axis[:-done])
        rows = np.pad(rows[:, 1:], ((1, 0), (0, 0))) - np.pad(rows[:, :-1], ((0, 1), (0, 0)))
    return rows


def minimise(terms: list[Terms], start: Floats) -> Floats:
    """The minimiser, by Mehrotra's primal-dual method. Each step is one banded factorisation."""
    target, above, below, softness = (
        np.concatenate([getattr(term, name) for term in terms])
        for name in ("target", "above", "below", "softness")
    )
    matrix, squares = _matrices(terms, start.size)
    transposed = matrix.T
    # The dual variable of a row is its slope. `slack` is that slope's distance from its two limits,
    # and `excess` the parts of the residual beyond the parabola on each side.
    trend, slope, sign = start.copy(), (above - below) / 2, np.array([[1.0], [-1.0]])
    slack, residual = np.tile((above + below) / 2, (2, 1)), matrix @ start - target
    within_noise = float(np.median(softness * slack[0] ** 2))
    excess = np.maximum(sign * residual, 0)
    excess += (np.mean(excess * slack) + within_noise) / slack
    for _ in range(MOST_STEPS):
        gap = float(np.vdot(slack, excess)) / slack.size
        if gap < TOLERANCE * within_noise:
            break
        ratios = excess / slack
        weights = 1 / (softness + ratios[0] + ratios[1])
        normal = (squares @ weights).reshape(BAND, -1)
        normal[0] *= 1 + 1e-14
        factor, failed = dpbtrf(normal, lower=1)
        if failed:
            break
        residual, centring = matrix @ trend - target - softness * slope, np.zeros_like(slack)
        for _ in ("predictor", "corrector"):
            shifted = residual - centring[0] + centring[1]
            step = dpbtrs(factor, transposed @ -(slope + weights * shifted), lower=1)[0]
            slope_step = weights * (matrix @ step + shifted)
            growth = -sign * slope_step / slack
            excess_step = centring - excess * (1 + growth)
            length = 0.99 / max(0.99, -growth.min(), -(excess_step / excess).min())
            ahead = slack * (1 + length * growth), excess + length * excess_step
            reached = float(np.vdot(*ahead)) / slack.size
            centring = gap * (reached / gap) ** 3 / slack - growth * excess_step
        trend, slope, (slack, excess) = trend + length * step, slope + length * slope_step, ahead
    return trend


def _matrices(terms: list[Terms], size: int) -> tuple[csr_array, csc_array]:
    """A, and the matrix that takes the rows' weights w to the lower band of Aᵀ diag(w) A."""
    values, knots, products, cells, spans = [], [], [], [], []
    for term in terms:
        rows = term.coefficients.T
        own = np.arange(len(rows))[:, None] + np.arange(rows.shape[1])
        first, second = np.triu_indices(rows.shape[1])
        values.append(rows.ravel())
        knots.append(own.ravel())
        products.append((rows[:, first] * rows[:, second]).ravel())
        cells.append(((second - first) * size + own[:, first]).ravel())
        spans.append(np.full(len(rows), rows.shape[1]))
    span = np.concatenate([[0], *spans])
    matrix = np.concatenate(values), np.concatenate(knots), np.cumsum(span)
    squares = np.concatenate(products), np.concatenate(cells), np.cumsum(span * (span + 1) // 2)
    count = span.size - 1
    return csr_array(matrix, (count, size)), csc_array(squares, (BAND * size, count))
