"""How far a step may go before a matrix stops being positive definite."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.polyopt.program import Blocks

BACKTRACK = 0.99
SHORTEST = 1e-6


def longest_step(spectra: Blocks, directions: Blocks, length: float) -> float:
    """Nearly the longest step, up to `length`, that keeps each diag(spectrum) + step · Δ definite.

    Most matrices allow the shortest step so far, which one Cholesky test shows at a tenth of the
    cost of their eigenvalues.
    """
    for spectrum, direction in zip(spectra, directions, strict=True):
        side = spectrum.shape[-1]
        stack = np.ascontiguousarray(direction).reshape(-1, side, side)
        length = _backtrack(spectrum.reshape(-1, side), stack, length, np.empty((side, side)))
    return length


@kernel
def _backtrack(spectra: Floats, directions: Floats, length: float, scratch: Floats) -> float:
    for m in range(len(spectra)):
        while not _is_definite(spectra[m], directions[m], length, scratch):
            length *= BACKTRACK
            if length < SHORTEST:
                return 0.0
    return length


@helper
def _is_definite(spectrum: Floats, direction: Floats, length: float, factor: Floats) -> bool:
    for i in range(spectrum.size):
        for j in range(i + 1):
            rest = length * direction[i, j] + (spectrum[i] if i == j else 0.0)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest * factor[j, j]
            elif rest > 0:
                factor[i, i] = 1 / np.sqrt(rest)
            else:
                return False
    return True
