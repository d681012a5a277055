"""A problem as plain arrays, with its rows in the order that a sweep meets them."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.pieces import piece_table, value
from spikeproof.numerics.structs import by_reference, record

# The row touches unknowns start ≤ t < stop.
ROW = record("start stop", "reading weight offset")
UNKNOWN = record(floats="low high stretch")


@by_reference
class Lowered(NamedTuple):
    """Step t of a sweep adds unknown t and the rows whose last unknown is t."""

    rows: np.ndarray  # ROW
    entries: Floats  # (U, width): entries[u, k] is that of unknown start + k
    ending: Integers  # (T + 1): rows ending[t] ≤ u < ending[t + 1] belong to step t
    oldest: Integers  # (T + 1): the first unknown that step t or a later one needs; at most t − 1
    unknowns: np.ndarray  # UNKNOWN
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
        return self.entries.shape[1]

    def rows_among(self, first: int, stop: int) -> Integers:
        """The rows that lie wholly among the unknowns first ≤ t < stop."""
        rows = np.arange(self.ending[first], self.ending[stop])
        return rows[self.rows["start"][rows] >= first]

    def window(self, first: int, stop: int) -> "Lowered":
        """Unknowns first ≤ t < stop, with the rows that lie wholly among them."""
        kept = self.rows_among(first, stop)
        rows = self.rows.take(kept)
        rows["start"] -= first
        rows["stop"] -= first
        return _scheduled(rows, self.entries[kept], self.unknowns[first:stop], *self[5:])

    def block(self, first: int, stop: int) -> "Lowered":
        """Like `window`, but with the states of the whole chain, so that messages carry over."""
        oldest = np.maximum(self.oldest[first : stop + 1] - first, 0)
        return self.window(first, stop)._replace(oldest=oldest)


def lower(problem: Problem) -> Lowered:
    """Copy a problem into writable arrays. Rows of weight 0 are left out."""
    operator, order = problem.operator, row_order(problem)
    rows, unknowns = np.empty(operator.rows, ROW), np.empty(operator.length, UNKNOWN)
    rows["reading"], rows["weight"], rows["offset"] = problem.y, problem.weights, problem.offset
    rows["start"], rows["stop"] = operator.starts, operator.starts + operator.widths
    unknowns["low"], unknowns["high"] = problem.low, problem.high
    unknowns["stretch"] = problem.stretch
    curves = problem.response, problem.loss, problem.penalty
    tables = (piece_table(curve.function) for curve in curves)
    return _scheduled(rows.take(order), operator.coefficients.take(order, 0), unknowns, *tables)


def row_order(problem: Problem) -> Integers:
    """For each lowered row, its reading."""
    order = (problem.operator.starts + problem.operator.widths).argsort(kind="stable")
    return order[problem.weights[order] > 0]


def _scheduled(rows: np.ndarray, entries: Floats, unknowns: np.ndarray, *tables: Floats) -> Lowered:
    steps, starts = np.arange(unknowns.size + 1), np.append(rows["start"], unknowns.size)
    ending = rows["stop"].searchsorted(steps, "right")
    needed = np.minimum.accumulate(starts[::-1])[::-1][ending]
    oldest = np.minimum(needed, np.maximum(steps - 1, 0))
    return Lowered(rows, entries, ending, oldest, unknowns, *tables)


@inline
def entry(lowered: Lowered, u: int, t: int) -> float:
    """A[u, t], for t no later than the row's last unknown."""
    return lowered.entries[u, t - lowered.rows[u].start] if t >= lowered.rows[u].start else 0.0


@inline
def signal(lowered: Lowered, u: int, x: Floats) -> float:
    """offset + (A x) in row u."""
    row, total = lowered.rows[u], lowered.rows[u].offset
    for t in range(row.start, row.stop):
        total += lowered.entries[u, t - row.start] * x[t]
    return total


@helper
def fit(lowered: Lowered, u: int, s: float) -> float:
    """Row u's term of J, at the signal s."""
    residual = lowered.rows[u].reading - value(lowered.response, s)
    return lowered.rows[u].weight * value(lowered.loss, residual)


@helper
def step_value(lowered: Lowered, x: Floats, t: int) -> float:
    """The part of J(x) that step t adds."""
    total = value(lowered.penalty, lowered.unknowns[t].stretch * x[t])
    for u in range(lowered.ending[t], lowered.ending[t + 1]):
        total += fit(lowered, u, signal(lowered, u, x))
    return total
