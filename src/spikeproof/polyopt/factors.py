"""The Cholesky factor of each measure's block of the Newton system.

The block is H = ÃᵀÃ = RᵀR, where Ã(y) = Gᵀ A(y) G and G is the scaling. R is kept in the upper
triangle of a square whose other entries mean nothing. The condition of H grows as 1/μ² along
the central path, so there are two ways to factor it: a quick one, and an accurate one for the end.
"""

from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, lapack

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.compiled import kernel
from spikeproof.polyopt.limits import check_clock
from spikeproof.polyopt.program import Blocks
from spikeproof.polyopt.template import PointMasses, Template

# Entries to hold at once: enough to hide Python's overhead, few enough to stay in cache.
CHUNK = 100_000
# The columns that LAPACK's QR treats at once.
PANEL = 16
# The quick way raises the diagonal by this share, which keeps H definite in spite of rounding.
# Iterative refinement takes the change out of the step again.
REGULARISATION = 1e-15
ROOT_TWO = 2**0.5


def factor_by_cholesky(
    masses: PointMasses, scalings: Blocks, factors: Floats, clock: Clock
) -> None:
    """Write each measure's factor R, in the basis of the point masses, into `factors`.

    Mass p makes a scaled matrix ±q_p q_pᵀ, with q_p = Gᵀ v_p, so H[p, r] sums ±(q_p · q_r)².
    """
    size = len(masses.coordinates)
    step = max(CHUNK // size**2, 1)
    products = np.empty((min(step, len(factors)), size, size))
    for first in range(0, len(factors), step):
        check_clock(clock)
        hessians = factors[first : first + step]
        hessians[:] = 0.0
        for vectors, signs, scaling in zip(masses.vectors, masses.signs, scalings, strict=True):
            scaled = vectors @ scaling[first : first + step]
            transposed = np.ascontiguousarray(scaled.swapaxes(2, 3))
            for matrix, matrix_signs in enumerate(signs):
                np.matmul(scaled[:, matrix], transposed[:, matrix], out=products[: len(hessians)])
                _add_squares(hessians, products, matrix_signs)
        hessians.reshape(len(hessians), -1)[:, :: size + 1] *= 1 + REGULARISATION
        for hessian in hessians:
            # LAPACK reads by columns, so its lower triangle is the upper one here.
            if lapack.dpotrf(hessian.T, lower=1, clean=0, overwrite_a=1)[1]:
                raise LinAlgError


def factor_by_qr(masses: PointMasses, scalings: Blocks, factors: Floats, clock: Clock) -> None:
    """The same factors, from the QR factors of Ã. That keeps twice as many digits."""
    size = len(masses.coordinates)
    scaled = [vectors @ scaling for vectors, scaling in zip(masses.vectors, scalings, strict=True)]
    shapes = [vectors.shape for vectors in masses.vectors]
    columns = np.empty((size, sum(count * side * (side + 1) // 2 for count, _, side in shapes)))
    for measure, factor in enumerate(factors):
        check_clock(clock)
        filled = 0
        for vectors, signs in zip(scaled, masses.signs, strict=True):
            filled = _write_outer_products(columns, filled, vectors[measure], signs)
        factor[:] = _upper_factor(columns.T)


def factor_without_points(
    template: Template, scalings: Blocks, factors: Floats, clock: Clock
) -> None:
    """The factors in the basis of y, by QR, for a template that has no point masses."""
    blocks = [np.ascontiguousarray(np.moveaxis(block, 3, 0)) for block in template.blocks()]
    for measure, factor in enumerate(factors):
        check_clock(clock)
        parts = []
        for block, scaling in zip(blocks, scalings, strict=True):
            places, weights = triangle(block.shape[-1])
            scaled = scaling[measure].swapaxes(1, 2) @ block @ scaling[measure]
            packed = scaled.reshape(*block.shape[:2], -1)[:, :, places] * weights
            parts.append(packed.reshape(template.size, -1))
        factor[:] = _upper_factor(np.hstack(parts).T)


@cache
def triangle(side: int) -> tuple[Integers, Floats]:
    """Where a flattened matrix keeps its lower triangle, and weights that preserve its norm."""
    rows, columns = np.tril_indices(side)
    return rows * side + columns, np.where(rows == columns, 1.0, ROOT_TWO)


def _upper_factor(matrix: Floats) -> Floats:
    """The R of a tall matrix's QR factors. The matrix is overwritten."""
    size = matrix.shape[1]
    factor = lapack.dgeqrt(min(PANEL, size), matrix, overwrite_a=1)[0][:size]
    if not factor.diagonal().all():
        raise LinAlgError
    return factor


@kernel
def _write_outer_products(columns: Floats, first: int, vectors: Floats, signs: Floats) -> int:
    """Write the packed triangles of ±q qᵀ from entry `first` on, and return where they end."""
    at = first
    for point in range(len(columns)):
        at = first
        for matrix in range(len(vectors)):
            vector = vectors[matrix, point]
            for i in range(vector.size):
                row, signed = columns[point, at : at + i], signs[matrix, point] * vector[i]
                for j in range(i):
                    row[j] = ROOT_TWO * signed * vector[j]
                columns[point, at + i] = signed * vector[i]
                at += i + 1
    return at


@kernel
def _add_squares(hessians: Floats, products: Floats, signs: Floats) -> None:
    """Add signs[p] · signs[r] · products[p, r]² to the upper triangle of each Hessian."""
    for measure in range(len(hessians)):
        for p in range(signs.size):
            row, added, later = hessians[measure, p, p:], products[measure, p, p:], signs[p:]
            sign = signs[p]
            for r in range(row.size):
                row[r] += sign * later[r] * added[r] * added[r]


@kernel
def solve_transposed(factors: Floats, vectors: Floats) -> None:
    """Overwrite each vector v with R⁻ᵀ v, for its measure's upper triangle R."""
    for measure in range(len(factors)):
        vector = vectors[measure]
        for i in range(vector.size):
            found = vector[i] / factors[measure, i, i]
            vector[i] = found
            row, later = factors[measure, i, i + 1 :], vector[i + 1 :]
            for j in range(row.size):
                later[j] -= found * row[j]


@kernel
def solve_upper(factors: Floats, vectors: Floats) -> None:
    """Overwrite each vector v with R⁻¹ v."""
    for measure in range(len(factors)):
        vector = vectors[measure]
        for i in range(vector.size - 1, -1, -1):
            row, later = factors[measure, i, i + 1 :], vector[i + 1 :]
            known = 0.0
            for j in range(row.size - 1, -1, -1):
                known += row[j] * later[j]
            vector[i] = (vector[i] - known) / factors[measure, i, i]
