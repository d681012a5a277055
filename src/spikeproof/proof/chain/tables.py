"""J̃ laid out for dynamic programming, as one table for each step.

Step t adds unknown t and the rows that end at it. Its table has a cost for every tuple of knots
of the unknowns oldest[t] ≤ j ≤ t, with the last running fastest.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Stage, Tilt
from spikeproof.proof.chain.terms import FitTerms, Sums, charges, penalty_terms
from spikeproof.proof.chain.tilted import TiltedTerms, column_tilts
from spikeproof.proof.intervals import TINY, Interval, below
from spikeproof.proof.rejection import require, require_finite
from spikeproof.proof.shapes import (
    has_monotone_pieces,
    has_pieces_that_fall_toward_zero,
    total_steps,
)

# How many steps are prepared together, and about how many tuples are priced together.
BATCH, SLICE = 64, 2048
SUMS = len(Sums._fields)


class Tables:
    """The tables of one grid. Step t adds the rows order[ending[t] : ending[t + 1]]."""

    def __init__(self, problem: Problem, nodes: Nodes, stage: Stage, tilt: Tilt | None) -> None:
        self.problem, self.nodes, self.stage, self.tilt = problem, nodes, stage, tilt
        operator, steps = problem.operator, np.arange(problem.length + 1)
        last_unknowns = operator.starts + operator.widths - 1
        self.order = np.argsort(last_unknowns, kind="stable")
        self.ending = last_unknowns[self.order].searchsorted(steps)
        # The first unknown that each row, or any after it, touches.
        starts = np.append(operator.starts[self.order], problem.length)
        needed = np.minimum.accumulate(starts[::-1])[::-1]
        self.oldest = np.minimum(needed[self.ending], steps)
        self.counts = np.diff(stage.starts)
        self.ranges, self.blur = _signal_ranges(problem, stage)
        self.response_steps = 0.0
        self.slopes = Interval(np.zeros(problem.length), np.zeros(problem.length))
        if tilt is not None:
            require(~stage.cells, "A tilted grid has cells.")
            require(tilt.multipliers.shape == problem.y.shape, "It lacks a reading's multiplier.")
            self.slopes = column_tilts(problem, tilt.multipliers)
        elif np.any(stage.lows < stage.highs):
            self.response_steps = self._check_boxes()
        self._batch: _Batch | None = None

    def _check_boxes(self) -> float:
        """Require what `FitTerms` assumes of a grid with boxes; return the sum of φ's steps."""
        response, loss = self.problem.response.function, self.problem.loss.function
        low, high = float(self.ranges.low.min()), float(self.ranges.high.max())
        require(
            has_monotone_pieces(response, low, high) and has_pieces_that_fall_toward_zero(loss),
            "It has boxes, which need a monotone response and a loss that falls toward 0.",
        )
        return total_steps(response, low, high)

    def table(self, t: int) -> Floats:
        """Step t's cost for every tuple of knots."""
        if self._batch is None or t not in self._batch.steps:
            first = t - t % BATCH
            self._batch = _Batch(self, range(first, min(first + BATCH, self.problem.length)))
        costs = self._batch.table(t)
        require_finite(costs, f"The cost of a knot of unknown {t}")
        return costs


def _signal_ranges(problem: Problem, stage: Stage) -> tuple[Interval, Floats]:
    """For each row, every signal that the grid allows, and by how much a computed one may err."""
    operator = problem.operator
    lows, highs = stage.lows[stage.starts[:-1]], stage.highs[stage.starts[1:] - 1]
    low, high = operator.image(lows, highs)
    largest = np.maximum(abs(lows), abs(highs))[operator.columns()]
    size = abs(problem.offset) + (abs(operator.coefficients) * largest).sum(axis=1)
    # A sum of n products errs by at most (n + 1)·2⁻⁵³ of its size; this is 4 times that.
    blur = (operator.widths + 1) * 2.0**-51 * size + TINY
    return Interval(problem.offset + low - 2 * blur, problem.offset + high + 2 * blur), blur


