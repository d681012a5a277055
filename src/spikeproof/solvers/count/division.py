"""The pieces of a signal, and how their cuts change when two pieces disagree."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from spikeproof.model.stop import Stop
from spikeproof.model.tree import Cut
from spikeproof.solvers.count.band import Band, Layout
from spikeproof.solvers.count.cuts import choose_rows, end_cuts, even_cut, piece_between, priced_cut
from spikeproof.solvers.count.incumbent import Incumbent, criterion
from spikeproof.solvers.count.piece import Outcome, price_floor

# A cut is given new prices this many times before it is taken out.
MOST_REPRICINGS = 3
# Prices that moved by less than this share of the largest are not new.
SAME_PRICE = 1e-6
# Prices may offer no more than the fit of this many rows for driving a flat response up.
MOST_GAIN_ROWS = 100
# J falls as the solve goes on. A search stands until its piece may leave less than this share of
# the gap that it was given.
STILL_FINE = 0.7


@dataclass(eq=False)
class Piece:
    """The problem between two cuts, and what its searches found.

    allowed, work: the gap and the work that its last search was given.
    rise: by how much that search raised its bound.
    parts: the pieces that were merged into it, whose bounds still hold.
    """

    left: Cut
    right: Cut
    band: Band
    outcome: Outcome | None = None
    allowed: float = math.inf
    work: float = 0.0
    rise: float = 0.0
    is_due: bool = True
    parts: list["Piece"] = field(default_factory=list)

    @property
    def span(self) -> slice:
        """Its unknowns."""
        return slice(self.left.first, self.right.stop)

    @property
    def bound(self) -> float:
        """The bound of its own search."""
        return price_floor(self.band) if self.outcome is None else self.outcome.bound

    @property
    def wasted(self) -> float:
        """The work that another search would repeat before it got any further."""
        return self.outcome.work if self.outcome and not self.outcome.search else 0.0

    def strongest(self) -> list["Piece"]:
        """Itself or its parts, whichever bound it better."""
        return self.parts if self.parts and total_bound(self.parts) > self.bound else [self]


def total_bound(pieces: list[Piece]) -> float:
    """The sum of the pieces' bounds, rounded down."""
    return math.nextafter(math.fsum(piece.bound for piece in pieces), -math.inf)


