"""Sum-product along the chain, on cells.

A cell stands for its mean. Its variance is carried through the response and added to the noise,
so a coarse grid blurs the posterior rather than missing it. Cells of no width are summed exactly.

A tuple holds one cell for each unknown from oldest[t] to t, and is numbered with the oldest as
the fastest digit. So the tuples that lead to one state are consecutive.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lowered import Lowered
from spikeproof.numerics.pieces import find_piece, piece_derivatives, value

MEAN, VARIANCE, LOW, HIGH, LOG_PRIOR = range(5)
MASS, BLUR = range(2)
MISFIT, FREEDOM, READINGS = range(3)
# Terms below e^−NEGLIGIBLE of their sum are left out.
NEGLIGIBLE = 25.0


class _Chain(NamedTuple):
    starts: Integers  # (T + 1): cells starts[t] ≤ c < starts[t + 1] belong to unknown t
    cells: Floats  # (C, 5): MEAN, VARIANCE, LOW, HIGH, LOG_PRIOR
    states: Integers  # (T + 2): the states before step t are states[t] ≤ i < states[t + 1]
    chosen: Integers  # (T): the cells of the tuple at hand
    precision: float  # 1 / noise²
    sharing: float


@dataclass(frozen=True, eq=False)
class Marginals:
    """masses: each cell's posterior probability.
    blurs: its mass times the variance that its width adds to the readings, in noise variances.
    noise: the noise level that this posterior suggests.
    sharpness: the share of the readings' variance that is noise, not the cells' width.
    """

    masses: Floats
    blurs: Floats
    noise: float
    sharpness: float


def sum_product(lowered: Lowered, starts: Integers, cells: Floats, noise: float) -> Marginals:
    """The marginals when unknown t lies in one of cells[starts[t]:starts[t + 1]]."""
    sizes = np.rint(_products(lowered, np.diff(starts), 0)).astype(np.int64)
    states = np.concatenate([[0], np.cumsum(sizes)])
    chosen = np.zeros(lowered.length, np.int64)
    chain = _Chain(starts, cells, states, chosen, noise**-2, _sharing(lowered))
    messages, sums, totals = np.zeros(states[-1]), np.zeros((len(cells), 2)), np.zeros(3)
    _forward(lowered, chain, messages)
    chances = np.zeros((2, sizes.max()))
    last = np.exp(messages[states[-2] :] - messages[states[-2] :].max())
    chances[lowered.length % 2, : last.size] = last / last.sum()
    _backward(lowered, chain, messages, chances, sums, totals)
    if not totals[FREEDOM]:
        return Marginals(sums[:, MASS], sums[:, BLUR], noise, 1.0)
    suggested = math.sqrt(max(totals[MISFIT], 0.0) / totals[FREEDOM])
    return Marginals(
        sums[:, MASS], sums[:, BLUR], suggested, float(totals[FREEDOM] / totals[READINGS])
    )


def sweep_terms(lowered: Lowered, counts: Integers) -> float:
    """The most terms that a sweep prices, with this many cells for each unknown."""
    return float(_products(lowered, counts, 1) @ np.maximum(np.diff(lowered.ending), 1))


def _products(lowered: Lowered, counts: Integers, extra: int) -> Floats:
    """The number of states before each step, or with `extra` 1 the number of its tuples."""
    logs = np.concatenate([[0.0], np.cumsum(np.log(counts))])
    return np.exp(np.minimum(logs[extra:] - logs[lowered.oldest[: logs.size - extra]], 200.0))


def _sharing(lowered: Lowered) -> float:
    """About how many readings see one unknown."""
    squares = lowered.entries**2
    tops = squares.max(axis=1, initial=0.0)
    return max(float((squares.sum(axis=1)[tops > 0] / tops[tops > 0]).sum()) / lowered.length, 1.0)


@inline
def _choose(chain: _Chain, first: int, stop: int, number: int) -> None:
    """Put the cells that `number` spells into chosen[first:stop]."""
    for t in range(first, stop):
        count = chain.starts[t + 1] - chain.starts[t]
        rest = number // count
        chain.chosen[t], number = chain.starts[t] + number - rest * count, rest


@inline
def _reading(lowered: Lowered, chain: _Chain, u: int) -> tuple[float, float, float]:
    """Row u's residual, its signal's variance, and that variance as read, over the noise's."""
    start = lowered.rows[u].start
    signal, variance = lowered.rows[u].offset, 0.0
    for t in range(start, lowered.rows[u].stop):
        entry = lowered.entries[u, t - start]
        signal += entry * chain.cells[chain.chosen[t], MEAN]
        variance += entry * entry * chain.cells[chain.chosen[t], VARIANCE]
    spread = math.sqrt(variance)
    above = value(lowered.response, signal + spread)
    below = value(lowered.response, signal - spread)
    blur = lowered.rows[u].weight * chain.precision * (above - below) ** 2 / 4
    return lowered.rows[u].reading - (above + below) / 2, variance, blur


