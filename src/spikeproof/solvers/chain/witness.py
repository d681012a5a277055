"""Packing a run's grids as a proof."""

import math

import numpy as np

from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Proof, Stage, fingerprint
from spikeproof.model.result import Result
from spikeproof.numerics.traits import is_nonnegative
from spikeproof.solvers.chain.curves import SATURATION, Curves, padded_signal_range
from spikeproof.solvers.chain.grid import Grid
from spikeproof.solvers.chain.terms import CHECKER_MARGIN


def proof_of(
    problem: Problem,
    curves: Curves,
    grids: list[Grid],
    bound: float,
    result: Result,
    tolerance: float,
) -> Proof | None:
    """The proof that these grids give `bound`; None if there is no bound that they can prove."""
    if bound <= 0 and is_never_negative(problem):
        bound, grids = 0.0, []
    if not math.isfinite(bound) or result.lower_bound is None:
        return None
    optimal = result.status == "optimal" and bound >= result.lower_bound
    return Proof(
        fingerprint(problem),
        problem.penalty.to_dict(),
        result.x,
        result.value,
        min(bound, result.lower_bound),
        tolerance if optimal else None,
        tuple(Stage(*grid) for grid in grids),
        _nodes(problem, curves),
    )


def is_never_negative(problem: Problem) -> bool:
    """Whether the bound 0 needs no grid."""
    return is_nonnegative(problem.loss.function) and is_nonnegative(problem.penalty.function)


def _nodes(problem: Problem, curves: Curves) -> Nodes:
    response = curves.response_nodes
    if curves.kind == SATURATION:
        # Where χ + |s| grows by a share δ across a segment, interval arithmetic overstates the
        # curvature by at most 3δ of what the margin is a share of.
        chi, step = curves.first, 0.3 * CHECKER_MARGIN
        reach = math.log1p(max(map(abs, padded_signal_range(problem))) / chi)
        side = chi * np.expm1(np.arange(0, reach + step, step))
        response = np.concatenate([-side[:0:-1], side])
    return Nodes(response, curves.loss_nodes, curves.penalty_nodes)
