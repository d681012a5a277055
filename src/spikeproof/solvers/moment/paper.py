"""The paper's formulation: one measure for each term, with binaries z and absolute values r."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from numpy.polynomial import polynomial

from spikeproof.model.piecewise import Coefficients, Piecewise
from spikeproof.polyopt.junction import Scope
from spikeproof.polyopt.pieces import Interval, RationalPiece, Term
from spikeproof.polyopt.polynomial import ONE, ZERO, Constraint, Polynomial, compose, variable
from spikeproof.solvers.moment.formulation import Formulation
from spikeproof.solvers.moment.rows import FitTerm, Span, dips, spans


class IndicatedPiece(NamedTuple):
    """A function is top / bottom where `indicator` is 1."""

    indicator: Polynomial
    top: Polynomial
    bottom: Polynomial


class Paper(Formulation):
    """Sections 3 and 4 of the paper, with each bound as one quadratic constraint."""

    linear_bounds = False

    def prepare(self) -> None:
        """ℓ0 takes its polynomial form: the amplitude is x·ξ, and the binary ξ pays lam."""
        self.switches: dict[int, int] = {}
        if _counts_nonzeros(self.problem.penalty.function):
            for t, (low, high) in enumerate(list(self.ranges)):
                if low <= 0 <= high and low < high:
                    self.switches[t] = len(self.ranges)
                    self.ranges.append((0.0, 1.0))
        self.binaries = frozenset(self.switches.values())

    def amplitude(self, t: int) -> Polynomial:
        return variable(t) * variable(self.switches[t]) if t in self.switches else variable(t)

    def blank(self, scope: Iterable[int]) -> Term:
        cells = {t: self.ranges[t] for t in scope}
        binaries = self.binaries.intersection(cells)
        return [RationalPiece(cells, binaries=binaries, linear_bounds=self.linear_bounds)]

    def count_pieces(self, scope: Scope) -> int:
        return 1

    def fit(self, row: FitTerm, blank: RationalPiece) -> Term:
        builder = _PieceBuilder(blank)
        signal = self.signal(row) + row.offset
        response, loss = self.problem.response.function, self.problem.loss.function
        responses = spans(response, *row.signal_range(blank.cells), jumps=True)
        residuals = [
            case._replace(top=row.reading * case.bottom - case.top)
            for case in builder.response(responses, signal)
        ]
        least = min(span.image[0] for span in responses)
        most = max(span.image[1] for span in responses)
        losses = spans(loss, row.reading - most, row.reading - least)
        indicators = builder.ordered_indicators(losses, *_joined(residuals))
        degree = max(len(part) for span in losses for part in (span.top, span.bottom)) - 1
        top, bottom = _joined(
            IndicatedPiece(
                residual.indicator * indicator,
                _cleared(span.top, residual, degree),
                _cleared(span.bottom, residual, degree),
            )
            for residual in residuals
            for indicator, span in zip(indicators, losses, strict=True)
        )
        floor = min(span.floor for span in responses) ** degree * min(s.floor for s in losses)
        return [replace(builder.piece, numerator=row.weight * top, denominator=bottom, floor=floor)]

    def penalty(self, t: int) -> Term:
        function, stretch = self.problem.penalty.function, float(self.problem.stretch[t])
        (blank,) = self.blank(sorted(self.scope([t])))
        low, high = self.ranges[t]
        if t in self.switches:
            cost = function.numerators[0][0] * variable(self.switches[t])
            return [replace(blank, numerator=cost)]
        if stretch * low == stretch * high:
            return [replace(blank, numerator=Polynomial.of(float(function(stretch * low))))]
        builder, argument = _PieceBuilder(blank), variable(t)
        if low < 0 < high and function.breakpoints and _is_even(function):
            low, high = 0.0, max(-low, high)
            argument = builder.absolute(argument, high)
        argument, low, high = stretch * argument, stretch * low, stretch * high
        parts = spans(function, low, high)
        steps = builder.steps(parts, argument, ONE)
        top, bottom = _joined(
            IndicatedPiece(
                z * (1 - after), compose(span.top, argument), compose(span.bottom, argument)
            )
            for span, (z, after) in zip(parts, pairwise(steps), strict=True)
        )
        if all(len(span.bottom) == 1 for span in parts):
            bottom = ONE
        for point, _, depth in dips(function, low, high):
            is_at_point = builder.binary()
            builder.require(is_at_point * (argument - point) == 0)
            top -= depth * is_at_point * bottom
        floor = min(span.floor for span in parts)
        return [replace(builder.piece, numerator=top, denominator=bottom, floor=floor)]


class PaperLinear(Paper):
    """The same, with each bound as two linear constraints: more blocks and a weaker bound."""

    linear_bounds = True


class _PieceBuilder:
    """A piece that gains private variables and constraints."""

    def __init__(self, blank: RationalPiece) -> None:
        self.piece = blank

    def require(self, *constraints: Constraint) -> None:
        self.piece = replace(self.piece, constraints=self.piece.constraints + constraints)

    def binary(self) -> Polynomial:
        """A new variable that is 0 or 1."""
        name = self._add((0.0, 1.0))
        self.piece = replace(self.piece, binaries=self.piece.binaries | {name})
        return variable(name)

    def absolute(self, inner: Polynomial, most: float) -> Polynomial:
        """r = |inner|."""
        name = self._add((0.0, most))
        self.piece = replace(self.piece, implied=self.piece.implied | {name})
        self.require(variable(name) ** 2 == inner**2, variable(name) >= 0)
        return variable(name)

    def steps(self, parts: list[Span], top: Polynomial, bottom: Polynomial) -> list[Polynomial]:
        """The paper's z_i, which is 1 once top / bottom has reached span i. The last is 0."""
        found = [ONE]
        for span in parts[1:]:
            found.append(self.binary())
            self.require((found[-1] - 0.5) * (top - span.low * bottom) >= 0)
        return [*found, ZERO]

    def ordered_indicators(
        self, parts: list[Span], top: Polynomial, bottom: Polynomial
    ) -> list[Polynomial]:
        """Once z_i implies z_{i−1}, the indicator z_{i−1}(1 − z_i) has degree 1."""
        steps = self.steps(parts, top, bottom)
        self.require(*(after * (1 - z) == 0 for z, after in pairwise(steps[1:-1])))
        return [z - after for z, after in pairwise(steps)]

    def response(self, parts: list[Span], signal: Polynomial) -> list[IndicatedPiece]:
        """Two formulas that join at 0 become one in s and r = |s|; any others need binaries."""
        if len(parts) == 2 and parts[0].high == 0 == parts[1].low:
            left, right = parts
            if (left.top[0], left.bottom[0]) == (right.top[0], right.bottom[0]):
                size = self.absolute(signal, max(-left.low, right.high))
                top = _folded(left.top, right.top, signal, size)
                return [IndicatedPiece(ONE, top, _folded(left.bottom, right.bottom, signal, size))]
        indicators = self.ordered_indicators(parts, signal, ONE)
        return [
            IndicatedPiece(indicator, compose(span.top, signal), compose(span.bottom, signal))
            for indicator, span in zip(indicators, parts, strict=True)
        ]

    def _add(self, interval: Interval) -> int:
        name = -1 - len(self.piece.box)
        self.piece = replace(self.piece, box={**self.piece.box, name: interval})
        return name


