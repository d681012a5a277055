"""Symmetric banded matrices, stored as LAPACK's lower diagonals."""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtrtri

from spikeproof.model.arrays import Floats

# The least size of the blocks in which an inverse is taken.
BLOCK = 48
# Shares of the diagonal that are added in turn, until rounding leaves the matrix positive.
RIDGES = (1e-14, 1e-10, 1e-6, 1e-2)


class Cholesky:
    """The factor L of a positive definite band."""

    def __init__(self, band: Floats) -> None:
        for ridge in RIDGES:
            lifted = np.array(band, order="F")
            lifted[0] *= 1 + ridge
            self.lower, failed = dpbtrf(lifted, lower=1, overwrite_ab=1)
            if not failed:
                break

    @property
    def log_determinant(self) -> float:
        """That of the band."""
        return float(2 * np.log(self.lower[0]).sum())

    def solve(self, right: Floats) -> Floats:
        """The band's inverse times a vector or a matrix."""
        return dpbtrs(self.lower, right, lower=1)[0] if right.size else right

    def inverse_diagonals(self) -> tuple[Floats, Floats]:
        """The inverse's diagonal and the one below it, in linear time.

        L is block bidiagonal, with blocks D and E below it. By Takahashi's recurrence a diagonal
        block of the inverse is D⁻ᵀ (I + Eᵀ S E) D⁻¹, where S is the next one.
        """
        height, size = self.lower.shape
        block = max(height, BLOCK)
        padded = np.zeros((height + 1, -(-size // block) * block))
        padded[:height, :size], padded[0, size:] = self.lower, 1.0
        lags = np.arange(2 * block)[:, None] - np.arange(block)
        lags[(lags < 0) | (lags > height)] = height
        diagonal, below = np.zeros((2, padded.shape[1]))
        following = np.zeros((block, block))
        for first in range(padded.shape[1] - block, -1, -block):
            dense = padded[lags, first + np.arange(block)]
            inverse = dtrtri(dense[:block], lower=1)[0]
            link = dense[block:] @ inverse
            across = following @ link
            following = inverse.T @ inverse + link.T @ across
            diagonal[first : first + block] = following.diagonal()
            below[first : first + block] = np.append(following.diagonal(-1), -across[0, -1])
        return diagonal[:size], below[:size]
