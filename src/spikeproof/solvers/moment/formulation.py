"""What the formulations share: the terms of J, and the user's constraints among them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from spikeproof.model.problem import Problem
from spikeproof.polyopt.junction import Scope, fill_in
from spikeproof.polyopt.outline import Infeasible, Outline
from spikeproof.polyopt.pieces import ROUNDING, Interval, Piece, Term, polynomial_range
from spikeproof.polyopt.polynomial import ZERO, Constraint, Monomial, Polynomial, variable
from spikeproof.solvers.moment.rows import Row, rows_of


class Formulation(ABC):
    """J as terms. Variable t is unknown t; a term's private variables have negative numbers.

    ranges: the bounds of every shared variable. Those past the unknowns are auxiliary.
    """

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        self.problem, self.rows = problem, rows_of(problem)
        self.ranges: list[Interval] = [
            *zip(problem.low.tolist(), problem.high.tolist(), strict=True)
        ]
        self.prepare()
        self.constraints = [
            replace(part, polynomial=self._in_variables(part.polynomial))
            for whole in constraints
            for part in self._shortened(whole)
        ]
        self.scopes = [self.scope(row.taps) for row in self.rows]
        self.scopes += [self.scope([t]) for t in range(problem.length)]
        # Terms of no cost, which hold the constraints and restore the running intersection.
        wanted = [constraint.polynomial.scope for constraint in self.constraints]
        self.bridges = fill_in(self.scopes, wanted) if wanted else []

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
    def fit(self, row: Row, blank: Piece) -> Term:
        """A reading's pieces within one piece of the blank term on its window."""

    @abstractmethod
    def penalty(self, t: int) -> Term:
        """The pieces of unknown t's penalty."""

    def scope(self, unknowns: Iterable[int]) -> Scope:
        """The variables that stand for some unknowns."""
        return frozenset().union(*(self.amplitude(t).scope for t in unknowns))

    def signal(self, row: Row) -> Polynomial:
        """A row's signal without its offset."""
        return sum((tap * self.amplitude(t) for t, tap in row.taps.items()), ZERO)

    def outline(self, pause: Callable[[], None]) -> Outline:
        """The terms are the readings, then the penalties, then the bridges."""
        terms = []
        for row, scope in zip(self.rows, self.scopes, strict=False):
            pause()
            blanks = self.blank(sorted(scope))
            if row.constant is None:
                terms.append([piece for blank in blanks for piece in self.fit(row, blank)])
            else:
                terms.append([replace(b, numerator=Polynomial.of(row.constant)) for b in blanks])
        for t in range(self.problem.length):
            pause()
            terms.append(self.penalty(t))
        terms += [self.blank(sorted(scope)) for scope in self.bridges]
        return Outline(terms, self.constraints, pause)

    def _shortened(self, constraint: Constraint) -> list[Constraint]:
        """A long constraint as a chain of short ones on running sums, to keep measures small."""
        polynomial = constraint.polynomial
        groups: dict[int, dict[Monomial, float]] = defaultdict(dict)
        for monomial, c in polynomial.coefficients.items():
            groups[max(monomial, default=max(polynomial.scope, default=0))][monomial] = c
        if len(groups) <= max(self.problem.operator.width, 3):
            return [constraint]
        parts = [Polynomial(groups[t]) for t in sorted(groups)]
        ranges = [polynomial_range(p, {t: self.ranges[t] for t in p.scope}) for p in parts]
        # What the sum so far must reach, and may not pass, given all that the rest can add.
        need, cap = -sum(b for _, b in ranges), -sum(a for a, _ in ranges)
        slack = ROUNDING * len(parts) * sum(max(-a, b) for a, b in ranges)
        found, total, low, high = [], ZERO, 0.0, 0.0
        for part, (a, b) in zip(parts[:-1], ranges, strict=False):
            need, cap = need + b, cap + a
            low = max(low + a, need - slack)
            high = min(high + b, cap + slack) if constraint.equality else high + b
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
