"""A row's term f(s) = w·(y − φ(s))², and a convex relaxation of it over the row's range.

The relaxation follows f on both sides of its minimum, the pivot, for as long as its tangents stay
under f, and goes on straight from there. Outside the range it climbs a steep wall. It only steers
the convex fit toward good multipliers: no bound rests on it.
"""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import row_term
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.workspace import Workspace

# The wall is this many times as curved as all the rows under one spike.
WALL = 100.0
# The straight parts get this share of the wall's curvature, which keeps Newton steps finite.
STRAIGHT = 1e-9
# The end of the curved part is found by bisection on a log scale, from this share of the range on.
NEAREST, BISECTIONS = 1e-9, 16


@inline
def piece_beside(band: Band, s: float, side: float) -> int:
    """The response's piece at s; at a breakpoint, the one on the left (side −1) or right (1)."""
    index = 0
    while band.response[index].end < s or (band.response[index].end == s and side > 0):
        index += 1
    return index


@helper
def fit_term(band: Band, u: int, s: float, side: float) -> tuple[float, float, float, float]:
    """f, f′ and f″ at s, and the part of f″ that a Gauss-Newton step keeps."""
    row, piece = band.rows[u], band.response[piece_beside(band, s, side)]
    inverse = 1 / (piece.c + piece.d * s)
    excess = (piece.a + piece.b * s) * inverse - row.reading
    gain = piece.det * inverse * inverse
    slope, kept = 2 * row.weight * excess * gain, 2 * row.weight * gain * gain
    return row.weight * excess * excess, slope, kept - 2 * slope * piece.d * inverse, kept


@inline
def local_model(band: Band, u: int, s: float) -> tuple[float, float, float]:
    """f, f′ and the Gauss-Newton curvature at s, under any response and loss."""
    row = band.rows[u]
    if band.is_linear:
        return (
            row.weight * (s - row.reading) ** 2,
            2 * row.weight * (s - row.reading),
            2 * row.weight,
        )
    if band.response.size:
        height, slope, _, curvature = fit_term(band, u, s, -1.0)
        return height, slope, curvature
    height, slope, _, curvature = row_term(band.response_table, band.loss, row.reading, s)
    return row.weight * height, row.weight * slope, row.weight * curvature


@inline
def next_kink(band: Band, s: float, side: float, end: float) -> float:
    """The first kink of the response strictly between s and `end`, or else `end`."""
    for index in range(band.response.size):
        point = band.response[index].end
        if band.response[index].kink and side * (point - s) > 0 and side * (end - point) > 0:
            end = point
    return end


@helper
def build_envelope(band: Band, work: Workspace, u: int) -> None:
    """Bring row u's relaxation up to date with its range."""
    envelope = work.envelopes[u]
    low, high = envelope.low, envelope.high
    if envelope.built_low == low and envelope.built_high == high:
        return
    envelope.built_low, envelope.built_high = low, high
    pivot, steepest = _minimum(band, u, low, high)
    envelope.pivot, envelope.wall = pivot, WALL * band.width * steepest
    envelope.left_end, left = _curved_part(band, u, pivot, -1.0, low)
    envelope.right_end, right = _curved_part(band, u, pivot, 1.0, high)
    jump = fit_term(band, u, pivot, 1.0)[1] - fit_term(band, u, pivot, -1.0)[1]
    envelope.ramp = 0.0
    if pivot == low:
        left = right if envelope.right_end == pivot else fit_term(band, u, pivot, 1.0)[1]
    elif pivot == high:
        right = left if envelope.left_end == pivot else fit_term(band, u, pivot, -1.0)[1]
    elif jump > 0:
        # Rounding off the kink with this curvature costs the bound less than the slack.
        envelope.ramp = max(envelope.wall, jump * jump / work.tallies[0].slack)
    envelope.left_slope, envelope.right_slope = left, right
    envelope.left_height = fit_term(band, u, envelope.left_end, 1.0)[0]
    envelope.right_height = fit_term(band, u, envelope.right_end, 1.0)[0]
    work.tallies[0].spent += 300


