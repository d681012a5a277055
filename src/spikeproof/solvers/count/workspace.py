"""The arrays in which the kernels work on one band.

Each unknown is two candidates, a positive spike and a negative one, whose amplitudes x are both
nonnegative. Of a band's n unknowns, t is the candidates t and n + t. If no spike may be negative,
the second half is left out.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lanes import LANES
from spikeproof.numerics.structs import by_reference, record
from spikeproof.solvers.count.band import Band, add_column

# A candidate in the active set; all others are 0. In the convex fit lower ≤ x ≤ upper, the penalty
# costs `cost` for each unit of x, and `gradient` is the slope of all the rest. One that `is_held`
# sits on a bound. Spikes from `reach` on share no row with it; see hessian.py.
SPIKE = record(
    "candidate unknown segment reach", "sign x lower upper cost gradient inverse_pivot", "is_held"
)
# Candidates first ≤ j < stop, the unknowns j − shift, are all at most `cap`, and one of them is
# above `need`, unless that is NO_NEED. The convex fit gives their penalty as charge + cost·Σx, with
# x ≥ lower. `gap` is how far the bound falls short of their true penalty there.
SEGMENT = record("first stop shift", "sign share need cap lower charge cost gap")
NO_NEED = -1.0
# A row's range in the node at hand, and the convex relaxation of its term there; see envelope.py.
# `gap` is how far the bound falls short of the term at the convex fit, and `term` its part of the
# bound. `noted_gap` and `noted_signal` are kept while the ranges are shaved.
ENVELOPE = record(
    floats="low high built_low built_high pivot left_end right_end left_slope right_slope ramp wall"
    " left_height right_height gap term noted_gap noted_signal"
)
# How many segments, spikes and rows of the Gram matrix there are, the first unknown at which the
# factor is out of date, and the work done and allowed, in about nanoseconds. `slack` is how far a
# convex fit may be from its minimum. It may also end once its gap is `relative_gap` times its
# distance from the cutoff. `fit` is the rows' part of its value, and `empty_fit` that at x = 0.
TALLY = record(
    "segments spikes gram_rows stale",
    "spent limit slack relative_gap fit empty_fit"
    " largest_weight largest_reading largest_magnitude largest_price",
    "is_ready uses_gram",
)


@by_reference
class Workspace(NamedTuple):
    """The arrays of doubles have eight spare entries."""

    spikes: np.ndarray  # SPIKE, in the order of their unknowns
    segments: np.ndarray  # SEGMENT, in order
    envelopes: np.ndarray  # ENVELOPE
    tallies: np.ndarray  # one TALLY
    signal: Floats  # by row: s, the multiplier μ that is the term's slope there, its curvature
    slopes: Floats
    curvatures: Floats
    change: Floats  # by row, for passing results
    saved: Floats
    floors: Floats  # by candidate: the problem's bounds
    ceilings: Floats
    step: Floats  # by spike
    prices: Floats  # by unknown: the band's, Aᵀμ + price, and Aᵀμ at x = 0
    gradient: Floats
    empty_gradient: Floats
    gains: Floats  # for the local search: what each unknown would gain,
    amplitudes: Floats  # at what amplitude,
    trial: Floats  # and the point that it is trying
    is_active: Flags  # by candidate
    is_settled: Flags  # by unknown: whether the local search has tried it since anything moved
    gram_index: Integers  # by unknown: its row of `gram`, or −1
    gram: Floats  # see hessian.py for these two
    factor: Floats

    @classmethod
    def of(cls, band: Band, slack: float = 0.0, relative_gap: float = 0.0) -> "Workspace":
        """Room for this band."""
        count, rows, tallies = band.unknowns.size, band.rows.size, np.zeros(1, TALLY)
        size, reach = count * (1 + band.has_negatives), min(band.width, count)
        tallies["slack"], tallies["relative_gap"] = slack, relative_gap
        records = np.empty(size, SPIKE), np.empty(size, SEGMENT), np.empty(rows, ENVELOPE), tallies
        doubles = *np.zeros((5, rows + LANES)), *np.zeros((9, size + LANES))
        gram, factor = (np.empty((n, 2 * reach + 2 * LANES)) for n in (count, size))
        flags = np.zeros((2, size), np.bool_)
        return cls._make((*records, *doubles, *flags, np.empty(count, np.int64), gram, factor))

    @property
    def spent(self) -> float:
        """The work done."""
        return float(self.tallies["spent"].item())


@helper
def prepare(band: Band, work: Workspace) -> None:
    """Copy in the band's bounds and prices, and note its largest numbers, unless that is done."""
    tally, count = work.tallies[0], band.unknowns.size
    for t in range(0 if tally.is_ready else count):
        unknown = band.unknowns[t]
        work.floors[t], work.ceilings[t] = max(unknown.low, 0.0), max(unknown.high, 0.0)
        if band.has_negatives:
            work.floors[count + t] = max(-unknown.high, 0.0)
            work.ceilings[count + t] = max(-unknown.low, 0.0)
        work.prices[t], work.gram_index[t] = unknown.price, -1
        tally.largest_price = max(tally.largest_price, abs(unknown.price))
        tally.largest_magnitude = max(tally.largest_magnitude, unknown.magnitude)
    for u in range(0 if tally.is_ready else band.rows.size):
        row, work.envelopes[u].built_low = band.rows[u], np.nan
        tally.largest_weight = max(tally.largest_weight, row.weight)
        tally.largest_reading = max(tally.largest_reading, abs(row.reading) + abs(row.offset))
    tally.is_ready = True


@helper
def clear_spikes(work: Workspace) -> None:
    """Empty the active set."""
    for i in range(work.tallies[0].spikes):
        work.is_active[work.spikes[i].candidate] = False
    work.tallies[0].spikes = work.tallies[0].stale = 0


@helper
def add_spike(band: Band, work: Workspace, j: int, segment: int, x: float) -> None:
    """Make candidate j active, at x or the nearest amplitude that its segment allows."""
    tally, own = work.tallies[0], work.segments[segment]
    place, t = tally.spikes, j - own.shift
    while place > 0 and work.spikes[place - 1].unknown > t:
        work.spikes[place] = work.spikes[place - 1]
        place -= 1
    spike, work.is_active[j] = work.spikes[place], True
    spike.candidate, spike.unknown, spike.segment, spike.sign = j, t, segment, own.sign
    spike.lower, spike.upper, spike.cost = own.lower, min(work.ceilings[j], own.cap), own.cost
    spike.x, spike.gradient = min(max(x, spike.lower), spike.upper), own.sign * work.gradient[t]
    spike.is_held = spike.x > 0 and not spike.lower < spike.x < spike.upper
    tally.spikes, tally.stale = tally.spikes + 1, min(tally.stale, t)


@inline
def set_signal(band: Band, work: Workspace) -> None:
    """Set the signal to that of the spikes."""
    for u in range(band.rows.size):
        work.signal[u] = band.rows[u].offset
    for i in range(work.tallies[0].spikes):
        spike = work.spikes[i]
        add_column(band, spike.unknown, spike.sign * spike.x, work.signal)
