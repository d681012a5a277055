"""The Cholesky factor of the free candidates' Hessian, which is banded in their order."""

import numpy as np

from spikeproof.numerics.compiled import helper
from spikeproof.solvers.count.band import Band, dot, rows_of
from spikeproof.solvers.count.workspace import Workspace

# A pivot keeps at least this share of its diagonal entry.
LEAST_PIVOT = 1e-11


@helper
def update_factor(band: Band, work: Workspace) -> None:
    """Update the factor from the first free candidate whose row of it has changed."""
    tally, factor, weighted = work.tallies[0], work.factor, work.change
    for i in range(tally.factored, tally.free):
        own = work.candidates[work.free[i]]
        unknown = band.unknowns[own.unknown]
        first, stop = rows_of(band, own.unknown)
        entries = band.entries[unknown.profile, first - unknown.origin :]
        target, curvatures = weighted[first:stop], work.curvatures[first:stop]
        for k in range(target.size):
            target[k] = own.sign * entries[k] * curvatures[k]
        oldest = i
        while (
            oldest > 0 and own.unknown - work.candidates[work.free[oldest - 1]].unknown < band.width
        ):
            oldest -= 1
        work.overlap[i] = oldest
        for k in range(oldest, i + 1):
            other = work.candidates[work.free[k]]
            begin, end = rows_of(band, other.unknown)
            begin, end, entry = max(begin, first), min(end, stop), 0.0
            if begin < end:
                unknown = band.unknowns[other.unknown]
                entry = other.sign * dot(
                    weighted[begin:end], band.entries[unknown.profile, begin - unknown.origin :]
                )
            rest = entry - dot(factor[i, i - k + 1 : i - oldest + 1], factor[k, 1 : k - oldest + 1])
            if k < i:
                factor[i, i - k] = rest / factor[k, 0]
            else:
                factor[i, 0] = np.sqrt(max(rest, LEAST_PIVOT * entry, 1e-200))
        tally.spent += (i - oldest + 2) * (20 + target.size / 6)
    tally.factored = tally.free


@helper
def set_newton_step(work: Workspace) -> None:
    """Set the step to −H⁻¹·gradient."""
    count, factor, step = work.tallies[0].free, work.factor, work.step
    for i in range(count):
        candidate = work.candidates[work.free[i]]
        total = -(candidate.pull + candidate.cost)
        for k in range(work.overlap[i], i):
            total -= factor[i, i - k] * step[k]
        step[i] = total / factor[i, 0]
    for i in range(count - 1, -1, -1):
        step[i] /= factor[i, 0]
        for k in range(work.overlap[i], i):
            step[k] -= factor[i, i - k] * step[i]
