"""A node's lower bound, which holds for any multipliers μ and allows for rounding.

With the gradient g = Aᵀμ + price, every point of the node has a criterion of at least

    Σ_u min over the row's range of [f_u(s) − μ_u (s − offset_u)]
        + Σ_segments min over the segment's points of Σ_j [share_j Ψ(x_j) + g_j x_j].

docs/count.md derives the formulas for both minima.
"""

import numpy as np

from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.intervals import PAD, ROUNDING, value_below
from spikeproof.numerics.pieces import END, value
from spikeproof.solvers.count.band import Band, correlate
from spikeproof.solvers.count.envelope import fit_term
from spikeproof.solvers.count.workspace import Workspace

# Each formula below takes a few dozen rounded operations at most. PAD is the error of 512, which
# also covers what the checker's intervals lose on the same formulas.
# Newton steps toward a row's minimum end at this share of the residual, or at this number.
CONVERGED, MOST_STEPS = 1e-9, 20


@helper
def node_bound(band: Band, work: Workspace) -> tuple[float, float]:
    """The bound at the convex fit's slopes, and the criterion at x. This sets every gap."""
    tally = work.tallies[0]
    bound = size = criterion = steepest = 0.0
    for u in range(band.rows.size):
        row, s = band.rows[u], work.signal[u]
        if band.is_linear:
            work.slopes[u] = slope = 2 * row.weight * (s - row.reading)
            height = row.weight * (s - row.reading) ** 2
            term = -slope * (row.reading - row.offset) - height
            term -= PAD * (abs(slope) * (abs(row.reading) + abs(row.offset)) + height)
        else:
            envelope, slope, height = (
                work.envelopes[u],
                work.slopes[u],
                fit_term(band, u, s, 1.0)[0],
            )
            start = min(max(s, envelope.left_end), envelope.right_end)
            term = least_of_row(band, u, slope, envelope.low, envelope.high, start)
            envelope.term, envelope.gap = term, height - slope * (s - row.offset) - term
        bound, size, criterion = bound + term, size + abs(term), criterion + height
        steepest = max(steepest, abs(slope))
    error = _gradient_error(band, work, steepest)
    for i in range(tally.segments):
        term, term_size = _least_of_segment(band, work, i, steepest, error)
        bound, size, work.segments[i].gap = bound + term, size + term_size, -term
    for i in range(tally.spikes):
        spike, segment = work.spikes[i], work.segments[work.spikes[i].segment]
        penalty = segment.share * value(band.penalty, spike.sign * spike.x)
        criterion += penalty + work.prices[spike.unknown] * spike.sign * spike.x
        segment.gap += penalty + spike.gradient * spike.x
    tally.spent += band.rows.size * (3 if band.is_linear else 60) + 80 * tally.segments + 300
    if bound < np.inf:
        bound -= ROUNDING * (band.rows.size + work.is_active.size) * size
    return bound if bound == bound else -np.inf, criterion


@inline
def _gradient_error(band: Band, work: Workspace, steepest: float) -> float:
    """At least the error of any entry of the gradient. By the Gram matrix that is a sum over the
    spikes of sums over the rows, of terms as large as the signal rather than the slopes."""
    tally, signal = work.tallies[0], work.tallies[0].largest_reading
    for i in range(tally.spikes):
        signal += band.unknowns[work.spikes[i].unknown].magnitude * work.spikes[i].x
    size = 2 * tally.largest_weight * signal if band.is_linear else steepest
    size = size * tally.largest_magnitude + tally.largest_price
    return 4 * ROUNDING * (band.height + tally.spikes + 8) * size


@helper
def _least_of_segment(
    band: Band, work: Workspace, i: int, steepest: float, error: float
) -> tuple[float, float]:
    """The segment's minimum, and the size of its terms. Each candidate takes its own least, and
    the one for which it costs least goes above the need. It is infinite if there is no point."""
    segment = work.segments[i]
    sign, share, need, cap = segment.sign, segment.share, segment.need, segment.cap
    floor = work.floors[segment.first]  # Only a single candidate has one.
    if cap == 0:
        return np.inf if floor > 0 or need >= 0 else 0.0, 0.0
    # A candidate whose gradient is at least this does best at 0.
    harmless = -(1 - 1e-9) * share * value(band.penalty, sign * cap) / cap
    if floor > 0 or not _least_charge(band, sign, share, harmless, 0.0, cap) >= 0:
        harmless = np.inf if floor > 0 else 0.0
    # Under this, a gradient may decide the minimum, and is found again with a smaller error.
    decisive = max(harmless, -segment.cost) + error
    total, size, extra, least_gradient = 0.0, 0.0, np.inf, np.inf
    for j in range(segment.first, segment.stop):
        t = j - segment.shift
        gradient = sign * work.gradient[t] - error
        if not gradient >= decisive or work.is_active[j]:
            # The error of a dot product, of entries that were divided by their stretch.
            terms = band.unknowns[t].magnitude * steepest + abs(work.prices[t])
            gradient = sign * (correlate(band, t, work.slopes) + work.prices[t])
            gradient -= 2 * ROUNDING * (band.height + 8) * terms
            work.tallies[0].spent += 30 + band.height / 8
            if not gradient >= harmless:
                top = min(work.ceilings[j], cap)
                least = _least_charge(band, sign, share, gradient, floor, top)
                least = least if floor > 0 else min(least, 0.0)
                total, size = total + least, size + abs(least)
                if 0 <= need < top:
                    above = _least_charge(band, sign, share, gradient, max(need, floor), top)
                    extra = min(extra, above - least if abs(least) < np.inf else 0.0)
                continue
        if gradient < least_gradient and need < min(work.ceilings[j], cap):
            least_gradient = gradient
    if need >= 0 and least_gradient < np.inf:
        extra = min(extra, _least_charge(band, sign, share, least_gradient, need, cap))
    work.tallies[0].spent += segment.stop - segment.first
    return (total + extra, size + abs(extra)) if need >= 0 else (total, size)


