"""The step that is proved: the best train of the run's own peak shape under doubtful groups.

The groups stand side by side in one problem, each in shares of its own ceiling. Its minimum says
how many peaks each holds, and where.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import nnls

from spikeproof.model.arrays import Floats
from spikeproof.model.operator import BandedOperator
from spikeproof.model.penalty import l0
from spikeproof.model.problem import Problem
from spikeproof.model.response import clip, linear
from spikeproof.model.result import Result
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.groups import Group
from spikeproof.peaks.fit.own_shape import Expected
from spikeproof.peaks.prepare.scales import block_means
from spikeproof.peaks.shapes import FWHM_PER_DEVIATION

# Places and readings in one width, and the share of its height at which the shape is cut off.
PLACES_PER_WIDTH, ROWS_PER_WIDTH, CUT = 10, 6, 2e-3
# The grid moves a peak by up to a twentieth of its width, which misfits by this share of it.
GRID_ERROR = 0.03
# A peak may be this many times its ceiling. An unsaturated group is scaled to stay well under one.
TALLEST, UNSATURATED_SHARE = 30.0, 0.25
TOLERANCE, WORK_LIMIT = 1e-3, 1e8


@dataclass(frozen=True)
class Subproblem:
    """One group's rows and unknowns. `scale` is the signal that its values of 1 stand for."""

    group: Group
    expected: Expected
    scale: float
    axis: Floats
    values: Floats
    weights: Floats
    places: Floats
    matrix: Floats

    @property
    def highest(self) -> float:
        """The bound on its amplitudes."""
        return TALLEST if self.group.censored.any() else 2 * UNSATURATED_SHARE


def block_of(group: Group, expected: Expected) -> Subproblem:
    """Average a group's readings, and lay the expected shape on a grid under them."""
    is_saturated = group.censored.any()
    scale = group.height / UNSATURATED_SHARE
    if is_saturated:
        scale = max(float(np.quantile(group.signal[group.censored], 0.25)), group.height / 2)
    # The last sample may be the next group's first.
    high = np.flatnonzero(group.signal[:-1] > CUT * min(scale, group.height))
    part = slice(high[0], high[-1] + 1) if high.size > 2 else slice(0, -1)
    size = max(int(expected.width / ROWS_PER_WIDTH), 1)
    axis, values, noise, censored = (
        block_means(np.asarray(column[part], np.float64), size)
        for column in (group.axis, group.signal / scale, group.noise / scale, 1.0 * group.censored)
    )
    values = np.where(censored > 0, 1.0, np.minimum(values, 1.0))
    nearby = maximum_filter1d(np.abs(values), 2 * max(int(expected.width / size / 3), 1) + 1)
    weights = 1 / (noise**2 / size + (GRID_ERROR * nearby) ** 2 + CUT**2)
    spacing = expected.width / PLACES_PER_WIDTH
    places = np.arange(axis[0], axis[-1] + spacing / 100, spacing)
    shape = partial(_shape, expected)
    fine = np.linspace(-1, 1, 201) * expected.width
    apex, top = fine[shape(fine).argmax()], shape(fine).max()
    matrix = shape(axis[:, None] - places + apex) / top
    return Subproblem(
        group, expected, scale, axis, values, weights, places, matrix * (matrix > CUT)
    )


def _shape(expected: Expected, offsets: Floats) -> Floats:
    family = expected.family
    return family.curve(offsets * FWHM_PER_DEVIATION / expected.width, *family.usual)


def problem_of(blocks: Sequence[Subproblem], origin: float = 0.0, step: float = 1.0) -> Problem:
    """The problem of blocks that are in order of time. `origin` and `step` give its time axis."""
    sizes = [block.places.size for block in blocks]
    starts, rows = [], []
    for block, offset in zip(blocks, np.cumsum([0, *sizes]), strict=False):
        for row in block.matrix:
            first, last = np.flatnonzero(row)[[0, -1]] if row.any() else (0, 0)
            starts.append(offset + first)
            rows.append(row[first : last + 1])
    band = np.zeros((len(rows), max(row.size for row in rows)))
    for line, row in zip(band, rows, strict=True):
        line[: row.size] = row
    times, places, values, weights = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("axis", "places", "values", "weights")
    )
    operator = BandedOperator.from_rows(sum(sizes), np.array(starts), band)
    return Problem(
        values,
        operator.on_axis(origin + step * times, origin + step * places),
        clip(1.0) if any(block.group.censored.any() for block in blocks) else linear(),
        l0(c.PEAK_PRICE),
        (0.0, np.repeat([block.highest for block in blocks], sizes)),
        weights=weights,
    )


def solve_problem(problem: Problem, proof: bool = False) -> Result:
    """The global minimum, or the best point within a repeatable amount of work."""
    from spikeproof.inference.solve import solve

    result = solve(problem, "count", TOLERANCE, work_limit=WORK_LIMIT, threads=1, proof=proof)
    if result.details.get("interrupted"):
        raise KeyboardInterrupt
    return result


def relaxed_amplitudes(block: Subproblem) -> Floats:
    """The best train if peaks cost nothing: a convex problem, which needs no compiled solver."""
    roots = np.sqrt(block.weights)
    return np.asarray(nnls(block.matrix * roots[:, None], block.values * roots, maxiter=10_000)[0])


def support_of(block: Subproblem, apexes: Floats) -> list[tuple[float, float]]:
    """For each apex, in order, two figures that are proved under the block's model.

    The evidence: by how much J must rise with no spike nearer to this apex than to another.
    The least area: what those spikes hold in every train within one peak's price of the best.
    """
    from spikeproof.inference.evidence import amplitude_range

    problem = problem_of([block])
    best = solve_problem(problem)
    edges = np.array([block.places[0] - 1, *(apexes[1:] + apexes[:-1]) / 2, block.places[-1] + 1])
    spans = np.column_stack([edges[:-1], edges[1:]])
    ranges = amplitude_range(problem, best, spans, c.PEAK_PRICE, work_limit=WORK_LIMIT)
    fine = np.linspace(-5, 12, 1701) * block.expected.width
    shape = _shape(block.expected, fine)
    unit_area = block.scale * np.trapezoid(shape, fine) / shape.max()
    support = []
    for (begin, end), (least, _) in zip(spans, ranges, strict=True):
        highest = np.where((block.places >= begin) & (block.places <= end), 0.0, problem.high)
        bound = solve_problem(problem.replace(bounds=(0.0, highest))).lower_bound or 0.0
        support.append((max(bound - best.value, 0.0), float(least * unit_area)))
    return support


def proposed_peaks(blocks: Sequence[Subproblem], amplitudes: Floats) -> list[Floats]:
    """For each block, a row of height, apex and FWHM for each peak; close spikes make one."""
    proposals = []
    edges = np.cumsum([block.places.size for block in blocks])[:-1]
    for block, own in zip(blocks, np.split(amplitudes, edges), strict=True):
        width = block.expected.width
        heights, places = list(own[own > 0] * block.scale), list(block.places[own > 0])
        while len(places) > 1 and np.diff(places).min() < c.LEAST_SEPARATION * width:
            k = int(np.diff(places).argmin())
            places[k : k + 2] = [np.average(places[k : k + 2], weights=heights[k : k + 2])]
            heights[k : k + 2] = [heights[k] + heights[k + 1]]
        proposals.append(np.column_stack([heights, places, np.full(len(places), width)]))
    return proposals
