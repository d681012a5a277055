"""Minimising any sum of rational functions under polynomial constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spikeproof.atomic import PathLike, check_outputs, write_text
from spikeproof.errors import InputError
from spikeproof.model.arrays import as_count, as_positive
from spikeproof.model.bounds import as_bounds
from spikeproof.numerics.clock import Clock
from spikeproof.numerics.settings import Settings
from spikeproof.polyopt.junction import fill_in
from spikeproof.polyopt.pieces import RationalPiece, polynomial_range
from spikeproof.polyopt.polynomial import Constraint, Polynomial, RationalSum, as_constraints
from spikeproof.polyopt.program import Program, Sizes
from spikeproof.polyopt.rational_run import RationalResult, RationalRun
from spikeproof.polyopt.relaxation import relax
from spikeproof.polyopt.resources import check_fits
from spikeproof.polyopt.sdpa import sdpa_text
from spikeproof.polyopt.term_tree import TermTree

# How many orders past its least to spend on showing that a denominator keeps its sign.
SIGN_ORDERS = 3


class RationalProblem:
    """Minimise a sum of rational functions within bounds, under polynomial constraints.

    terms: a polynomial or a quotient, or a list of them. Each gets a measure of its own.
    bounds: (low, high), each a number or one per variable.
    constraints: comparisons of polynomials, such as x[0]**2 + x[1]**2 <= 1.
    fill: add measures where the running intersection property fails, rather than refuse.

    >>> import spikeproof as sp
    >>> x, y = sp.variables(2)
    >>> result = sp.RationalProblem(x + y, (-2, 2), [x**2 + y**2 == 2]).solve()
    >>> result.status, result.x.round(3).tolist()
    ('optimal', [-1.0, -1.0])
    """

    def __init__(
        self, terms: Any, bounds: Any, constraints: Sequence[Constraint] = (), *, fill: bool = False
    ) -> None:
        listed = terms if isinstance(terms, list | tuple) else [terms]
        quotients = [q for term in listed for q in RationalSum.of(term).quotients]
        self.objective = RationalSum(tuple(quotients))
        self.constraints = as_constraints(constraints)
        scopes = [top.scope | bottom.scope for top, bottom in quotients]
        wanted = [constraint.polynomial.scope for constraint in self.constraints]
        used = frozenset().union(*scopes, *wanted)
        if not used:
            raise InputError("Nothing depends on a variable. Build the terms from variables(n).")
        self.low, self.high = as_bounds(bounds, max(max(used) + 1, _stated_length(bounds)))
        pieces = [self._piece(scope, *q) for scope, q in zip(scopes, quotients, strict=True)]
        added = fill_in(scopes, wanted) if fill else _uncovered(scopes, wanted)
        pieces += [RationalPiece(self._cells(scope)) for scope in added]
        self._tree = TermTree([[piece] for piece in pieces], self.constraints, Clock())

    @property
    def least_order(self) -> int:
        """The lowest order that the degrees allow."""
        return self._tree.least_order

    def solve(
        self,
        order: int | None = None,
        *,
        tolerance: float = 1e-6,
        backend: str = "chain",
        time_limit: float | None = None,
        memory_limit: float = Settings.memory_limit,
    ) -> RationalResult:
        """Find the minimum. At a limit or on Ctrl-C, the best point and a valid bound return.

        order: the one order to solve. By default the order rises until the rank test passes.
        tolerance: the gap at which the result is 'optimal'.
        backend: the SDP solver, 'chain' or 'clarabel'.
        time_limit, memory_limit: seconds and megabytes.
        """
        settings = Settings(tolerance, time_limit, memory_limit, order=order, backend=backend)
        run = RationalRun(
            self.objective, self.constraints, (self.low, self.high), self._tree, settings
        )
        with run.until_halted():
            run.climb(self._tree, 1)
        return run.result()

    def sizes(self, order: int, *, memory_limit: float = Settings.memory_limit) -> Sizes:
        """The sizes of the relaxation at this order, if it fits in `memory_limit` megabytes."""
        return self._relaxed(order, memory_limit, "chain").sizes

    def write_sdpa(
        self, path: PathLike, order: int, *, memory_limit: float = Settings.memory_limit
    ) -> None:
        """Save the relaxation at this order in SDPA's sparse format (.dat-s)."""
        check_outputs([path])
        write_text(path, sdpa_text(self._relaxed(order, memory_limit, "clarabel")))

    def _relaxed(self, order: int, memory_limit: float, backend: str) -> Program:
        order = as_count(order, "order")
        check_fits(self._tree, order, backend, as_positive(memory_limit, "memory limit"))
        return relax(self._tree, order, Clock())

    def _cells(self, scope: frozenset[int]) -> dict[int, tuple[float, float]]:
        return {t: (float(self.low[t]), float(self.high[t])) for t in sorted(scope)}

    def _piece(self, scope: frozenset[int], top: Polynomial, bottom: Polynomial) -> RationalPiece:
        """The quotient with its denominator proved positive."""
        cells, stated = self._cells(scope), bottom
        # Try interval arithmetic first, then a relaxation for each sign, the likelier one first.
        least, most = polynomial_range(bottom, cells)
        if not least > 0 and bottom({t: (a + b) / 2 for t, (a, b) in cells.items()}) < 0:
            top, bottom, least = -top, -bottom, -most
        if not least > 0:
            least = self._floor(bottom, cells)
        if not least > 0:
            top, bottom = -top, -bottom
            least = self._floor(bottom, cells)
        if not least > 0:
            raise InputError(
                f"The denominator {stated!r:.80} cannot be shown to keep one sign. Narrow the "
                "bounds, or add a constraint that keeps it from 0."
            )
        return RationalPiece(cells, numerator=top, denominator=bottom, floor=least)

    def _floor(self, bottom: Polynomial, cells: dict[int, tuple[float, float]]) -> float:
        """A lower bound on a denominator, from relaxations of its own."""
        within = [c for c in self.constraints if c.polynomial.scope <= cells.keys()]
        inner = RationalProblem(bottom, (self.low, self.high), within)
        for order in range(inner.least_order, inner.least_order + SIGN_ORDERS):
            found = inner.solve(order)
            if found.lower_bound > 0 or found.value <= 0:
                break
        return found.lower_bound


def _stated_length(bounds: Any) -> int:
    """The number of variables, if the bounds are given one by one."""
    ends = bounds if isinstance(bounds, list | tuple | np.ndarray) else ()
    return max((len(end) for end in ends if isinstance(end, list | tuple | np.ndarray)), default=0)


def _uncovered(scopes: list[frozenset[int]], wanted: list[frozenset[int]]) -> list[frozenset[int]]:
    """The constraints' scopes that lie within no term and no other constraint."""
    added: list[frozenset[int]] = []
    for scope in sorted(wanted, key=len, reverse=True):
        if not any(scope <= other for other in (*scopes, *added)):
            added.append(scope)
    return added
