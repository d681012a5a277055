"""The corrected fit term of one row, over many tuples of knots at once.

A tuple gives a row six sums: the least and greatest signal s over its knots, the same over the
cells around them (the range), the variance Σ h²·v, and the deviation Σ |h|·d. With s the best
signal between the first two, the corrected term is

    f(s) − ½ M · variance − (convex slope jumps in the range) · deviation − allowance

where M ≥ max(f″, 0) over the range. docs/proof.md says why this gives a lower bound.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lowered import FIRST_ENTRY, OFFSET, READING, START, STOP, WEIGHT, Lowered
from spikeproof.solvers.chain.curves import CLIP, GENERAL, SATURATION, Curves
from spikeproof.solvers.chain.enclosure import PAD
from spikeproof.solvers.chain.grid import (
    DEVIATION_CHARGE,
    FROM,
    LEFT,
    RIGHT,
    TO,
    VARIANCE_CHARGE,
)
from spikeproof.solvers.chain.profile import INFLATE, build_profile, general_term

Sums = tuple[float, float, float, float, float, float]
SUMS = 6
NO_SUMS = (0.0,) * SUMS

# The saturation's curvature is overstated by this share, so that the proof checker's interval
# arithmetic, which knows nothing of this formula, always finds a smaller one.
CHECKER_MARGIN = 0.01


@inline
def entry(lowered: Lowered, u: int, t: int) -> float:
    """A[u, t], for t no later than the row's last unknown."""
    start = lowered.spans[u, START]
    return lowered.rows[u, FIRST_ENTRY + t - start] if t >= start else 0.0


@inline
def add_knot(sums: Sums, h: float, knots: Floats, p: int) -> Sums:
    """The sums, with knot p under the entry h. A negative entry swaps the ends."""
    low, high = h * knots[p, FROM], h * knots[p, TO]
    left, right = h * knots[p, LEFT], h * knots[p, RIGHT]
    return (
        sums[0] + min(low, high),
        sums[1] + max(low, high),
        sums[2] + min(left, right),
        sums[3] + max(left, right),
        sums[4] + h * h * knots[p, VARIANCE_CHARGE],
        sums[5] + abs(h) * knots[p, DEVIATION_CHARGE],
    )


@inline
def store(table: Floats, i: int, sums: Sums) -> None:
    """Write the sums into column i."""
    table[0, i], table[1, i], table[2, i], table[3, i], table[4, i], table[5, i] = sums


@inline
def shifted(table: Floats, i: int, shift: Sums) -> Sums:
    """The sums in column i, plus `shift`."""
    return (
        table[0, i] + shift[0],
        table[1, i] + shift[1],
        table[2, i] + shift[2],
        table[3, i] + shift[3],
        table[4, i] + shift[4],
        table[5, i] + shift[5],
    )


@inline
def _clamp(s: float, low: float, high: float) -> float:
    s = s if s > low else low
    return s if s < high else high


@inline
def _ideal_signal(curves: Curves, y: float) -> float:
    """A signal at which the term is least, which may be infinite."""
    if curves.shape == SATURATION and y != 0:
        return curves.first * y / max(curves.second - abs(y), 0.0)
    return y


@helper
def prepare_row(
    lowered: Lowered,
    curves: Curves,
    u: int,
    knots: Floats,
    begin: np.ndarray,
    end: np.ndarray,
    profile: Floats,
) -> tuple[Sums, int, float]:
    """The sums of no knots, the profile's segments, and the row's allowance for rounding."""
    offset, start, stop = lowered.rows[u, OFFSET], lowered.spans[u, START], lowered.spans[u, STOP]
    low, high, size = offset, offset, abs(offset)
    for t in range(start, stop):
        h = entry(lowered, u, t)
        one, other = h * knots[begin[t], LEFT], h * knots[end[t] - 1, RIGHT]
        low, high = low + min(one, other), high + max(one, other)
        size += max(abs(one), abs(other))
    # A sum of n products errs by at most (n + 1)·2⁻⁵³ of its size; this is 32 times that.
    blur = (stop - start + 1) * 2.0**-48 * size + 1e-250
    low, high = low - 2 * blur, high + 2 * blur
    segments, y = 0, lowered.rows[u, READING]
    if curves.kind == GENERAL:
        segments, allowance = build_profile(lowered, curves, u, (low, high), blur, profile)
    else:
        if curves.kind == CLIP:
            least = min(max(low, curves.first), curves.second)
            most, steepest = min(max(high, curves.first), curves.second), 1.0
        else:
            least = curves.second * low / (curves.first + abs(low))
            most = curves.second * high / (curves.first + abs(high))
            steepest = curves.second / curves.first
        slack = steepest * blur + 2 * PAD * (abs(y) + max(-least, most))
        residual = max(y - least, most - y) + slack
        allowance = 4 * lowered.rows[u, WEIGHT] * residual * slack
    # A step also adds up its rows.
    allowance *= 1 + (lowered.ending[stop] - lowered.ending[stop - 1]) / 64
    return (offset, offset, offset - blur, offset + blur, 0.0, 0.0), segments, allowance + 1e-250


