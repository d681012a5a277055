"""The best point of the whole signal."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.pieces import value
from spikeproof.solvers.count.band import Band, Layout, add_column
from spikeproof.solvers.count.envelope import fit_term
from spikeproof.solvers.count.search import improve

# The most work that one call of the local search may take.
LOCAL_WORK = 1e8


class Incumbent:
    """The best z. `value` is J there and `slopes` are the rows' slopes, as of the last `update`."""

    def __init__(self, layout: Layout, z: Floats) -> None:
        self.layout, self.z, self.spent = layout, z, 0.0
        self.slopes = np.empty(layout.band.rows.size)
        self.update()

    def update(self) -> None:
        """Bring the value and slopes up to date."""
        self.value = float(_evaluate(self.layout.band, self.z, self.slopes))

    def improve(self, span: slice, start: Floats | None = None) -> None:
        """Search a stretch locally, from its present values or from `start`, and keep the outcome
        if it is better."""
        band, around = surroundings(self.layout, span)
        z = self.z[around].copy()
        own = slice(span.start - around.start, span.stop - around.start)
        before = criterion(band, z)
        if start is not None:
            z[own] = start
        after, work = improve(band, z, own, LOCAL_WORK)
        self.spent += work
        if after < before:
            self.z[around] = z


def surroundings(layout: Layout, span: slice) -> tuple[Band, slice]:
    """The rows that a stretch of unknowns touches, as a band, and all the unknowns in those."""
    unknowns, around = layout.band.unknowns, span
    rows = slice(int(unknowns[span.start]["origin"]), int(unknowns[span.stop - 1]["end"]))
    if rows.start < rows.stop:
        first, stop = int(layout.starts[rows.start]), int(layout.stops[rows.stop - 1])
        around = slice(min(span.start, first), max(span.stop, stop))
    return layout.band.part(rows, around), around


def criterion(band: Band, z: Floats) -> float:
    """The band's criterion at z."""
    return float(_evaluate(band, z, np.empty(band.rows.size)))


@kernel
def _evaluate(band: Band, z: Floats, slopes: Floats) -> float:
    """The band's criterion at z. This fills in each row's slope there."""
    total, signal = 0.0, slopes
    for u in range(band.rows.size):
        signal[u] = band.rows[u].offset
    for t in range(z.size):
        if z[t] != 0:
            add_column(band, t, z[t], signal)
            unknown = band.unknowns[t]
            total += unknown.share * value(band.penalty, z[t]) + unknown.price * z[t]
    for u in range(band.rows.size):
        height, slopes[u], _, _ = fit_term(band, u, signal[u], 1.0)
        total += height
    return total
