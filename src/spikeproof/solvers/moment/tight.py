"""The tight formulation: a measure for each piece and sign pattern, with the response lifted.

A point with x_t = 0 is placed in the upper cell of x_t.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product

from spikeproof.polyopt.junction import Scope
from spikeproof.polyopt.pieces import ROUNDING, Interval, RationalPiece, Term
from spikeproof.polyopt.polynomial import Constraint, Polynomial, compose, variable
from spikeproof.solvers.moment.formulation import Formulation
from spikeproof.solvers.moment.rows import FitTerm, Span, dips, spans

# The private variable that stands for the response, scaled to [−1, 1].
LIFTED = -1


class Tight(Formulation):
    """No binaries and no absolute values: the cases are told apart by their measures."""

    def cells(self, t: int) -> list[Interval]:
        """An unknown's range, cut at 0."""
        low, high = self.ranges[t]
        if t < self.problem.length and low < 0 < high:
            return [(low, 0.0), (0.0, high)]
        return [(low, high)]

    def blank(self, scope: Iterable[int]) -> Term:
        choices = [[(t, cell) for cell in self.cells(t)] for t in scope]
        return [RationalPiece(dict(pattern)) for pattern in product(*choices)]

    def count_pieces(self, scope: Scope) -> int:
        return 2 ** sum(len(self.cells(t)) - 1 for t in scope)

    def fit(self, row: FitTerm, blank: RationalPiece) -> Term:
        signal, pieces = self.signal(row) + row.offset, []
        low, high = row.signal_range(blank.cells)
        for span in spans(self.problem.response.function, low, high, jumps=True):
            if len(span.bottom) == 1 and len(span.top) <= 2:
                pieces += self._affine(row, blank, signal, span)
            else:
                pieces += self._lifted(row, blank, signal, span)
        return pieces

    def penalty(self, t: int) -> Term:
        function, stretch = self.problem.penalty.function, float(self.problem.stretch[t])
        pieces, argument = [], stretch * variable(t)
        for low, high in self.cells(t):
            blank = RationalPiece({t: (low, high)}, own_order=True)
            if stretch * low == stretch * high:
                pieces.append(
                    replace(blank, numerator=Polynomial.of(float(function(stretch * low))))
                )
                continue
            for span in spans(function, stretch * low, stretch * high):
                box = {t: (span.low / stretch, span.high / stretch)}
                pieces.append(_with_cost(replace(blank, box=box), span, argument, 1.0))
            for point, value, _ in dips(function, stretch * low, stretch * high):
                if point != 0 or (low, high) == self.cells(t)[-1]:
                    box = {t: (point / stretch, point / stretch)}
                    pieces.append(replace(blank, box=box, numerator=Polynomial.of(value)))
        return pieces

    def _affine(self, row: FitTerm, blank: RationalPiece, signal: Polynomial, span: Span) -> Term:
        """Where the response is a + b·s, each piece of the loss is a range of s."""
        level, slope = (*span.top, 0.0)[:2]
        miss, pieces = row.reading - level, []
        residuals = sorted((miss - slope * span.low, miss - slope * span.high))
        for part in spans(self.problem.loss.function, *residuals):
            low, high = span.low, span.high
            if residuals != [part.low, part.high]:
                low, high = sorted(((miss - part.low) / slope, (miss - part.high) / slope))
            piece = _confined(blank, row, signal, low, high)
            pieces.append(_with_cost(piece, part, miss - slope * signal, row.weight))
        return pieces

    def _lifted(self, row: FitTerm, blank: RationalPiece, signal: Polynomial, span: Span) -> Term:
        """The response v = p(s)/q(s) becomes a variable, tied by v·q(s) = p(s)."""
        confined, pieces = _confined(blank, row, signal, span.low, span.high), []
        least, most = span.image
        for part in spans(self.problem.loss.function, row.reading - most, row.reading - least):
            # An end that the loss does not cut is kept exact, so that windows share a template.
            low = least if part.high == row.reading - least else row.reading - part.high
            high = most if part.low == row.reading - most else row.reading - part.low
            response = (low + high) / 2 + (high - low) / 2 * variable(LIFTED)
            tie = response * compose(span.bottom, signal) == compose(span.top, signal)
            box = {**confined.box, LIFTED: (-1.0, 1.0)}
            piece = replace(confined, box=box, constraints=(*confined.constraints, tie))
            pieces.append(_with_cost(piece, part, row.reading - response, row.weight))
        return pieces


def _with_cost(
    piece: RationalPiece, span: Span, argument: Polynomial, weight: float
) -> RationalPiece:
    """The piece at a cost of weight · span(argument)."""
    top, bottom = compose(span.top, argument), compose(span.bottom, argument)
    return replace(piece, numerator=weight * top, denominator=bottom, floor=span.floor)


def _confined(
    blank: RationalPiece, row: FitTerm, signal: Polynomial, low: float, high: float
) -> RationalPiece:
    """The part of a blank piece whose signal lies in [low, high]."""
    least, most = row.signal_range(blank.cells)
    if low <= least and most <= high:
        return blank
    within = Constraint((signal - low) * (high - signal))
    return replace(
        blank, box=_narrowed(blank.cells, row, high - least, most - low), constraints=(within,)
    )


def _narrowed(
    cells: Mapping[int, Interval], row: FitTerm, rise: float, fall: float
) -> dict[int, Interval]:
    """The box in which the signal is at most `rise` above its least and `fall` below its most."""
    sizes = [abs(tap) * max(-cells[t][0], cells[t][1]) for t, tap in row.taps.items()]
    slack = ROUNDING * (abs(row.offset) + sum(sizes))
    box = {}
    for t, tap in row.taps.items():
        if tap:
            low, high = cells[t]
            up = (max(rise, 0.0) + slack) / abs(tap)
            down = (max(fall, 0.0) + slack) / abs(tap)
            if tap < 0:
                up, down = down, up
            box[t] = max(low, high - down), min(high, low + up)
    return box
