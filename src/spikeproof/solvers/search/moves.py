"""The moves. `disturb` makes a random one; `add`, `drop` and `slide` repair what it leaves.

The repairs choose by the Gauss-Newton model in `state.factor`. Each says whether it changed x.
"""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.prox import prox
from spikeproof.solvers.search.refit import (
    EXTRA_BEND,
    EXTRA_SLOPE,
    LEAST_DAMPING,
    PULL,
    STEP,
    eliminate,
    substitute,
)
from spikeproof.solvers.search.state import (
    COUNT,
    FIRST_ROW,
    FREED,
    LEFT,
    LISTED,
    PLACE,
    PROX_WORK,
    RIGHT,
    SIGNAL,
    STOP_ROW,
    TARGET,
    WORK,
    State,
    charge,
    grow,
    within,
)

# What each of a move's random numbers, uniform on [0, 1), decides.
SITE, KIND, WHICH, DISTANCE, SIZE, PHASE, EFFORT, CHANCE = range(8)
DRAWS = 8
# Where each kind of move's share of KIND ends. The rest insert a spike.
SHIFT, DROP, MERGE, SPLIT, CLEAR = 0.25, 0.4, 0.55, 0.7, 0.82
# `add` tries about this many places; sliding does the rest.
PLACES = 16


@inline
def _in_focus(state: State, t: float) -> int:
    return int(min(max(np.floor(t + 0.5), state.focus[LEFT]), state.focus[RIGHT] - 1))


@helper
def disturb(lowered: Lowered, state: State, site: int, reach: int, draws: Floats) -> int:
    """Shift, drop, merge, split, clear or insert. Return a place that `add` should not refill."""
    count, kind = state.focus[COUNT], draws[KIND]
    if count == 0 or kind >= CLEAR:
        grow(lowered, state, site, 2 * draws[SIZE] * _missing(state, site))
        return -1
    i = int(draws[WHICH] * count)
    t, signed = state.listed[i], 2 * draws[DISTANCE] - 1
    size, distance = state.x[t], np.copysign(max(reach / 2, 2.0) ** abs(signed), signed)
    grow(lowered, state, t, -size)
    if kind < SHIFT:
        grow(lowered, state, _in_focus(state, t + distance), size)
    elif DROP <= kind < MERGE and count > 1:
        other = state.listed[i + 1 if i + 1 < count else i - 1]
        more = state.x[other]
        grow(lowered, state, other, -more)
        centre = t + (other - t) * abs(more) / (abs(size) + abs(more))
        grow(lowered, state, _in_focus(state, centre), size + more)
    elif MERGE <= kind < SPLIT:
        share = 0.2 + 0.6 * draws[SIZE]
        grow(lowered, state, _in_focus(state, t + 2 * share * distance), (1 - share) * size)
        grow(lowered, state, _in_focus(state, t - 2 * (1 - share) * distance), share * size)
    elif kind >= SPLIT:
        for j in range(max(i - 1, 0), min(i + 2 + int(3 * draws[SIZE]), count)):
            grow(lowered, state, state.listed[j], -state.x[state.listed[j]])
    return t


@inline
def _missing(state: State, t: int) -> float:
    """The size at t that best closes the distance to the target signal. Unlike a gradient, this
    sees past a flat stretch of the response."""
    first, along, norm = state.columns[t, FIRST_ROW], 0.0, 0.0
    for u in range(first, state.columns[t, STOP_ROW]):
        entry = state.entries[state.columns[t, PLACE] + u - first]
        along += entry * (state.terms[TARGET, u] - state.terms[SIGNAL, u])
        norm += entry * entry
    return along / norm if norm > 0 else 0.0


@helper
def _follow(lowered: Lowered, state: State, i: int, change: float) -> None:
    """Change listed[i], the last in the factor, and let the spikes before it adapt."""
    for j in range(i):
        state.vectors[STEP, j] = change * state.factor[i, j]
    substitute(state, i)
    grow(lowered, state, state.listed[i], change)
    for j in range(i):
        t = state.listed[j]
        step = state.vectors[STEP, j]
        grow(lowered, state, t, -state.x[t] if step / state.x[t] > 1 else -step)


