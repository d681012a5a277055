"""Minimising J̃ over one stage's knots, by dynamic programming.

Step t adds unknown t and the rows that end at it. Its table has a cost for every tuple of knots
of the unknowns oldest[t] ≤ j ≤ t, with the last running fastest.
"""

from functools import cache, lru_cache

import numpy as np

from spikeproof.errors import InputError
from spikeproof.model.arrays import Floats
from spikeproof.model.problem import Problem
from spikeproof.model.proof import Nodes, Stage
from spikeproof.proof.intervals import TINY, Interval, below
from spikeproof.proof.terms import FitTerms, charges, penalty_terms

# How many steps are prepared together, and about how many tuples are priced together.
BATCH, SLICE = 64, 2048
# Limits on memory, in numbers: one step's table, all messages, and tables worth keeping.
MAX_TABLE, MAX_MESSAGES, MAX_KEPT = 2e8, 5e8, 2e7


class Replay:
    """The sweeps over one stage."""

    def __init__(self, problem: Problem, nodes: Nodes, stage: Stage) -> None:
        self.problem, self.nodes, self.stage = problem, nodes, stage
        operator, steps = problem.operator, np.arange(problem.length + 1)
        last = operator.starts + operator.widths - 1
        self.order = np.argsort(last, kind="stable")
        self.ending = last[self.order].searchsorted(steps)
        needed = np.minimum.accumulate(np.append(operator.starts[self.order], steps[-1])[::-1])
        self.oldest = np.minimum(needed[::-1][self.ending], steps)
        self.counts = np.diff(stage.starts)
        logs = np.append(0, np.log2(self.counts).cumsum())
        self.sizes = np.exp2(np.minimum(logs[1:] - logs[self.oldest[:-1]], 99))
        self._batch = lru_cache(1)(lambda first: _Batch(self, first))

    def least(self) -> float:
        """The least J̃."""
        self._check_size(0)
        message = np.zeros(1)
        for t in range(self.problem.length):
            message = self._advance(message, self._table(t), t)
        return float(message.min())

    def min_marginals(self) -> Floats:
        """For each knot, the least J̃ of any path through it."""
        self._check_size((self.sizes / self.counts).sum())
        table = cache(self._table) if self.sizes.sum() < MAX_KEPT else self._table
        ahead, behind, found = [np.zeros(1)], np.zeros(1), []
        for t in range(self.problem.length):
            ahead.append(self._advance(ahead[t], table(t), t))
        for t in reversed(range(self.problem.length)):
            rest = below(table(t).reshape(-1, behind.size) + behind).reshape(-1, self.counts[t])
            found.append(below((rest + ahead[t][:, None]).min(axis=0)))
            behind = rest.min(axis=1)
        return np.concatenate(found[::-1])

    def _advance(self, message: Floats, table: Floats, t: int) -> Floats:
        forgotten = self.counts[self.oldest[t] : self.oldest[t + 1]].prod()
        return below((message.repeat(self.counts[t]) + table).reshape(forgotten, -1).min(axis=0))

    def _table(self, t: int) -> Floats:
        return self._batch(t - t % BATCH).table(t)

    def _check_size(self, messages: float) -> None:
        if self.sizes.max() > MAX_TABLE or messages > MAX_MESSAGES:
            raise InputError(
                "Checking this proof would take more than the limit of about 6 GB of memory. "
                "Solve again with a looser tolerance, or prove the signal in shorter parts."
            )


class _Batch:
    """The tables of the steps from `first` on. Unknowns are numbered from `lead`."""

    def __init__(self, replay: Replay, first: int) -> None:
        problem, whole, operator = replay.problem, replay.stage, replay.problem.operator
        self.replay, self.lead, self.first_row = replay, replay.oldest[first], replay.ending[first]
        stop = min(first + BATCH, problem.length)
        starts = whole.starts[self.lead : stop + 1]
        part, starts = slice(starts[0], starts[-1]), starts - starts[0]
        stage = Stage(whole.lows[part], whole.highs[part], whole.cells[part], starts)
        stretch = problem.stretch[self.lead + stage.owners()]
        self.penalties = np.split(
            penalty_terms(problem, replay.nodes, stage, stretch), starts[1:-1]
        )
        lefts = np.where(np.roll(stage.cells, 1), np.roll(stage.lows, 1), stage.lows)
        knots = np.array([stage.lows, stage.highs, lefts, stage.reaches(), *charges(stage)])
        self.knots = np.split(knots, starts[1:-1], axis=1)
        rows = replay.order[self.first_row : replay.ending[stop]]
        entries, offsets = operator.coefficients[rows], problem.offset[rows]
        columns = np.minimum(operator.starts[rows, None] + np.arange(entries.shape[1]), stop - 1)
        ends = entries * [
            whole.lows[whole.starts[columns]],
            whole.highs[whole.starts[columns + 1] - 1],
        ]
        # A sum of n products errs by at most (n + 1)·2⁻⁵³ of its size; this is 4 times that.
        size = abs(offsets) + abs(ends).max(axis=0).sum(axis=1)
        blur = (operator.widths[rows] + 1) * 2.0**-51 * size + TINY
        low, high = offsets + np.sort(ends, axis=0).sum(axis=2)
        ranges = Interval(low - 2 * blur, high + 2 * blur)
        self.fits = FitTerms(problem, replay.nodes, rows, ranges, blur)

    def table(self, t: int) -> Floats:
        """Step t's cost for every tuple of knots."""
        replay, operator = self.replay, self.replay.problem.operator
        total = np.tile(self.penalties[t - self.lead], replay.counts[replay.oldest[t] : t].prod())
        for k in range(replay.ending[t], replay.ending[t + 1]):
            u = replay.order[k]
            # The sums over the newest unknowns and over the rest, so that only slices are formed.
            inner, outer = np.outer([1, 1, 1, 1, 0, 0], replay.problem.offset[u]), np.zeros((6, 1))
            for j in range(t, replay.oldest[t] - 1, -1):
                h = (
                    operator.coefficients[u, j - operator.starts[u]]
                    if j >= operator.starts[u]
                    else 0
                )
                added = self.knots[j - self.lead] * np.array(
                    [[h], [h], [h], [h], [h * h], [abs(h)]]
                )
                added = added[[1, 0, 3, 2, 4, 5]] if h < 0 else added
                if inner.shape[1] < SLICE:
                    inner = (added[:, :, None] + inner[:, None, :]).reshape(6, -1)
                else:
                    outer = (added[:, :, None] + outer[:, None, :]).reshape(6, -1)
            for i, part in enumerate(total.reshape(outer.shape[1], -1)):
                part[:] = below(part + self.fits.price(k - self.first_row, inner + outer[:, [i]]))
        return total
