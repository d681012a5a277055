"""Packing a run's grids as a proof."""

import math

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Proof, Stage, Tilt, fingerprint
from spikeproof.model.result import Result
from spikeproof.numerics.lowered import row_order
from spikeproof.solvers.chain.curves import SATURATION, TILTED, Extent
from spikeproof.solvers.chain.dips import MULTIPLIER, SLACK
from spikeproof.solvers.chain.dual import is_never_negative
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.refinement import Trail
from spikeproof.solvers.chain.terms import CHECKER_MARGIN


def proof_of(
    problem: Problem, chain: Chain, trail: Trail, bound: float, result: Result, tolerance: float
) -> Proof | None:
    """The proof that a trail of grids gives `bound`; None if it can prove no bound."""
    if bound <= 0 and is_never_negative(problem):
        bound, trail = 0.0, ()
    if not math.isfinite(bound) or result.lower_bound is None:
        return None
    proof = Proof(
        fingerprint(problem),
        problem.penalty.to_dict(),
        result.x,
        result.value,
        bound,
        None,
        tuple(Stage(*grid) for grid, _ in trail),
        _nodes(problem, chain, trail),
        _tilts(problem, trail),
    )
    return proof.about(result, bound, tolerance)


def _tilts(problem: Problem, trail: Trail) -> tuple[Tilt, ...]:
    tilts = []
    for stage, (_, curves) in enumerate(trail):
        if curves.kind == TILTED:
            multipliers = np.zeros(problem.y.size)
            multipliers[row_order(problem)] = curves.row_tilts[:, MULTIPLIER]
            tilts.append(Tilt(stage, multipliers, float(curves.row_tilts[:, SLACK].max(initial=0))))
    return tuple(tilts)


def _nodes(problem: Problem, chain: Chain, trail: Trail) -> Nodes:
    """Nodes at which the checker's enclosures are at least as tight as the solver's."""
    curves = next((curves for _, curves in trail if curves.kind == TILTED), chain.curves)
    response = curves.response_nodes
    if chain.curves.kind == SATURATION and len(chain.lowered.rows):
        # Where χ + |s| grows by a share δ across a segment, interval arithmetic overstates the
        # curvature by at most 3δ of what the margin is a share of.
        extent, step = Extent.of(problem), 0.3 * CHECKER_MARGIN
        reach = math.log1p(max(-extent.least_signal, extent.most_signal) / curves.chi)
        side = curves.chi * np.expm1(np.arange(0, reach + step, step))
        response = np.concatenate([-side[:0:-1], side])
    return Nodes(response, curves.loss_nodes, curves.penalty_nodes)
