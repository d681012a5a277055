"""Cutting a signal into pieces whose criteria add up to J.

A cut divides the rows. Each side keeps a copy of the unknowns that touch both, and the two pay
shares of their penalty that add up to 1 and prices that add up to 0. So for any shares and prices,
the pieces' minima add up to a lower bound. It is the minimum itself if the pieces agree.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.tree import Cut
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.pieces import value
from spikeproof.solvers.count.band import Band, Layout, correlate
from spikeproof.solvers.count.envelope import fit_term

# A cut may part a spike from this share of its energy, or from less if spikes may have either sign.
LEAK, SIGNED_LEAK = 1e-3, 1e-7
# Spikes that pay less than this share of the costliest one's penalty lie where it is nearly linear,
# so cuts may go through them.
SLIGHT = 0.3
# Quiet stretches are cut every so many column heights; more often if spikes may have either sign,
# since those can follow all of the noise.
QUIET_HEIGHTS, SIGNED_QUIET_HEIGHTS = 8, 2
# A crowd of more spikes than this is cut at first, even where there is no lull.
CROWD = 16
# A linear piece of fewer entries and spikes than these is solved sooner than it is set up.
SMALLEST, FEW_SPIKES = 1500, 3


def end_cuts(layout: Layout) -> tuple[Cut, Cut]:
    """Cuts that share nothing, before the first row and after the last."""
    band, nothing = layout.band, np.zeros(0)
    return Cut(0, 0, nothing, nothing), Cut(band.rows.size, band.unknowns.size, nothing, nothing)


def even_cut(layout: Layout, row: int) -> Cut:
    """A cut at which each side pays half the penalty, and no price. It suits an empty stretch."""
    first, stop = _shared(layout, row)
    return Cut(row, first, np.full(stop - first, 0.5), np.zeros(stop - first))


def priced_cut(layout: Layout, row: int, z: Floats, slopes: Floats) -> tuple[Cut, float]:
    """A cut at which neither side is drawn away from z, where the rows have these slopes.

    Also how much the prices could gain where a response flattens out, and no longer resists them.
    """
    cut = even_cut(layout, row)
    leaks = np.empty(cut.shares.size)
    gain_bound = _set_prices(layout.band, slopes, row, cut.first, cut.shares, cut.prices, leaks)
    if layout.band.has_negatives:
        # Copies that pay no penalty and take both signs could fit anything between them. So they
        # are only those that hardly reach over the cut, or no more than z's own spikes do.
        is_even = leaks > leaks[z[cut.first : cut.stop] != 0].max(initial=SIGNED_LEAK)
        cut.shares[is_even], cut.prices[is_even] = 0.5, 0.0
    return cut, gain_bound


@kernel
def _set_prices(
    band: Band, slopes: Floats, row: int, first: int, shares: Floats, prices: Floats, leaks: Floats
) -> float:
    """Give each unknown to the side that holds most of its energy, note the share that the other
    holds, and set a price that moves all its gradient along. Return what the prices could gain."""
    gain_bound = 0.0
    for k in range(shares.size):
        unknown = band.unknowns[first + k]
        left = right = gradient = left_resistance = right_resistance = 0.0
        for u in range(unknown.origin, unknown.end):
            entry, far = band.entries[unknown.profile, u - unknown.origin], band.rows[u].high
            resistance = np.inf
            if not band.is_linear and far > band.rows[u].low:
                resistance = abs(entry) * fit_term(band, u, far, 1.0)[0] / (far - band.rows[u].low)
            if u < row:
                left, gradient = left + entry * entry, gradient + entry * slopes[u]
                left_resistance += resistance
            else:
                right, right_resistance = right + entry * entry, right_resistance + resistance
        shares[k], leaks[k] = left > right, min(left, right) / (unknown.energy + 1e-300)
        prices[k] = shares[k] * correlate(band, first + k, slopes) - gradient
        excess = abs(prices[k]) - (left_resistance if prices[k] < 0 else right_resistance)
        gain_bound += max(excess, 0.0) * (unknown.high - unknown.low)
    return gain_bound


def _shared(layout: Layout, row: int) -> tuple[int, int]:
    stop = int(layout.stops[row - 1])
    return min(int(layout.starts[row]), stop), stop


def piece_between(layout: Layout, left: Cut, right: Cut) -> Band:
    """The piece between two cuts, with its shares and prices."""
    band = layout.band.part(slice(left.row, right.row), slice(left.first, right.stop))
    shares, prices = band.unknowns["share"], band.unknowns["price"]
    shares[: left.shares.size] *= 1 - left.shares
    prices[: left.shares.size] = -left.prices
    shares[right.first - left.first :] *= right.shares
    prices[right.first - left.first :] = right.prices
    return band


def choose_rows(layout: Layout, z: Floats, is_signed: bool) -> list[int]:
    """Rows before which to cut, such that no unknown is shared at two cuts: the middle of each
    lull between z's spikes, and the thinnest places of a crowd."""
    band = layout.band
    leaks, spikes = np.zeros(band.rows.size + 1), np.zeros(band.rows.size + 1, np.int64)
    _measure_leaks(band, z, leaks, spikes)
    spacing = (SIGNED_QUIET_HEIGHTS if is_signed else QUIET_HEIGHTS) * band.height
    is_lull = np.concatenate([[False], leaks <= (SIGNED_LEAK if is_signed else LEAK), [False]])
    wanted = [0]
    for begin, end in np.flatnonzero(is_lull[1:] != is_lull[:-1]).reshape(-1, 2).tolist():
        lull = leaks[begin:end]
        best = np.flatnonzero(lull == lull.min())
        first, length = begin + int(best[0]), int(best[-1] - best[0])
        count = length // spacing + (begin > 0 and end < leaks.size)
        for k in range(count):
            row = first + (2 * k + 1) * length // (2 * count)
            wanted += [*_rows_in_crowd(leaks, spikes, wanted[-1], row), row]
    wanted += _rows_in_crowd(leaks, spikes, wanted[-1], band.rows.size)
    rows, reached = [0], 1
    shortest = SMALLEST / band.height if band.is_linear and not is_signed else 0
    for row in wanted:
        is_small = row - rows[-1] < shortest and spikes[row] - spikes[rows[-1]] < FEW_SPIKES
        if 0 < row < band.rows.size and not is_small:
            first, stop = _shared(layout, row)
            if first >= reached and stop < z.size:
                rows.append(row)
                reached = stop + 1
    return rows[1:]