@helper
def _minimum(band: Band, u: int, low: float, high: float) -> tuple[float, float]:
    """Where f is least in the range, and the greatest Gauss-Newton curvature of the row."""
    row, begin = band.rows[u], -np.inf
    pivot, least, steepest = low, np.inf, 0.0
    for index in range(band.response.size):
        piece = band.response[index]
        first, last = max(begin, row.low), min(piece.end, row.high)
        if first <= last:
            nearest = min(abs(piece.c + piece.d * first), abs(piece.c + piece.d * last))
            steepest = max(steepest, 2 * row.weight * (piece.det / nearest**2) ** 2)
        first, last, begin = max(begin, low), min(piece.end, high), piece.end
        if first <= last and piece.det != 0:
            root = (piece.c * row.reading - piece.a) / (piece.b - piece.d * row.reading)
            for s in (first, last, root if first < root < last else first):
                height = fit_term(band, u, s, 1.0)[0]
                if height < least:
                    pivot, least = s, height
    return pivot, steepest if steepest > 0 else row.weight


@helper
def _curved_part(band: Band, u: int, pivot: float, side: float, end: float) -> tuple[float, float]:
    """How far from the pivot toward `end` the relaxation follows f, and its slope from there on."""
    kink = next_kink(band, pivot, side, end)
    reach, near, far = kink - pivot, NEAREST, 1.0
    if reach != 0 and _is_supporting(band, u, kink, side, end):
        return kink, fit_term(band, u, kink, -side)[1]
    if reach == 0 or not _is_supporting(band, u, pivot + near * reach, side, end):
        slope = side * fit_term(band, u, pivot, side)[1]
        return pivot, side * min(slope, _least_chord(band, u, pivot, side, end))
    for _ in range(BISECTIONS):
        middle = np.sqrt(near * far)
        if _is_supporting(band, u, pivot + middle * reach, side, end):
            near = middle
        else:
            far = middle
    return pivot + near * reach, fit_term(band, u, pivot + near * reach, -side)[1]


@helper
def _is_supporting(band: Band, u: int, s: float, side: float, end: float) -> bool:
    """Whether f is convex at s, and its tangent is under it at `end` and the kinks on the way."""
    _, slope, curvature, _ = fit_term(band, u, s, -side)
    return curvature >= 0 and side * slope <= _least_chord(band, u, s, side, end)


@helper
def _least_chord(band: Band, u: int, s: float, side: float, end: float) -> float:
    """The least rise of f for each unit of distance, from s to `end` or a kink on the way."""
    height, least, point = fit_term(band, u, s, side)[0], np.inf, s
    while point != end:
        point = next_kink(band, point, side, end)
        least = min(least, (fit_term(band, u, point, side)[0] - height) / abs(point - s))
    return least


@inline
def convex_relaxation(band: Band, work: Workspace, u: int, s: float) -> tuple[float, float, float]:
    """The height, slope and curvature of row u's relaxation at s."""
    envelope = work.envelopes[u]
    inside = min(max(s, envelope.low), envelope.high)
    if s >= envelope.pivot:
        side, end = 1.0, envelope.right_end
        height, slope = envelope.right_height, envelope.right_slope
    else:
        side, end = -1.0, envelope.left_end
        height, slope = envelope.left_height, envelope.left_slope
    if side * (end - inside) > 0:
        height, slope, curvature, _ = fit_term(band, u, inside, side)
    else:
        height, curvature = height + slope * (inside - end), 0.0
    ramp = envelope.ramp * (inside - envelope.pivot)
    if envelope.ramp > 0 and abs(ramp) < abs(slope):
        slope, curvature = ramp, envelope.ramp
    if s != inside:
        push = envelope.wall * (s - inside)
        return height + (slope + push / 2) * (s - inside), slope + push, envelope.wall
    return height, slope, max(curvature, STRAIGHT * envelope.wall)
