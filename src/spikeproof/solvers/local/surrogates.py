"""The linearised fit and the weights that iLASSO and IRL1 use, in the problem's own units."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.response import linear
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import piece_table


class Prices(NamedTuple):
    """What the penalty charges, for a column of median norm.

    spike: for a spike as tall as the largest reading calls for.
    jump: for a vanishingly small one.
    entry: the ℓ1 weight at which a lone spike enters the linearised fit just when it does under Ψ.
    """

    spike: float
    jump: float
    entry: float


def linearised(problem: Problem, lowered: Lowered) -> Lowered:
    """The response replaced by its tangent at x = 0, or by a secant where that is flat."""
    rows, response = lowered.rows.copy(), problem.response
    offset = rows["offset"].copy()
    gains = response.function.derivative()(offset)
    reach = response.invert(rows["reading"]) - offset
    rows["reading"] -= response(offset)
    if not gains.all() and reach.any():
        gains[gains == 0] = rows["reading"] @ reach / (reach @ reach)
    rows["offset"] = 0.0
    entries = lowered.entries * gains[:, None]
    return lowered._replace(rows=rows, entries=entries, response=piece_table(linear().function))


def stretched(lowered: Lowered, stretch: Floats | float) -> Lowered:
    """The same arrays with another stretch, which weights an ℓ1 penalty."""
    unknowns = lowered.unknowns.copy()
    unknowns["stretch"] = stretch
    return lowered._replace(unknowns=unknowns)


def tallest(problem: Problem) -> float:
    """The signed amplitude that the largest reading calls for, within the bounds."""
    signal = np.abs(problem.response.invert(problem.y) - problem.offset).max()
    size = signal / (np.abs(problem.operator.coefficients).max() or 1.0)
    ends = np.clip([size, -size], problem.low.min(), problem.high.max())
    return float(ends[np.argmax(np.abs(ends))])


def prices(problem: Problem, straight: Lowered) -> Prices:
    """The prices of a problem whose linearised form is `straight`."""
    sizes = tallest(problem) * np.geomspace(1e-12, 1, 1201)
    if not sizes.any():
        return Prices(0.0, 0.0, 0.0)
    stretch = np.median(problem.stretch)
    charges = np.maximum(problem.penalty(stretch * sizes) - problem.penalty(0.0), 0.0)
    entries = straight.entries
    energy = np.einsum("u,ul,ul->", straight.rows["weight"], entries, entries) / problem.length
    entry = ((charges + energy * sizes**2) / np.abs(sizes)).min()
    jump = charges[0] if charges[0] > charges[100] / 2 else 0.0
    return Prices(float(charges[-1]), float(jump), float(entry))
