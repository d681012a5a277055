"""The safe bound: a true lower bound from any λ and X, however inaccurate.

A feasible point gives the measure δ/q to one piece of each term, and nothing to the others. Those
moments y satisfy E y = b and A(y) ⪰ 0, so for X ⪰ 0 and r = c − Eᵀλ − A*(X),

    cost = cᵀy = bᵀλ + ⟨X, A(y)⟩ + rᵀy ≥ bᵀλ + rᵀy.

Every variable lies in [−1, 1], so no moment exceeds 1/floor(q) in size, and each term loses at
most the worst of its pieces' ‖r‖₁ / floor(q).
"""

import math

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.polyopt.pieces import ROUNDING
from spikeproof.polyopt.program import Blocks, Iterate, MeasureGroup, Program


def safe_bound(program: Program, iterate: Iterate) -> float:
    """No feasible point costs less."""
    multipliers = iterate.multipliers
    if not all(np.isfinite(part).all() for part in (multipliers, *iterate.duals)):
        return -math.inf
    duals = [_semidefinite(dual) for dual in iterate.duals]
    residual = program.residual(multipliers, duals)
    losses = np.zeros(len(program.starts))
    for batch in program.batches:
        loss = _rounding(program, batch, multipliers, duals[batch.blocks])
        for template, run in batch.runs:
            loss[run] += np.abs(batch.part(residual)[run] @ template.lift.T).sum(axis=1)
        error = np.array([measure.scaled.error for measure in batch.measures])
        floor = np.array([measure.scaled.floor for measure in batch.measures])
        np.maximum.at(losses, batch.nodes, (program.unit * loss + error) / floor)
    bound = program.unit * math.fsum(program.right * multipliers) - math.fsum(losses)
    return bound if math.isfinite(bound) else -math.inf


def _semidefinite(duals: Floats) -> Floats:
    """The nearest semidefinite matrices."""
    duals = (duals + duals.swapaxes(-1, -2)) / 2
    try:
        np.linalg.cholesky(duals)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(duals)
        return (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return duals


def _rounding(program: Program, batch: MeasureGroup, multipliers: Floats, duals: Blocks) -> Floats:
    """An allowance for rounding in the data and in r, in proportion to all that r sums."""
    summed = np.abs(batch.part(program.cost)).sum(axis=1)
    summed += np.abs(multipliers[batch.rows]).sum(axis=1)
    summed += sum(np.abs(dual).sum(axis=(1, 2, 3)) for dual in duals)
    magnified = [m.scaled.cancellation * m.template.conditioning for m in batch.measures]
    return ROUNDING * math.sqrt(batch.size) * summed * np.array(magnified)