@inline
def _shortfall(lowered: Lowered, chain: _Chain, u: int, residual: float) -> float:
    """The residual left wherever x lies in the chosen cells, if the response is monotone."""
    start = lowered.rows[u].start
    least = most = lowered.rows[u].offset
    for t in range(start, lowered.rows[u].stop):
        entry, cell = lowered.entries[u, t - start], chain.chosen[t]
        one, other = entry * chain.cells[cell, LOW], entry * chain.cells[cell, HIGH]
        least, most = least + min(one, other), most + max(one, other)
    one = lowered.rows[u].reading - value(lowered.response, least)
    other = lowered.rows[u].reading - value(lowered.response, most)
    return max(min(one, other, residual), 0.0) + min(max(one, other, residual), 0.0)


@inline
def _cost(lowered: Lowered, chain: _Chain, t: int) -> float:
    """−log likelihood of step t's rows, given the chosen cells."""
    total = 0.0
    for u in range(lowered.ending[t], lowered.ending[t + 1]):
        residual, _, blur = _reading(lowered, chain, u)
        fit = value(lowered.loss, residual) / (1 + blur)
        if blur > 1:
            # A variance has tails but a cell has edges: it must not explain what lies beyond them.
            fit = max(fit, value(lowered.loss, _shortfall(lowered, chain, u, residual)))
        total += lowered.rows[u].weight * chain.precision * fit
        if blur > 0:
            # A cell's width is one unknown however many rows see it, so they share its price.
            total += math.log(1 + chain.sharing * blur) / chain.sharing
    return total / 2


@inline
def _sizes(chain: _Chain, t: int) -> tuple[int, int, int]:
    """The states before and after step t, and the tuples that lead to each of the latter."""
    before = chain.states[t + 1] - chain.states[t]
    after = chain.states[t + 2] - chain.states[t + 1]
    return before, after, before * (chain.starts[t + 1] - chain.starts[t]) // after


@kernel
def _forward(lowered: Lowered, chain: _Chain, messages: Floats) -> None:
    """Each state's log probability, jointly with the rows so far."""
    for t in range(chain.chosen.size):
        before, after, ways = _sizes(chain, t)
        first, kept = lowered.oldest[t], lowered.oldest[t + 1]
        for state in range(after):
            _choose(chain, kept, t + 1, state)
            origin, likeliest = chain.states[t] + state * ways % before, 0
            for way in range(ways):
                if messages[origin + way] > messages[origin + likeliest]:
                    likeliest = way
            # Costs are positive, so with the likeliest way first most others need no pricing.
            top, total = -np.inf, 0.0
            for turn in range(ways):
                way = likeliest if turn == 0 else 0 if turn == likeliest else turn
                if messages[origin + way] > top - NEGLIGIBLE:
                    _choose(chain, first, kept, way)
                    term = messages[origin + way] - _cost(lowered, chain, t)
                    ratio = math.exp(-abs(term - top))
                    total = total * ratio + 1 if term > top else total + ratio
                    top = max(top, term)
            top += math.log(total) + chain.cells[chain.chosen[t], LOG_PRIOR]
            messages[chain.states[t + 1] + state] = top


@kernel
def _backward(
    lowered: Lowered, chain: _Chain, messages: Floats, chances: Floats, sums: Floats, totals: Floats
) -> None:
    """Hand each state's posterior probability back to the ways that led to it."""
    for t in range(chain.chosen.size - 1, -1, -1):
        before, after, ways = _sizes(chain, t)
        first, kept = lowered.oldest[t], lowered.oldest[t + 1]
        for state in range(before):
            chances[t % 2, state] = 0.0
        for state in range(after):
            chance = chances[(t + 1) % 2, state]
            if chance < math.exp(-NEGLIGIBLE):
                continue
            _choose(chain, kept, t + 1, state)
            sums[chain.chosen[t], MASS] += chance
            origin, prior = state * ways % before, chain.cells[chain.chosen[t], LOG_PRIOR]
            shift = math.log(chance) + prior - messages[chain.states[t + 1] + state]
            for way in range(ways):
                most = shift + messages[chain.states[t] + origin + way]
                if most > -NEGLIGIBLE:
                    _choose(chain, first, kept, way)
                    share = math.exp(most - _cost(lowered, chain, t))
                    chances[t % 2, origin + way] += share
                    _tally(lowered, chain, t, share, sums, totals)


@inline
def _tally(
    lowered: Lowered, chain: _Chain, t: int, share: float, sums: Floats, totals: Floats
) -> None:
    """Add what a tuple of this probability says about the noise and about its cells' widths."""
    for u in range(lowered.ending[t], lowered.ending[t + 1]):
        residual, variance, blur = _reading(lowered, chain, u)
        # Under the density exp(−ρ(r) / 2σ²), the mean of r·ρ′(r) / 2 is σ², whatever the loss.
        loss_slope = piece_derivatives(lowered.loss, find_piece(lowered.loss, residual), residual)[
            0
        ]
        totals[MISFIT] += (
            share * lowered.rows[u].weight * residual * loss_slope / (2 * (1 + blur) ** 2)
        )
        totals[FREEDOM] += share / (1 + blur)
        totals[READINGS] += share
        start = lowered.rows[u].start
        for other in range(start, lowered.rows[u].stop if blur > 0 else start):
            cell, entry = chain.chosen[other], lowered.entries[u, other - start]
            sums[cell, BLUR] += share * blur * entry**2 * chain.cells[cell, VARIANCE] / variance
