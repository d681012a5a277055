"""What the formulations share: the terms of J, and the user's constraints among them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from spikeproof.model.problem import Problem
from spikeproof.numerics.clock import Clock
from spikeproof.polyopt.junction import Scope, fill_in
from spikeproof.polyopt.limits import check_clock
from spikeproof.polyopt.pieces import ROUNDING, Interval, RationalPiece, Term, polynomial_range
from spikeproof.polyopt.polynomial import ZERO, Constraint, Monomial, Polynomial, variable
from spikeproof.polyopt.term_tree import Infeasible, TermTree
from spikeproof.solvers.moment.rows import FitTerm, rows_of


class Formulation(ABC):
    """J as terms. Variable t is unknown t; a term's private variables have negative numbers.

    ranges: the bounds of every shared variable. Those past the unknowns are auxiliary.
    scopes: the variables of each reading's term, then of each penalty's.
    added_scopes: those of further terms, of no cost, which hold the constraints and restore the
        running intersection property.
    """

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        self.problem, self.rows = problem, rows_of(problem)
        self.ranges: list[Interval] = list(
            zip(problem.low.tolist(), problem.high.tolist(), strict=True)
        )
        self.prepare()
        self.constraints = [
            replace(part, polynomial=self._in_variables(part.polynomial))
            for whole in constraints
            for part in self._shortened(whole)
        ]
        self.scopes = [self.scope(row.taps) for row in self.rows]
        self.scopes += [self.scope([t]) for t in range(problem.length)]
        wanted = [constraint.polynomial.scope for constraint in self.constraints]
        self.added_scopes = fill_in(self.scopes, wanted) if wanted else []

    def prepare(self) -> None:  # noqa: B027
        """Add the formulation's own shared variables, if it has any."""

    def amplitude(self, t: int) -> Polynomial:
        """Unknown t in this formulation's variables."""
        return variable(t)

    @abstractmethod
    def blank(self, scope: Iterable[int]) -> Term:
        """A term of no cost on these variables."""

    @abstractmethod
    def count_pieces(self, scope: Scope) -> int:
        """The length of `blank(scope)`, without building it."""

    @abstractmethod
    def fit(self, row: FitTerm, blank: RationalPiece) -> Term:
        """A reading's pieces within one piece of the blank term on its window."""

    @abstractmethod
    def penalty(self, t: int) -> Term:
        """The pieces of unknown t's penalty."""

    def scope(self, unknowns: Iterable[int]) -> Scope:
        """The variables that stand for some unknowns."""
        return frozenset().union(*(self.amplitude(t).scope for t in unknowns))

    def signal(self, row: FitTerm) -> Polynomial:
        """A row's signal without its offset."""
        return sum((tap * self.amplitude(t) for t, tap in row.taps.items()), ZERO)

    def term_tree(self, clock: Clock) -> TermTree:
        """The terms are the readings, then the penalties, then those on the added scopes."""
        terms = []
        for row, scope in zip(self.rows, self.scopes, strict=False):
            check_clock(clock)
            blanks = self.blank(sorted(scope))
            if row.constant is None:
                terms.append([piece for blank in blanks for piece in self.fit(row, blank)])
            else:
                terms.append([replace(b, numerator=Polynomial.of(row.constant)) for b in blanks])
        for t in range(self.problem.length):
            check_clock(clock)
            terms.append(self.penalty(t))
        terms += [self.blank(sorted(scope)) for scope in self.added_scopes]
        return TermTree(terms, self.constraints, clock)

    def _shortened(self, constraint: Constraint) -> list[Constraint]:
        """A long constraint as a chain of short ones on running sums, to keep measures small."""
        polynomial = constraint.polynomial
        # Each monomial is grouped under its last variable, and the constant under the very last.
        last = max(polynomial.scope, default=0)
        groups: dict[int, dict[Monomial, float]] = defaultdict(dict)
        for monomial, coefficient in polynomial.coefficients.items():
            groups[max(monomial, default=last)][monomial] = coefficient
        if len(groups) <= max(self.problem.operator.width, 3):
            return [constraint]
        parts = [Polynomial(groups[t]) for t in sorted(groups)]
        ranges = [polynomial_range(p, {t: self.ranges[t] for t in p.scope}) for p in parts]
        slack = ROUNDING * len(parts) * sum(max(-least, most) for least, most in ranges)
        # The most and the least that the parts still to come can add.
        rest_most = sum(most for _, most in ranges)
        rest_least = sum(least for least, _ in ranges)
        found, total = [], ZERO
        low = high = 0.0
        for part, (least, most) in zip(parts[:-1], ranges, strict=False):
            rest_most, rest_least = rest_most - most, rest_least - least
            low = max(low + least, -rest_most - slack)
            high += most
            if constraint.equality:
                high = min(high, -rest_least + slack)
            if low > high:
                raise Infeasible
            running = variable(len(self.ranges))
            self.ranges.append((low, high))
            found.append(running == total + part)
            total = running
        return [*found, Constraint(total + parts[-1], constraint.equality)]

    def _in_variables(self, polynomial: Polynomial) -> Polynomial:
        length = self.problem.length
        images = {t: self.amplitude(t) if t < length else variable(t) for t in polynomial.scope}
        return polynomial.substitute(images)
