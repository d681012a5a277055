"""The Newton system of the chain-structured interior-point method:

    H Δy − Eᵀ Δλ = f,    E Δy = g.

H = RᵀR has one block for each measure, which is factored on its own. That leaves the Schur
complement E H⁻¹ Eᵀ, which is banded along a chain. Both are Gram matrices whose condition grows as
1/μ², so near the end they are factored by QR, without being formed.
"""

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.factors import (
    CHUNK,
    PANEL,
    factor_by_cholesky,
    factor_by_qr,
    factor_without_points,
    solve_transposed,
    solve_upper,
)
from spikeproof.polyopt.program import Blocks, MeasureGroup, Program

# Added to the Schur factor's diagonal, in proportion, since rows can be dependent in the limit.
DAMPING = 1e-14


class Newton:
    """The system, to be factored anew at each iteration.

    accurate: whether the measures are factored by QR. The caller sets it once Cholesky's method
        fails, or gives too few digits.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.accurate = program, False
        self.parts = [_BatchFactors(batch) for batch in program.batches]
        self._band_failed = False

    def factor(self, scalings: Blocks, clock: Clock) -> None:
        """Factor the system for these scalings G. Raises LinAlgError if it is singular."""
        for part in self.parts:
            part.factor(scalings[part.batch.blocks], self.accurate, clock)
        reduced = [part.reduced.swapaxes(1, 2) for part in self.parts]
        if not (self.accurate or self._band_failed):
            try:
                self.band = _band_by_cholesky(self.program, reduced)
                return
            except LinAlgError:
                self._band_failed = True
        self.band = _band_by_qr(self.program, reduced)

    def solve(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Δy and Δλ."""
        forwards = [part.forward(f) for part in self.parts]
        for part, forward in zip(self.parts, forwards, strict=True):
            coupled = part.reduced @ forward[:, :, None]
            g = g - np.bincount(part.batch.rows.ravel(), coupled.ravel(), g.size)
        multipliers = lapack.dpbtrs(self.band, g, lower=1)[0]
        moments = [
            part.backward(forward, multipliers).ravel()
            for part, forward in zip(self.parts, forwards, strict=True)
        ]
        return np.concatenate(moments), multipliers


class _BatchFactors:
    """The factor R and the reduced links E R⁻¹ of each measure in a batch.

    Both are in the basis of the template's point masses, if it has any. `bases` converts to it.
    """

    def __init__(self, batch: MeasureGroup) -> None:
        self.batch = batch
        self.bases = [
            (run, template.point_masses.coordinates)
            for template, run in batch.runs
            if template.point_masses
        ]
        self.links = batch.links.copy() if self.bases else batch.links
        for run, basis in self.bases:
            self.links[run] = self.links[run] @ basis.T
        self.factors = np.empty((len(batch.measures), batch.size, batch.size))
        self.reduced = np.empty_like(self.links)

    def factor(self, scalings: Blocks, accurate: bool, clock: Clock) -> None:
        factor_with_points = factor_by_qr if accurate else factor_by_cholesky
        for template, run in self.batch.runs:
            own = [scaling[run] for scaling in scalings]
            if template.point_masses:
                factor_with_points(template.point_masses, own, self.factors[run], clock)
            else:
                factor_without_points(template, own, self.factors[run], clock)
        self.reduced[:] = self.links
        for factor, reduced in zip(self.factors, self.reduced, strict=True):
            # The transposes are in LAPACK's own order, so this solves in place.
            blas.dtrsm(1.0, factor.T, reduced.T, lower=1, overwrite_b=1)

    def forward(self, f: Floats) -> Floats:
        """R⁻ᵀ f, a row for each measure."""
        vectors = self.batch.part(f).copy()
        for run, basis in self.bases:
            vectors[run] = vectors[run] @ basis.T
        solve_transposed(self.factors, vectors)
        return vectors

    def backward(self, forward: Floats, multipliers: Floats) -> Floats:
        """Δy = R⁻¹ (R⁻ᵀ f + R⁻ᵀ Eᵀ Δλ), a row for each measure."""
        vectors = forward + (multipliers[self.batch.rows][:, None, :] @ self.reduced)[:, 0]
        solve_upper(self.factors, vectors)
        for run, basis in self.bases:
            vectors[run] = vectors[run] @ basis
        return vectors


def _band_width(program: Program) -> int:
    starts = np.asarray(program.starts)
    reaches = [batch.rows.max(axis=1) - starts[batch.nodes] for batch in program.batches]
    return 1 + max(int(reach.max()) for reach in reaches)


def _band_by_cholesky(program: Program, reduced: list[Floats]) -> Floats:
    """The Schur complement's factor, in LAPACK's lower band storage.

    reduced: for each batch, R⁻ᵀ Eᵀ as [measure, unknown, link].
    """
    width, count = _band_width(program), program.right.size
    band = np.zeros(count * width)
    for batch, links in zip(program.batches, reduced, strict=True):
        step = max(CHUNK // batch.rows.shape[1] ** 2, 1)
        for first in range(0, len(links), step):
            rows, part = batch.rows[first : first + step], links[first : first + step]
            below = rows[:, :, None] - rows[:, None, :]
            places = rows[:, None, :] * width + np.abs(below)
            gram = (part.swapaxes(1, 2) @ part) * (below >= 0)
            np.add.at(band, places.ravel(), gram.ravel())
    factor, failed = lapack.dpbtrf(band.reshape(count, width).T, lower=1, overwrite_ab=1)
    if failed:
        raise LinAlgError
    return factor


def _band_by_qr(program: Program, reduced: list[Floats]) -> Floats:
    """The same factor, by folding each node's rows into a triangle that slides along the band."""
    width, count = _band_width(program), program.right.size
    members: list[list[tuple[Integers, Floats]]] = [[] for _ in program.starts]
    squares = np.zeros(count)
    for batch, links in zip(program.batches, reduced, strict=True):
        squares += np.bincount(batch.rows.ravel(), (links**2).sum(axis=1).ravel(), count)
        for measure, part in zip(batch.measures, links, strict=True):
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
