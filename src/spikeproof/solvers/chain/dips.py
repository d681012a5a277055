"""The least of a row's tilted term g(s) = f(s) − μ·(s − offset) over any interval of s.

It is at one of the interval's ends, or else in a *dip*: a breakpoint of the response, or a stretch
where g′ is not known to keep one sign. Nothing is assumed of the curves' shapes.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.intervals import PAD, Range, largest
from spikeproof.numerics.lowered import Lowered, fit
from spikeproof.numerics.pieces import END, find_piece
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.nodes import locate, segment
from spikeproof.solvers.chain.profile import enclose_term

# Columns of `Curves.row_tilts`: μ, the slack, the number of dips, then each dip's four numbers.
MULTIPLIER, SLACK, DIPS, FIRST_DIP = range(4)
# Over the signals from BEGIN to FINISH, g lies between FLOOR and TOP.
BEGIN, FINISH, FLOOR, TOP = range(4)
# A row keeps this many dips, and looks at this many stretches. Past either, its bound is looser.
MAX_DIPS, MAX_STRETCHES = 24, 20_000
ROW_TILT_SIZE = FIRST_DIP + 4 * MAX_DIPS


@inline
def tilt_allowance(curves: Curves, u: int, blur: float) -> float:
    """What the tilt adds to a row's allowance. The slack leaves room for the proof checker, which
    finds the dips for itself."""
    return 4 * abs(curves.row_tilts[u, MULTIPLIER]) * blur + curves.row_tilts[u, SLACK]


@inline
def tilted_value(lowered: Lowered, u: int, multiplier: float, s: float) -> float:
    """g(s)."""
    return fit(lowered, u, s) - multiplier * (s - lowered.rows[u].offset)


@helper
def tilted_term(
    lowered: Lowered, curves: Curves, u: int, least: float, most: float, blurred: Range
) -> float:
    """The least of g from `least` to `most`; `blurred` is that interval with room for rounding."""
    tilt = curves.row_tilts[u]
    term = tilted_value(lowered, u, tilt[MULTIPLIER], least)
    if least < most:
        term = min(term, tilted_value(lowered, u, tilt[MULTIPLIER], most))
    for at in range(FIRST_DIP, FIRST_DIP + 4 * int(tilt[DIPS]), 4):
        if blurred[0] <= tilt[at + FINISH] and blurred[1] >= tilt[at + BEGIN]:
            term = min(term, tilt[at + FLOOR])
    return term


@helper
def find_dips(lowered: Lowered, curves: Curves, u: int, over: Range) -> None:
    """List row u's dips among the signals `over`, from left to right, for its μ and slack."""
    tilt, nodes, stretches = curves.row_tilts[u], curves.response_nodes, 0
    tilt[DIPS] = 0
    for k in range(locate(nodes, over[0]), locate(nodes, over[1]) + 1):
        piece, (begin, end) = find_piece(lowered.response, nodes[k + 1]), segment(nodes, k, over)
        width = end - begin
        while begin < end:
            part = begin, min(max(begin + width, np.nextafter(begin, np.inf)), end)
            floor, top, noise, is_monotone = _bracket(lowered, curves, u, piece, part)
            stretches += 1
            can_halve = part[0] < (part[0] + part[1]) / 2 < part[1] and stretches < MAX_STRETCHES
            if not is_monotone and top - floor > tilt[SLACK] / 4 + 2 * noise and can_halve:
                width = (part[1] - part[0]) / 4
                continue
            if not is_monotone:
                _add_dip(tilt, part, floor, top)
            begin, width = part[1], 2 * width
        if end == lowered.response[piece, END]:
            left = _bracket(lowered, curves, u, piece, (end, end))
            right = _bracket(lowered, curves, u, piece + 1, (end, end))
            _add_dip(tilt, (end, end), min(left[0], right[0]), max(left[1], right[1]))


@helper
def _bracket(
    lowered: Lowered, curves: Curves, u: int, piece: int, part: Range
) -> tuple[float, float, float, bool]:
    """Over part of one piece of φ: two numbers between which g lies, how much of their distance is
    rounding, and whether g′ keeps one sign. The mean value theorem gives the numbers."""
    multiplier, offset = curves.row_tilts[u, MULTIPLIER], lowered.rows[u].offset
    middle = (part[0] + part[1]) / 2
    rate = enclose_term(lowered, curves, u, piece, part)[1]
    error = PAD * (largest(rate) + abs(multiplier))
    slope = (rate[0] - multiplier - error, rate[1] - multiplier + error)
    there = enclose_term(lowered, curves, u, piece, (middle, middle))[0]
    shift = multiplier * (middle - offset)
    noise = there[1] - there[0] + 2 * PAD * (largest(there) + abs(shift))
    reach = largest(slope) * max(middle - part[0], part[1] - middle) * (1 + PAD)
    centre = (there[0] + there[1]) / 2 - shift
    return (
        centre - noise / 2 - reach,
        centre + noise / 2 + reach,
        noise,
        slope[0] > 0 or slope[1] < 0,
    )


@helper
def _add_dip(tilt: Floats, part: Range, floor: float, top: float) -> None:
    """Add a dip, or widen the last one if the two are as good as one or there is no room."""
    count = int(tilt[DIPS])
    last, new = tilt[FIRST_DIP + 4 * (count - 1) :], tilt[FIRST_DIP + 4 * count :]
    if count > 0:
        lowest, highest = min(last[FLOOR], floor), max(last[TOP], top)
        allowed = max(tilt[SLACK], 2 * (top - floor))
        if count == MAX_DIPS or (last[FINISH] == part[0] and highest - lowest <= allowed):
            last[FINISH], last[FLOOR], last[TOP] = part[1], lowest, highest
            return
    new[BEGIN], new[FINISH], new[FLOOR], new[TOP] = part[0], part[1], floor, top
    tilt[DIPS] = count + 1
