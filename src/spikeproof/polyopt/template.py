"""The moment and localizing matrices of one support, after substituting its equalities."""

from itertools import groupby

import numpy as np
from scipy import linalg

from spikeproof.model.arrays import Floats
from spikeproof.polyopt.monomials import Frozen, degree_of, half_degree, monomials
from spikeproof.polyopt.pieces import Support

# A relation weaker than this share of the strongest is not used. That only relaxes further.
RANK_SHARE = 1e-7
# A direction whose squared entries are below this is cut from a matrix, which is valid too.
VANISHING = 1e-13
CONSTANT: Frozen = (((), 1.0),)


class Template:
    """What all measures on one support share, at one order.

    The equalities confine the moments to a subspace, and the unknowns y of a measure are
    coordinates in it: moments = lift @ y. Its basis is orthonormal, since solving each equality
    for one monomial would divide by coefficients that may be tiny.

    blocks: the matrices, grouped by size; each array is [matrix, row, column, unknown].
    conditioning: the factor by which finding the subspace magnified rounding errors.
    """

    def __init__(self, support: Support, order: int) -> None:
        self.support, self.order = support, order
        self.monomials = monomials(support.variables, support.signs, 2 * order)
        self.lift, self.conditioning = self._free_directions()
        self.size = self.lift.shape[1]
        matrices = [self._localizing(g) for g in (CONSTANT, *support.inequalities)]
        matrices = sorted(filter(len, matrices), key=len, reverse=True)
        self.blocks = [np.stack(list(same)) for _, same in groupby(matrices, key=len)]

    @property
    def shape(self) -> tuple[tuple[int, ...], ...]:
        """Templates of one shape can be worked on together."""
        return tuple(block.shape for block in self.blocks)

    @property
    def is_empty(self) -> bool:
        """Whether the equalities contradict each other.

        The monomials of a solution are at most 1 in size, begin with 1, and lie in the subspace.
        """
        return bool(self.lift[0] @ self.lift[0] < 0.5 / len(self.lift))

    def integral(self, polynomial: Frozen) -> Floats:
        """The row that takes y to ∫ polynomial dμ."""
        return self.monomials.multiples(polynomial, 0)[0] @ self.lift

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

    def _localizing(self, weight: Frozen) -> Floats:
        """∫ weight · b bᵀ dμ over a basis b, less the directions that the equalities make 0."""
        products = self.monomials.products(self.order - half_degree(weight))
        matrix = np.zeros((*products.shape, self.size))
        for monomial, c in weight:
            matrix += c * self.lift[self.monomials.times(products, monomial)]
        if not self.support.equalities:
            return matrix
        flat = matrix.reshape(len(matrix), -1)
        squares, vectors = np.linalg.eigh(flat @ flat.T)
        basis = vectors[:, squares > VANISHING * max(squares[-1], 1.0)]
        return (
            matrix if basis.shape[1] == len(matrix) else basis.T @ np.tensordot(basis.T, matrix, 1)
        )