@inline
def add_terms(
    lowered: Lowered,
    curves: Curves,
    u: int,
    profile: Floats,
    segments: int,
    allowance: float,
    sums: Floats,
    shift: Sums,
    total: Floats,
) -> None:
    """Add to total[i] row u's corrected term at the sums sums[:, i] + shift."""
    y, weight = lowered.rows[u, READING], lowered.rows[u, WEIGHT]
    if curves.kind == SATURATION:
        _add_saturation(y, weight, curves, allowance, sums, shift, total)
    elif curves.kind == CLIP:
        _add_clip(y, weight, curves, allowance, sums, shift, total)
    else:
        ideal = _ideal_signal(curves, y)
        _add_general(lowered, u, ideal, profile, segments, allowance, sums, shift, total)


@helper
def _add_general(
    lowered: Lowered,
    u: int,
    ideal: float,
    profile: Floats,
    segments: int,
    allowance: float,
    sums: Floats,
    shift: Sums,
    total: Floats,
) -> None:
    for i in range(total.size):
        least, most, low, high, variance, deviation = shifted(sums, i, shift)
        s, over = _clamp(ideal, least, most), (low, high)
        term = general_term(lowered, u, profile, segments, s, over, variance, deviation)
        total[i] += term - allowance


@inline
def _add_saturation(
    y: float,
    weight: float,
    curves: Curves,
    allowance: float,
    sums: Floats,
    shift: Sums,
    total: Floats,
) -> None:
    """With q = χ/(χ + |s|), f″/2 = w·g·q³·(3g·q − 2(g − y·sign s))/χ². Its positive part grows
    with q, so it is largest at the s nearest 0."""
    chi, gain, ideal = curves.first, curves.second, _ideal_signal(curves, y)
    scale = weight * gain / (chi * chi)
    quartic = 3 * scale * gain * (1 + CHECKER_MARGIN)
    cubic = 2 * scale * (gain - CHECKER_MARGIN * (gain + abs(y)))
    above, below = cubic - 2 * scale * y, cubic + 2 * scale * y
    across = min(above, below)
    for i in range(total.size):
        least, most, low, high, variance, _ = shifted(sums, i, shift)
        s = _clamp(ideal, least, most)
        nearest = low if low > -high else -high
        nearest = chi + (nearest if nearest > 0 else 0.0)
        here = chi + abs(s)
        inverse = 1 / (here * nearest)
        residual = y - gain * s * nearest * inverse
        q = chi * here * inverse
        bend = quartic * q - (above if low > 0 else below if high < 0 else across)
        bend = (bend if bend > 0 else 0.0) * (q * q * q)
        total[i] += weight * residual * residual - (bend * variance + allowance)


@inline
def _add_clip(
    y: float,
    weight: float,
    curves: Curves,
    allowance: float,
    sums: Floats,
    shift: Sums,
    total: Floats,
) -> None:
    """f″/2 is w between floor and level, and 0 outside. A reading past one adds a convex kink."""
    floor, level, bend = curves.first, curves.second, weight * INFLATE
    kink_at = level if y > level else floor
    kink = 2 * bend * max(max(y - level, floor - y), 0.0)
    for i in range(total.size):
        least, most, low, high, variance, deviation = shifted(sums, i, shift)
        residual = y - _clamp(_clamp(y, least, most), floor, level)
        curved = bend if (low <= level) & (high >= floor) else 0.0
        kinked = kink if (low <= kink_at) & (high >= kink_at) else 0.0
        correction = curved * variance + kinked * deviation
        total[i] += weight * residual * residual - (correction + allowance)
