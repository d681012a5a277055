"""Min-plus sweeps over every tuple of knots.

The state before step t is a knot for each unknown oldest[t] ≤ j < t, numbered with the newest
running fastest. A message holds one cost per state. Step t drops the state's `head`, keeps its
middle, and adds unknown t. The head and as much of the middle as fits in cache form one vector,
so the inner loops are long enough to vectorise.
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.numerics.lowered import Lowered
from spikeproof.solvers.chain.curves import GENERAL, Curves
from spikeproof.solvers.chain.grid import COST
from spikeproof.solvers.chain.terms import (
    NO_SUMS,
    add_knot,
    add_terms,
    entry,
    prepare_row,
    shifted,
    store,
)

VECTOR = 512
LANES = 8
FORWARD, BACKWARD, WALK_BACK = range(3)
# Each sum of messages is lowered by this share of itself: 32 times one rounding.
SHRINK = 2.0**-48


class Workspace(NamedTuple):
    """Scratch arrays for one thread. R is the most rows in a step, V the longest vector."""

    sums: Floats  # (R, SUMS, V)
    profiles: Floats  # (R, PROFILE_ROWS, segments)
    rows: Floats  # (R, SUMS + 2): the sums of the outer knots, segments, allowance
    vectors: Floats  # (2, V)
    halt: Flags  # (1,): another thread sets it to abandon the sweep


@helper
def lowered_sum(total: float, additions: int) -> float:
    """The result of some rounded additions, moved below the exact one."""
    return total - additions * SHRINK * abs(total)


@helper
def _tuples(begin: Integers, end: Integers, first: int, stop: int) -> int:
    count = 1
    for j in range(first, stop):
        count *= end[j] - begin[j]
    return count


@helper
def _split_middle(lowered: Lowered, begin: Integers, end: Integers, t: int) -> int:
    """The first unknown of the middle that joins the vector."""
    size = _tuples(begin, end, lowered.oldest[t], lowered.oldest[t + 1])
    split = t
    while split > lowered.oldest[t + 1]:
        size *= end[split - 1] - begin[split - 1]
        if size > VECTOR and split < t:
            break
        split -= 1
    return split


@kernel
def measure(lowered: Lowered, starts: Integers, states: Floats) -> tuple[float, float, int]:
    """Write each message's size. Return a sweep's terms, longest vector and most rows a step."""
    work, vector, most_rows = 0.0, 1.0, 1
    for t in range(states.size):
        size = heads = 1.0
        for j in range(lowered.oldest[t], t):
            size = min(size * (starts[j + 1] - starts[j]), 1e100)
            if t + 1 < states.size and j < lowered.oldest[t + 1]:
                heads = size
        states[t] = size
        if t + 1 < states.size:
            rows = lowered.ending[t + 1] - lowered.ending[t]
            news = starts[t + 1] - starts[t]
            work += size * news * max(rows, 0.5)
            last = starts[t] - starts[t - 1] if t > lowered.oldest[t + 1] else 1
            vector = max(max(vector, heads * last), max(min(size, VECTOR), news + 2))
            most_rows = max(most_rows, rows)
    return work, vector, most_rows


@helper
def _expand(sums: Floats, size: int, h: float, knots: Floats, begin: int, end: int) -> int:
    """Pair each of `size` tuples with each knot of one more, slower-running unknown."""
    for p in range(end - 1, begin - 1, -1):
        added = add_knot(NO_SUMS, h, knots, p)
        at = np.uint64((p - begin) * size)
        for i in range(np.uint64(size)):
            store(sums, at + i, shifted(sums, i, added))
    return size * (end - begin)


@helper
def _step(
    lowered: Lowered,
    curves: Curves,
    knots: Floats,
    begin: Integers,
    end: Integers,
    t: int,
    before: Floats,
    after: Floats,
    forward: bool,
    space: Workspace,
) -> None:
    """Carry the message `before` step t into `after`, or the other way, over knots begin..end."""
    oldest, kept, first_row = lowered.oldest[t], lowered.oldest[t + 1], lowered.ending[t]
    split, rows = _split_middle(lowered, begin, end, t), lowered.ending[t + 1] - first_row
    heads, outers = _tuples(begin, end, oldest, kept), _tuples(begin, end, kept, split)
    inners, news = _tuples(begin, end, split, t), end[t] - begin[t]
    for r in range(rows):
        u, sums, size = first_row + r, space.sums[r], np.int64(1)
        empty, segments, allowance = prepare_row(
            lowered, curves, u, knots, begin, end, space.profiles[r]
        )
        space.rows[r, 6], space.rows[r, 7] = segments, allowance
        store(sums, 0, empty)
        for j in range(t - 1, oldest - 1, -1):
            if j >= split or j < kept:
                size = _expand(sums, size, entry(lowered, u, j), knots, begin[j], end[j])
    size, one = heads * inners, np.int64(1)
    # Whole SIMD blocks are faster than a remainder loop; the surplus lanes are never read.
    lanes = size if curves.kind == GENERAL else (size + LANES - 1) & -LANES
    total, held = space.vectors[0][:lanes], space.vectors[1][:lanes]
    for outer in range(outers):
        if space.halt[0]:
            return
        for r in range(rows):
            shift, rest, row = NO_SUMS, outer, space.rows[r]
            for j in range(split - 1, kept - 1, -1):
                rest, digit = divmod(rest, end[j] - begin[j])
                shift = add_knot(shift, entry(lowered, first_row + r, j), knots, begin[j] + digit)
            row[0], row[1], row[2], row[3], row[4], row[5] = shift
        for head in range(heads):
            source, target = before[(head * outers + outer) * inners :], held[head * inners :]
            for i in range(inners):
                target[i] = source[i] if forward else np.inf
        for new in range(news):
            cost, entering = knots[begin[t] + new, COST], after[outer * inners * news + new :]
            if forward:
                _copy(held, total, lanes)
            else:
                for i in range(inners):
                    total[i] = lowered_sum(entering[np.uint64(i * news)] + cost, one)
                _repeat(total, inners, size)
            for r in range(rows):
                u, row = first_row + r, space.rows[r]
                shift = (row[0], row[1], row[2], row[3], row[4], row[5])
                shift = add_knot(shift, entry(lowered, u, t), knots, begin[t] + new)
                profile, sums = space.profiles[r], space.sums[r]
                add_terms(lowered, curves, u, profile, int(row[6]), row[7], sums, shift, total)
            if forward:
                _fold(total, heads, inners)
                for i in range(inners):
                    entering[np.uint64(i * news)] = lowered_sum(
                        lowered_sum(total[i], rows) + cost, one
                    )
            else:
                _lower_to(total, held, lanes)
        for head in range(0 if forward else heads):
            source, target = held[head * inners :], before[(head * outers + outer) * inners :]
            for i in range(inners):
                target[i] = lowered_sum(source[i], rows)


@helper
def _copy(source: Floats, target: Floats, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@helper
def _lower_to(source: Floats, target: Floats, size: int) -> None:
    for i in range(size):
        target[i] = source[i] if source[i] < target[i] else target[i]


@helper
def _repeat(vector: Floats, filled: int, size: int) -> None:
    """Repeat the first `filled` entries up to `size`, by doubling."""
    while filled < size:
        _copy(vector, vector[filled:], min(filled, size - filled))
        filled *= 2


@helper
def _fold(vector: Floats, heads: int, inners: int) -> None:
    """Leave the least over heads in the first `inners` entries, by halving."""
    while heads > 1:
        half = heads >> 1
        heads -= half
        _lower_to(vector[heads * inners :], vector, half * inners)


@kernel
def sweep(
    lowered: Lowered,
    curves: Curves,
    knots: Floats,
    ranges: Integers,
    first: int,
    messages: Floats,
    places: Integers,
    mode: int,
    space: Workspace,
    spare: Floats,
) -> None:
    """Run the steps from `first` on, unknown t taking the knots ranges[0, t] ≤ p < ranges[1, t].

    messages[places[t]:places[t + 1]] is the message before step t, and the caller fills the one
    at which a sweep starts. WALK_BACK takes the forward messages, and `ranges` narrowed to the
    last state's knots; it narrows the others to a best path, and overwrites `spare`.
    """
    begin, end, length = ranges[0], ranges[1], ranges.shape[1]
    for k in range(first, length):
        t = k if mode == FORWARD else length - 1 + first - k
        before, after = messages[places[t] : places[t + 1]], messages[places[t + 1] : places[t + 2]]
        costs = before
        if mode == WALK_BACK:
            # With the next state fixed, a backward step prices each head and nothing else.
            costs, after, spare[0] = spare[1:], spare, 0.0
        _step(lowered, curves, knots, begin, end, t, costs, after, mode == FORWARD, space)
        if mode == WALK_BACK:
            _fix_best_head(lowered, ranges, t, before, costs)


@helper
def _fix_best_head(
    lowered: Lowered, ranges: Integers, t: int, before: Floats, costs: Floats
) -> None:
    """ranges[2] holds each unknown's first knot, which narrowing leaves in place."""
    middle, middles = 0, 1
    for j in range(lowered.oldest[t + 1], t):
        count = ranges[2, j + 1] - ranges[2, j]
        middle, middles = middle * count + ranges[0, j] - ranges[2, j], middles * count
    best, least = 0, np.inf
    for head in range(before.size // middles):
        through = costs[head] + before[head * middles + middle]
        if through < least:
            best, least = head, through
    for j in range(lowered.oldest[t + 1] - 1, lowered.oldest[t] - 1, -1):
        best, digit = divmod(best, ranges[1, j] - ranges[0, j])
        ranges[0, j] += digit
        ranges[1, j] = ranges[0, j] + 1


@kernel
def min_marginals(
    starts: Integers, first: int, ahead: Floats, behind: Floats, places: Integers, out: Floats
) -> None:
    """From both sweeps' messages, write the least cost of any path through each knot."""
    for t in range(first, starts.size - 1):
        mine = out[starts[t] : starts[t + 1]]
        for new in range(mine.size):
            mine[new] = np.inf
        for at in range(places[t + 1], places[t + 2], mine.size):
            one, other = ahead[at:], behind[at:]
            for new in range(mine.size):
                through = one[new] + other[new]
                mine[new] = through if through < mine[new] else mine[new]
        for new in range(mine.size):
            mine[new] = lowered_sum(mine[new], np.int64(1))
