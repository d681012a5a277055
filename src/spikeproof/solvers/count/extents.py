"""What holds for every point of a piece whose criterion is under a ceiling.

Each such point lies in a leaf whose bound is under the ceiling, so a statement that holds in all of
those leaves holds for the point.
"""

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.numerics.compiled import helper, kernel
from spikeproof.solvers.count.band import Band
from spikeproof.solvers.count.nodes import Tree, fit_and_bound, load
from spikeproof.solvers.count.workspace import Workspace, prepare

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
    prepare(band, work)
    count = band.unknowns.size
    for leaf in leaves:
        load(band, work, tree, leaf)
        for k in range(spikes.size):
            j, nearest, first, stop = spikes[k], band.width // 2 + 1, -1, 2 * count + 1
            for i in range(work.tallies[0].segments):
                segment = work.segments[i]
                is_needed = segment.need >= 0 or work.floors[segment.first] > 0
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
    prepare(band, work)
    ceiling, energy = tree.states[0].ceiling, 1e-300
    for t in range(form.size):
        if form[t] != 0:
            energy = max(energy, band.unknowns[t].energy / form[t] ** 2)
    weight = max(work.tallies[0].largest_weight, 1e-300)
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
        work.prices[t] = band.unknowns[t].price
    return most


@helper
def _within_bounds(work: Workspace, form: Floats) -> float:
    """The greatest form·z that the loaded leaf's bounds allow."""
    total = size = 0.0
    for i in range(work.tallies[0].segments):
        segment = work.segments[i]
        for j in range(segment.first, segment.stop):
            gain = segment.sign * form[j - segment.shift]
            term = gain * (min(work.ceilings[j], segment.cap) if gain > 0 else segment.lower)
            total, size = total + term, size + abs(term)
    return total + PADDING * size


@helper
def _tilted(band: Band, work: Workspace, form: Floats, tilt: float) -> tuple[float, float]:
    """The loaded leaf's bound with tilt·form·z taken off, and form·z at its convex fit."""
    reached, size, tally = 0.0, 0.0, work.tallies[0]
    for t in range(form.size):
        unknown = band.unknowns[t]
        work.prices[t] = price = unknown.price - tilt * form[t]
        tally.largest_price = max(tally.largest_price, abs(price))
        if form[t] != 0:
            size += (abs(unknown.price) + abs(price)) * max(unknown.high, -unknown.low)
    bound = fit_and_bound(band, work, 0.0)[0]
    for i in range(tally.spikes):
        reached += work.spikes[i].sign * work.spikes[i].x * form[work.spikes[i].unknown]
    return bound - 2.0**-50 * size, reached
