"""Min-plus sweeps over every tuple of knots.

The state before step t is a knot for each unknown oldest[t] ≤ j < t, numbered with the newest
running fastest. A message holds one cost per state. Step t drops the state's *head*, keeps its
*middle*, and adds unknown t, eight of whose knots are priced at once.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lanes import (
    LANES,
    Lanes,
    copies,
    if_less,
    leading,
    least_lane,
    lesser,
    load,
    load_one,
    magnitude,
    packed,
    store,
)
from spikeproof.numerics.lowered import Lowered, entry
from spikeproof.numerics.structs import by_reference
from spikeproof.solvers.chain.curves import Curves
from spikeproof.solvers.chain.knots import COST
from spikeproof.solvers.chain.sums import count_tuples, eight_knot_sums, extend_list, plus_listed
from spikeproof.solvers.chain.terms import NOTES, add_terms, prepare_row, signal_range
from spikeproof.solvers.chain.workspace import (
    MESSAGE,
    TERMS,
    Workspace,
    first_aligned,
    partition_scratch,
)

# Each sum of messages is lowered by this share of itself: 32 times one rounding.
SHRINK = 2.0**-48
# The cost from a state on, if every way on is above the cap. Sums of it must stay finite.
DEAD_END = 1e300


def lowered_sum(total: float) -> float:
    """The result of one rounded addition, moved below the exact one."""
    return total - SHRINK * abs(total)


@inline
def below(total: Lanes, additions: int) -> Lanes:
    """The result of some rounded additions, moved below the exact one."""
    return total - additions * SHRINK * magnitude(total)


@by_reference
class Block(NamedTuple):
    """The steps from `first` on, on one grid, and the memory in which they are swept.

    ahead, behind: the messages of the two sweeps, laid out by `places`, with eight spare entries.
    best_heads: laid out likewise: the head that gave each entry of `ahead`.
    terms: unless it is empty, the forward sweep leaves its terms here for the backward one.
    scratch, shape, profiles: see `partition_scratch`.
    """

    lowered: Lowered
    curves: Curves
    first: int
    starts: Integers
    knots: Floats
    places: Integers
    ahead: Floats
    behind: Floats
    best_heads: Floats
    terms: Floats
    scratch: Floats
    shape: tuple[int, int]
    profiles: Floats
    halt: Flags

    def message(self, messages: Floats, t: int) -> Floats:
        """The message before step t; for t = −2, the one after the last step."""
        return messages[self.places.item(MESSAGE, t) : self.places.item(MESSAGE, t + 1)]

    def forward(self, entering: Floats | float) -> Floats:
        """Sweep forward from this message, and return the last one. It is void if `halt` is up."""
        self.message(self.ahead, self.first)[:] = entering
        sweep(self, True, np.inf)
        return self.message(self.ahead, -2)

    def backward(self, leaving: Floats | float, cap: float = np.inf) -> Floats:
        """The same, backward. With kept terms or a cap this must come after `forward`. It skips the
        states that no path within the cap passes through; paths within it keep their costs."""
        self.message(self.behind, -2)[:] = leaving
        sweep(self, False, cap)
        return self.message(self.behind, self.first)


@kernel
def sweep(block: Block, forward: bool, cap: float) -> None:
    """Run the steps in either direction, from a message that the caller has filled."""
    lowered, curves, starts, knots = block.lowered, block.curves, block.starts, block.knots
    first, length, places = block.first, starts.size - 1, block.places
    space = partition_scratch(block.scratch, block.shape, block.profiles)
    messages, terms = (
        block.ahead if forward else block.behind,
        block.terms[first_aligned(block.terms) :],
    )
    is_priced = forward or block.terms.size == 0
    for k in range(first, length):
        t = k if forward else length - 1 + first - k
        before, after = places[MESSAGE, t], places[MESSAGE, t + 1]
        if is_priced:
            _prepare_step(lowered, curves, starts, knots, t, space)
        heads = count_tuples(starts, lowered.oldest[t], lowered.oldest[t + 1])
        middles = count_tuples(starts, lowered.oldest[t + 1], t)
        news, rows = starts[t + 1] - starts[t], lowered.ending[t + 1] - lowered.ending[t]
        at = places[TERMS, t]
        for middle in range(middles):
            earlier, is_begun = messages[before + middle :], False
            for new in range(0, news, LANES):
                if block.halt[0]:
                    return
                # Lanes past unknown t's last knot get an infinite cost. Forward, they spill into
                # entries that are written later; backward, they never win.
                p, state = starts[t] + new, after + middle * news + new
                cost = leading(news - new, load(knots[COST], p), np.inf)
                totals = (terms[at:] if block.terms.size else space.totals)[: LANES * heads]
                at += totals.size
                if cap < np.inf and _is_above(cap, block.ahead, messages, state, news - new):
                    continue
                if is_priced:
                    _price(lowered, curves, knots, t, middle, p, news - new, space, totals)
                if forward:
                    least, head = _least_over_heads(totals, earlier, middles)
                    store(messages, state, below(below(least, rows) + cost, np.int64(1)))
                    store(block.best_heads, state, head)
                else:
                    onward = below(load(messages, state) + cost, np.int64(1))
                    _lower_by_head(totals, onward, is_begun, space.least)
                    is_begun = True
            for head in range(0 if forward else heads):
                lowest = least_lane(load(space.least, LANES * head)) if is_begun else DEAD_END
                earlier[head * middles] = lowest - rows * SHRINK * abs(lowest)


@inline
def _is_above(cap: float, ahead: Floats, behind: Floats, state: int, wanted: int) -> bool:
    """Whether every path through the wanted states, from this one on, costs more than the cap."""
    through = below(load(ahead, state) + load(behind, state), np.int64(1))
    return least_lane(leading(wanted, through, np.inf)) > cap


@inline
def _prepare_step(
    lowered: Lowered, curves: Curves, starts: Integers, knots: Floats, t: int, space: Workspace
) -> None:
    """For each row of step t, write its notes and list its sums over the heads and the middles."""
    for r in range(lowered.ending[t + 1] - lowered.ending[t]):
        u, memory = lowered.ending[t] + r, space.rows[r * space.stride :]
        signals = signal_range(lowered, u, starts, knots)
        prepare_row(lowered, curves, u, signals, memory, space.profiles[r])
        offset, blur = lowered.rows[u].offset, signals[2]
        heads, middles = memory[NOTES:], memory[space.middles_at :]
        store(heads, 0, packed((offset, offset, offset - blur, offset + blur)))
        store(middles, 0, copies(0.0))
        head_count = middle_count = np.int64(1)
        for j in range(t - 1, lowered.oldest[t] - 1, -1):
            h, begin, end = entry(lowered, u, j), starts[j], starts[j + 1]
            if j >= lowered.oldest[t + 1]:
                middle_count = extend_list(middles, middle_count, h, knots, begin, end)
            else:
                head_count = extend_list(heads, head_count, h, knots, begin, end)


@inline
def _price(
    lowered: Lowered,
    curves: Curves,
    knots: Floats,
    t: int,
    middle: int,
    p: int,
    wanted: int,
    space: Workspace,
    totals: Floats,
) -> None:
    """For each head, with one middle and the knots from p on, sum the terms of step t's rows."""
    rows = lowered.ending[t + 1] - lowered.ending[t]
    for at in range(0, 0 if rows else totals.size, LANES):
        store(totals, at, copies(0.0))
    for r in range(rows):
        u, memory = lowered.ending[t] + r, space.rows[r * space.stride :]
        sums = eight_knot_sums(entry(lowered, u, t), knots, p)
        sums = plus_listed(sums, memory[space.middles_at :], middle)
        profile, heads = space.profiles[r], memory[NOTES:]
        add_terms(lowered, curves, u, memory, profile, sums, wanted, heads, r > 0, totals)


@inline
def _least_over_heads(totals: Floats, earlier: Floats, stride: int) -> tuple[Lanes, Lanes]:
    """In each lane, the least of a head's total plus its earlier cost, and that head."""
    least, best = copies(np.inf), copies(0.0)
    for head in range(totals.size // LANES):
        through = load(totals, LANES * head) + load_one(earlier, head * stride)
        best = if_less(through, least, head, best)
        least = lesser(through, least)
    return least, best


@inline
def _lower_by_head(totals: Floats, onward: Lanes, is_begun: bool, least: Floats) -> None:
    """Keep for each head, in each lane, the least of its total plus the onward cost."""
    for at in range(0, totals.size, LANES):
        so_far = load(least, at) if is_begun else copies(DEAD_END)
        store(least, at, lesser(load(totals, at) + onward, so_far))
