"""The corrected criterion J̃ of docs/proof.md, term by term, rounded down."""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Stage
from spikeproof.proof.intervals import TINY, Enclosure, Interval, below, evaluate, polynomials

# Corrections are sums and products of at most a few thousand positive numbers. This covers them.
INFLATE = 1 + 2.0**-38


def charges(stage: Stage) -> tuple[Floats, Floats]:
    """Each knot's v and d. A cell of width w charges a²·w² and a²·w to one end, and the same
    with 1 − a to the other. Any share a is sound; this choice charges nothing to 0."""
    width, follows = stage.reaches() - stage.highs, np.roll(stage.cells, 1)
    before = np.where(follows, np.roll(width, 1), width)
    after = np.where(np.roll(stage.cells, -1), np.roll(width, -1), width)
    share = 1 / (1 + np.sqrt(np.clip(after / (before + TINY), 1 / 16, 16)))
    share = np.where(stage.lows == 0, 0.0, np.where(stage.reaches() == 0, 1.0, share))
    variance = np.maximum((share * width) ** 2, np.roll(((1 - share) * width) ** 2, 1))
    return variance, np.maximum(share**2 * width, np.roll((1 - share) ** 2 * width, 1))


def penalty_terms(problem: Problem, nodes: Nodes, stage: Stage, stretch: Floats) -> Floats:
    """Each knot's penalty, the lesser at its two ends, less the charge for a convex piece."""
    function, boxes, ends = problem.penalty.function, stage.lows < stage.highs, []
    for end, other in ((stage.lows, stage.highs), (stage.highs, stage.lows)):
        at = Enclosure(function, nodes.penalty[:0], Interval(stretch * end, stretch * end))
        limits = at.value.low - at.error
        # A box leaves out 0, so there it takes only the limit from its own side.
        open_end, own = boxes & (end == 0), np.searchsorted(function.breakpoints, other / 2)
        limits[(open_end & (stretch == 1))[at.owner] & (at.piece != own[at.owner])] = np.inf
        stated = np.where(open_end, np.inf, function(stretch * end))
        ends.append(np.minimum(-at.most(-limits), stated))
    spans = Interval(stretch * stage.lows, stretch * stage.reaches())
    across = Enclosure(function, nodes.penalty, spans)
    bend = across.most(np.maximum(across.bend.high, 0) * (across.over.low < across.over.high))
    bend = np.maximum(bend, np.roll(bend * stage.cells, 1)) * stretch**2
    variance = charges(stage)[0] + (stage.highs - stage.lows) ** 2 / 4
    return below(np.minimum(*ends) - INFLATE * bend * variance / 2)


class FitTerms:
    """f(s) = w·ρ(y − φ(s)) for some rows, where each s lies in `ranges` and errs by `blur`."""

    def __init__(
        self, problem: Problem, nodes: Nodes, rows: Integers, ranges: Interval, blur: Floats
    ) -> None:
        self.problem, self.rows, self.blur = problem, rows, blur
        self.response = response = Enclosure(problem.response.function, nodes.response, ranges)
        y = problem.y[rows][response.owner]
        slack = response.error + 2.0**-52 * (abs(y) + response.value.size())
        loss = Enclosure(
            problem.loss.function, nodes.loss, Interval(y - slack, y + slack) - response.value
        )
        slope, bend = response.slope[loss.owner], response.bend[loss.owner]
        # Without w: f′ = −ρ′·φ′ and f″ = ρ″·φ′² − ρ′·φ″.
        fall = loss.hull(loss.slope * slope)
        self.bend = np.maximum(loss.most((loss.bend * (slope * slope) - loss.slope * bend).high), 0)
        kink, up, down = response.joins(loss.hull(loss.value), Interval(-fall.high, -fall.low))
        # A breakpoint of the loss is crossed once where φ is monotone, else up to its degree.
        loss_kink, loss_up, loss_down = loss.joins(loss.value, loss.slope)
        degree = max(map(len, polynomials(problem.response.function)[:2]))
        crossings = np.where((slope.low > 0) | (slope.high < 0), 1, degree)
        self.kink = kink + np.add.reduceat(loss_kink * slope.size() * crossings, loss.first)
        mismatch = np.add.reduceat(np.maximum(loss_up, loss_down), loss.first)
        self.up, self.down = up + mismatch, down + mismatch
        rounding = loss.most(loss.error + loss.slope.size() * slack[loss.owner])
        self.allowance = response.most(rounding) + response.most(fall.size()) * blur

    def price(self, i: int, sums: Floats) -> Floats:
        """Row rows[i]'s corrected term for many tuples of knots, given each tuple's least and
        greatest s, the same over the cells around it, Σ h²·v and Σ |h|·d."""
        problem, (least, _, low, high, variance, deviation) = self.problem, sums
        low, high, y = low - self.blur[i], high + self.blur[i], problem.y[self.rows[i]]
        # Without boxes least == most. With them φ rises and ρ is least at 0, so this is the best.
        readings = evaluate(problem.response.function, sums[:2])
        fit = evaluate(
            problem.loss.function, y - np.minimum(np.maximum(y, readings[0]), readings[1])
        )
        mine = slice(*self.response.owner.searchsorted([i, i + 1]))
        begins, ends, bend = self.response.over.low, self.response.over.high, self.bend[mine]
        up_to = np.maximum.accumulate(bend)[begins[mine].searchsorted(high, "right") - 1]
        onward = np.maximum.accumulate(bend[::-1])[::-1][ends[mine].searchsorted(low, "left")]
        correction = self.allowance[i] + np.minimum(up_to, onward) * variance / 2
        for k in mine.start + np.flatnonzero(self.kink[mine] + self.up[mine] + self.down[mine]):
            step = np.where(least > ends[k], self.up[k], self.down[k])
            correction += ((low <= ends[k]) & (high >= begins[k])) * (
                self.kink[k] * deviation + step
            )
        return below(problem.weights[self.rows[i]] * below(fit - INFLATE * correction))
