"""What holds for every point of a piece whose criterion is under a ceiling.

Each such point lies in a leaf whose bound is under the ceiling, so a statement that holds in all of
those leaves holds for the point.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.bound import node_bound
from spikeproof.solvers.count.newton import minimise
from spikeproof.solvers.count.nodes import Tree, load
from spikeproof.solvers.count.workspace import Workspace, reset

# A tilt is tuned this many times at most, by this factor at most, until it is within this one.
MOST_TILTS, LARGEST_FACTOR, CLOSE_ENOUGH = 8, 30.0, 1.15
# Covers the rounding of the tilted prices and of the division, as a share of the terms.
PADDING = 1e-12


@kernel
def enclose_positions(
    band: Band, work: Workspace, tree: Tree, leaves: Integers, spikes: Integers, spans: Integers
) -> None:
    """Widen spans[k] to hold the segment nearest to candidate spikes[k] that needs a spike, in each
    leaf. If a leaf has none of that sign within half a row's width, it becomes the whole axis."""
    reset(band, work)
    count = band.unknowns.size
    for leaf in leaves:
        load(band, work, tree, leaf)
        for k in range(spikes.size):
            j, nearest, first, stop = spikes[k], band.width // 2 + 1, -1, 2 * count + 1
            for i in range(work.tallies[0].segments):
                segment = work.segments[i]
                is_needed = segment.need >= 0 or work.candidates[segment.first].floor > 0
                distance = max(segment.first - j, j + 1 - segment.stop, 0)
                if is_needed and segment.first // count == j // count and distance < nearest:
                    nearest, first, stop = distance, segment.first, segment.stop
            spans[k, 0], spans[k, 1] = min(spans[k, 0], first), max(spans[k, 1], stop)


@kernel
def greatest_sum(
    band: Band, work: Workspace, tree: Tree, leaves: Integers, form: Floats, most: float
) -> float:
    """The greater of `most` and a number over form·z at every point of the leaves that is under
    the ceiling. For any tilt τ > 0, form·z ≤ (ceiling − min [criterion − τ·form·z]) / τ."""
    reset(band, work)
    ceiling, energy = tree.states[0].ceiling, 1e-300
    for t in range(form.size):
        work.trial[t] = band.unknowns[t].price
        if form[t] != 0:
            energy = max(energy, band.unknowns[t].energy / form[t] ** 2)
    weight = 1e-300
    for u in range(band.rows.size):
        weight = max(weight, band.rows[u].weight)
    for leaf in leaves:
        load(band, work, tree, leaf)
        base, limit = tree.nodes[leaf].bound, _within_bounds(work, form)
        tilt = 2 * np.sqrt(max(ceiling - base, 1e-3 * tree.states[0].allowed) * energy * weight)
        for _ in range(MOST_TILTS):
            if limit <= most:
                break
            bound, reached = _tilted(band, work, form, tilt)
            limit = min(limit, (ceiling - bound + PADDING * (abs(ceiling) + abs(bound))) / tilt)
            # The best tilt takes the convex fit right up to the ceiling.
            factor = np.sqrt((ceiling - base) / max(bound + tilt * reached - base, 1e-300))
            if not abs(np.log(factor)) > np.log(CLOSE_ENOUGH):
                break
            tilt *= min(max(factor, 1 / LARGEST_FACTOR), LARGEST_FACTOR)
        most = max(most, limit)
    for t in range(form.size):
        band.unknowns[t].price = work.trial[t]
    return most


@helper
def _within_bounds(work: Workspace, form: Floats) -> float:
    """The greatest form·z that the loaded leaf's bounds allow."""
    total = size = 0.0
    for j in range(work.candidates.size):
        candidate = work.candidates[j]
        gain = candidate.sign * form[candidate.unknown]
        term = gain * (candidate.upper if gain > 0 else candidate.lower)
        total, size = total + term, size + abs(term)
    return total + PADDING * size


@helper
def _tilted(band: Band, work: Workspace, form: Floats, tilt: float) -> tuple[float, float]:
    """The loaded leaf's bound with tilt·form·z taken off, and form·z at its convex fit."""
    reached = size = 0.0
    for t in range(form.size):
        unknown = band.unknowns[t]
        unknown.price = work.trial[t] - tilt * form[t]
        if form[t] != 0:
            size += (abs(work.trial[t]) + abs(unknown.price)) * max(unknown.high, -unknown.low)
    minimise(band, work, np.int64(0), band.rows.size, 60 + 2 * band.width, np.float64(0.0))
    for j in range(work.candidates.size):
        candidate = work.candidates[j]
        reached += candidate.sign * candidate.x * form[candidate.unknown]
    return node_bound(band, work)[0] - 2.0**-50 * size, reached
