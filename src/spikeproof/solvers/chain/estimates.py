"""Estimates that steer the next pass. No bound rests on them."""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import inline, kernel
from spikeproof.numerics.lanes import (
    LANES,
    Lanes,
    copies,
    greater,
    if_less,
    leading,
    lesser,
    load,
    magnitude,
    packed,
    store,
)
from spikeproof.numerics.lowered import Lowered, entry
from spikeproof.solvers.chain.curves import TILTED, Curves
from spikeproof.solvers.chain.findings import (
    PATH_ALLOWANCE,
    PATH_CORRECTION,
    PATH_COST,
    PATH_SPREAD,
    POINT,
    WORST_CURVATURE,
    Findings,
    trace_back,
)
from spikeproof.solvers.chain.knots import COST, FROM, RIGHT, TO, penalty_at_end, penalty_curvature
from spikeproof.solvers.chain.sums import DEVIATION, HIGH, LOW, VARIANCE, LaneSums, knot_sums
from spikeproof.solvers.chain.sweep import Block
from spikeproof.solvers.chain.terms import ALLOWANCE, NOTES, add_terms, prepare_row, signal_range
from spikeproof.solvers.chain.workspace import partition_scratch

# What is priced, with the other unknowns at the path's knots: the path itself, an unknown's knots
# as cells, or its boxes as they are, at their left ends and at their right ends.
PATH, AS_CELLS, AS_BOXES, LEFT_ENDS, RIGHT_ENDS = range(5)


@kernel
def conclude(block: Block, path: Integers, found: Findings) -> None:
    """Fill in the findings from both sweeps' messages. `path` is room for a best path's knots."""
    trace_back(block, found.marginals, path)
    lowered, curves, starts, knots = block.lowered, block.curves, block.starts, block.knots
    first, length, profiles, steps = block.first, starts.size - 1, block.profiles, found.steps
    space = partition_scratch(block.scratch, block.shape, profiles)
    notes, best, totals = space.rows, space.rows[NOTES:], space.totals[:LANES]
    for t in range(first, length):
        steps[PATH_COST, t] = knots[COST, path[t]]
        if curves.kind == TILTED or not curves.penalty_is_concave:
            for p in range(starts[t], starts[t + 1]):
                found.corrections[p] = _penalty_correction(lowered, curves, t, knots, p)
    probes = (AS_BOXES, RIGHT_ENDS + 1) if curves.kind == TILTED else (AS_CELLS, AS_CELLS + 1)
    for u in range(lowered.ending[first], len(lowered.rows)):
        start, stop = lowered.rows[u].start, lowered.rows[u].stop
        signals = signal_range(lowered, u, starts, knots)
        prepare_row(lowered, curves, u, signals, notes, profiles[0])
        of_path = _list_path(lowered, u, knots, path, signals, best)
        plain, curvature, as_boxes, adds = 0.0, 0.0, copies(0.0), np.bool_(False)
        # The path comes first, in the place of an unknown before the row's. One call to `add_terms`
        # serves every probe, since each call is compiled apart.
        for t in range(start - 1, stop):
            begin, end = (0, 3) if t < start else (starts[t], starts[t + 1])
            first_probe, stop_probe = (PATH, PATH + 1) if t < start else probes
            h = entry(lowered, u, t)
            for p in range(begin, end, LANES):
                for probe in range(first_probe, stop_probe):
                    added = of_path if probe == PATH else _moved(probe, h, knots, p, path[t])
                    add_terms(
                        lowered, curves, u, notes, profiles[0], added, end - p, best, adds, totals
                    )
                    terms = load(totals, 0)
                    if probe == PATH:
                        plain, curvature = totals[0], (totals[0] - totals[2]) / _unit(signals)
                        steps[PATH_COST, stop - 1] += totals[1]
                        steps[PATH_ALLOWANCE, stop - 1] += notes[ALLOWANCE]
                    elif probe == AS_CELLS:
                        _accumulate(found.corrections, p, end, plain - terms)
                    elif probe == AS_BOXES:
                        as_boxes = terms
                    else:
                        _accumulate(found.spreads, p, end, terms - as_boxes)
            steps[WORST_CURVATURE, max(t, start)] += h * h * curvature
    for t in range(first, length):
        steps[POINT, t] = (knots[FROM, path[t]] + knots[TO, path[t]]) / 2
        steps[PATH_CORRECTION, t] = found.corrections[path[t]]
        steps[PATH_SPREAD, t] = found.spreads[path[t]]


@inline
def _unit(signals: tuple[float, float, float]) -> float:
    """A variance on the scale of a row's signals."""
    return (signals[1] - signals[0]) ** 2 + 1e-280


@inline
def _list_path(
    lowered: Lowered,
    u: int,
    knots: Floats,
    path: Integers,
    signals: tuple[float, float, float],
    listed: Floats,
) -> LaneSums:
    """List row u's sums on the path, less its charges. Return what to add to them in three lanes:
    nothing, those charges, and a unit of variance over all the row's signals."""
    offset, (low, high, blur) = lowered.rows[u].offset, signals
    sums = packed((offset, offset, offset - blur, offset + blur))
    for t in range(lowered.rows[u].start, lowered.rows[u].stop):
        sums = sums + packed(knot_sums(entry(lowered, u, t), knots, path[t]))
    store(listed, 0, sums)
    variance, deviation = listed[VARIANCE], listed[DEVIATION]
    listed[VARIANCE] = listed[DEVIATION] = 0.0
    return (
        copies(0.0),
        copies(0.0),
        packed((0.0, 0.0, low + blur - listed[LOW])),
        packed((0.0, 0.0, high - blur - listed[HIGH])),
        packed((0.0, variance, _unit(signals))),
        packed((0.0, deviation)),
    )


@inline
def _moved(probe: int, h: float, knots: Floats, p: int, chosen: int) -> LaneSums:
    """What a probe of the eight knots from p on adds to the sums of the path's own knot."""
    left, right, own = load(knots[FROM], p), load(knots[RIGHT], p), knot_sums(h, knots, chosen)
    one, other = (
        h * (right if probe == RIGHT_ENDS else left),
        h * (left if probe == LEFT_ENDS else right),
    )
    low, high, zero = lesser(one, other) - own[LOW], greater(one, other) - own[HIGH], copies(0.0)
    if probe != AS_CELLS:
        return low, high, low, high, zero, zero
    # The curvature is taken over the signals between the path's and the knot's own. An end is
    # charged for half the width, or for all of it if the other end is 0.
    share = if_less(0.0, lesser(magnitude(left), magnitude(right)), 0.5, 1.0)
    charged = abs(h) * share * (right - left)
    return zero, zero, lesser(low, 0.0), greater(high, 0.0), charged * charged, share * charged


@inline
def _accumulate(per_knot: Floats, p: int, end: int, amounts: Lanes) -> None:
    """Add to the knots from p on, but not from `end` on."""
    store(per_knot, p, load(per_knot, p) + leading(end - p, amounts, 0.0))


@inline
def _penalty_correction(lowered: Lowered, curves: Curves, t: int, knots: Floats, p: int) -> float:
    left, right = knots[FROM, p], knots[RIGHT, p]
    if curves.kind != TILTED:
        width = right - left if left == 0 or right == 0 else (right - left) / 2
        return penalty_curvature(lowered, curves, t, left, right) * width * width
    highest, middle = -np.inf, (left + right) / 2
    for end, other in ((left, right), (middle, middle), (right, left)):
        highest = max(highest, penalty_at_end(lowered, curves, t, end, other))
    return highest - knots[COST, p]
