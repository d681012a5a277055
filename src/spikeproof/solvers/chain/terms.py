"""The corrected fit term of one row, for eight tuples of knots at once.

With s the best signal between a tuple's least and greatest, the corrected term is

    f(s) − ½ M · variance − (convex slope jumps in the range) · deviation − allowance

where M ≥ max(f″, 0) over the range. docs/proof.md says why this gives a lower bound.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.intervals import PAD
from spikeproof.numerics.lanes import (
    LANES,
    Lanes,
    copies,
    greater,
    if_less,
    lesser,
    load,
    load_one,
    magnitude,
    store,
)
from spikeproof.numerics.lowered import Lowered, entry
from spikeproof.solvers.chain.curves import CLIP, SATURATION, TILTED, Curves
from spikeproof.solvers.chain.dips import tilt_allowance, tilted_term
from spikeproof.solvers.chain.knots import LEFT, RIGHT
from spikeproof.solvers.chain.profile import INFLATE, build_profile, general_term
from spikeproof.solvers.chain.sums import (
    DEVIATION,
    HIGH,
    LEAST,
    LOW,
    MOST,
    VARIANCE,
    LaneSums,
    plus_listed,
)

# A row's notes, which `prepare_row` writes once a step: its allowance for rounding, the signal at
# which its term is least, its profile's segments, and four constants of the saturation's f″. The
# general kernels keep the lanes that they are working on after these.
ALLOWANCE, IDEAL, SEGMENTS, QUARTIC, CUBIC, FAR_CUBIC, ROOT_WEIGHT = range(7)
NOTES = 7 * LANES

# The saturation's curvature is overstated by this share, so that the proof checker's interval
# arithmetic, which knows nothing of this formula, always finds a smaller one.
CHECKER_MARGIN = 0.01


@inline
def signal_range(
    lowered: Lowered, u: int, starts: Integers, knots: Floats
) -> tuple[float, float, float]:
    """The least and greatest signal of row u on a grid, and by how much a computed one may err."""
    offset, start, stop = lowered.rows[u].offset, lowered.rows[u].start, lowered.rows[u].stop
    low, high, size = offset, offset, abs(offset)
    for t in range(start, stop):
        h = entry(lowered, u, t)
        one, other = h * knots[LEFT, starts[t]], h * knots[RIGHT, starts[t + 1] - 1]
        low, high = low + min(one, other), high + max(one, other)
        size += max(abs(one), abs(other))
    # A sum of n products errs by at most (n + 1)·2⁻⁵³ of its size; this is 32 times that.
    blur = (stop - start + 1) * 2.0**-48 * size + 1e-250
    return low - 2 * blur, high + 2 * blur, blur


@inline
def prepare_row(
    lowered: Lowered,
    curves: Curves,
    u: int,
    signals: tuple[float, float, float],
    notes: Floats,
    profile: Floats,
) -> None:
    """Write the notes and the profile of row u, given its `signal_range`."""
    (low, high, blur), y, weight = signals, lowered.rows[u].reading, lowered.rows[u].weight
    chi, gain = curves.chi, curves.gain
    notes[IDEAL] = y
    if curves.shape == SATURATION and y != 0:
        notes[IDEAL] = chi * y / max(gain - abs(y), 0.0)
    if curves.kind == CLIP or curves.kind == SATURATION:
        least = min(max(low, curves.floor), curves.level)
        most = min(max(high, curves.floor), curves.level)
        if curves.kind == SATURATION:
            least, most = gain * low / (chi + abs(low)), gain * high / (chi + abs(high))
            _note_saturation(curves, y, weight, notes)
        slack = gain / chi * blur + 2 * PAD * (abs(y) + max(-least, most))
        allowance = 4 * weight * (max(y - least, most - y) + slack) * slack
    else:
        notes[SEGMENTS], allowance = build_profile(lowered, curves, u, (low, high), blur, profile)
        if curves.kind == TILTED:
            allowance += tilt_allowance(curves, u, blur)
    # A step also adds up its rows.
    stop = lowered.rows[u].stop
    rows = lowered.ending[stop] - lowered.ending[stop - 1]
    notes[ALLOWANCE] = allowance * (1 + rows / 64) + 1e-250


@inline
def _note_saturation(curves: Curves, y: float, weight: float, notes: Floats) -> None:
    """With q = 1/(χ + |s|), f″/2 = w·g·χ·q³·(3g·χ·q − 2(g − y·sign s)). Note the factors of q⁴
    and q³. The latter is CUBIC where s has the sign of y, and the larger FAR_CUBIC elsewhere."""
    gain = curves.gain
    scale = weight * gain * curves.chi
    cubic = 2 * scale * (gain - CHECKER_MARGIN * (gain + abs(y)))
    notes[QUARTIC] = 3 * scale * gain * curves.chi * (1 + CHECKER_MARGIN)
    notes[CUBIC], notes[FAR_CUBIC] = cubic - 2 * scale * abs(y), cubic + 2 * scale * abs(y)
    notes[ROOT_WEIGHT] = np.sqrt(weight)


@inline
def add_terms(
    lowered: Lowered,
    curves: Curves,
    u: int,
    notes: Floats,
    profile: Floats,
    sums: LaneSums,
    wanted: int,
    listed: Floats,
    adds: bool,
    totals: Floats,
) -> None:
    """For each tuple of a list, write (or add) into eight totals row u's terms at that tuple's
    sums plus `sums`. Only the first `wanted` lanes matter."""
    y, weight = lowered.rows[u].reading, lowered.rows[u].weight
    if curves.kind == SATURATION:
        _add_saturation(y, curves, notes, sums, listed, adds, totals)
    elif curves.kind == CLIP:
        _add_clip(y, weight, curves, notes, sums, listed, adds, totals)
    else:
        store(notes, LANES * (1 + LEAST), sums[LEAST])
        store(notes, LANES * (1 + MOST), sums[MOST])
        store(notes, LANES * (1 + LOW), sums[LOW])
        store(notes, LANES * (1 + HIGH), sums[HIGH])
        store(notes, LANES * (1 + VARIANCE), sums[VARIANCE])
        store(notes, LANES * (1 + DEVIATION), sums[DEVIATION])
        _add_general(lowered, curves, u, notes, profile, min(wanted, LANES), listed, adds, totals)


@helper
def _add_general(
    lowered: Lowered,
    curves: Curves,
    u: int,
    notes: Floats,
    profile: Floats,
    wanted: int,
    listed: Floats,
    adds: bool,
    totals: Floats,
) -> None:
    for at in range(0, totals.size, LANES):
        for lane in range(wanted):
            own, other = notes[LANES + lane :: LANES], listed[at:]
            least, most = own[LEAST] + other[LEAST], own[MOST] + other[MOST]
            over = own[LOW] + other[LOW], own[HIGH] + other[HIGH]
            if curves.kind == TILTED:
                term = tilted_term(lowered, curves, u, least, most, over)
            else:
                s, segments = min(max(notes[IDEAL], least), most), int(notes[SEGMENTS])
                variance = own[VARIANCE] + other[VARIANCE]
                deviation = own[DEVIATION] + other[DEVIATION]
                term = general_term(lowered, u, profile, segments, s, over, variance, deviation)
            totals[at + lane] = (totals[at + lane] if adds else 0.0) + (term - notes[ALLOWANCE])


@inline
def _clamp(s: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return lesser(greater(low, s), high)


@inline
def _add_saturation(
    y: float,
    curves: Curves,
    notes: Floats,
    sums: LaneSums,
    listed: Floats,
    adds: bool,
    totals: Floats,
) -> None:
    """The positive part of f″ grows with q, so it is largest at the s nearest 0."""
    chi, ideal, allowance = curves.chi, notes[IDEAL], notes[ALLOWANCE]
    quartic, cubic, far_cubic = notes[QUARTIC], notes[CUBIC], notes[FAR_CUBIC]
    reading, gain = notes[ROOT_WEIGHT] * y, notes[ROOT_WEIGHT] * curves.gain
    # χ plus the distance by which the range lies on the side of y, or on the far side.
    sign, near_end, far_end = (1.0, LOW, HIGH) if y >= 0 else (-1.0, HIGH, LOW)
    signs = copies(sign)
    near_base = chi + sign * (sums[LOW] if y >= 0 else sums[HIGH])
    far_base = chi - sign * (sums[HIGH] if y >= 0 else sums[LOW])
    for at in range(0, totals.size, LANES):
        least = sums[LEAST] + load_one(listed, at + LEAST)
        s = _clamp(ideal, least, sums[MOST] + load_one(listed, at + MOST))
        near = near_base + signs * load_one(listed, at + near_end)
        far = far_base - signs * load_one(listed, at + far_end)
        q = 1.0 / greater(greater(near, far), chi)
        residual = reading - gain * (s / (chi + magnitude(s)))
        curvature = greater(quartic * q - if_less(chi, far, far_cubic, cubic), 0.0)
        variance = sums[VARIANCE] + load_one(listed, at + VARIANCE)
        term = residual * residual - ((curvature * q) * (q * q * variance) + allowance)
        store(totals, at, load(totals, at) + term if adds else term)


@inline
def _add_clip(
    y: float,
    weight: float,
    curves: Curves,
    notes: Floats,
    sums: LaneSums,
    listed: Floats,
    adds: bool,
    totals: Floats,
) -> None:
    """f″/2 is w between floor and level, and 0 outside. A reading past one adds a convex kink."""
    floor, level, curvature, allowance = (
        curves.floor,
        curves.level,
        weight * INFLATE,
        notes[ALLOWANCE],
    )
    kink_at = level if y > level else floor
    kink = 2 * curvature * max(max(y - level, floor - y), 0.0)
    for i in range(totals.size // LANES):
        least, most, low, high, variance, deviation = plus_listed(sums, listed, i)
        residual = y - _clamp(_clamp(y, least, most), floor, level)
        curved = if_less(level, low, 0.0, if_less(high, floor, 0.0, curvature))
        kinked = if_less(kink_at, low, 0.0, if_less(high, kink_at, 0.0, kink))
        term = weight * residual * residual - (curved * variance + (kinked * deviation + allowance))
        store(totals, LANES * i, load(totals, LANES * i) + term if adds else term)
