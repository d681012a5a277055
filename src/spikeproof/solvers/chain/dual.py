"""A lower bound for rows of any width: the Lagrangian dual of the split s = offset + A x.

For any multipliers μ, and any x within the bounds,

    J(x) ≥ Σ_u min_s [f_u(s) − μ_u (s − offset_u)] + Σ_t min_x [Ψ(x) + (Aᵀμ)_t x].

That is the sweep of a tilted grid with one box for each unknown.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.numerics.lowered import lower
from spikeproof.numerics.traits import is_nonnegative
from spikeproof.solvers.chain.curves import describe
from spikeproof.solvers.chain.grid import Grid, first_grid, split
from spikeproof.solvers.chain.knots import COST, knots_of
from spikeproof.solvers.chain.passes import Chain
from spikeproof.solvers.chain.sweep import lowered_sum
from spikeproof.solvers.chain.tilt import tilted

# Where the penalty is not concave, its least is taken over boxes with this many cuts.
CUTS = 30


def dual_bound(problem: Problem, x: Floats, multipliers: Floats, slack: float) -> float:
    """The dual function less about `slack`, with a multiplier for each lowered row. A row whose
    multiplier is of no use at the good point x gets 0 instead."""
    lowered, length = lower(problem), problem.length
    ends = problem.low + 0.0, problem.high + 0.0
    whole = Grid(*ends, np.zeros(length, np.bool_), np.arange(length + 1))
    general = describe(problem, lowered, specialise=False)
    curves = tilted(lowered, general, whole, x, multipliers, slack / max(multipliers.size, 1))
    boxes = first_grid(lowered, curves)
    if not curves.penalty_is_concave:
        boxes = split(boxes, np.full(boxes.lows.size, CUTS))
    costs = knots_of(lowered, curves, boxes)[COST, : boxes.lows.size]
    block = Chain(lowered, curves).on(whole, np.zeros(1, np.bool_))
    block.knots[COST, :length] = np.minimum.reduceat(costs, boxes.starts[:-1])
    return lowered_sum(block.forward(0.0).item())


def floor_bound(problem: Problem) -> float:
    """The bound with each term of J at its own least, or 0 if none is ever negative."""
    if is_never_negative(problem):
        return 0.0
    x, slack = np.clip(0.0, problem.low, problem.high), 1e-6 * problem.empty_fit
    return dual_bound(problem, x, np.zeros(np.count_nonzero(problem.weights)), slack)


def is_never_negative(problem: Problem) -> bool:
    """Whether the bound 0 needs no grid."""
    return is_nonnegative(problem.loss.function) and is_nonnegative(problem.penalty.function)
