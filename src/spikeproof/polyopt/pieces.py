"""The pieces of a term, as stated and in variables scaled to [−1, 1].

A term is a list of pieces, each of which gets a measure. A relaxation is valid when every feasible
point can be placed in one piece of each term, at no more than its true cost, such that terms
which share a variable place it in the same cell.
"""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.polyopt.monomials import Frozen, half_degree, reduced
from spikeproof.polyopt.polynomial import ONE, ZERO, Constraint, Monomial, Polynomial

Interval = tuple[float, float]
# A generous multiple of the unit roundoff, for the few dozen operations behind a coefficient.
ROUNDING = 32 * sys.float_info.epsilon


@dataclass(frozen=True, eq=False)
class RationalPiece:
    """numerator / denominator where the constraints hold.

    cells: for each variable that other terms may share, the part of its range that is meant.
    box: the range of each private variable, and of any shared one that is narrower than its cell.
    floor: a positive lower bound on the denominator.
    binaries: the variables that take only the two ends of their range.
    implied: the variables whose range follows from the constraints, and is not imposed again.
    linear_bounds: impose a range as two linear constraints, rather than one quadratic.
    own_order: raise this piece's order as far as its degrees need; cheap in one variable.
    """

    cells: Mapping[int, Interval]
    box: Mapping[int, Interval] = field(default_factory=dict)
    numerator: Polynomial = field(default_factory=lambda: ZERO)
    denominator: Polynomial = field(default_factory=lambda: ONE)
    floor: float = 1.0
    constraints: tuple[Constraint, ...] = ()
    binaries: frozenset[int] = frozenset()
    implied: frozenset[int] = frozenset()
    linear_bounds: bool = False
    own_order: bool = False


Term = list[RationalPiece]


class Support(NamedTuple):
    """A set within [−1, 1]ⁿ. Pieces with equal supports share their matrices.

    signs: the variables that are −1 or 1.
    """

    variables: int
    signs: frozenset[int]
    inequalities: tuple[Frozen, ...]
    equalities: tuple[Frozen, ...]

    @property
    def half_degree(self) -> int:
        """The greatest half degree of the constraints, and at least 1."""
        return max([1, *map(half_degree, self.inequalities + self.equalities)])


class Axis(NamedTuple):
    """A variable is centre + radius · u[slot]; a fixed one has no slot."""

    slot: int | None
    centre: float
    radius: float


@dataclass(frozen=True, eq=False)
class Scaled:
    """A piece in its own variables u.

    error: how far rounding may have moved the numerator.
    cancellation: the factor by which scaling magnified the rounding of equalities and denominator.
    """

    piece: RationalPiece
    axes: Mapping[int, Axis]
    support: Support
    numerator: Frozen
    denominator: Frozen
    floor: float
    error: float
    cancellation: float

    @property
    def least_order(self) -> int:
        """The lowest order of the hierarchy that this piece allows."""
        return 1 if self.piece.own_order else self._needed

    def order(self, asked: int) -> int:
        """This piece's order within a relaxation of the order asked."""
        if not self.piece.own_order:
            return asked
        return max(asked + half_degree(self.denominator), self._needed)

    def point(self, u: Floats) -> dict[int, float]:
        """The stated variables at u."""
        return {
            t: centre if slot is None else centre + radius * float(u[slot])
            for t, (slot, centre, radius) in self.axes.items()
        }

    @property
    def _needed(self) -> int:
        return max(self.support.half_degree, *map(half_degree, (self.numerator, self.denominator)))