def _rows_in_crowd(leaks: Floats, spikes: Integers, first: int, stop: int) -> list[int]:
    """Cuts that leave no crowd between these two rows."""
    quarter = (stop - first) // 4
    if spikes[stop] - spikes[first] <= CROWD or quarter == 0:
        return []
    row = first + quarter + int(leaks[first + quarter : stop - quarter].argmin())
    return [
        *_rows_in_crowd(leaks, spikes, first, row),
        row,
        *_rows_in_crowd(leaks, spikes, row, stop),
    ]


@kernel
def _measure_leaks(band: Band, z: Floats, leaks: Floats, spikes: Integers) -> None:
    """For a cut before each row: the largest share of a spike's energy that is on its smaller
    side, and how many spikes have their middle before it. Slight spikes do not count."""
    most_penalty = 0.0
    for t in range(z.size):
        most_penalty = max(most_penalty, value(band.penalty, z[t]) if z[t] != 0 else 0.0)
    for t in range(z.size):
        if z[t] != 0 and value(band.penalty, z[t]) >= SLIGHT * most_penalty:
            unknown, before = band.unknowns[t], 0.0
            spikes[(unknown.origin + unknown.end + 1) // 2] += 1
            for k in range(1, unknown.end - unknown.origin):
                before += band.entries[unknown.profile, k - 1] ** 2 / (unknown.energy + 1e-300)
                u = unknown.origin + k
                leaks[u] = max(leaks[u], min(before, 1 - before))
    for u in range(1, spikes.size):
        spikes[u] += spikes[u - 1]
