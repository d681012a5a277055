"""Step 1 of the theorem: the cuts divide J into pieces, whose bounds add up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.tree import Cut
from spikeproof.proof.intervals import Interval, above, below
from spikeproof.proof.rejection import require, require_finite


@dataclass(frozen=True)
class Piece:
    """Σ_u w_u (y_u − φ(s_u))² + Σ_t [shares_t·Ψ(z_t) + prices_t·z_t], where z = scales·x.

    Its n unknowns are 2n candidates: the positive parts of z, then the negative parts. Each lies
    between its floor and its ceiling, and each row's signal s = offset + A x in `signals`.
    """

    y: Floats
    weights: Floats
    offsets: Floats
    matrix: csr_array
    signals: Interval
    scales: Floats
    shares: Floats
    prices: Floats
    floors: Floats
    ceilings: Floats


def pieces_of(problem: Problem, cuts: tuple[Cut, ...]) -> Iterator[Piece]:
    """The pieces between the cuts. Rows count in the order of their first unknown, and those of
    weight 0 not at all."""
    order = np.argsort(problem.operator.starts, kind="stable")
    order = order[problem.weights[order] > 0]
    for cut in cuts:
        is_whole = cut.shares.ndim == 1 and cut.shares.shape == cut.prices.shape
        require(is_whole, "A cut does not have one share for each price.")
        require(np.isin(cut.shares, [0, 0.5, 1]), "A cut has a share that is not 0, ½ or 1.")
        require_finite(cut.prices, "A price")
    nothing = np.zeros(0)
    ends = [Cut(0, 0, nothing, nothing), *cuts, Cut(order.size, problem.length, nothing, nothing)]
    for left, right in pairwise(ends):
        require(left.row <= right.row and left.stop <= right.first, "Its cuts are out of order.")
    for left, right in pairwise(ends):
        yield _piece(problem, order[left.row : right.row], left, right)


def _piece(problem: Problem, rows: np.ndarray, left: Cut, right: Cut) -> Piece:
    span, count = slice(left.first, right.stop), right.stop - left.first
    require(count > 0, "A piece has no unknown.")
    entries = problem.operator.coefficients[rows]
    row, step = np.nonzero(entries)
    columns = problem.operator.starts[rows][row] + step - left.first
    require((columns >= 0) & (columns < count), "A row reaches outside its piece.")
    matrix = csr_array((entries[row, step], (row, columns)), shape=(rows.size, count))

    own = right.first - left.first - left.shares.size
    shares = np.concatenate([1 - left.shares, np.ones(own), right.shares])
    prices = np.concatenate([-left.prices, np.zeros(own), right.prices])
    # An unknown of stretch 0 pays Ψ(0), which is 0.
    stretch, low, high = problem.stretch[span], problem.low[span], problem.high[span]
    scales = np.where(stretch > 0, stretch, 1.0)
    is_exact = scales == 1
    z_low = np.where(is_exact | (low == 0), scales * low, below(scales * low))
    z_high = np.where(is_exact | (high == 0), scales * high, above(scales * high))

    offsets = problem.offset[rows]
    products = np.sort([entries[row, step] * end[columns] for end in (low, high)], axis=0)
    extremes = []
    for side, terms in zip((-1, 1), products, strict=True):
        # A sum of n products errs by under (n + 1)·2⁻⁵³ of the sum of their sizes.
        size = np.bincount(row, np.abs(terms), rows.size)
        error = (entries.shape[1] + 3) * 2.0**-52 * (size + np.abs(offsets) * (size > 0))
        extremes.append(offsets + np.bincount(row, terms, rows.size) + side * error)
    return Piece(
        y=problem.y[rows],
        weights=problem.weights[rows],
        offsets=offsets,
        matrix=matrix,
        signals=Interval(*extremes),
        scales=scales,
        shares=shares * (stretch > 0),
        prices=prices,
        floors=np.maximum(np.concatenate([z_low, -z_high]), 0),
        ceilings=np.maximum(np.concatenate([z_high, -z_low]), 0),
    )


def price_floor(piece: Piece) -> float:
    """The bound of a piece with no tree: only its prices can be negative."""
    gradients = np.concatenate([piece.prices, -piece.prices])
    return sum_below(below(np.minimum(gradients * piece.floors, gradients * piece.ceilings)))


def sum_below(terms: Floats) -> float:
    """A number under the sum. A term of +∞ stands for a case that holds no point."""
    require((np.abs(terms) < 1e290) | (terms == np.inf), "A term of its bound is not finite.")
    return math.inf if np.inf in terms else math.nextafter(math.fsum(terms.tolist()), -math.inf)
