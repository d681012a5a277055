"""The exact proximal step of any piecewise rational penalty, within bounds.

The penalty is cut wherever Ψ′ or Ψ‴ vanishes. On each segment Ψ is monotone, and the slope of
Ψ(z) + (z − v)²/2τ is convex or concave whatever τ is. So it rises through 0 once at most, and
Newton's method reaches that point, without overshooting, from one of the segment's two ends.
"""

import numpy as np
from numpy.polynomial import polynomial

from spikeproof.model.arrays import Floats
from spikeproof.model.piecewise import Piecewise
from spikeproof.numerics.compiled import helper
from spikeproof.numerics.pieces import piece_derivatives, piece_value, value

BEGIN, FINISH, PIECE, LEAST = range(4)
NEWTON_STEPS = 400


def segments_of(function: Piecewise, unknowns: np.ndarray) -> Floats:
    """One row (BEGIN, FINISH, PIECE, LEAST value) a segment, over all that the bounds allow."""
    ends = np.array([unknowns["low"], unknowns["high"]]) * unknowns["stretch"]
    rows = []
    for piece, begin, finish in function.intervals(ends.min(), ends.max()):
        turns = _turns(function.numerators[piece], function.denominators[piece])
        cuts = np.unique(np.clip([begin, finish, *turns], begin, finish))
        heights = function.piece(piece, cuts)
        least = np.minimum(heights[:-1], heights[1:])
        rows += [(cuts[k], cuts[k + 1], piece, least[k]) for k in range(least.size)]
    return np.array(rows, dtype=np.float64).reshape(-1, 4)


def _turns(numerator: tuple[float, ...], denominator: tuple[float, ...]) -> list[float]:
    """Where the first or third derivative may vanish. A needless cut does no harm."""
    top, bottom, turns = np.array(numerator), np.array(denominator), []
    for order in (1, 2, 3):
        rise = polynomial.polymul(polynomial.polyder(top), bottom)
        top = polynomial.polysub(rise, order * polynomial.polymul(top, polynomial.polyder(bottom)))
        if order != 2:
            turns += polynomial.polyroots(top).real.tolist()
    return turns


@helper
def prox(
    table: Floats, segments: Floats, unknowns: np.ndarray, t: int, wanted: float, step: float
) -> float:
    """The x within unknown t's bounds that minimises Ψ(stretch·x) + (x − wanted)² / (2·step)."""
    low, high, stretch = unknowns[t].low, unknowns[t].high, unknowns[t].stretch
    if stretch == 0:
        return min(max(wanted, low), high)
    centre, stiffness = stretch * wanted, 1 / (step * stretch * stretch)
    best = min(max(0.0, stretch * low), stretch * high)
    # Costs are measured from here, so that a distant `wanted` does not swamp the penalty.
    origin, least = best, value(table, best)
    for k in range(len(segments)):
        begin = max(segments[k, BEGIN], stretch * low)
        finish = min(segments[k, FINISH], stretch * high)
        nearest = min(max(centre, begin), finish)
        distance = stiffness * (nearest - origin) * (nearest + origin - 2 * centre) / 2
        if begin > finish or segments[k, LEAST] + distance >= least:
            continue
        piece = int(segments[k, PIECE])
        # The candidates are the two ends, and then where Newton's method leads from each.
        for end, steps in ((finish, 0), (begin, 0), (finish, NEWTON_STEPS), (begin, NEWTON_STEPS)):
            z = end
            for _ in range(steps):
                slope, curvature = piece_derivatives(table, piece, z)
                if not curvature + stiffness > 0:
                    break
                move = (slope + stiffness * (z - centre)) / (curvature + stiffness)
                z, before = min(max(z - move, begin), finish), z
                if abs(z - before) <= 1e-14 * (abs(z) + abs(centre)):
                    break
            height = piece_value(table, piece, z) if steps else value(table, z)
            cost = height + stiffness * (z - origin) * (z + origin - 2 * centre) / 2
            if cost < least:
                best, least = z, cost
    if best == stretch * low or best == stretch * high:
        return low if best == stretch * low else high
    return min(max(best / stretch, low), high)
