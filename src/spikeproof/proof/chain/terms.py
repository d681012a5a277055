"""The corrected criterion J̃ of docs/proof.md, term by term, rounded down:

J̃ = Σ_rows [ min f − ½ M Σ h²v − K Σ |h|d − S ] + Σ_unknowns [ min Ψ − ½ max(Ψ″, 0) · v ]
"""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.piecewise import Piecewise
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Stage
from spikeproof.proof.enclosure import Enclosure, coefficients_of, evaluate
from spikeproof.proof.intervals import TINY, Interval, below
from spikeproof.proof.shapes import total_steps

# Corrections are sums and products of at most a few thousand positive numbers. This covers them.
INFLATE = 1 + 2.0**-38
# A stretched knot may miss the breakpoint that it stands for by this share.
STRETCH_ROUNDING = 2.0**-50
# A knot within this share of a breakpoint counts as beside it.
BESIDE = 64 * STRETCH_ROUNDING


def charges(stage: Stage) -> tuple[Floats, Floats]:
    """Each knot's v and d: the largest share²·w² and share²·w over the cells beside it.

    Any shares a and 1 − a of a cell's two ends are sound. These are the solver's: nothing for 0,
    and otherwise more for the end beside the wider neighbour.
    """
    width = stage.reaches() - stage.highs
    before = np.where(np.roll(stage.cells, 1), np.roll(width, 1), width)
    after = np.where(np.roll(stage.cells, -1), np.roll(width, -1), width)
    left_share = 1 / (1 + np.sqrt(np.clip(after / (before + TINY), 1 / 16, 16)))
    left_share = np.where(stage.reaches() == 0, 1.0, left_share)
    left_share = np.where(stage.lows == 0, 0.0, left_share)
    right_share = 1 - left_share
    # A knot is the left end of its own cell, and the right end of the one before.
    variance = np.maximum((left_share * width) ** 2, np.roll((right_share * width) ** 2, 1))
    deviation = np.maximum(left_share**2 * width, np.roll(right_share**2 * width, 1))
    return variance, deviation


def penalty_terms(
    penalty: Piecewise, nodes: Floats, stage: Stage, stretch: Floats, slope: Interval
) -> Floats:
    """Each knot's min Ψ − ½ max(Ψ″, 0)·v. In a tilted grid, Ψ has slope·x added to it.

    Inside a box of width w, Ψ is at least the lesser of its ends, less ½ max(Ψ″, 0)·w²/4.
    """
    lows, highs = stretch * stage.lows, stretch * stage.highs
    at_low = _at_end(penalty, lows, highs) + (slope * Interval(stage.lows, stage.lows)).low
    at_high = _at_end(penalty, highs, lows) + (slope * Interval(stage.highs, stage.highs)).low
    ends = below(np.minimum(at_low, at_high))
    spans = Enclosure(penalty, nodes, Interval(lows, stretch * stage.reaches()))
    has_width = spans.over.low < spans.over.high
    own_curvature = spans.most(np.maximum(spans.curvature.high, 0) * has_width)
    curvature = np.maximum(own_curvature, np.roll(own_curvature * stage.cells, 1)) * stretch**2
    variance = charges(stage)[0] + (stage.highs - stage.lows) ** 2 / 4
    steps = np.maximum(_steps_beside(penalty, lows), _steps_beside(penalty, highs))
    return below(ends - INFLATE * (curvature * variance / 2 + np.where(stretch == 1, 0.0, steps)))


def _steps_beside(penalty: Piecewise, ends: Floats) -> Floats:
    """What an end of a stretched cell or box pays for reaching a sliver past a breakpoint.

    The slope over the sliver is covered by the allowance for rounding, and the step is paid for
    here. Either both ends of the cell pay it, or the sliver is far closer to the one that does.
    """
    steps = np.zeros(ends.size)
    for point in filter(None, penalty.breakpoints):
        is_beside = abs(ends - point) <= BESIDE * abs(point)
        if is_beside.any():
            steps[is_beside] += total_steps(penalty, point, point)
    return steps


def _at_end(penalty: Piecewise, end: Floats, other_end: Floats) -> Floats:
    """At most Ψ at one end of each knot, and at most its limits there from either side.

    A box leaves out 0, so at that end only the limit from inside the box counts.
    """
    there = Enclosure(penalty, np.zeros(0), Interval(end, end))
    limits = there.value.low - there.error
    is_open = (end == 0) & (other_end != 0)
    inner_piece = np.searchsorted(penalty.breakpoints, other_end / 2)
    is_outside = is_open[there.owner] & (there.piece != inner_piece[there.owner])
    limit = there.least(np.where(is_outside, np.inf, limits))
    return np.where(is_open, limit, np.minimum(limit, penalty(end)))


