"""What the sweeps need to know about the response, loss and penalty, beyond their tables.

All of it is derived from the curves' coefficients. The general kernel takes any curves, and a
specialised one is used only where the coefficients are exactly those of its formula.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.forms import clip_levels, is_square, saturation_constants
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.problem import Problem
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.structs import by_reference
from spikeproof.numerics.traits import direction
from spikeproof.solvers.chain.nodes import LARGEST, OVERFLOW, Enclosed, place_nodes

# Which kernel prices a row. Tests hold CLIP and SATURATION to GENERAL. For TILTED see tilt.py.
GENERAL, CLIP, SATURATION, TILTED = range(4)
SPECIALISED = (CLIP, SATURATION)
# A term of the general kernels takes about this many times as long as a specialised one.
GENERAL_COST = 30.0
# The most times that the excess of the response's enclosure is cut to a quarter.
TIGHTENINGS = 20

_NO_NODES, _NO_TABLE = np.zeros(2), np.zeros((0, 0))


@by_reference
class Curves(NamedTuple):
    """The row kernel and its constants. Nodes are as in `place_nodes`.

    `shape` is CLIP or SATURATION if the response has that formula and the loss falls toward 0, so
    that the best signal in a box is the one nearest the reading's own. Otherwise it is GENERAL,
    and only a tilted grid may hold boxes.
    """

    kind: int
    shape: int
    floor: float  # of a clip; a linear response is one with none
    level: float
    chi: float  # of a saturation
    gain: float
    penalty_is_concave: bool  # within each piece
    penalty_jumps_at_zero: bool
    response_nodes: Floats
    loss_nodes: Floats
    penalty_nodes: Floats
    row_tilts: Floats  # for TILTED: see tilt.py
    unknown_tilts: Floats

    @property
    def is_specialised(self) -> bool:
        """Whether the row kernel is one of the fast ones."""
        return self.kind in SPECIALISED

    @property
    def cost(self) -> float:
        """About how many times longer a term takes than under a specialised kernel."""
        return 1.0 if self.kind in SPECIALISED else GENERAL_COST

    @property
    def takes_boxes(self) -> bool:
        """Whether a grid may hold boxes."""
        return self.shape != GENERAL or self.kind == TILTED


class Extent(NamedTuple):
    """The ranges that the bounds allow, with room for rounding."""

    least_signal: float
    most_signal: float
    least_reading: float
    most_reading: float
    least_stretched: float
    most_stretched: float
    most_weight: float

    @classmethod
    def of(cls, problem: Problem) -> "Extent":
        """Those of the rows that have weight."""
        operator, kept = problem.operator, problem.weights > 0
        columns = operator.columns()
        ends = (
            operator.coefficients * problem.low[columns],
            operator.coefficients * problem.high[columns],
        )
        sizes = np.maximum(np.abs(ends[0]), np.abs(ends[1])).sum(axis=1) + np.abs(problem.offset)
        margin = 1e-12 * operator.width * sizes + 1e-240
        low = (problem.offset + np.minimum(*ends).sum(axis=1) - margin)[kept]
        high = (problem.offset + np.maximum(*ends).sum(axis=1) + margin)[kept]
        stretched = problem.stretch * problem.low, problem.stretch * problem.high
        ranges: list[float] = []
        for least, most in ((low, high), (problem.y[kept], problem.y[kept]), stretched):
            ranges += float(least.min(initial=np.inf)), float(most.max(initial=-np.inf))
        return cls._make((*ranges, float(problem.weights.max())))


def describe(problem: Problem, lowered: Lowered, specialise: bool = True) -> Curves:
    """Choose the row kernel and place the nodes. Refuse a problem whose terms could overflow."""
    response, loss = problem.response.function, problem.loss.function
    extent = Extent.of(problem)
    shape, floor, level, chi, gain = _shape(response, loss)
    span = extent.most_signal - extent.least_signal
    kind = shape if specialise and is_square(loss) and span < 1e60 else GENERAL
    response_nodes = loss_nodes = _NO_NODES
    if len(lowered.rows) == 0:
        size = 0.0
    elif kind == GENERAL:
        of_response = _enclose_response(response, loss, extent)
        of_loss = place_nodes(loss, *_residual_range(extent, of_response))
        response_nodes, loss_nodes = of_response.nodes, of_loss.nodes
        slope = of_loss.slope * of_response.slope
        curvature = of_loss.curvature * of_response.slope * of_response.slope
        curvature += of_loss.slope * of_response.curvature
        size = max(-of_loss.least, of_loss.most) + (slope + curvature) * (1 + span) * (1 + span)
    else:
        reach = max(-extent.least_signal, extent.most_signal) + 1 / chi + chi + gain
        reach += max(-extent.least_reading, extent.most_reading)
        size = reach * reach * (1 + gain / chi) * (1 + gain / chi)
    penalty = problem.penalty.function
    of_penalty = place_nodes(penalty, extent.least_stretched, extent.most_stretched)
    span = extent.most_stretched - extent.least_stretched
    size = size * max(extent.most_weight, 1.0) + of_penalty.curvature * span * span
    if not size < LARGEST:
        raise InputError(OVERFLOW)
    penalty_facts = of_penalty.is_concave, _jumps_at_zero(penalty)
    nodes = response_nodes, loss_nodes, of_penalty.nodes
    return Curves(
        kind, shape, floor, level, chi, gain, *penalty_facts, *nodes, _NO_TABLE, _NO_TABLE
    )


@lru_cache(maxsize=64)
def _shape(response: Piecewise, loss: Piecewise) -> tuple[int, float, float, float, float]:
    """The shape, then floor, level, chi and gain."""
    if direction(loss, high=0.0) in (0, -1) and direction(loss, low=0.0) in (0, 1):
        if (levels := clip_levels(response)) is not None:
            return CLIP, *levels, 1.0, 1.0
        constants = saturation_constants(response)
        # The specialised kernel forms fourth powers, which must stay far from underflow.
        if constants is not None and all(1e-30 < constant < 1e30 for constant in constants):
            return SATURATION, -np.inf, np.inf, *constants
    return GENERAL, -np.inf, np.inf, 1.0, 1.0


@lru_cache(maxsize=64)
def _jumps_at_zero(penalty: Piecewise) -> bool:
    limits = [penalty.piece(piece, 0.0) for piece, _, _ in penalty.intervals(0.0, 0.0)]
    return bool(np.max(limits) > penalty(0.0))


def _enclose_response(response: Piecewise, loss: Piecewise, extent: Extent) -> Enclosed:
    """An enclosure overstates the response's range. Nodes are added while that lets the residuals
    reach a pole of the loss, which the true ones do not."""
    signals = extent.least_signal, extent.most_signal
    enclosed = place_nodes(response, *signals, True)
    for _ in range(TIGHTENINGS if loss.is_rational else 0):
        if loss.pole_within(*_residual_range(extent, enclosed)) is None:
            break
        least, most = response.extremes(enclosed.nodes[0], enclosed.nodes[-1])
        excess = max(least - enclosed.least, enclosed.most - most) / 4
        enclosed = place_nodes(response, *signals, True, (least - excess, most + excess))
    return enclosed


def _residual_range(extent: Extent, response: Enclosed) -> tuple[float, float]:
    """Every residual that the response's enclosures allow."""
    largest = max(-extent.least_reading, extent.most_reading) + max(-response.least, response.most)
    margin = 1e-9 * largest + 2 * response.error + 1e-200
    low, high = extent.least_reading - response.most, extent.most_reading - response.least
    return low - margin, high + margin