@helper
def add(lowered: Lowered, state: State, barred: int, phase: float, slack: float) -> bool:
    """Add the spike that gains most once the others adapt, unless it loses more than `slack`."""
    count, left, right = state.focus[COUNT], state.focus[LEFT], state.focus[RIGHT]
    if count == LISTED:
        return False
    state.vectors[EXTRA_SLOPE, count] = state.vectors[EXTRA_BEND, count] = 0.0
    stride = max((right - left) // PLACES, 1)
    best, where, change = slack, -1, 0.0
    for t in range(left + int(phase * stride), right, stride):
        rest = within(lowered, t, 0.0)
        if t == barred or state.x[t] != rest:
            continue
        state.listed[count] = t
        slope, bend = eliminate(state, count, LEAST_DAMPING)
        if not bend > 0:
            continue
        # The penalty counts half here, which lets near misses be tried.
        wanted = rest - slope / bend
        size = prox(lowered.penalty, state.segments, lowered.unknowns, t, wanted, 0.5 / bend)
        move = size - rest
        cost = move * (slope + bend * move / 2) + charge(lowered, t, size)
        cost -= charge(lowered, t, rest)
        state.focus[WORK] += PROX_WORK
        if move != 0 and cost < best:
            best, where, change = cost, t, move
    if where >= 0:
        state.listed[count] = where
        eliminate(state, count, LEAST_DAMPING)
        _follow(lowered, state, count, change)
    return where >= 0


@helper
def drop(lowered: Lowered, state: State, slack: float) -> bool:
    """Drop the spike that is missed least once the others adapt, unless that loses over `slack`."""
    count, best, which = state.focus[COUNT], slack, -1
    for i in range(count):
        t, spread = state.listed[i], _inverse_column(state, i)
        rest = within(lowered, t, 0.0)
        if spread > 0:
            cost = (state.x[t] - rest) * (
                (state.x[t] - rest) / (2 * spread) + state.vectors[EXTRA_SLOPE, i]
            )
            cost += charge(lowered, t, rest) - charge(lowered, t, state.x[t])
            if cost < best:
                best, which = cost, i
    if which < 0:
        return False
    scale = state.x[state.listed[which]] / _inverse_column(state, which)
    substitute(state, count)
    for i in range(count):
        t, step = state.listed[i], scale * state.vectors[STEP, i]
        grow(lowered, state, t, -state.x[t] if i == which or step / state.x[t] > 1 else -step)
    return True


@helper
def _inverse_column(state: State, i: int) -> float:
    """Put column i of the factor's inverse in STEP; return the inverse Hessian's diagonal."""
    total = 0.0
    for j in range(state.focus[COUNT]):
        rest = 1.0 if j == i else 0.0
        for k in range(i, j):
            rest -= state.factor[j, k] * state.vectors[STEP, k]
        state.vectors[STEP, j] = rest * state.factor[j, j]
        total += state.vectors[STEP, j] ** 2
    return total


@helper
def slide(lowered: Lowered, state: State, phase: float) -> bool:
    """Move all the spikes at once. Each is fitted together with its neighbouring place, and the
    pair's centre of mass, which may lie well outside it, is the spike's new place."""
    count, damping = state.focus[COUNT], 10.0 ** (-1 - 5 * phase)
    if count > FREED or state.focus[RIGHT] - state.focus[LEFT] < 2:
        return False
    for i in range(count):
        t, j = state.listed[i], count + i
        state.listed[j] = t + 1 if t + 1 < state.focus[RIGHT] else t - 1
        state.vectors[EXTRA_SLOPE, j] = state.vectors[EXTRA_SLOPE, i]
        state.vectors[EXTRA_BEND, j] = 0.0
        eliminate(state, j, damping)
        state.vectors[STEP, i] = state.vectors[PULL, i]
    substitute(state, 2 * count)
    moved = False
    for i in range(count):
        t, beside = state.listed[i], -state.vectors[STEP, count + i]
        size = state.x[t] - state.vectors[STEP, i] + beside
        centre = t + (state.listed[count + i] - t) * beside / size
        state.listed[count + i] = _in_focus(state, centre) if size * state.x[t] > 0 else t
        state.vectors[STEP, i] = size if size * state.x[t] > 0 else 0.0
        moved |= state.listed[count + i] != t
    for i in range(count if moved else 0):
        state.x[state.listed[i]] = within(lowered, state.listed[i], 0.0)
    for i in range(count if moved else 0):
        grow(lowered, state, state.listed[count + i], state.vectors[STEP, i])
    return moved