class Sums(NamedTuple):
    """What a row's term needs of many tuples of knots."""

    least: Floats  # The least and greatest signal s over the knots, which differ only with boxes.
    most: Floats
    low: Floats  # The range R: the same over the knots and the cells around them.
    high: Floats
    variance: Floats  # Σ h²·v
    deviation: Floats  # Σ |h|·d


class FitTerms:
    """f(s) = w·ρ(y − φ(s)) for some rows. A row's s lies in its range, and errs by its `blur`.

    `response_steps` is 0, or with boxes the sum of φ's steps. The weight w is applied last. For
    each segment of each row's range:

    curvature: M ≥ max(f″, 0).
    kink: the rises in f's slope, which add up to K.
    up, down: the steps in f from left to right, which add up to S.
    """

    def __init__(
        self,
        problem: Problem,
        nodes: Nodes,
        rows: Integers,
        ranges: Interval,
        blur: Floats,
        response_steps: float,
    ) -> None:
        self.problem, self.rows, self.blur = problem, rows, blur
        response = self.response = Enclosure(problem.response.function, nodes.response, ranges)
        y = problem.y[rows][response.owner]
        # How far a computed residual may be from the one that it stands for.
        slack = response.error + 2.0**-52 * (abs(y) + response.value.size()) + response_steps
        residuals = Interval(y - slack, y + slack) - response.value
        # Each segment of the response is one range of the loss.
        loss = Enclosure(problem.loss.function, nodes.loss, residuals)
        gain, gain_slope = response.slope[loss.owner], response.curvature[loss.owner]

        # f′ = −ρ′·φ′ and f″ = ρ″·φ′² − ρ′·φ″.
        slope = -loss.hull(loss.slope * gain)
        curvature = loss.curvature * (gain * gain) - loss.slope * gain_slope
        self.curvature = np.maximum(loss.most(curvature.high), 0)

        # f has a join at each breakpoint of φ, and wherever the residual crosses one of ρ. Where
        # φ is not monotone, it may cross as often as its degree allows.
        of_response = response.joins(loss.hull(loss.value), slope)
        of_loss = loss.joins(loss.value, loss.slope)
        polynomials = coefficients_of(problem.response.function)
        most_crossings = max(len(polynomials.top), len(polynomials.bottom))
        crossings = np.where((gain.low > 0) | (gain.high < 0), 1, most_crossings)
        self.kink = of_response.kink + loss.total(of_loss.kink * gain.size() * crossings)
        # The steps of one breakpoint alternate in sign, so between any two signals one remains.
        self.loss_steps = loss.total(np.maximum(of_loss.up, of_loss.down))
        self.up, self.down = of_response.up + self.loss_steps, of_response.down + self.loss_steps

        rounding = loss.most(loss.error + loss.slope.size() * slack[loss.owner])
        self.allowance = response.most(rounding) + response.most(slope.size()) * blur

    def price(self, i: int, sums: Sums) -> Floats:
        """The corrected term of row rows[i], for many tuples of knots."""
        weight = self.problem.weights[self.rows[i]]
        correction = self.allowance[i] + self._correction(i, sums)
        return below(weight * below(self._least_fit(i, sums) - INFLATE * correction))

    def _least_fit(self, i: int, sums: Sums) -> Floats:
        """min f. Boxes are allowed only if φ is monotone and ρ falls toward 0, so the best reading
        is the one nearest y between those at the two ends. Without boxes the ends are the same."""
        y, response = self.problem.y[self.rows[i]], self.problem.response.function
        one = evaluate(response, sums.least)
        other = one if np.array_equal(sums.least, sums.most) else evaluate(response, sums.most)
        nearest = np.minimum(np.maximum(y, np.minimum(one, other)), np.maximum(one, other))
        return evaluate(self.problem.loss.function, y - nearest)

    def _correction(self, i: int, sums: Sums) -> Floats:
        """½ M Σ h²v + K Σ |h|d + S, over each tuple's range."""
        low, high = sums.low - self.blur[i], sums.high + self.blur[i]
        mine = slice(*self.response.owner.searchsorted([i, i + 1]))
        begins, ends = self.response.over.low[mine], self.response.over.high[mine]
        curvature, kink, up, down = (
            self.curvature[mine],
            self.kink[mine],
            self.up[mine],
            self.down[mine],
        )

        # The greatest curvatures up to the range's end and from its start on both bound its own.
        up_to_end = np.maximum.accumulate(curvature)[begins.searchsorted(high, "right") - 1]
        from_start = np.maximum.accumulate(curvature[::-1])[::-1][ends.searchsorted(low, "left")]
        correction = np.minimum(up_to_end, from_start) * sums.variance / 2

        for k in np.flatnonzero(kink + up + down):
            # A step up leads down from a signal on its right; a step down, from one on its left.
            step = np.maximum((sums.most > ends[k]) * up[k], (sums.least <= ends[k]) * down[k])
            in_range = (low <= ends[k]) & (high >= begins[k])
            correction += in_range * (kink[k] * sums.deviation + step)
        return correction
