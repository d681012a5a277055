"""Step 3 of the theorem, each leaf's bound, and the check of a whole proof."""

from itertools import islice

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.tree import Branch, Forest, PieceTree
from spikeproof.proof.count.cases import Case, leaves_of
from spikeproof.proof.count.minima import exactly, least_charge, least_fit
from spikeproof.proof.count.pieces import Piece, pieces_of, price_floor, sum_below
from spikeproof.proof.intervals import Interval, below, outward
from spikeproof.proof.rejection import require, require_finite
from spikeproof.proof.shapes import has_concave_pieces, is_never_negative

# Leaves are bounded in batches of about this many candidates.
BATCH = 30_000


def check_forest(problem: Problem, forest: Forest, bound: float) -> None:
    """Reject the proof unless no point within the bounds has J below `bound`."""
    _check_curves(problem)
    require(len(forest.trees) == len(forest.cuts) + 1, "It does not have one tree for each piece.")
    pieces = zip(pieces_of(problem, forest.cuts), forest.trees, strict=True)
    total = sum_below(np.array([_piece_bound(problem, piece, tree) for piece, tree in pieces]))
    require(max(total, 0) >= bound, f"Its trees prove {total!r}, not the {bound!r} claimed.")


def _check_curves(problem: Problem) -> None:
    """The theorem's conditions on the loss, the response and the penalty."""
    loss, response = problem.loss.function, problem.response.function
    is_square = loss.numerators == ((0, 0, 1),) and loss.denominators == ((1,),)
    require(is_square, "Its trees need the square loss.")
    degree = max(map(len, response.numerators + response.denominators)) - 1
    require(degree <= 1, "Its trees need a response whose pieces have degree 1.")
    penalty = problem.penalty.function
    reach = -np.inf if problem.low.min() < 0 else 0.0, np.inf if problem.high.max() > 0 else 0.0
    require(
        penalty(0.0) == 0 and is_never_negative(penalty, *reach),
        "Its trees need a penalty that is 0 at 0, and never below.",
    )
    require(has_concave_pieces(penalty, *reach), "Its trees need a penalty with concave pieces.")


def _piece_bound(problem: Problem, piece: Piece, tree: PieceTree) -> float:
    """The least of the leaves' bounds."""
    if tree.kinds.size == 0:
        return price_floor(piece)
    shape = (np.count_nonzero(tree.kinds == Branch.LEAF), piece.y.size)
    require(tree.multipliers.shape == shape, "A tree does not have multipliers for each leaf.")
    require_finite(tree.multipliers, "A multiplier")
    leaves, least, done = leaves_of(piece, tree), np.inf, 0
    while cases := list(islice(leaves, 1 + BATCH // piece.floors.size)):
        slopes = tree.multipliers[done : done + len(cases)]
        fits = _fit_terms(problem, piece, cases, slopes)
        charges = _penalty_terms(problem, piece, cases, slopes)
        least = min(
            least, *(sum_below(np.append(*terms)) for terms in zip(fits, charges, strict=True))
        )
        done += len(cases)
    return least


def _fit_terms(problem: Problem, piece: Piece, cases: list[Case], slopes: Floats) -> Floats:
    """For each case and row, the least of f(s) − μ·(s − offset) over the row's range."""
    over = Interval(np.array([c.lows for c in cases]), np.array([c.highs for c in cases]))
    y, weights, offsets, _ = np.broadcast_arrays(piece.y, piece.weights, piece.offsets, slopes)
    return least_fit(problem.response.function, y, weights, offsets, slopes, over)


def _penalty_terms(
    problem: Problem, piece: Piece, cases: list[Case], slopes: Floats
) -> list[Floats]:
    """For each case: each candidate's least of share·Ψ + gradient·x, and for each need the least
    that one of its candidates must pay on top of that to meet it."""
    caps, needs = (
        np.array([case.caps for case in cases]),
        np.full((len(cases), piece.floors.size), np.inf),
    )
    for k, case in enumerate(cases):
        for (first, stop), need in case.needs.items():
            needs[k, first:stop] = need
    signs, shares, floors, gradients = np.broadcast_arrays(
        np.repeat([1.0, -1.0], piece.shares.size),
        np.tile(piece.shares, 2),
        piece.floors,
        _gradients(piece, slopes),
    )

    def least_from(bottoms: Floats, among: np.ndarray) -> Floats:
        arrays = (array[among] for array in (signs, shares, gradients, bottoms, caps))
        least = np.full(caps.shape, np.inf)
        least[among] = least_charge(problem.penalty.function, *arrays)
        return least

    # A candidate with no floor may be 0, and can do no better unless its gradient is negative.
    least = least_from(floors, (floors > 0) | ~(gradients >= 0))
    least = np.where(floors > 0, least, np.minimum(least, 0))
    meeting = least_from(np.maximum(needs, floors), caps > needs)
    extra = np.where((meeting == np.inf) | (least == np.inf), np.inf, below(meeting - least))
    return [
        np.append(
            least[k][least[k] != 0], [extra[k, first:stop].min() for first, stop in case.needs]
        )
        for k, case in enumerate(cases)
    ]


def _gradients(piece: Piece, slopes: Floats) -> Floats:
    """For each case and candidate, a number under sign·(Aᵀμ / scale + price)."""
    # A sum of n products errs by under (n + 1)·2⁻⁵³ of the sum of their sizes.
    terms = np.bincount(piece.matrix.indices, minlength=piece.scales.size)
    sums, error = (
        slopes @ piece.matrix,
        (terms + 3) * 2.0**-52 * (np.abs(slopes) @ abs(piece.matrix)),
    )
    gradients = outward(sums - error, sums + error) * exactly(piece.scales).inverse()
    gradients += exactly(piece.prices)
    return np.hstack([gradients.low, -gradients.high])
