"""A part of a long problem that is enough to estimate its noise and its spikes' sizes."""

import math

import numpy as np

from spikeproof.model.arrays import Integers
from spikeproof.model.operator import BandedOperator
from spikeproof.model.problem import Problem

# An excerpt holds about this many entries of A, and this many readings at most.
ENTRIES = 400_000
READINGS = 8_000
# A peak that spans more readings than this is read at every few of them.
READINGS_PER_PEAK = 48
STRETCHES = 8


def excerpt(problem: Problem, readings: int = READINGS) -> Problem:
    """The readings that count, thinned and cut to a few stretches if there are many."""
    operator = problem.operator
    rows = np.argsort(operator.starts, kind="stable")
    rows = rows[problem.weights[rows] > 0]
    wanted = min(readings, max(ENTRIES // operator.width, 16 * READINGS_PER_PEAK))
    if rows.size > wanted:
        span = operator.widths[rows].sum() / problem.length
        rows = rows[:: math.ceil(span / READINGS_PER_PEAK)]
    if rows.size > wanted:
        rows = _stretches(problem, rows, wanted // STRETCHES)
    whole = rows.size == np.count_nonzero(problem.weights) and problem.length <= 4 * readings
    return problem if whole or not rows.size else _with_rows(problem, rows)


def _stretches(problem: Problem, rows: Integers, size: int) -> Integers:
    """Evenly spread runs of rows, and one around the tallest reading, lest spikes be rare."""
    heights = np.abs(problem.y[rows] - problem.response(problem.offset[rows]))
    tallest = np.clip(heights.argmax() - size // 2, 0, rows.size - size)
    firsts = np.append(np.linspace(0, rows.size - size, STRETCHES).astype(np.int64), tallest)
    return rows[np.unique(firsts[:, None] + np.arange(size))]


def _with_rows(problem: Problem, rows: Integers) -> Problem:
    """Only these rows, and only the unknowns that they touch."""
    starts, widths = problem.operator.starts[rows], problem.operator.widths[rows]
    opened, closed = (
        np.bincount(at, minlength=problem.length + 1) for at in (starts, starts + widths)
    )
    touched = np.flatnonzero(np.cumsum(opened - closed))
    operator = BandedOperator.from_rows(
        touched.size, np.searchsorted(touched, starts), problem.operator.coefficients[rows]
    )
    return problem.replace(
        y=problem.y[rows],
        kernel=operator,
        weights=problem.weights[rows],
        offset=problem.offset[rows],
        bounds=(problem.low[touched], problem.high[touched]),
    )
