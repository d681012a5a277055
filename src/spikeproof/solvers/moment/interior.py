"""The default back end: a predictor-corrector interior-point method that follows the chain.

It keeps the Nesterov–Todd scaling G, for which Gᵀ S G = G⁻¹ X G⁻ᵀ = Λ is diagonal, in place of the
slack S and the dual X. Steps are taken in that frame, where both are well conditioned to the end.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.solvers.moment.newton import Newton
from spikeproof.solvers.moment.program import Blocks, Iterate, Program

MAX_ITERATIONS = 100
REFINEMENTS = 3
# A step may miss its linear equations by this share of the duality gap.
SLOPPINESS = 1e-2
SHORTEST_STEP = 1e-3


class Step(NamedTuple):
    """A direction, with ΔS and ΔX in the scaled frame."""

    moments: Floats
    multipliers: Floats
    slacks: Blocks
    duals: Blocks


def iterates(program: Program, pause: Callable[[], None]) -> Iterator[Iterate]:
    """Ever better points, until the arithmetic gives out. The caller decides when to stop."""
    path = _Path(program, pause)
    for _ in range(MAX_ITERATIONS):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                length = path.advance()
        except (np.linalg.LinAlgError, FloatingPointError):
            length = 0.0
        if length > 0:
            yield Iterate(path.moments, path.multipliers, path.duals, path.gap)
        if length < SHORTEST_STEP:
            if path.careful:
                return
            path.careful = True


class _Path:
    """The current point."""

    def __init__(self, program: Program, pause: Callable[[], None]) -> None:
        self.program, self.pause, self.careful = program, pause, False
        self.moments, self.multipliers = np.zeros(program.size), np.zeros(program.right.size)
        self.spectra = [np.ones(shape[:3]) for shape in program.shapes]
        self.scalings = [_diagonal(spectrum) for spectrum in self.spectra]
        self.duals = list(self.scalings)
        self.side = program.sizes.side

    @property
    def gap(self) -> float:
        """⟨X, S⟩."""
        return sum(float((spectrum**2).sum()) for spectrum in self.spectra)

    def advance(self) -> float:
        """Take one step, and return its length."""
        program = self.program
        newton = Newton(program, self.scalings, self.careful, self.pause)
        centres = [_diagonal(spectrum) for spectrum in self.spectra]
        misfits = [s - c for s, c in zip(self._scaled(self.moments), centres, strict=True)]
        residuals = (
            program.residual(self.multipliers, self.duals),
            program.right - program.couple(self.moments),
        )
        gap = self.gap
        aims = [-centre for centre in centres]
        guess = self._direction(newton, aims, misfits, residuals, 10 * gap)
        # Here ΔX = −Λ − ΔS, so one spectrum limits both lengths.
        least, most = self._extremes(guess.slacks)
        primal, dual = _length(least), _length(-1 - most)
        left = sum(
            float(np.vdot(c + primal * s, c + dual * x))
            for c, s, x in zip(centres, guess.slacks, guess.duals, strict=True)
        )
        shortest = min(primal, dual)
        centring = min(max(left / gap, 0.0), 1.0) ** max(1.0, 3 * shortest**2)
        aims = self._corrected(guess, centring * gap / self.side)
        step = self._direction(newton, aims, misfits, residuals, gap)
        share = 0.9 + 0.08 * shortest
        primal, dual = (_length(self._extremes(d)[0] / share) for d in (step.slacks, step.duals))
        self._move(step, centres, primal, dual)
        return max(primal, dual)

    def _direction(
        self,
        newton: Newton,
        aims: Blocks,
        misfits: Blocks,
        residuals: tuple[Floats, Floats],
        gap: float,
    ) -> Step:
        """Solve ΔS + ΔX = aims with the linear equations, refining against the true operators."""
        program = self.program
        moments, multipliers = np.zeros(program.size), np.zeros(program.right.size)
        duals = [aim - misfit for aim, misfit in zip(aims, misfits, strict=True)]
        for attempt in range(REFINEMENTS + 1):
            f = program.adjoint(self._unscaled(duals)) + program.spread(multipliers) - residuals[0]
            g = residuals[1] - program.couple(moments)
            if attempt and np.abs(f).sum() + np.abs(g).sum() < SLOPPINESS * gap:
                break
            self.careful |= attempt > 1
            more_moments, more_multipliers = newton.solve(f, g)
            moments, multipliers = moments + more_moments, multipliers + more_multipliers
            duals = [x - s for x, s in zip(duals, self._scaled(more_moments), strict=True)]
        return Step(moments, multipliers, [a - x for a, x in zip(aims, duals, strict=True)], duals)

    def _corrected(self, guess: Step, target: float) -> Blocks:
        """Mehrotra's aim: the point of the central path at `target`, to second order."""
        aims = []
        for spectrum, slack, dual in zip(self.spectra, guess.slacks, guess.duals, strict=True):
            product = slack @ dual
            bend = (product + _turned(product)) / (spectrum[..., None] + spectrum[..., None, :])
            aims.append(_diagonal(target / spectrum - spectrum) - bend)
        return aims

    def _extremes(self, directions: Blocks) -> tuple[float, float]:
        """The least and greatest eigenvalue of Λ^(−1/2) Δ Λ^(−1/2)."""
        least, most = np.inf, -np.inf
        for spectrum, direction in zip(self.spectra, directions, strict=True):
            root = spectrum**-0.5
            values = np.linalg.eigvalsh(direction * root[..., None] * root[..., None, :])
            least, most = min(least, values.min()), max(most, values.max())
        return least, most

    def _move(self, step: Step, centres: Blocks, primal: float, dual: float) -> None:
        spectra, scalings, duals = [], [], []
        for g, centre, ds, dx in zip(self.scalings, centres, step.slacks, step.duals, strict=True):
            root = np.linalg.cholesky(centre + dual * dx)
            squares, vectors = np.linalg.eigh(_turned(root) @ (centre + primal * ds) @ root)
            half = g @ (root @ vectors)
            spectra.append(np.sqrt(squares))
            scalings.append(half * squares[..., None, :] ** -0.25)
            duals.append(half @ _turned(half))
        self.spectra, self.scalings, self.duals = spectra, scalings, duals
        self.moments = self.moments + primal * step.moments
        self.multipliers = self.multipliers + dual * step.multipliers

    def _scaled(self, moments: Floats) -> Blocks:
        pairs = zip(self.scalings, self.program.matrices(moments), strict=True)
        products = [_turned(g) @ matrix @ g for g, matrix in pairs]
        return [(product + _turned(product)) / 2 for product in products]

    def _unscaled(self, duals: Blocks) -> Blocks:
        return [g @ dual @ _turned(g) for g, dual in zip(self.scalings, duals, strict=True)]


def _length(least: float) -> float:
    """The longest step, up to 1, that keeps I + step · Δ semidefinite."""
    return 1 / max(-least, 1.0)


def _turned(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def _diagonal(entries: Floats) -> Floats:
    return entries[..., None] * np.eye(entries.shape[-1])