class Division:
    """Pieces that cover the signal, cut to suit the incumbent."""

    def __init__(self, layout: Layout, best: Incumbent, is_signed: bool) -> None:
        self.layout, self.best, self.repricings = layout, best, Counter[int]()
        self.is_signed = is_signed
        first, last = end_cuts(layout)
        rows = choose_rows(layout, best.z, self.is_signed)
        self.pieces = list[Piece]()
        self._recut([first, *filter(None, map(self._cut_at, rows)), last])

    def strongest(self) -> list[Piece]:
        """The pieces that give the best bound. Unsearched neighbours are joined, so that the prices
        between them cancel."""
        found = list[Piece]()
        for piece in (part for whole in self.pieces for part in whole.strongest()):
            if found and piece.outcome is None and found[-1].outcome is None:
                found[-1] = Piece(found[-1].left, piece.right, piece.band)
            else:
                found.append(piece)
        return [
            piece if piece.outcome else self._between(piece.left, piece.right) for piece in found
        ]

    def share_of(self, piece: Piece, allowed: float) -> float:
        """The gap that a piece may leave. These add up to half of what the whole may."""
        rows = self.layout.band.rows.size + len(self.pieces)
        return allowed * (piece.band.rows.size + 1) / rows / 2

    def adopt(self, piece: Piece) -> None:
        """Offer the incumbent a piece's best point, if that is better there."""
        if piece.outcome is None:
            return
        present = self.best.z[piece.span]
        if piece.outcome.value < criterion(piece.band, present) - piece.allowed / 10:
            is_own = piece.band.unknowns["share"] > 0
            self.best.improve(piece.span, np.where(is_own, piece.outcome.z, present))

    def review(self, allowed: float) -> None:
        """Mend what keeps each piece's gap open: its cuts if it prefers another point to the
        incumbent, and otherwise its search."""
        cuts: list[Cut | None] = [self.pieces[0].left, *(piece.right for piece in self.pieces)]
        for k, piece in enumerate(self.pieces):
            if piece.outcome is None or cuts[k] is not piece.left:
                continue
            share = self.share_of(piece, allowed)
            present = criterion(piece.band, self.best.z[piece.span])
            if present - piece.outcome.bound <= 1.9 * share:
                continue
            inner = [i for i in (k, k + 1) if 0 < i < len(self.pieces)]
            if present - piece.outcome.value <= share / 2 or not inner:
                piece.is_due = (
                    piece.outcome.stop is Stop.WORK_LIMIT or share < STILL_FINE * piece.allowed
                )
                continue
            blamed = inner[-1] if self._differs_on_the_right(piece, piece.outcome) else inner[0]
            fresh = {
                i: self._repriced((piece.left, piece.right)[i - k], i == blamed) for i in inner
            }
            if any(fresh.values()):
                for i in inner:
                    cuts[i] = fresh[i] or cuts[i]
            else:
                cuts[blamed] = None
        self._recut([cut for cut in cuts if cut is not None])

    def _differs_on_the_right(self, piece: Piece, outcome: Outcome) -> bool:
        misfit = (outcome.z - self.best.z[piece.span]) ** 2 * piece.band.unknowns["energy"]
        return bool(misfit @ np.linspace(-1, 1, misfit.size) > 0)

    def _cut_at(self, row: int) -> Cut | None:
        """The kind of cut that is most likely to hold there, if any is."""
        even, priced = even_cut(self.layout, row), self._priced(row)
        is_empty = not self.best.z[even.first : even.stop].any()
        return even if is_empty and (self.is_signed or priced is None) else priced

    def _priced(self, row: int) -> Cut | None:
        cut, gain_bound = priced_cut(self.layout, row, self.best.z, self.best.slopes)
        fit_per_row = abs(self.best.value) / self.layout.band.rows.size
        return cut if gain_bound <= MOST_GAIN_ROWS * fit_per_row else None

    def _repriced(self, cut: Cut, is_blamed: bool) -> Cut | None:
        """The cut with the prices that the incumbent calls for now, if those are new."""
        # An even cut gets prices only if it is to blame, and never between signed spikes alone.
        is_empty = not self.best.z[cut.first : cut.stop].any()
        stays_even = not cut.prices.any() and (not is_blamed or (self.is_signed and is_empty))
        if stays_even or self.repricings[cut.row] >= MOST_REPRICINGS:
            return None
        fresh = self._priced(cut.row)
        if fresh is None or fresh.prices.size == 0:
            return None
        if np.abs(fresh.prices - cut.prices).max() <= SAME_PRICE * np.abs(fresh.prices).max():
            return None
        self.repricings[cut.row] += 1
        return fresh

    def _between(self, left: Cut, right: Cut) -> Piece:
        return Piece(left, right, piece_between(self.layout, left, right))

    def _recut(self, cuts: list[Cut]) -> None:
        """Move on to these cuts, and keep what is known between any two that stay."""
        old, pieces = self.pieces, []
        begins = {id(piece.left): k for k, piece in enumerate(old)}
        ends = {id(piece.right): k + 1 for k, piece in enumerate(old)}
        for left, right in pairwise(cuts):
            is_known = id(left) in begins and id(right) in ends
            parts = old[begins[id(left)] : ends[id(right)]] if is_known else []
            if len(parts) == 1:
                pieces.append(parts[0])
            else:
                pieces.append(self._between(left, right))
                pieces[-1].parts = [part for whole in parts for part in whole.strongest()]
        self.pieces = pieces
