"""The best point of the whole signal, and the local search around it."""

import numpy as np

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import kernel
from spikeproof.numerics.lanes import LANES
from spikeproof.solvers.count.band import Band, Layout
from spikeproof.solvers.count.envelope import local_model
from spikeproof.solvers.count.moves import descend, evaluate
from spikeproof.solvers.count.workspace import Workspace

# The most work that one call of the local search may take.
LOCAL_WORK = 1e8


class Incumbent:
    """The best z. `value` is J there and `slopes` are the rows' slopes, as of the last `update`."""

    def __init__(self, layout: Layout, z: Floats) -> None:
        self.layout, self.z, self.spent = layout, z, 0.0
        self.slopes = np.empty(layout.band.rows.size + LANES)
        self.update()

    def update(self) -> None:
        """Bring the value and slopes up to date."""
        self.value = float(_value_and_slopes(self.layout.band, self.z, self.slopes))

    def improve(self, span: slice, start: Floats | None = None) -> None:
        """Search a stretch locally, from its present values or from `start`, and keep the outcome
        if it is better."""
        band, around = surroundings(self.layout, span)
        z = self.z[around].copy()
        own = slice(span.start - around.start, span.stop - around.start)
        before = criterion(band, z)
        if start is not None:
            z[own] = start
        after, work = improve(band, z, own)
        self.spent += work
        if after < before:
            self.z[around] = z


def improve(band: Band, z: Floats, own: slice) -> tuple[float, float]:
    """Improve z[own] in place by local moves. Return the criterion there, and the work."""
    work = Workspace.of(band)
    return descend(band, work, z, (own.start, own.stop), LOCAL_WORK), work.spent


def perturbed(band: Band, z: Floats, t: int, random: np.random.Generator) -> tuple[slice, Floats]:
    """A stretch around t, and z there with one to three neighbouring spikes scattered."""
    reach = max(band.width, 4)
    span = slice(max(t - 2 * reach, 0), min(t + 2 * reach, z.size))
    old, new = z[span], z[span].copy()
    support = old.nonzero()[0]
    moved = support[np.abs(support + span.start - t).argsort()[: random.integers(1, 4)]]
    new[moved] = 0.0
    for k in range(moved.size and moved.size + random.integers(-1, 2)):
        origin = moved[k % moved.size]
        place = round(origin + reach / 4 * random.normal())
        new[min(max(place, 0), new.size - 1)] += old[origin] / 2
    return span, new.clip(band.unknowns["low"][span], band.unknowns["high"][span])


def surroundings(layout: Layout, span: slice) -> tuple[Band, slice]:
    """The rows that a stretch of unknowns touches, as a band, and all the unknowns in those."""
    unknowns, around = layout.band.unknowns, span
    rows = slice(unknowns["origin"].item(span.start), unknowns["end"].item(span.stop - 1))
    if rows.start < rows.stop:
        first, stop = layout.starts.item(rows.start), layout.stops.item(rows.stop - 1)
        around = slice(min(span.start, first), max(span.stop, stop))
    return layout.band.part(rows, around), around


def criterion(band: Band, z: Floats) -> float:
    """The band's criterion at z."""
    return float(_value_and_slopes(band, z, np.empty(band.rows.size + LANES)))


@kernel
def _value_and_slopes(band: Band, z: Floats, slopes: Floats) -> float:
    total = evaluate(band, z, slopes)
    for u in range(band.rows.size):
        slopes[u] = local_model(band, u, slopes[u])[1]
    return total