def scale(piece: RationalPiece) -> Scaled | None:
    """Centre and scale every variable. None if the piece is plainly empty."""
    frame = _Frame(piece)
    inequalities, equalities, cancellation = frame.box_constraints(), [], 1.0
    for constraint in piece.constraints:
        local, size = frame.express(constraint.polynomial)
        least, most = _enclosure(local)
        if most < -ROUNDING * size or (constraint.equality and least > ROUNDING * size):
            return None
        if constraint.equality and most - least > ROUNDING * size:
            equalities.append(_frozen(local, _largest_coefficient(local)))
            cancellation = max(cancellation, size / _largest_coefficient(local))
        elif not constraint.equality and most > least:
            # Widened by its own rounding error, so that it cuts off no feasible point.
            local[()] = local.get((), 0.0) + ROUNDING * size
            inequalities.append(_frozen(local, _largest_coefficient(local)))
    top, top_size = frame.express(piece.numerator)
    bottom, bottom_size = frame.express(piece.denominator)
    unit = _largest_coefficient(bottom)
    if not (unit > 0 and math.isfinite((top_size + bottom_size) / unit)):
        raise InputError("A power of the bounds overflows. Change units, so that they are near 1.")
    return Scaled(
        piece,
        frame.axes,
        Support(frame.count, frame.signs, tuple(dict.fromkeys(inequalities)), tuple(equalities)),
        _frozen(top, unit),
        _frozen(bottom, unit),
        piece.floor / unit,
        ROUNDING * top_size / unit,
        max(cancellation, bottom_size / unit),
    )


def polynomial_range(polynomial: Polynomial, box: Mapping[int, Interval]) -> Interval:
    """Bounds on a polynomial over a box."""
    local, size = _Frame(RationalPiece(box)).express(polynomial)
    least, most = _enclosure(local)
    return least - ROUNDING * size, most + ROUNDING * size


def _enclosure(terms: Mapping[Monomial, float]) -> Interval:
    """Bounds on a polynomial over [−1, 1]ⁿ."""
    least = most = terms.get((), 0.0)
    for monomial, c in terms.items():
        if monomial:
            # Sorted variables that pair up make a square, which lies in [0, 1].
            square = monomial[::2] == monomial[1::2]
            least += min(c, 0.0) if square else -abs(c)
            most += max(c, 0.0) if square else abs(c)
    return least, most


class _Frame:
    """The change from a piece's variables to its own."""

    def __init__(self, piece: RationalPiece) -> None:
        self.piece, self.count = piece, 0
        self.axes: dict[int, Axis] = {}
        self.reach: dict[int, float] = {}
        for t, (low, high) in {**piece.cells, **piece.box}.items():
            slot = None
            if low < high:
                slot = self.count
                self.count += 1
            self.axes[t] = Axis(slot, (low + high) / 2, (high - low) / 2)
            self.reach[t] = max(abs(low), abs(high))
        self.signs = self._slots(piece.binaries)

    def express(self, polynomial: Polynomial) -> tuple[dict[Monomial, float], float]:
        """The polynomial in u, and the size of what was summed to get it."""
        terms: dict[Monomial, float] = {}
        for monomial, coefficient in polynomial.coefficients.items():
            axes = tuple([self.axes[t] for t in monomial])
            for local, factor in _expanded(axes, self.signs):
                terms[local] = terms.get(local, 0.0) + coefficient * factor
        return Polynomial(terms).coefficients, polynomial.size(self.reach)

    def box_constraints(self) -> list[Frozen]:
        """The constraints that keep u within [−1, 1]."""
        slots = sorted(set(range(self.count)) - self.signs - self._slots(self.piece.implied))
        if self.piece.linear_bounds:
            return [(((), 1.0), ((j,), side)) for j in slots for side in (1.0, -1.0)]
        return [(((), 1.0), ((j, j), -1.0)) for j in slots]

    def _slots(self, names: frozenset[int]) -> frozenset[int]:
        return frozenset(slot for t in names if (slot := self.axes[t].slot) is not None)


@lru_cache(maxsize=4096)
def _expanded(axes: tuple[Axis, ...], signs: frozenset[int]) -> Frozen:
    """A product of variables as a polynomial in u. Terms of one shape share these."""
    product = ONE
    for slot, centre, radius in axes:
        product *= Polynomial({(): centre} if slot is None else {(): centre, (slot,): radius})
    return tuple((reduced(monomial, signs), c) for monomial, c in product.coefficients.items())


def _largest_coefficient(terms: Mapping[Monomial, float]) -> float:
    return max(map(abs, terms.values()), default=0.0)


def _frozen(terms: Mapping[Monomial, float], unit: float) -> Frozen:
    return tuple(sorted((monomial, float(c / unit)) for monomial, c in terms.items()))
