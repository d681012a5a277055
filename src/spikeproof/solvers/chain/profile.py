"""The corrected fit term of any response and loss, from interval arithmetic.

A row's term f(s) = w·ρ(y − φ(s)) splits into a part whose second derivative is bounded, convex
kinks, and jumps. Its profile lists all three for each segment of s, and for each breakpoint of φ
as a segment of no width.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.intervals import PAD, Range, enclose, largest, times
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import END, FIRST_COEFFICIENT, find_piece, piece_value
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.nodes import locate, segment

# Columns of a profile, which has a row for each segment. A segment runs from its EDGE to the next
# one's. CURVATURE_* are running maxima of f″/2 from each end, KINKS a running sum of slope jumps,
# and JUMP_* the steps in f.
EDGE, CURVATURE_UP_TO, CURVATURE_FROM, KINKS, JUMP_UP, JUMP_DOWN = range(6)
PROFILE_COLUMNS = 6
# Corrections are raised by this factor, far beyond the rounding in computing them.
INFLATE = 1 + 1e-9


@helper
def enclose_term(
    lowered: Lowered, curves: Curves, u: int, piece: int, over: Range
) -> tuple[Range, Range, float, float, float, bool]:
    """Over part of one piece of φ: f, f′, the greatest f″, the kinks of the loss, rounding, and
    whether the residual meets a breakpoint of the loss."""
    height, slope, curvature, height_error = enclose(lowered.response, piece, over)
    y, weight = lowered.rows[u].reading, lowered.rows[u].weight
    slack = height_error + PAD * (abs(y) + largest(height)) + 1e-250
    residual = (y - height[1] - slack, y - height[0] + slack)
    # Where φ turns, it may cross a kink of the loss as often as its degree allows.
    monotone = slope[0] > 0 or slope[1] < 0
    crossings = 1 if monotone else (lowered.response.shape[1] - FIRST_COEFFICIENT) >> 2
    squared, nodes = times(slope, slope), curves.loss_nodes
    term, rate, most_curvature, kinks, error = (np.inf, -np.inf), (np.inf, -np.inf), 0.0, 0.0, 0.0
    meets_join = False
    for k in range(locate(nodes, residual[0]), locate(nodes, residual[1]) + 1):
        index, part = find_piece(lowered.loss, nodes[k + 1]), segment(nodes, k, residual)
        loss, loss_slope, stiffness, loss_error = enclose(lowered.loss, index, part)
        fall = times(loss_slope, slope)
        term = (min(term[0], loss[0]), max(term[1], loss[1]))
        rate = (min(rate[0], -fall[1]), max(rate[1], -fall[0]))
        most_curvature = max(
            most_curvature, times(stiffness, squared)[1] - times(loss_slope, curvature)[0]
        )
        error = max(error, loss_error + largest(loss_slope) * slack)
        if part[1] == lowered.loss[index, END]:
            meets_join = True
            left = enclose(lowered.loss, index, (part[1], part[1]))
            right = enclose(lowered.loss, index + 1, (part[1], part[1]))
            kinks += max(right[1][1] - left[1][0], 0.0) * largest(slope) * crossings
    scale = (weight, weight)
    return (
        times(term, scale),
        times(rate, scale),
        weight * most_curvature,
        weight * kinks,
        weight * error,
        meets_join,
    )


@helper
def _loss_mismatch(lowered: Lowered, curves: Curves) -> float:
    """By how much, in all, the pieces of the loss fail to meet in floating point."""
    total, nodes = 0.0, curves.loss_nodes
    for i in range(len(lowered.loss) - 1):
        at = lowered.loss[i, END]
        if nodes[0] < at < nodes[nodes.size - 1]:
            left = enclose(lowered.loss, i, (at, at))[0]
            right = enclose(lowered.loss, i + 1, (at, at))[0]
            total += max(right[1] - left[0], left[1] - right[0])
    return total


@helper
def build_profile(
    lowered: Lowered, curves: Curves, u: int, over: Range, blur: float, profile: Floats
) -> tuple[int, float]:
    """Fill a row's profile for s in `over`, where a computed s errs by at most `blur`.

    Returns the number of segments, negated if f has a jump, and the allowance for rounding.
    """
    nodes, count, allowance, jumps, unseen = curves.response_nodes, 0, 0.0, False, 0.0
    # A tilted row's dips were found over a wider range, which may have met a join of the loss.
    profile[0, KINKS], meets_join = 0.0, curves.kind == TILTED
    for k in range(locate(nodes, over[0]), locate(nodes, over[1]) + 1):
        piece, part = find_piece(lowered.response, nodes[k + 1]), segment(nodes, k, over)
        _, rate, curvature, kinks, error, meets = enclose_term(lowered, curves, u, piece, part)
        meets_join |= meets
        allowance = max(allowance, error + largest(rate) * blur)
        profile[count, EDGE], profile[count, CURVATURE_FROM] = part[0], 0.5 * curvature * INFLATE
        profile[count + 1, KINKS] = profile[count, KINKS] + kinks
        profile[count, JUMP_UP] = profile[count, JUMP_DOWN] = 0.0
        count += 1
        if part[1] == lowered.response[piece, END] and part[1] < over[1]:
            left = enclose_term(lowered, curves, u, piece, (part[1], part[1]))
            right = enclose_term(lowered, curves, u, piece + 1, (part[1], part[1]))
            up, down = max(right[0][1] - left[0][0], 0.0), max(left[0][1] - right[0][0], 0.0)
            if up > 0 and down > 0:
                unseen, up, down = unseen + max(up, down), 0.0, 0.0
            jumps |= up + down > 0
            kinks = max(right[1][1] - left[1][0], 0.0) + left[3] + right[3]
            profile[count, EDGE], profile[count, CURVATURE_FROM] = part[1], 0.0
            profile[count + 1, KINKS] = profile[count, KINKS] + kinks
            profile[count, JUMP_UP], profile[count, JUMP_DOWN] = up, down
            count += 1
    profile[count, EDGE] = over[1]
    running = 0.0
    for k in range(count):
        profile[k, CURVATURE_UP_TO] = running = max(running, profile[k, CURVATURE_FROM])
    for k in range(count - 2, -1, -1):
        profile[k, CURVATURE_FROM] = max(profile[k, CURVATURE_FROM], profile[k + 1, CURVATURE_FROM])
    if meets_join:
        unseen += lowered.rows[u].weight * _loss_mismatch(lowered, curves) * max(count, 2)
    return (-count if jumps else count), allowance + unseen


@inline
def general_term(
    lowered: Lowered,
    u: int,
    profile: Floats,
    segments: int,
    s: float,
    over: Range,
    variance: float,
    deviation: float,
) -> float:
    """f(s), less its corrections over the range `over` of the cells around s."""
    count = abs(segments)
    edges = profile[: count + 1, EDGE]
    first, last = locate(edges, over[0]), locate(edges, over[1])
    residual = lowered.rows[u].reading
    residual -= piece_value(lowered.response, find_piece(lowered.response, s), s)
    loss = piece_value(lowered.loss, find_piece(lowered.loss, residual), residual)
    kinks = (profile[last + 1, KINKS] * INFLATE - profile[first, KINKS]) * deviation
    if profile[last + 1, KINKS] == profile[first, KINKS]:
        kinks = PAD * profile[first, KINKS] * deviation
    correction = (
        min(profile[last, CURVATURE_UP_TO], profile[first, CURVATURE_FROM]) * variance + kinks
    )
    if segments < 0:
        for k in range(first, last + 1):
            correction += profile[k, JUMP_UP if s > edges[k] else JUMP_DOWN] * INFLATE
    return lowered.rows[u].weight * loss - correction
