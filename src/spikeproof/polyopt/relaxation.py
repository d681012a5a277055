"""From a tree of terms to its semidefinite program at one order."""

from collections import defaultdict

import numpy as np
from scipy import linalg

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.limits import check_clock, one_thread
from spikeproof.polyopt.monomials import Frozen, Monomials, monomials
from spikeproof.polyopt.pieces import Axis, Scaled, Support
from spikeproof.polyopt.program import Measure, Program
from spikeproof.polyopt.template import Template
from spikeproof.polyopt.term_tree import Coupling, Infeasible, TermTree

# A coupling row this close to the span of the others is redundant. Dropping one is always valid.
REDUNDANT = 1e-9

# A measure's template and denominator, and the shared variables in terms of its own.
Side = tuple[Template, Frozen, tuple[Axis, ...]]


@one_thread()
def relax(tree: TermTree, order: int, clock: Clock) -> Program:
    """Build the relaxation. Raises Halt when the clock halts."""
    builder = _Builder(order)
    for node in tree.nodes:
        for piece in node.pieces:
            check_clock(clock)
            builder.add_template(piece)
        if not builder.nonempty(node.pieces):
            raise Infeasible
    starts, right = [], []
    for node in tree.nodes:
        check_clock(clock)
        starts.append(builder.count)
        for coupling in tree.couplings(node, order):
            # A root's mass is 1. Every other row says that two moments differ by 0.
            right += [1.0 if node.parent is None else 0.0] * builder.add_rows(coupling)
    measures = []
    for place, node in enumerate(tree.nodes):
        for piece in builder.nonempty(node.pieces):
            entries = builder.entries.pop(piece)
            rows = np.concatenate([rows for rows, _ in entries])
            links = np.concatenate([links for _, links in entries])
            measures.append(Measure(place, piece, builder.templates[piece], rows, links))
    return Program(measures, np.array(right), starts)


class _Builder:
    """Numbers the rows of E. Terms of one shape share all the work."""

    def __init__(self, order: int) -> None:
        self.order, self.count = order, 0
        self.entries: dict[Scaled, list[tuple[Integers, Floats]]] = defaultdict(list)
        self.templates: dict[Scaled, Template] = {}
        self._known: dict[tuple[Support, int], Template] = {}
        self._couplings: dict[object, list[Floats]] = {}

    def add_template(self, piece: Scaled) -> None:
        key = piece.support, piece.order(self.order)
        if key not in self._known:
            self._known[key] = Template(*key)
        self.templates[piece] = self._known[key]

    def nonempty(self, pieces: list[Scaled]) -> list[Scaled]:
        return [piece for piece in pieces if not self.templates[piece].is_empty]

    def add_rows(self, coupling: Coupling) -> int:
        """Add the rows of one coupling, and return their number."""
        pieces = self.nonempty(coupling.below + coupling.above)
        below = len(self.nonempty(coupling.below))
        if not pieces:
            return 0
        sides = tuple(self._side(piece, coupling.free) for piece in pieces)
        binaries = pieces[0].piece.binaries
        signs = frozenset(j for j, t in enumerate(coupling.free) if t in binaries)
        key = sides, signs, coupling.degree, below
        if key not in self._couplings:
            table = monomials(len(coupling.free), signs, coupling.degree)
            links = _independent([_shared_moments(side, table) for side in sides])
            self._couplings[key] = links[:below] + [-part for part in links[below:]]
        rows = self.count + np.arange(len(self._couplings[key][0]))
        for piece, part in zip(pieces, self._couplings[key], strict=True):
            self.entries[piece].append((rows, part))
        self.count += rows.size
        return rows.size

    def _side(self, piece: Scaled, free: tuple[int, ...]) -> Side:
        """Shared variables are scaled to their cell, on which both sides agree."""
        axes = []
        for t in free:
            low, high = piece.piece.cells[t]
            slot, centre, radius = piece.axes[t]
            half = (high - low) / 2
            axes.append(Axis(slot, (centre - (low + high) / 2) / half, radius / half))
        return self.templates[piece], piece.denominator, tuple(axes)


def _shared_moments(side: Side, table: Monomials) -> Floats:
    """The rows that take y to ∫ denominator · m dμ, for each shared monomial m."""
    template, denominator, axes = side
    rows = np.zeros((len(table.all), len(template.monomials.all)))
    rows[0] = template.monomials.multiples(denominator, 0)[0]
    for i, monomial in enumerate(table.all[1:], 1):
        # This monomial is an earlier one times a shared variable, centre + radius · u[slot].
        slot, centre, radius = axes[monomial[-1]]
        lower = rows[table.index[monomial[:-1]]]
        rows[i] = centre * lower
        if slot is not None:
            raised = template.monomials.raised[slot]
            rows[i, raised] += radius * lower[: raised.size]
    return rows @ template.lift


def _independent(links: list[Floats]) -> list[Floats]:
    """Leave out the rows that an equality on both sides makes redundant."""
    r, order = linalg.qr(np.hstack(links).T, mode="r", pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(r))
    kept = np.sort(order[: int((pivots > REDUNDANT * pivots.max(initial=0.0)).sum())])
    return [part[kept] for part in links]
