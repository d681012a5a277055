"""What the method `count` leaves as its proof: cuts, and a tree for each piece between them.

The checker trusts none of it. docs/count.md says what each part means.
"""

from enum import IntEnum
from typing import NamedTuple

from spikeproof.model.arrays import Floats, Integers


class Branch(IntEnum):
    """How a node branches, with its children in order."""

    LEAF = 0
    LEVEL = 1  # candidates first ≤ j < stop: all are at most `level`; one is above it
    SPLIT = 2  # their need is met: only left of `middle`; only from there on; on both sides
    RANGE = 3  # row `first`: its signal is at most `level`; it is at least that


class Cut(NamedTuple):
    """Rows before `row` go to the piece on the left. Both pieces hold the unknowns from `first`
    on that have a share here. The left one pays shares·Ψ(z) + prices·z for them, and the right
    one pays the rest of Ψ(z), less prices·z."""

    row: int
    first: int
    shares: Floats
    prices: Floats

    @property
    def stop(self) -> int:
        """The unknown after the last shared one."""
        return self.first + self.shares.size


class PieceTree(NamedTuple):
    """One piece's nodes, each before its children, and a multiplier for each row at each leaf.

    A piece with no nodes is bounded by its prices alone.
    """

    kinds: Integers  # Branch
    spans: Integers  # (nodes, 3): first, middle, stop
    levels: Floats
    multipliers: Floats  # (leaves, rows)


class Forest(NamedTuple):
    """The cuts in order, and one more tree than cuts."""

    cuts: tuple[Cut, ...]
    trees: tuple[PieceTree, ...]
