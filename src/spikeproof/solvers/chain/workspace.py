"""The sizes of a sweep, and its scratch arrays."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lanes import LANES
from spikeproof.numerics.lowered import Lowered
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.profile import PROFILE_COLUMNS
from spikeproof.solvers.chain.terms import NOTES

# Counts are cut off here, far beyond any memory, so that their sums fit in an integer.
HUGE = 1e11
# Rows of `SweepSizes.places`: where the message before each step begins, and where its terms do.
MESSAGE, TERMS = range(2)


class SweepSizes(NamedTuple):
    """What a sweep over one grid takes.

    work: its terms.
    states, terms: the entries of all its messages, and of all its terms with their spare lanes.
    scratch, shape: the doubles that it works in, and how `partition_scratch` divides them.
    profiles: the shape of the array for the profiles of a step's rows.
    """

    places: Integers
    work: float
    states: int
    terms: int
    scratch: int
    shape: tuple[int, int]
    profiles: tuple[int, int, int]

    @property
    def scratch_bytes(self) -> float:
        """The memory that a sweep needs beside its messages."""
        return 8.0 * (self.scratch + self.profiles[0] * self.profiles[1] * PROFILE_COLUMNS)


def sizes_of(lowered: Lowered, curves: Curves, starts: Integers) -> SweepSizes:
    """What a sweep would take on a grid whose unknowns' knots begin at `starts`."""
    places = np.empty((2, starts.size + 1), np.int64)
    work, states, terms, heads, middles, rows = _measure(
        lowered.oldest, lowered.ending, starts, places
    )
    scratch = LANES * (2 * heads + 1) + rows * (NOTES + LANES * (heads + middles))
    segments = 1 if curves.is_specialised else 2 * curves.response_nodes.size
    return SweepSizes(
        places, work, states, terms, scratch, (heads, middles), (rows, segments, PROFILE_COLUMNS)
    )


@kernel
def _measure(
    oldest: Integers, ending: Integers, starts: Integers, places: Integers
) -> tuple[float, int, int, int, int, int]:
    work, most_heads, most_middles, most_rows = 0.0, 1.0, 1.0, 1
    length, places[MESSAGE, 0], places[TERMS, 0] = starts.size - 1, 0, 0
    for t in range(length + 1):
        heads = middles = 1.0
        for j in range(oldest[t], t):
            if t < length and j < oldest[t + 1]:
                heads = min(heads * (starts[j + 1] - starts[j]), HUGE)
            else:
                middles = min(middles * (starts[j + 1] - starts[j]), HUGE)
        places[MESSAGE, t + 1] = places[MESSAGE, t] + int(min(heads * middles, HUGE))
        if t < length:
            rows, news = ending[t + 1] - ending[t], starts[t + 1] - starts[t]
            lanes = (news + LANES - 1) // LANES * LANES
            places[TERMS, t + 1] = places[TERMS, t] + int(min(heads * middles * lanes, HUGE))
            work += heads * middles * news * max(rows, 0.5)
            most_heads, most_middles = max(most_heads, heads), max(most_middles, middles)
            most_rows = max(most_rows, rows)
    states, terms = places[MESSAGE, length + 1], places[TERMS, length]
    return work, states, terms, int(most_heads), int(most_middles), most_rows


class Workspace(NamedTuple):
    """One thread's scratch memory, by use.

    `rows` holds `stride` doubles for each row of a step: its notes, the list of its heads' sums,
    and from `middles_at` on the list of its middles' sums.
    """

    totals: Floats  # eight for each head
    least: Floats  # eight for each head
    rows: Floats
    middles_at: int
    stride: int
    profiles: Floats


@inline
def first_aligned(doubles: Floats) -> int:
    """The index, 7 at most, from which every eight entries lie in one cache line."""
    line = 8 * LANES
    return int((line - np.int64(doubles.ctypes.data) % line) % line // 8)


@inline
def partition_scratch(scratch: Floats, shape: tuple[int, int], profiles: Floats) -> Workspace:
    """Divide the scratch memory, for the most heads and middles of any step."""
    doubles, size = scratch[first_aligned(scratch) :], LANES * shape[0]
    totals, least, rows = doubles[:size], doubles[size : 2 * size], doubles[2 * size :]
    return Workspace(totals, least, rows, NOTES + size, NOTES + size + LANES * shape[1], profiles)
