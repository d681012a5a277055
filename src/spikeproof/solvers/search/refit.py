"""Gauss-Newton steps on the few spikes in focus."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lowered import HIGH, LOW, STRETCH, Lowered
from spikeproof.numerics.pieces import find_piece, piece_derivatives
from spikeproof.solvers.local.descent import inner
from spikeproof.solvers.search.state import (
    COUNT,
    FIRST_ROW,
    LOOP_WORK,
    PLACE,
    SLOPE,
    STEP_LEVEL,
    STIFFNESS,
    STOP_ROW,
    WEIGHTED,
    WORK,
    State,
    evaluate,
    grow,
    save,
    undo,
)

ITERATIONS = 10
# Rows of `vectors`: the right-hand side through the factor, the step, and the system's additions.
PULL, STEP, EXTRA_SLOPE, EXTRA_BEND = range(4)
LEAST_DAMPING = 1e-7


@helper
def dot(state: State, t: int, vector: Floats, first: int, stop: int) -> float:
    """Column t times a vector, over the rows first ≤ u < stop."""
    top = state.columns[t, FIRST_ROW]
    first, stop = max(first, top), min(stop, state.columns[t, STOP_ROW])
    a, b = vector[first : max(stop, first)], state.entries[state.columns[t, PLACE] + first - top :]
    state.focus[WORK] += LOOP_WORK + a.size // 2
    return inner(a, b)


@helper
def eliminate(state: State, i: int, damping: float) -> tuple[float, float]:
    """Add listed[i] to the Cholesky factor; return its slope and curvature once the unknowns
    before it have adapted."""
    t, factor, vectors = state.listed[i], state.factor, state.vectors
    first, stop = state.columns[t, FIRST_ROW], state.columns[t, STOP_ROW]
    weighted, stiffness = state.terms[WEIGHTED, first:stop], state.terms[STIFFNESS, first:stop]
    entries = state.entries[state.columns[t, PLACE] :]
    for k in range(weighted.size):
        weighted[k] = stiffness[k] * entries[k]
    slope = dot(state, t, state.terms[SLOPE], first, stop) + vectors[EXTRA_SLOPE, i]
    bend = dot(state, t, state.terms[WEIGHTED], first, stop) + vectors[EXTRA_BEND, i]
    least = damping * bend
    bend += least
    for j in range(i):
        total = dot(state, state.listed[j], state.terms[WEIGHTED], first, stop)
        for k in range(j):
            total -= factor[i, k] * factor[j, k]
        factor[i, j] = total = total * factor[j, j]
        slope, bend = slope - total * vectors[PULL, j], bend - total * total
    bend = max(bend, least)
    # The diagonal holds inverses, so 0 keeps an unknown where it is.
    factor[i, i] = 1 / np.sqrt(bend) if bend > 0 else 0.0
    vectors[PULL, i] = vectors[STEP, i] = slope * factor[i, i]
    state.focus[WORK] += 4 * LOOP_WORK + i * i
    return slope, bend


@inline
def substitute(state: State, count: int) -> None:
    """Solve in place through the factor's transpose. From STEP = PULL, as `eliminate` leaves it,
    −STEP becomes the Newton step of the first `count` listed unknowns."""
    for i in range(count - 1, -1, -1):
        rest = state.vectors[STEP, i]
        for j in range(i + 1, count):
            rest -= state.factor[j, i] * state.vectors[STEP, j]
        state.vectors[STEP, i] = rest * state.factor[i, i]


@helper
def factorise(lowered: Lowered, state: State, damping: float) -> float:
    """Factor the system of the listed spikes; return the gain that its step promises."""
    promised = 0.0
    for i in range(state.focus[COUNT]):
        t = state.listed[i]
        stretch = lowered.unknowns[t, STRETCH]
        at = stretch * state.x[t]
        slope, bend = piece_derivatives(lowered.penalty, find_piece(lowered.penalty, at), at)
        state.vectors[EXTRA_SLOPE, i] = stretch * slope
        state.vectors[EXTRA_BEND, i] = stretch * stretch * max(bend, 0.0)
        slope = eliminate(state, i, damping)[0]
        if state.x[t] == lowered.unknowns[t, LOW if slope > 0 else HIGH]:
            state.factor[i, i] = state.vectors[PULL, i] = state.vectors[STEP, i] = 0.0
        promised += state.vectors[PULL, i] ** 2 / 2
    return promised


@helper
def refit(lowered: Lowered, state: State, enough: float) -> float:
    """Fit the sizes of the spikes in focus, until a step promises less than `enough`. A spike
    that would change sign leaves. Return `evaluate`'s value, with the factor up to date."""
    current, damping, iteration = np.inf, LEAST_DAMPING, 0
    while True:
        trial = evaluate(lowered, state)
        if iteration > 0 and not trial < current:
            undo(state, STEP_LEVEL)
            trial, damping = evaluate(lowered, state), max(900 * damping, 0.3)
        current, damping = trial, max(damping / 30, LEAST_DAMPING)
        if not factorise(lowered, state, damping) > enough or iteration == ITERATIONS:
            return current
        save(state, STEP_LEVEL)
        _take_step(lowered, state)
        iteration += 1


@inline
def _take_step(lowered: Lowered, state: State) -> None:
    """Stop where the first spike reaches 0, since the rest of the step counted on it."""
    count, share, leaving = state.focus[COUNT], 1.0, -1
    substitute(state, count)
    for i in range(count):
        ratio = state.x[state.listed[i]] / state.vectors[STEP, i]
        if 0 < ratio < share:
            share, leaving = ratio, i
    for i in range(count):
        t = state.listed[i]
        grow(lowered, state, t, -state.x[t] if i == leaving else -share * state.vectors[STEP, i])
