"""The default back end: a predictor-corrector interior-point method that follows the chain.

It keeps the Nesterov–Todd scaling G, for which Gᵀ S G = G⁻¹ X G⁻ᵀ = Λ is diagonal, in place of the
slack S and the dual X. Steps are taken in that frame, where both are well conditioned to the end.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.polyopt.newton import Newton
from spikeproof.polyopt.program import Blocks, Iterate, Program
from spikeproof.polyopt.step_length import longest_step

MAX_ITERATIONS = 100
# S and X start at these multiples of the identity. Moments are at most 1, and costs about 1.
SLACK, DUAL = 3.0, 0.1
# Correctors reuse the factors, so they are repeated until the step is long enough.
CORRECTORS, LONG_ENOUGH = 3, 0.85
REFINEMENTS = 4
# A step may miss its linear equations by this share of the duality gap.
SLOPPINESS = 1e-2
SHORTEST_STEP = 1e-3


class Step(NamedTuple):
    """A direction, with ΔS and ΔX in the scaled frame."""

    moments: Floats
    multipliers: Floats
    slacks: Blocks
    duals: Blocks


class _System(NamedTuple):
    """The factored equations, and how far the point is from A(y) = S, dual feasibility, E y = b."""

    newton: Newton
    misfits: Blocks
    dual_residual: Floats
    primal_residual: Floats


def iterates(program: Program, pause: Callable[[], None]) -> Iterator[Iterate]:
    """Ever better points, until the arithmetic gives out. The caller decides when to stop."""
    path = _Path(program, pause)
    for count in range(1, MAX_ITERATIONS + 1):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                length = path.advance()
        except (np.linalg.LinAlgError, FloatingPointError):
            length = 0.0
        if length > 0:
            yield Iterate(path.moments, path.multipliers, path.duals, path.gap, count)
        if length < SHORTEST_STEP:
            if path.careful:
                return
            path.careful = True


class _Path:
    """The current point."""

    def __init__(self, program: Program, pause: Callable[[], None]) -> None:
        self.program, self.pause, self.careful = program, pause, False
        self.moments, self.multipliers = np.zeros(program.size), np.zeros(program.right.size)
        self.spectra = [np.full(shape[:3], (SLACK * DUAL) ** 0.5) for shape in program.shapes]
        identities = [_diagonal(np.ones(shape[:3])) for shape in program.shapes]
        self.scalings = [(DUAL / SLACK) ** 0.25 * identity for identity in identities]
        self.duals = [DUAL * identity for identity in identities]
        self.side = program.sizes.side
        self.newton = Newton(program)

    @property
    def gap(self) -> float:
        """⟨X, S⟩."""
        return sum(float((spectrum**2).sum()) for spectrum in self.spectra)

    def advance(self) -> float:
        """Take one step, and return its length."""
        program, gap = self.program, self.gap
        centres = [_diagonal(spectrum) for spectrum in self.spectra]
        self.newton.accurate = self.careful
        self.newton.factor(self.scalings, self.pause)
        system = _System(
            self.newton,
            [s - c for s, c in zip(self._scaled(self.moments), centres, strict=True)],
            program.residual(self.multipliers, self.duals),
            program.right - program.couple(self.moments),
        )
        step = self._direction(system, [-centre for centre in centres])
        primal, dual = self._lengths(step, 1.0)
        left = sum(
            float(np.vdot(c + primal * s, c + dual * x))
            for c, s, x in zip(centres, step.slacks, step.duals, strict=True)
        )
        target = min(left / gap, 1.0) ** 2 * gap / self.side
        share, lengths = 0.9 + 0.08 * min(primal, dual), (-1.0, -1.0)
        for _ in range(CORRECTORS):
            self.pause()
            trial = self._direction(system, self._corrected(step, target))
            reached = self._lengths(trial, share)
            if sum(reached) < sum(lengths):
                break
            step, lengths = trial, reached
            if min(lengths) > LONG_ENOUGH:
                break
        refined = self._refined(system, step)
        if refined is not step:
            lengths = self._lengths(refined, share)
        self._move(refined, centres, *lengths)
        return max(lengths)

    def _direction(self, system: _System, aims: Blocks) -> Step:
        """Solve ΔS + ΔX = aims together with the linear equations."""
        duals = [aim - misfit for aim, misfit in zip(aims, system.misfits, strict=True)]
        start = Step(
            np.zeros(self.moments.size), np.zeros(self.multipliers.size), system.misfits, duals
        )
        f = self.program.adjoint(self._unscaled(duals)) - system.dual_residual
        return self._plus(start, *system.newton.solve(f, system.primal_residual))

    def _refined(self, system: _System, step: Step) -> Step:
        """Iterative refinement. Needing much of it means that Cholesky's digits have run out."""
        program, allowed = self.program, SLOPPINESS * self.gap
        for attempt in range(REFINEMENTS):
            f = program.adjoint(self._unscaled(step.duals)) + program.spread(step.multipliers)
            f -= system.dual_residual
            g = system.primal_residual - program.couple(step.moments)
            if np.abs(f).sum() + np.abs(g).sum() < allowed:
                break
            self.careful |= attempt > 1
            step = self._plus(step, *system.newton.solve(f, g))
        return step

    def _plus(self, step: Step, moments: Floats, multipliers: Floats) -> Step:
        changes = self._scaled(moments)
        return Step(
            step.moments + moments,
            step.multipliers + multipliers,
            [slack + change for slack, change in zip(step.slacks, changes, strict=True)],
            [dual - change for dual, change in zip(step.duals, changes, strict=True)],
        )

    def _lengths(self, step: Step, share: float) -> tuple[float, float]:
        """The primal and dual lengths, at most 1, that go this share of the way to the boundary."""
        primal, dual = (longest_step(self.spectra, d, 1 / share) for d in (step.slacks, step.duals))
        return share * primal, share * dual

    def _corrected(self, guess: Step, target: float) -> Blocks:
        """Mehrotra's aim: the point of the central path at `target`, to second order."""
        aims = []
        for spectrum, slack, dual in zip(self.spectra, guess.slacks, guess.duals, strict=True):
            product = slack @ dual
            bend = (product + _turned(product)) / (spectrum[..., None] + spectrum[..., None, :])
            aims.append(_diagonal(target / spectrum - spectrum) - bend)
        return aims

    def _move(self, step: Step, centres: Blocks, primal: float, dual: float) -> None:
        spectra, scalings, duals = [], [], []
        for g, centre, ds, dx in zip(self.scalings, centres, step.slacks, step.duals, strict=True):
            root = np.asarray(np.linalg.cholesky(centre + dual * dx))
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


def _turned(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def _diagonal(entries: Floats) -> Floats:
    return entries[..., None] * np.eye(entries.shape[-1])
