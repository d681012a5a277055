"""The moment and localizing matrices of one support, after substituting its equalities."""

from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spikeproof.model.arrays import Floats, Integers
from spikeproof.polyopt.monomials import Frozen, degree_of, half_degree, monomials
from spikeproof.polyopt.pieces import Support
from spikeproof.polyopt.samples import basis_points

# A relation weaker than this share of the strongest is not used. That only relaxes further.
RANK_SHARE = 1e-7
# A row of a matrix is cut if its squared distance from the other rows is below this share of the
# largest. That is valid too.
VANISHING = 1e-13
CONSTANT: Frozen = (((), 1.0),)


class Matrix(NamedTuple):
    """∫ weight · b bᵀ dμ, where b holds the monomials numbered `basis`.

    entries: its distinct entries, as rows that multiply y.
    places: [row, column], the number of each entry among those.
    """

    weight: Frozen
    basis: Integers
    entries: Floats
    places: Integers


class PointMasses(NamedTuple):
    """A basis of point masses. Mass p makes each matrix ±v vᵀ, for a vector v.

    coordinates: [point, unknown], the y of each mass.
    vectors, signs: for each size of matrix, [matrix, point, row] and [matrix, point].
    """

    coordinates: Floats
    vectors: list[Floats]
    signs: list[Floats]


class Template:
    """What all measures on one support share, at one order.

    The equalities confine the moments to a subspace, and the unknowns y of a measure are
    coordinates in it: moments = lift @ y. Its basis is orthonormal, since solving each equality
    for one monomial would divide by coefficients that may be tiny.

    entries: the distinct entries of all the matrices, as rows that multiply y.
    places: for each size of matrix, [matrix, row, column], the number of each entry.
    conditioning: the factor by which finding the subspace magnified rounding errors.
    """

    def __init__(self, support: Support, order: int) -> None:
        self.support, self.order = support, order
        self.monomials = monomials(support.variables, support.signs, 2 * order)
        self.lift, self.conditioning = self._free_directions()
        self.size = self.lift.shape[1]
        matrices = [self._localizing(weight) for weight in (CONSTANT, *support.inequalities)]
        matrices = sorted(filter(_side, matrices), key=_side, reverse=True)
        self._groups = [list(same) for _, same in groupby(matrices, key=_side)]
        self.entries = np.zeros((0, self.size))
        self.places: list[Integers] = []
        for group in self._groups:
            places = []
            for matrix in group:
                places.append(len(self.entries) + matrix.places)
                self.entries = np.vstack([self.entries, matrix.entries])
            self.places.append(np.stack(places))

    @property
    def shape(self) -> tuple[int, tuple[tuple[int, ...], ...]]:
        """Templates of one shape can be worked on together."""
        return self.size, tuple(places.shape for places in self.places)

    @property
    def is_empty(self) -> bool:
        """Whether the equalities contradict each other.

        The monomials of a solution are at most 1 in size, begin with 1, and lie in the subspace.
        """
        return bool(self.lift[0] @ self.lift[0] < 0.5 / len(self.lift))

    def blocks(self) -> list[Floats]:
        """The matrices in full: for each size, [matrix, row, column, unknown]."""
        return [self.entries[places] for places in self.places]

    def integral(self, polynomial: Frozen) -> Floats:
        """The row that takes y to ∫ polynomial dμ."""
        return self.monomials.multiples(polynomial, 0)[0] @ self.lift

    @cached_property
    def point_masses(self) -> PointMasses | None:
        """A basis of point masses for y, if one is found."""
        values = basis_points(self.support, self.monomials, self.lift)
        if values is None:
            return None
        vectors, signs = [], []
        for group in self._groups:
            weights = np.stack([values @ self.monomials.multiples(m.weight, 0)[0] for m in group])
            # A mass is scaled by values[:, 0], which the bases below bring in twice more.
            weights /= values[:, 0] ** 2
            bases = np.stack([values[:, matrix.basis] for matrix in group])
            vectors.append(np.sqrt(np.abs(weights))[:, :, None] * bases)
            signs.append(np.sign(weights))
        return PointMasses(values @ self.lift, vectors, signs)

    def _free_directions(self) -> tuple[Floats, float]:
        """The moments that give 0 to every multiple of an equality."""
        degree, equalities = 2 * self.order, self.support.equalities
        if not equalities:
            return np.eye(len(self.monomials.all)), 1.0
        relations = [self.monomials.multiples(h, degree - degree_of(h)) for h in equalities]
        q, r, _ = linalg.qr(np.vstack(relations).T, pivoting=True, check_finite=False)
        pivots = np.abs(np.diag(r))
        rank = int((pivots > RANK_SHARE * pivots[0]).sum())
        return np.ascontiguousarray(q[:, rank:]), float(pivots[0] / pivots[rank - 1])

    def _localizing(self, weight: Frozen) -> Matrix:
        """The matrix for one weight, less the rows that the equalities make redundant."""
        degree = self.order - half_degree(weight)
        products = self.monomials.products(degree)
        integrals = self.monomials.multiples(weight, 2 * degree) @ self.lift
        basis = np.arange(len(products))
        if self.support.equalities:
            basis = _independent_rows(integrals[products].reshape(len(products), -1))
        products = products[np.ix_(basis, basis)]
        used, places = np.unique(products, return_inverse=True)
        return Matrix(weight, basis, integrals[used], places.reshape(products.shape))


def _side(matrix: Matrix) -> int:
    return matrix.basis.size


def _independent_rows(rows: Floats) -> Integers:
    """The numbers of some rows that span them all, by Cholesky's method with pivoting."""
    gram = rows @ rows.T
    least = VANISHING * max(np.trace(gram), 1.0)
    if gram.diagonal().max() <= least:
        return np.arange(0)
    _, order, rank, _ = linalg.lapack.dpstrf(gram, tol=least)
    return np.sort(order[:rank] - 1)
