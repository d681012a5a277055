"""Step 2 of the theorem: a tree's leaves are cases, and every point of the piece is in one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.tree import Branch, PieceTree
from spikeproof.proof.count.pieces import Piece
from spikeproof.proof.enclosure import TOO_LARGE
from spikeproof.proof.rejection import require, require_finite

Span = tuple[int, int]
# The most numbers that the cases still to be checked may hold.
MAX_PENDING = 2e8


@dataclass(frozen=True)
class Case:
    """The points whose candidates are at most their `caps`, whose signals lie from `lows` to
    `highs`, and which have a candidate above the need in each span of `needs`. No two of those
    spans overlap."""

    caps: Floats
    lows: Floats
    highs: Floats
    needs: dict[Span, float]

    def capped(self, span: Span, level: float) -> "Case":
        """Its points with no candidate of the span above the level."""
        caps = self.caps.copy()
        caps[slice(*span)] = np.minimum(caps[slice(*span)], level)
        return replace(self, caps=caps)

    def needing(self, span: Span, level: float) -> "Case":
        """At least its points with a candidate of the span above the level. Needs that overlap
        the span are forgotten, which only adds points."""
        apart = {s: need for s, need in self.needs.items() if s[1] <= span[0] or span[1] <= s[0]}
        return replace(self, needs=apart | {span: level})

    def with_signal(self, row: int, low: float, high: float) -> "Case":
        """Its points whose signal in this row lies from low to high."""
        lows, highs = self.lows.copy(), self.highs.copy()
        lows[row], highs[row] = max(lows[row], low), min(highs[row], high)
        return replace(self, lows=lows, highs=highs)


def leaves_of(piece: Piece, tree: PieceTree) -> Iterator[Case]:
    """The leaves, in order."""
    is_whole = tree.spans.shape == (tree.kinds.size, 3) and tree.levels.shape == tree.kinds.shape
    require(is_whole, "A tree does not have a span and a level for each node.")
    require_finite(tree.levels, "A level")
    children = np.select([tree.kinds == Branch.LEAF, tree.kinds == Branch.SPLIT], [0, 3], 2)
    pending = 1 + np.cumsum(children - 1)
    require(pending[:-1] > 0, "A tree has a node that is no other's child.")
    require(pending[-1] == 0, "A tree leaves out a case.")
    if pending.max() * max(piece.ceilings.size, 2 * piece.y.size) > MAX_PENDING:
        raise InputError(TOO_LARGE)
    waiting = [Case(piece.ceilings, piece.signals.low, piece.signals.high, {})]
    for kind, (first, middle, stop), level in zip(
        *(array.tolist() for array in tree[:3]), strict=True
    ):
        case = waiting.pop()
        if kind == Branch.LEAF:
            yield case
        else:
            waiting += reversed(_children(case, kind, first, middle, stop, level))


def _children(
    case: Case, kind: int, first: int, middle: int, stop: int, level: float
) -> list[Case]:
    """Cases that together hold every point of this one."""
    if kind == Branch.RANGE:
        require(0 <= first < case.lows.size, "A tree branches on a row outside its piece.")
        return [case.with_signal(first, -np.inf, level), case.with_signal(first, level, np.inf)]
    span = (first, stop)
    if kind == Branch.LEVEL:
        require(0 <= first < stop <= case.caps.size, "A tree branches outside its piece.")
        require(level >= 0, "A tree branches on a negative amplitude.")
        return [case.capped(span, level), case.needing(span, level)]
    require(kind == Branch.SPLIT, "A tree has a branch of no known kind.")
    require(span in case.needs, "A tree splits an interval that need not hold a spike.")
    require(first < middle < stop, "A tree splits an interval outside it.")
    need, left, right = case.needs[span], (first, middle), (middle, stop)
    return [
        case.needing(left, need).capped(right, need),
        case.needing(right, need).capped(left, need),
        case.needing(left, need).needing(right, need),
    ]
