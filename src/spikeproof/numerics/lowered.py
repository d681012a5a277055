"""A problem as plain arrays, with its rows in the order that a sweep meets them."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.pieces import piece_table, value

READING, WEIGHT, OFFSET, FIRST_ENTRY = range(4)
START, STOP = range(2)
LOW, HIGH, STRETCH = range(3)


class Lowered(NamedTuple):
    """Step t of a sweep adds unknown t and the rows whose last unknown is t."""

    rows: Floats  # (U, 3 + width): READING, WEIGHT, OFFSET, then the row's entries
    spans: Integers  # (U, 2): the row touches unknowns START ≤ t < STOP
    ending: Integers  # (T + 1): rows ending[t] ≤ u < ending[t + 1] belong to step t
    oldest: Integers  # (T + 1): the first unknown that step t or a later one needs; at most t − 1
    unknowns: Floats  # (T, 3): LOW, HIGH, STRETCH
    response: Floats  # tables, as in pieces.py
    loss: Floats
    penalty: Floats

    @property
    def length(self) -> int:
        """The number of unknowns."""
        return len(self.unknowns)

    @property
    def width(self) -> int:
        """The most unknowns that a row can touch."""
        return self.rows.shape[1] - FIRST_ENTRY

    def rows_among(self, first: int, stop: int) -> Integers:
        """The rows that lie wholly among the unknowns first ≤ t < stop."""
        rows = np.arange(self.ending[first], self.ending[stop])
        return rows[self.spans[rows, START] >= first]

    def window(self, first: int, stop: int) -> "Lowered":
        """Unknowns first ≤ t < stop, with the rows that lie wholly among them."""
        rows = self.rows_among(first, stop)
        spans = self.spans[rows] - first
        ending, oldest = _schedule(spans, stop - first)
        return Lowered(self.rows[rows], spans, ending, oldest, self.unknowns[first:stop], *self[5:])

    def block(self, first: int, stop: int) -> "Lowered":
        """Like `window`, but with the states of the whole chain, so that messages carry over."""
        oldest = np.maximum(self.oldest[first : stop + 1] - first, 0)
        return self.window(first, stop)._replace(oldest=oldest)


def lower(problem: Problem) -> Lowered:
    """Copy a problem into writable arrays. Rows of weight 0 are left out."""
    operator = problem.operator
    stops = operator.starts + operator.widths
    order = row_order(problem)
    rows = np.column_stack([problem.y, problem.weights, problem.offset, operator.coefficients])
    spans = np.column_stack([operator.starts, stops])[order]
    return Lowered(
        np.ascontiguousarray(rows[order]),
        spans,
        *_schedule(spans, problem.length),
        np.column_stack([problem.low, problem.high, problem.stretch]),
        *(piece_table(c.function) for c in (problem.response, problem.loss, problem.penalty)),
    )


def row_order(problem: Problem) -> Integers:
    """For each lowered row, its reading."""
    order = np.argsort(problem.operator.starts + problem.operator.widths, kind="stable")
    return order[problem.weights[order] > 0]


def _schedule(spans: Integers, length: int) -> tuple[Integers, Integers]:
    ending = np.searchsorted(spans[:, STOP], np.arange(length + 1), side="right").astype(np.int64)
    needed = np.minimum.accumulate(np.append(spans[:, START], length)[::-1])[::-1]
    return ending, np.minimum(needed[ending], np.maximum(np.arange(-1, length), 0))


@inline
def signal(lowered: Lowered, u: int, x: Floats) -> float:
    """offset + (A x) in row u."""
    start = lowered.spans[u, START]
    total = lowered.rows[u, OFFSET]
    for t in range(start, lowered.spans[u, STOP]):
        total += lowered.rows[u, FIRST_ENTRY + t - start] * x[t]
    return total


@inline
def fit(lowered: Lowered, u: int, s: float) -> float:
    """Row u's term of J, at the signal s."""
    residual = lowered.rows[u, READING] - value(lowered.response, s)
    return lowered.rows[u, WEIGHT] * value(lowered.loss, residual)


@kernel
def criterion(lowered: Lowered, x: Floats, steps: Floats) -> None:
    """Write into steps[t] the part of J(x) that step t adds."""
    for t in range(x.size):
        total = value(lowered.penalty, lowered.unknowns[t, STRETCH] * x[t])
        for u in range(lowered.ending[t], lowered.ending[t + 1]):
            total += fit(lowered, u, signal(lowered, u, x))
        steps[t] = total


def step_values(lowered: Lowered, x: Floats) -> Floats:
    """J(x), split by step."""
    steps = np.empty(x.size)
    criterion(lowered, x, steps)
    return steps
