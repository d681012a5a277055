"""The Newton system of the chain-structured interior-point method:

    H Δy − Eᵀ Δλ = f,    E Δy = g.

H = ÃᵀÃ, with Ã(y) = Gᵀ A(y) G, has one block for each measure, which is factored on its own. That
leaves the Schur complement E H⁻¹ Eᵀ, which is banded along a chain. Both are Gram matrices whose
condition grows as 1/μ², so near the end they are factored by QR, without being formed.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, lapack

from spikeproof.model.arrays import Floats, Integers
from spikeproof.polyopt.program import Batch, Blocks, Program

# Entries of Ã to hold at once: enough to hide Python's overhead, few enough to stay in cache.
CHUNK = 150_000
PANEL = 8
# Added to the Schur factor's diagonal, in proportion, since rows can be dependent in the limit.
DAMPING = 1e-14


class Newton:
    """The factored system. Unless `careful` it uses Cholesky, which may raise LinAlgError."""

    def __init__(
        self, program: Program, scalings: Blocks, careful: bool, pause: Callable[[], None]
    ) -> None:
        self.program = program
        # H⁻¹ = Tᵀ T for each measure.
        self.inverses = [
            _inverse_factors(batch, scalings[batch.blocks], careful, pause)
            for batch in program.batches
        ]
        halves = [
            inverse @ batch.links.swapaxes(1, 2)
            for batch, inverse in zip(program.batches, self.inverses, strict=True)
        ]
        self.band = (_band_by_qr if careful else _band_by_cholesky)(program, halves)

    def solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Δy and Δλ."""
        program = self.program
        step = lapack.dpbtrs(self.band, g - program.couple(self._divide(f)), lower=1)[0]
        return self._divide(f + program.spread(step)), step

    def _divide(self, f: Floats) -> Floats:
        parts = [
            (inverse @ batch.part(f)[:, :, None]).swapaxes(1, 2) @ inverse
            for batch, inverse in zip(self.program.batches, self.inverses, strict=True)
        ]
        return np.concatenate([part.ravel() for part in parts])


@cache
def triangle(side: int) -> tuple[Integers, Floats]:
    """Where a flattened matrix keeps its lower triangle, and weights that preserve its norm."""
    rows, columns = np.tril_indices(side)
    return rows * side + columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def _inverse_factors(
    batch: Batch, scalings: Blocks, careful: bool, pause: Callable[[], None]
) -> Floats:
    count, size, blocks = len(batch.measures), batch.size, batch.runs[0][0].blocks
    step = min(max(CHUNK // sum(block.size for block in blocks), 1), count)
    # Fresh arrays of this size would cost more in page faults than the products do.
    scratch = [np.empty((step, *block.shape)) for block in blocks]
    ends = np.cumsum([each * side * (side + 1) // 2 for _, each, side, _ in batch.shapes])
    matrices, found = np.empty((step, ends[-1], size)), np.empty((count, size, size))
    outs = [
        part.reshape(step, len(block), -1, size)
        for part, block in zip(np.split(matrices, ends[:-1], axis=1), blocks, strict=True)
    ]
    for template, run in batch.runs:
        for first in range(run.start, run.stop, step):
            pause()
            taken = min(step, run.stop - first)
            for block, g, half, out in zip(template.blocks, scalings, scratch, outs, strict=True):
                _scale(block, g[first : first + taken], half[:taken], out[:taken])
            for i in range(taken):
                found[first + i] = _inverse_factor(matrices[i], careful)
    return found


def _scale(block: Floats, scalings: Floats, half: Floats, out: Floats) -> None:
    """Write the triangles of Gᵀ A G into `out`, as [measure, matrix, entry, unknown]."""
    each, side = block.shape[:2]
    turned = np.ascontiguousarray(scalings.swapaxes(2, 3))
    np.matmul(turned, block.reshape(each, side, -1), out=half.reshape(len(half), each, side, -1))
    places, weights = triangle(side)
    left = turned.take(places % side, axis=2) * weights[:, None]
    for i in range(side):
        row = slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2)
        np.matmul(left[:, :, row], half[:, :, i], out=out[:, :, row])


def _inverse_factor(matrix: Floats, careful: bool) -> Floats:
    size = matrix.shape[1]
    if careful:
        factor, failed = np.triu(lapack.dgeqrt(min(PANEL, size), matrix)[0][:size]), 0
    else:
        factor, failed = lapack.dpotrf((matrix.T @ matrix).T, overwrite_a=1)
    inverse, singular = lapack.dtrtri(factor, overwrite_c=1)
    if failed or singular:
        raise LinAlgError
    return inverse.T


def _band_width(program: Program) -> int:
    starts = np.asarray(program.starts)
    return 1 + max(int((b.rows.max(axis=1) - starts[b.nodes]).max()) for b in program.batches)


def _band_by_cholesky(program: Program, halves: list[Floats]) -> Floats:
    """The factor in LAPACK's lower band storage."""
    width, count = _band_width(program), program.right.size
    band = np.zeros(count * width)
    for batch, half in zip(program.batches, halves, strict=True):
        step = max(CHUNK // batch.rows.shape[1] ** 2, 1)
        for first in range(0, len(half), step):
            rows, part = batch.rows[first : first + step], half[first : first + step]
            below = rows[:, :, None] - rows[:, None, :]
            places = rows[:, None, :] * width + np.abs(below)
            gram = (part.swapaxes(1, 2) @ part) * (below >= 0)
            np.add.at(band, places.ravel(), gram.ravel())
    factor, failed = lapack.dpbtrf(band.reshape(count, width).T, lower=1, overwrite_ab=1)
    if failed:
        raise LinAlgError
    return factor


def _band_by_qr(program: Program, halves: list[Floats]) -> Floats:
    """The same factor, by folding each node's rows into a triangle that slides along the band."""
    width, count = _band_width(program), program.right.size
    members: list[list[tuple[Integers, Floats]]] = [[] for _ in program.starts]
    squares = np.zeros(count)
    for batch, half in zip(program.batches, halves, strict=True):
        squares += np.bincount(batch.rows.ravel(), (half**2).sum(axis=1).ravel(), count)
        for measure, part in zip(batch.measures, half, strict=True):
            members[measure.node].append((measure.rows, part[:, : measure.rows.size]))
    band = np.zeros((count + width, width))
    band[:count, 0] = DAMPING * np.sqrt(squares) + np.finfo(float).tiny
    reached = 0
    for start, parts in zip(program.starts, members, strict=True):
        reached = max(reached, *(int(rows.max()) + 1 for rows, _ in parts))
        side = reached - start
        fresh, done = np.zeros((sum(len(part) for _, part in parts), side), order="F"), 0
        for rows, part in parts:
            fresh[done : done + len(part), rows - start] = part
            done += len(part)
        # Row i of the triangle is the band's row start + i, moved right by i.
        steps = (band.strides[0] - band.itemsize, band.itemsize)
        front = np.lib.stride_tricks.as_strided(band[start:], (side, side), steps)
        folded = lapack.dtpqrt(0, min(PANEL, side), front, fresh, overwrite_b=1)[0]
        np.copyto(front, folded, where=~np.tri(side, k=-1, dtype=bool))
    return band[:count].T
