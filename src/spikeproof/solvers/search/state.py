"""A point and its rows' terms, kept up to date as single spikes change."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lowered import (
    FIRST_ENTRY,
    HIGH,
    LOW,
    OFFSET,
    READING,
    START,
    STOP,
    STRETCH,
    Lowered,
)
from spikeproof.numerics.pieces import value
from spikeproof.numerics.prox import segments_of
from spikeproof.solvers.local.descent import row_model

# A move frees this many spikes at most, and may add as many again.
FREED = 12
LISTED = 2 * FREED

FIRST_ROW, STOP_ROW, PLACE = range(3)
SIGNAL, SLOPE, STIFFNESS, TARGET, WEIGHTED = range(5)
# Rows of `saved_x`: the x that `terms` describe, then one for each level of undoing.
APPLIED, MOVE_LEVEL, REPAIR_LEVEL, STEP_LEVEL = map(np.int64, range(4))
# `focus`: the unknowns that may move, the rows they touch, and the number of listed spikes.
LEFT, RIGHT, TOP, BOTTOM, COUNT, WORK = range(6)
# Rough nanoseconds for a row's term, a proximal step and a short loop; an entry of A takes one.
ROW_WORK, PROX_WORK, LOOP_WORK = 30, 100, 8


class State(NamedTuple):
    """Column t of A holds entries[PLACE:] in the rows FIRST_ROW ≤ u < STOP_ROW."""

    columns: Integers  # (T, 3)
    entries: Floats
    segments: Floats  # of the penalty, for `prox`
    x: Floats
    terms: Floats  # (5, U): TARGET is the signal that would explain the reading
    saved_x: Floats  # (4, T)
    focus: Integers
    listed: Integers  # unknowns, for which `factor` and `vectors` hold a Newton system
    factor: Floats
    vectors: Floats


def new_state(problem: Problem, lowered: Lowered) -> State:
    """The arrays for a problem, at x = 0."""
    length, rows, spans = lowered.length, len(lowered.rows), lowered.spans
    first = lowered.ending[:-1]
    earliest = np.minimum.accumulate(spans[::-1, START])[::-1]
    stop = np.maximum(earliest.searchsorted(np.arange(length), "right"), first)
    places = np.concatenate([[0], np.cumsum(stop - first)])
    entries = np.zeros(places[-1])
    for k in range(lowered.width):
        u = np.flatnonzero(spans[:, START] + k < spans[:, STOP])
        t = spans[u, START] + k
        entries[places[t] + u - first[t]] = lowered.rows[u, FIRST_ENTRY + k]
    terms = np.zeros((5, rows))
    terms[SIGNAL] = lowered.rows[:, OFFSET]
    terms[TARGET] = problem.response.invert(lowered.rows[:, READING])
    return State(
        np.column_stack([first, stop, places[:-1]]),
        entries,
        segments_of(problem.penalty.function, lowered.unknowns),
        np.zeros(length),
        terms,
        np.zeros((4, length)),
        np.zeros(6, np.int64),
        np.zeros(LISTED + 1, np.int64),
        np.zeros((LISTED + 1, LISTED + 1)),
        np.zeros((4, LISTED + 1)),
    )


@inline
def within(lowered: Lowered, t: int, size: float) -> float:
    """The nearest size that unknown t may take. With a size of 0, where it rests."""
    return min(max(size, lowered.unknowns[t, LOW]), lowered.unknowns[t, HIGH])


@inline
def charge(lowered: Lowered, t: int, size: float) -> float:
    """Unknown t's penalty."""
    return value(lowered.penalty, lowered.unknowns[t, STRETCH] * size)


@inline
def grow(lowered: Lowered, state: State, t: int, size: float) -> None:
    """Add to x_t, as far as its bounds allow. The rows follow at the next `evaluate`."""
    state.x[t] = within(lowered, t, state.x[t] + size)


@inline
def _update_signal(state: State, t: int) -> None:
    change, state.saved_x[APPLIED, t] = state.x[t] - state.saved_x[APPLIED, t], state.x[t]
    signal = state.terms[SIGNAL, state.columns[t, FIRST_ROW] : state.columns[t, STOP_ROW]]
    entries = state.entries[state.columns[t, PLACE] :]
    for k in range(signal.size):
        signal[k] += change * entries[k]
    state.focus[WORK] += LOOP_WORK + signal.size // 4


@helper
def evaluate(lowered: Lowered, state: State) -> float:
    """Update the rows in focus and list its spikes; return their part of J, less a constant."""
    total, count, focus, terms = 0.0, 0, state.focus, state.terms
    for t in range(focus[LEFT], focus[RIGHT]):
        if state.x[t] != state.saved_x[APPLIED, t]:
            _update_signal(state, t)
        rest = within(lowered, t, 0.0)
        if state.x[t] != rest:
            total += charge(lowered, t, state.x[t]) - charge(lowered, t, rest)
            state.listed[min(count, LISTED)] = t
            count += 1
    for u in range(focus[TOP], focus[BOTTOM]):
        cost, terms[SLOPE, u], terms[STIFFNESS, u] = row_model(lowered, u, terms[SIGNAL, u])
        total += cost
    focus[COUNT] = min(count, LISTED)
    focus[WORK] += ROW_WORK * (focus[BOTTOM] - focus[TOP] + count)
    return total


@inline
def save(state: State, level: int) -> None:
    """Remember the unknowns in focus."""
    for t in range(state.focus[LEFT], state.focus[RIGHT]):
        state.saved_x[level, t] = state.x[t]


@inline
def undo(state: State, level: int) -> None:
    """Bring them back. The rows follow at the next `evaluate`."""
    for t in range(state.focus[LEFT], state.focus[RIGHT]):
        state.x[t] = state.saved_x[level, t]
