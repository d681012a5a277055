"""Points of a support whose point masses form a basis of its moments.

In that basis every matrix of the relaxation is a weighted sum of matrices of rank one, which makes
the Newton system many times cheaper to form. The points only steer the search for a dual solution.
The bound never depends on them.
"""

import numpy as np
from scipy.linalg import lapack

from spikeproof.model.arrays import Floats
from spikeproof.polyopt.monomials import Monomials
from spikeproof.polyopt.pieces import Support
from spikeproof.polyopt.polynomial import Polynomial

# Random points drawn for each one that is needed, and a few more for the smallest supports.
CANDIDATES, SPARE = 6, 30
# Points lie in [−REACH, REACH]ⁿ, since a branch of an equality may only cut a corner of [−1, 1]ⁿ.
REACH = 1.5
PROJECTION_STEPS = 12
# Keeps a step finite where an equality has no slope.
DAMPING = 1e-12
# A point meets an equality, whose largest coefficient is 1, if it misses by less than this.
MET = 1e-14
# The points span the moments if no pivot of their matrix is below this.
LEAST_PIVOT = 1e-7


def basis_points(support: Support, table: Monomials, lift: Floats) -> Floats | None:
    """The monomials at as many points as `lift` has columns, a row for each point.

    Each row is scaled to norm 1. None if no such points are found, as when the equalities have
    too few real solutions.
    """
    size = lift.shape[1]
    candidates = table.at(_random_points(support, CANDIDATES * size + SPARE))
    if len(candidates) < size:
        return None
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    # Row pivoting picks each next point where the earlier ones interpolate worst (Leja points).
    factors, swaps, _ = lapack.dgetrf(candidates @ lift)
    if np.abs(np.diag(factors)).min() < LEAST_PIVOT:
        return None
    order = np.arange(len(candidates))
    for row, other in enumerate(swaps):
        order[row], order[other] = order[other], order[row]
    return candidates[order[:size]]


def _random_points(support: Support, count: int) -> Floats:
    """At most `count` random points that meet the equalities, a row each."""
    random = np.random.default_rng(0)
    # The arcsine law crowds the ends of each range, as Chebyshev's points do.
    points = REACH * np.cos(np.pi * random.random((count, support.variables)))
    signs = sorted(support.signs)
    points[:, signs] = np.sign(points[:, signs])
    if not support.equalities:
        return points
    return _projected(points, support)


def _projected(points: Floats, support: Support) -> Floats:
    """The points that Gauss–Newton steps bring onto the equalities without leaving the box."""
    equalities = [Polynomial(dict(equality)) for equality in support.equalities]
    free = [t for t in range(support.variables) if t not in support.signs]
    slopes = [[equality.slope(t) for t in free] for equality in equalities]
    for _ in range(PROJECTION_STEPS if free else 0):
        misses = _values(equalities, points)
        jacobian = np.stack([_values(row, points) for row in slopes], axis=1)
        normal = jacobian @ jacobian.swapaxes(1, 2) + DAMPING * np.eye(len(equalities))
        moves = jacobian.swapaxes(1, 2) @ np.linalg.solve(normal, misses[:, :, None])
        points[:, free] = np.clip(points[:, free] - moves[:, :, 0], -REACH, REACH)
    return points[np.abs(_values(equalities, points)).max(axis=1) < MET]


def _values(polynomials: list[Polynomial], points: Floats) -> Floats:
    """[point, polynomial]."""
    values = np.zeros((len(points), len(polynomials)))
    for column, polynomial in zip(values.T, polynomials, strict=True):
        for monomial, coefficient in polynomial.coefficients.items():
            column += coefficient * points[:, monomial].prod(axis=1)
    return values