def _joined(cases: Iterable[IndicatedPiece]) -> tuple[Polynomial, Polynomial]:
    """One numerator and one denominator for all the cases."""
    top = bottom = ZERO
    for case in cases:
        top, bottom = top + case.indicator * case.top, bottom + case.indicator * case.bottom
    return top, bottom


def _cleared(coefficients: Coefficients, inner: IndicatedPiece, degree: int) -> Polynomial:
    """A polynomial in top / bottom, times bottom to the power `degree`."""
    powers = (c * inner.top**k * inner.bottom ** (degree - k) for k, c in enumerate(coefficients))
    return sum(powers, ZERO)


def _folded(left: Coefficients, right: Coefficients, s: Polynomial, r: Polynomial) -> Polynomial:
    """left(s) below 0 and right(s) above: their mean, plus r/s times half their difference."""
    mean, half = polynomial.polyadd(right, left) / 2, polynomial.polysub(right, left) / 2
    return compose(mean.tolist(), s) + r * compose([*half[1:].tolist(), 0.0], s)


def _counts_nonzeros(function: Piecewise) -> bool:
    """Whether the function is 0 at 0, and one positive constant everywhere else."""
    if function.breakpoints != (0.0,) or function.values != (0.0,):
        return False
    level = function.numerators[0][0]
    is_flat = set(function.numerators) == {(level,)} and set(function.denominators) == {(1.0,)}
    return is_flat and level > 0


def _is_even(function: Piecewise) -> bool:
    def mirrored(rows: tuple[Coefficients, ...]) -> tuple[Coefficients, ...]:
        return tuple(tuple(c * (-1) ** k for k, c in enumerate(row)) for row in reversed(rows))

    return (
        function.breakpoints == tuple(-point for point in reversed(function.breakpoints))
        and function.values == function.values[::-1]
        and function.numerators == mirrored(function.numerators)
        and function.denominators == mirrored(function.denominators)
    )