class _Batch:
    """What the tables of some consecutive steps have in common."""

    def __init__(self, tables: Tables, steps: range) -> None:
        self.tables, self.steps = tables, steps
        problem = tables.problem
        unknowns = range(tables.oldest[steps.start], steps.stop)
        stage = _part_of(tables.stage, unknowns)
        owners = unknowns.start + stage.owners()
        stretch, slope = problem.stretch[owners], tables.slopes[owners]
        penalty = problem.penalty.function
        penalties = penalty_terms(penalty, tables.nodes.penalty, stage, stretch, slope)
        self.penalties = _by_unknown(penalties, unknowns, stage.starts)
        follows_cell = np.roll(stage.cells, 1)
        lefts = np.where(follows_cell, np.roll(stage.lows, 1), stage.lows)
        # Each knot's own sums, which are those of a row with the single entry 1.
        knots = np.array(Sums(stage.lows, stage.highs, lefts, stage.reaches(), *charges(stage)))
        self.knots = _by_unknown(knots, unknowns, stage.starts)
        self.first_row = tables.ending[steps.start]
        rows = tables.order[self.first_row : tables.ending[steps.stop]]
        ranges, blur = tables.ranges[rows], tables.blur[rows]
        self.fits: FitTerms | TiltedTerms
        if tables.tilt is None:
            self.fits = FitTerms(problem, tables.nodes, rows, ranges, blur, tables.response_steps)
        else:
            self.fits = TiltedTerms(problem, tables.nodes, rows, ranges, blur, tables.tilt)

    def table(self, t: int) -> Floats:
        tables = self.tables
        costs = np.tile(self.penalties[t], tables.counts[tables.oldest[t] : t].prod())
        for k in range(tables.ending[t], tables.ending[t + 1]):
            slow, fast = self._sums(tables.order[k], t)
            for i, part in enumerate(costs.reshape(slow.shape[1], -1)):
                sums = Sums(*(fast + slow[:, [i]]))
                part[:] = below(part + self.fits.price(k - self.first_row, sums))
        return costs

    def _sums(self, row: int, t: int) -> tuple[Floats, Floats]:
        """A row's sums over every tuple of the older unknowns, and over every tuple of the newer
        ones. Each pair adds up to one tuple's; all of them at once might not fit in memory."""
        problem = self.tables.problem
        start, offset = problem.operator.starts[row], problem.offset[row]
        slow, fast = np.zeros((SUMS, 1)), np.array([[offset] * 4 + [0.0] * 2]).T
        for j in range(t, self.tables.oldest[t] - 1, -1):
            entry = problem.operator.coefficients[row, j - start] if j >= start else 0.0
            added = _under_entry(entry, Sums(*self.knots[j]))
            if fast.shape[1] < SLICE:
                fast = _all_pairs(added, fast)
            else:
                slow = _all_pairs(added, slow)
        return slow, fast


def _under_entry(h: float, knots: Sums) -> Floats:
    """What each knot adds to a row's sums under the entry h. A negative one swaps the ends."""
    least, most, low, high, variance, deviation = knots
    if h < 0:
        least, most, low, high = most, least, high, low
    return np.array([h * least, h * most, h * low, h * high, h * h * variance, abs(h) * deviation])


def _all_pairs(slower: Floats, faster: Floats) -> Floats:
    return (slower[:, :, None] + faster[:, None, :]).reshape(SUMS, -1)


def _part_of(stage: Stage, unknowns: range) -> Stage:
    starts = stage.starts[unknowns.start : unknowns.stop + 1]
    knots = slice(starts[0], starts[-1])
    return Stage(stage.lows[knots], stage.highs[knots], stage.cells[knots], starts - starts[0])


def _by_unknown(per_knot: Floats, unknowns: range, starts: Integers) -> dict[int, Floats]:
    return dict(zip(unknowns, np.split(per_knot, starts[1:-1], axis=-1), strict=True))