@helper
def _least_charge(
    band: Band, sign: float, share: float, gradient: float, bottom: float, top: float
) -> float:
    """The least of share·Ψ(sign·x) + gradient·x for bottom ≤ x ≤ top and x > 0. Each piece of Ψ is
    concave, so it is at an end of one."""
    table, least, begin = band.penalty, np.inf, -np.inf
    low, high = (bottom, top) if sign > 0 else (-top, -bottom)
    for piece in range(table.shape[0]):
        first, last, begin = max(begin, low), min(table[piece, END], high), table[piece, END]
        if first < last or (first == last and first != 0):
            for z in (first, last):
                tilt = gradient * abs(z)
                charge = share * value_below(table, piece, z) + tilt - PAD * abs(tilt)
                least = min(least, charge if charge == charge else -np.inf)
    return least


@helper
def least_of_row(band: Band, u: int, slope: float, low: float, high: float, start: float) -> float:
    """A number under f(s) − slope·(s − offset) for all low ≤ s ≤ high. Any `start` is sound, and
    one where f is convex gives the minimum itself."""
    least, begin = np.inf, -np.inf
    for index in range(band.response.size):
        end = band.response[index].end
        first, last, begin = max(begin, low), min(end, high), end
        if first <= last:
            centre = _local_minimum(band, u, index, slope, first, last, start)
            floor = _least_of_piece(band, u, index, slope, first, last, centre)
            least = min(least, floor if floor == floor else -np.inf)
    return least


@inline
def _local_minimum(
    band: Band, u: int, index: int, slope: float, first: float, last: float, start: float
) -> float:
    """Newton steps on φ(s) toward a piece's one local minimum, or else its more convex end."""
    row, piece, s = band.rows[u], band.response[index], min(max(start, first), last)
    if piece.det == 0:
        return last if slope > 0 else first
    for _ in range(MOST_STEPS):
        bottom = piece.c + piece.d * s
        excess, run = (piece.a + piece.b * s) / bottom - row.reading, bottom * bottom / piece.det
        curvature = row.weight - slope * piece.d * bottom * run / piece.det
        if not curvature > 0:
            is_first = abs(piece.c + piece.d * first) < abs(piece.c + piece.d * last)
            return first if is_first else last
        rise = (slope * run - 2 * row.weight * excess) / (2 * curvature)
        shrink = max(1 - rise * piece.d * bottom / piece.det, 1e-30)
        moved = min(max(s + rise * run / shrink, first), last)
        if moved == s or abs(rise) <= CONVERGED * abs(excess):
            break
        s = moved
    return s


@inline
def _least_of_piece(
    band: Band, u: int, index: int, slope: float, first: float, last: float, centre: float
) -> float:
    """With D = c + d·s and δ = φ(s) − φ(centre), the tilted term is exactly

        height − (2·w·residual + slope·run)·δ + (w − slope·run·d·D(s) / det)·δ²,

    where run = 1 / φ′(centre). D is monotone, so on each side it is worst at an end."""
    row, piece = band.rows[u], band.response[index]
    bottom, nearest = piece.c + piece.d * centre, np.inf
    for end in (first, last):
        nearest = min(nearest, abs(piece.c + piece.d * end) / (abs(piece.c) + abs(piece.d * end)))
    error = PAD / nearest
    residual = row.reading - (piece.a + piece.b * centre) / bottom
    margin = error * (abs(row.reading) + (abs(piece.a) + abs(piece.b * centre)) / abs(bottom))
    height = row.weight * (1 - error) * max(abs(residual) - margin, 0.0) ** 2
    height -= slope * (centre - row.offset) + error * abs(slope) * (abs(centre) + abs(row.offset))
    if piece.det == 0:
        return height
    tilt, fall = slope * bottom * bottom / piece.det, 0.0
    for end in (first, last):
        at_end = piece.c + piece.d * end
        reach = piece.det * (end - centre) / (at_end * bottom)
        rate = np.sign(reach) * (2 * row.weight * residual + tilt)
        rate += 2 * row.weight * margin + error * (2 * row.weight * abs(residual) + abs(tilt))
        lost = max(tilt * piece.d * bottom / piece.det, tilt * piece.d * at_end / piece.det)
        curvature, reach = (
            row.weight - lost - error * (row.weight + abs(lost)),
            abs(reach) * (1 + error),
        )
        if curvature > 0:
            reach = min(reach, max(rate, 0.0) / (2 * curvature))
        fall = max(fall, reach * (rate - curvature * reach) + error * reach * abs(rate))
    return height - fall
