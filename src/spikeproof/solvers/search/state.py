"""A point and its rows' terms, kept up to date as single spikes change."""

from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.model.problem import Problem
from spikeproof.solvers.compiled import helper, inline
from spikeproof.solvers.local.descent import row_model
from spikeproof.solvers.local.prox import segments_of
from spikeproof.solvers.lowered import (
    FIRST_ENTRY,
    HIGH,
    LOW,
    READING,
    START,
    STOP,
    STRETCH,
    Lowered,
)
from spikeproof.solvers.pieces import value

# A move frees this many spikes at most, and may add as many again.
FREED = 12
LISTED = 2 * FREED

FIRST_ROW, STOP_ROW, PLACE = range(3)
SIGNAL, SLOPE, STIFFNESS, TARGET, WEIGHTED = range(5)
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
    saved_x: Floats  # (3, T): one copy for each level of undoing
    saved_terms: Floats  # (3, 3, U)
    focus: Integers
    listed: Integers  # unknowns, for which `factor` and `vectors` hold a Newton system
    factor: Floats
    vectors: Floats


def new_state(problem: Problem, lowered: Lowered) -> State:
    """The arrays for a problem; `x` and the signal remain to be set."""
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
    terms[TARGET] = problem.response.invert(lowered.rows[:, READING])
    return State(
        np.column_stack([first, stop, places[:-1]]),
        entries,
        segments_of(problem.penalty.function, lowered.unknowns),
        np.zeros(length),
        terms,
        np.zeros((3, length)),
        np.zeros((3, 3, rows)),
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


@helper
def put(state: State, t: int, size: float) -> None:
    """Set x_t and the signal. The other terms wait for `evaluate`."""
    change, state.x[t] = size - state.x[t], size
    signal = state.terms[SIGNAL, state.columns[t, FIRST_ROW] : state.columns[t, STOP_ROW]]
    entries = state.entries[state.columns[t, PLACE] :]
    for k in range(signal.size):
        signal[k] += change * entries[k]
    state.focus[WORK] += LOOP_WORK + signal.size // 4


@helper
def evaluate(lowered: Lowered, state: State) -> float:
    """Update the rows in focus and list its spikes; return their part of J, less a constant."""
    total, focus, terms = 0.0, state.focus, state.terms
    for u in range(focus[TOP], focus[BOTTOM]):
        cost, terms[SLOPE, u], terms[STIFFNESS, u] = row_model(lowered, u, terms[SIGNAL, u])
        total += cost
    count = 0
    for t in range(focus[LEFT], focus[RIGHT]):
        rest = within(lowered, t, 0.0)
        if state.x[t] != rest:
            total += charge(lowered, t, state.x[t]) - charge(lowered, t, rest)
            state.listed[min(count, LISTED)] = t
            count += 1
    focus[COUNT] = min(count, LISTED)
    focus[WORK] += ROW_WORK * (focus[BOTTOM] - focus[TOP] + count)
    return total


@helper
def copy(source: Floats, target: Floats, first: int, stop: int) -> None:
    """target[first:stop] = source[first:stop], which Numba would compile slowly."""
    source, target = source[first:stop], target[first:stop]
    for k in range(source.size):
        target[k] = source[k]


@helper
def keep(state: State, level: int, undo: bool) -> None:
    """Save what is in focus at a level, or bring it back. The list of spikes is not restored."""
    for k in range(4):
        now = state.x if k == 3 else state.terms[k]
        then = state.saved_x[level] if k == 3 else state.saved_terms[level, k]
        first, stop = state.focus[LEFT if k == 3 else TOP], state.focus[RIGHT if k == 3 else BOTTOM]
        copy(then if undo else now, now if undo else then, first, stop)
