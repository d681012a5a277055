"""The six sums that a tuple of knots gives a row.

They are the least and greatest signal s over the knots, the same over the cells around them (the
range), the variance Σ h²·v, and the deviation Σ |h|·d. A *list* of sums holds each tuple's in six
of eight consecutive doubles.
"""

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import inline
from spikeproof.numerics.lanes import LANES, Lanes, load, load_one, packed, store
from spikeproof.solvers.chain.knots import DEVIATION_CHARGE, FROM, LEFT, RIGHT, TO, VARIANCE_CHARGE

LEAST, MOST, LOW, HIGH, VARIANCE, DEVIATION = range(6)
Sums = tuple[float, float, float, float, float, float]
# The sums of eight tuples.
LaneSums = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def knot_sums(h: float, knots: Floats, p: int) -> Sums:
    """The sums of knot p under the entry h. A negative entry swaps the ends."""
    row, swap = knots.shape[1], h < 0
    return (
        h * load_one(knots, (TO if swap else FROM) * row + p),
        h * load_one(knots, (FROM if swap else TO) * row + p),
        h * load_one(knots, (RIGHT if swap else LEFT) * row + p),
        h * load_one(knots, (LEFT if swap else RIGHT) * row + p),
        h * h * load_one(knots, VARIANCE_CHARGE * row + p),
        abs(h) * load_one(knots, DEVIATION_CHARGE * row + p),
    )


@inline
def eight_knot_sums(h: float, knots: Floats, p: int) -> LaneSums:
    """`knot_sums` of the eight knots from p on."""
    row, swap = knots.shape[1], h < 0
    return (
        h * load(knots, (TO if swap else FROM) * row + p),
        h * load(knots, (FROM if swap else TO) * row + p),
        h * load(knots, (RIGHT if swap else LEFT) * row + p),
        h * load(knots, (LEFT if swap else RIGHT) * row + p),
        h * h * load(knots, VARIANCE_CHARGE * row + p),
        abs(h) * load(knots, DEVIATION_CHARGE * row + p),
    )


@inline
def plus_listed(sums: LaneSums, listed: Floats, i: int) -> LaneSums:
    """Eight tuples' sums, each with those of tuple i of a list added."""
    at = LANES * i
    return (
        sums[LEAST] + load_one(listed, at + LEAST),
        sums[MOST] + load_one(listed, at + MOST),
        sums[LOW] + load_one(listed, at + LOW),
        sums[HIGH] + load_one(listed, at + HIGH),
        sums[VARIANCE] + load_one(listed, at + VARIANCE),
        sums[DEVIATION] + load_one(listed, at + DEVIATION),
    )


@inline
def extend_list(listed: Floats, size: int, h: float, knots: Floats, begin: int, end: int) -> int:
    """Pair each of `size` tuples with each knot of one more, slower-running unknown."""
    for p in range(end - 1, begin - 1, -1):
        added, first = packed(knot_sums(h, knots, p)), (p - begin) * size
        for i in range(size):
            store(listed, LANES * (first + i), load(listed, LANES * i) + added)
    return size * (end - begin)


@inline
def count_tuples(starts: Integers, first: int, stop: int) -> int:
    """The number of tuples of knots of the unknowns first ≤ j < stop."""
    count = 1
    for j in range(first, stop):
        count *= starts[j + 1] - starts[j]
    return count
