"""What the sweeps need to know about the response, loss and penalty, beyond their tables."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.numerics import traits
from spikeproof.solvers.chain.enclosure import nodes_for, surveyed

# Which kernel prices a row. Tests hold the two specialised ones to the general one.
GENERAL, CLIP, SATURATION = range(3)


class Curves(NamedTuple):
    """Nodes are as in `nodes_for`. `first` and `second` are floor and level, or chi and gain.

    `kind` chooses the row kernel. `shape` is the response's own kind if a row's term is sure to
    fall to one least value and rise again, which boxes rely on, and GENERAL otherwise.
    """

    kind: int
    shape: int
    first: float
    second: float
    penalty_is_concave: bool  # within each piece
    penalty_jumps_at_zero: bool
    response_nodes: Floats
    loss_nodes: Floats
    penalty_nodes: Floats

    @property
    def cost(self) -> float:
        """About how many times longer a term takes than under a specialised kernel."""
        return 10.0 if self.kind == GENERAL else 1.0

    @property
    def takes_boxes(self) -> bool:
        """Whether a grid may hold boxes."""
        return self.shape != GENERAL


def describe(problem: Problem, specialise: bool = True) -> Curves:
    """Choose the row kernel and place the nodes."""
    response = problem.response
    shape, first, second = GENERAL, -np.inf, np.inf
    if traits.direction(problem.loss.function, -np.inf, 0.0) in (0, -1) and traits.direction(
        problem.loss.function, 0.0
    ) in (0, 1):
        if (levels := traits.clip_levels(response.function)) is not None:
            shape, (first, second) = CLIP, levels
        elif (constants := traits.saturation_constants(response.function)) is not None:
            shape, (first, second) = SATURATION, constants
    kind = shape if specialise and traits.is_square(problem.loss.function) else GENERAL
    response_nodes = loss_nodes = np.zeros(2)
    if kind == GENERAL:
        response_nodes = nodes_for(response.function, *padded_signal_range(problem), True)
        loss_nodes = residual_nodes(problem, response_nodes)
    stretched = problem.stretch * problem.low, problem.stretch * problem.high
    penalty = problem.penalty.function
    penalty_nodes = nodes_for(penalty, float(stretched[0].min()), float(stretched[1].max()))
    concave = bool(surveyed(penalty, penalty_nodes)[:, 4].max() <= 0)
    at_zero = [penalty.piece(i, 0.0) for i, _, _ in penalty.intervals(0.0, 0.0)]
    jumps = bool(np.max(at_zero) > penalty(0.0))
    nodes = response_nodes, loss_nodes, penalty_nodes
    return Curves(kind, shape, first, second, concave, jumps, *nodes)


def padded_signal_range(problem: Problem) -> tuple[float, float]:
    """The signal's range, with room for the rounding of its sums."""
    low, high = problem.signal_range()
    largest = max(np.abs(problem.low).max(), np.abs(problem.high).max())
    size = np.abs(problem.offset).max() + np.abs(problem.operator.coefficients).max() * largest
    margin = float(1e-12 * problem.operator.width**2 * size)
    return low - margin, high + margin


def residual_nodes(problem: Problem, response_nodes: Floats) -> Floats:
    """The loss's nodes, over every residual that the response's enclosures allow."""
    heights = surveyed(problem.response.function, response_nodes)[:, 2:4]
    low, high = problem.y.min() - heights.max(), problem.y.max() - heights.min()
    margin = 1e-9 * (np.abs(problem.y).max() + np.abs(heights).max())
    return nodes_for(problem.loss.function, float(low - margin), float(high + margin))
