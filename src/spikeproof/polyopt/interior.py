"""The default back end: a predictor-corrector interior-point method that follows the chain.

It keeps the Nesterov–Todd scaling G, for which Gᵀ S G = G⁻¹ X G⁻ᵀ = Λ is diagonal, in place of the
slack S and the dual X. Steps are taken in that frame, where both are well conditioned to the end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.limits import check_clock
from spikeproof.polyopt.newton import Newton
from spikeproof.polyopt.program import Blocks, Iterate, Program
from spikeproof.polyopt.step_length import longest_step

MAX_ITERATIONS = 100
# S and X start at these multiples of the identity. Moments are at most 1, and costs about 1.
FIRST_SLACK, FIRST_DUAL = 3.0, 0.1
# A step goes a share of the way to the boundary: the first of these after a short predictor, and
# the second after a full one.
LEAST_SHARE, MOST_SHARE = 0.9, 0.98
# Correctors reuse the factors, so they are repeated until the step is long enough.
CORRECTORS, LONG_ENOUGH = 3, 0.85
# A step is refined until it misses its linear equations by under this share of the duality gap.
RESIDUAL_SHARE = 1e-2
# If it still misses by this share, it is worked out again with accurate factors.
USELESS_SHARE = 1e-1
# The most rounds of refinement, and the most that do not show that Cholesky's digits have run out.
REFINEMENTS, USUAL_REFINEMENTS = 4, 2
SHORTEST_STEP = 1e-3


class Step(NamedTuple):
    """A direction, with ΔS and ΔX in the scaled frame."""

    moments: Floats
    multipliers: Floats
    slacks: Blocks
    duals: Blocks


class Residuals(NamedTuple):
    """How far a point is from A(y) = S (in the scaled frame), dual feasibility, and E y = b."""

    slacks: Blocks
    dual: Floats
    primal: Floats


def iterates(program: Program, clock: Clock) -> Iterator[Iterate]:
    """Ever better points, until the arithmetic gives out. The caller decides when to stop."""
    point = _Point(program, clock)
    for count in range(1, MAX_ITERATIONS + 1):
        was_accurate = point.newton.accurate
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                length = point.advance()
        except (np.linalg.LinAlgError, FloatingPointError):
            length = 0.0
        if length > 0:
            yield Iterate(point.moments, point.multipliers, point.duals, point.gap, count)
        if length < SHORTEST_STEP:
            if was_accurate:
                return
            point.newton.accurate = True


class _Point:
    """y, λ, X, the scalings G, and the diagonals of Λ, which are called the spectra."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock, self.newton = program, clock, Newton(program)
        self.moments = np.zeros(program.size)
        self.multipliers = np.zeros(program.right.size)
        ones = [np.ones(shape[:3]) for shape in program.shapes]
        self.spectra = [(FIRST_SLACK * FIRST_DUAL) ** 0.5 * one for one in ones]
        self.scalings = [(FIRST_DUAL / FIRST_SLACK) ** 0.25 * _diagonal(one) for one in ones]
        self.duals = [FIRST_DUAL * _diagonal(one) for one in ones]

    @property
    def gap(self) -> float:
        """The duality gap ⟨X, S⟩."""
        return sum(float((spectrum**2).sum()) for spectrum in self.spectra)

    def advance(self) -> float:
        """Take one step of Mehrotra's method, and return its length."""
        centres = [_diagonal(spectrum) for spectrum in self.spectra]
        residuals = self._residuals(centres)
        self.newton.factor(self.scalings, self.clock)

        predictor = self._direction(residuals, [-centre for centre in centres])
        primal, dual = self._lengths(predictor, 1.0)
        shrinkage = min(_gap_after(centres, predictor, primal, dual) / self.gap, 1.0)
        target = shrinkage**2 * self.gap / self.program.sizes.side
        share = LEAST_SHARE + (MOST_SHARE - LEAST_SHARE) * min(primal, dual)

        corrector, lengths = self._corrected(residuals, predictor, target, share)
        step = self._refined(residuals, corrector)
        if step is not corrector:
            lengths = self._lengths(step, share)
        self._move(step, centres, *lengths)
        return max(lengths)

    def _residuals(self, centres: Blocks) -> Residuals:
        matrices = self._scaled(self.moments)
        return Residuals(
            [matrix - centre for matrix, centre in zip(matrices, centres, strict=True)],
            self.program.residual(self.multipliers, self.duals),
            self.program.right - self.program.couple(self.moments),
        )

    def _direction(self, residuals: Residuals, aims: Blocks) -> Step:
        """Solve ΔS + ΔX = aims together with the linear equations."""
        duals = [aim - slack for aim, slack in zip(aims, residuals.slacks, strict=True)]
        zeros = np.zeros(self.moments.size), np.zeros(self.multipliers.size)
        f = self.program.adjoint(self._unscaled(duals)) - residuals.dual
        moments, multipliers = self.newton.solve(f, residuals.primal)
        return self._plus(Step(*zeros, residuals.slacks, duals), moments, multipliers)

    def _corrected(
        self, residuals: Residuals, step: Step, target: float, share: float
    ) -> tuple[Step, tuple[float, float]]:
        """A step towards the central path at `target`, and its lengths."""
        lengths = (0.0, 0.0)
        for _ in range(CORRECTORS):
            check_clock(self.clock)
            trial = self._direction(residuals, self._second_order_aims(step, target))
            trial_lengths = self._lengths(trial, share)
            if sum(trial_lengths) < sum(lengths):
                break
            step, lengths = trial, trial_lengths
            if min(lengths) > LONG_ENOUGH:
                break
        return step, lengths

    def _second_order_aims(self, guess: Step, target: float) -> Blocks:
        """The ΔS + ΔX that reaches the central path, with ΔS ΔX taken from an earlier guess."""
        aims = []
        for spectrum, slack, dual in zip(self.spectra, guess.slacks, guess.duals, strict=True):
            product = slack @ dual
            sums = spectrum[..., None] + spectrum[..., None, :]
            second_order = (product + _transposed(product)) / sums
            aims.append(_diagonal(target / spectrum - spectrum) - second_order)
        return aims

    def _refined(self, residuals: Residuals, step: Step) -> Step:
        """Iterative refinement of a step's linear equations.

        Raises LinAlgError if the factors are Cholesky's and the step is not worth taking.
        """
        program, was_accurate = self.program, self.newton.accurate
        for rounds in range(REFINEMENTS + 1):
            f = program.adjoint(self._unscaled(step.duals)) + program.spread(step.multipliers)
            f -= residuals.dual
            g = residuals.primal - program.couple(step.moments)
            miss = np.abs(f).sum() + np.abs(g).sum()
            if miss < RESIDUAL_SHARE * self.gap or rounds == REFINEMENTS:
                break
            if rounds == USUAL_REFINEMENTS:
                self.newton.accurate = True
            step = self._plus(step, *self.newton.solve(f, g))
        if miss > USELESS_SHARE * self.gap and not was_accurate:
            raise np.linalg.LinAlgError
        return step

    def _plus(self, step: Step, moments: Floats, multipliers: Floats) -> Step:
        """The step with more Δy and Δλ. ΔS + ΔX stays as it was."""
        changes = self._scaled(moments)
        return Step(
            step.moments + moments,
            step.multipliers + multipliers,
            [slack + change for slack, change in zip(step.slacks, changes, strict=True)],
            [dual - change for dual, change in zip(step.duals, changes, strict=True)],
        )

    def _lengths(self, step: Step, share: float) -> tuple[float, float]:
        """The primal and dual lengths, at most 1, that go this share of the way to the boundary."""
        primal = longest_step(self.spectra, step.slacks, 1 / share)
        dual = longest_step(self.spectra, step.duals, 1 / share)
        return share * primal, share * dual

    def _move(self, step: Step, centres: Blocks, primal: float, dual: float) -> None:
        """Take the step, and find the scaling that makes the new S and X equal and diagonal."""
        spectra, scalings, duals = [], [], []
        for scaling, centre, slack_step, dual_step in zip(
            self.scalings, centres, step.slacks, step.duals, strict=True
        ):
            slack = centre + primal * slack_step
            root = np.asarray(np.linalg.cholesky(centre + dual * dual_step))
            squares, vectors = np.linalg.eigh(_transposed(root) @ slack @ root)
            dual_root = scaling @ (root @ vectors)
            spectra.append(np.sqrt(squares))
            scalings.append(dual_root * squares[..., None, :] ** -0.25)
            duals.append(dual_root @ _transposed(dual_root))
        self.spectra, self.scalings, self.duals = spectra, scalings, duals
        self.moments = self.moments + primal * step.moments
        self.multipliers = self.multipliers + dual * step.multipliers

    def _scaled(self, moments: Floats) -> Blocks:
        """Gᵀ A(y) G."""
        pairs = zip(self.scalings, self.program.matrices(moments), strict=True)
        products = [_transposed(scaling) @ matrix @ scaling for scaling, matrix in pairs]
        return [(product + _transposed(product)) / 2 for product in products]

    def _unscaled(self, duals: Blocks) -> Blocks:
        """G X Gᵀ."""
        pairs = zip(self.scalings, duals, strict=True)
        return [scaling @ dual @ _transposed(scaling) for scaling, dual in pairs]


def _gap_after(centres: Blocks, step: Step, primal: float, dual: float) -> float:
    return sum(
        float(np.vdot(centre + primal * slack_step, centre + dual * dual_step))
        for centre, slack_step, dual_step in zip(centres, step.slacks, step.duals, strict=True)
    )


def _transposed(matrices: Floats) -> Floats:
    """A copy, since NumPy multiplies small contiguous matrices much faster than strided ones."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def _diagonal(entries: Floats) -> Floats:
    return entries[..., None] * np.eye(entries.shape[-1])
