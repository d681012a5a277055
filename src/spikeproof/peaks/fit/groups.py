"""Groups of peaks that overlap enough to be fitted together."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.fitting import Samples, ShapeFit
from spikeproof.peaks.prepare.detection import Candidate
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.scales import block_means, runs, smoothed
from spikeproof.peaks.prepare.separation import Cluster
from spikeproof.peaks.shapes import FAMILIES

# These bound the work of one fit.
MOST_IN_GROUP, POINTS_PER_WIDTH = 6, 12


@dataclass(frozen=True)
class Group:
    """Part of a cluster, from sample `first` of the run on.

    signal, noise: above the cluster's floor, and the deviation of each sample.
    fit: one shape for each peak. `is_fitted` is False while those are only first guesses.
    shoulders: which peaks have no maximum of their own.
    merged: the places of shoulders that could not be parted from their neighbours.
    trusts_shapes: whether the shapes alone part the peaks, since a drop cannot.
    rival: the same peaks under another shape, which fits less well.
    """

    cluster: Cluster
    first: int
    axis: Floats
    signal: Floats
    noise: Floats
    censored: Flags
    fit: ShapeFit
    shoulders: Flags
    is_fitted: bool = False
    merged: tuple[float, ...] = ()
    trusts_shapes: bool = False
    rival: ShapeFit | None = None

    def under(self, formula: ShapeFit, own: ShapeFit | None = None) -> "Group":
        """The group as fitted. A formula can part peaks wrongly and still fit them, so the run's
        own shape is preferred unless it fits far worse."""
        if own is not None and own.cost < c.OWN_PREFERENCE * (formula.cost + 1):
            return replace(self, fit=own, rival=formula, is_fitted=True)
        return replace(self, fit=formula, rival=own, is_fitted=True)

    @property
    def part(self) -> slice:
        """The group's samples in the run."""
        return slice(self.first, self.first + self.axis.size)

    @property
    def within(self) -> slice:
        """The group's samples in its cluster."""
        return slice(self.first - self.cluster.first, self.part.stop - self.cluster.first)

    @cached_property
    def height(self) -> float:
        """The highest signal."""
        return float(self.signal.max())

    @cached_property
    def clean_height(self) -> float:
        """The height from which a peak here shows its shape through the noise."""
        return c.CLEAN_HEIGHT * float(np.median(self.noise))

    def readings(self, shape_error: float = c.SHAPE_ERROR) -> Samples:
        """The samples for a fit, averaged in blocks if they are many."""
        block = max(int(self.fit.guesses[:, 2].min() / POINTS_PER_WIDTH), self.axis.size // 1000, 1)
        columns = self.axis, self.signal, self.noise, self.censored.astype(np.float64)
        axis, values, noise, censored = (block_means(column, block) for column in columns)
        misfit = shape_error * self.height * ((np.abs(values) / self.height) ** 0.75 + 1e-3)
        return Samples(axis, values, np.hypot(noise / np.sqrt(block), misfit), censored > 0)

    @cached_property
    def misses(self) -> Floats:
        """By how much more than the noise the shapes miss around each peak, as a share of it."""
        if not self.is_fitted:
            return np.full(self.shoulders.size, np.inf)
        curves = self.fit.curves(self.axis)
        heights = np.maximum(curves.max(axis=1), 1e-300)
        near = (curves >= heights[:, None] / 10) & ~self.censored
        excess = (curves.sum(axis=0) - self.signal) ** 2 - c.NOISE_MARGIN * self.noise**2
        return np.sqrt(np.maximum(near @ excess, 0) / np.maximum(near.sum(axis=1), 1)) / heights


def groups_of(prepared: Prepared, cluster: Cluster) -> list[Group]:
    """Cut a cluster at its low valleys, and guess each peak's height, centre and width."""
    censored = prepared.linearised.censored[cluster.part] & any(b.saturated for b in cluster.peaks)
    smooth = smoothed(cluster.signal, c.BLUR * min(candidate.width for candidate in cluster.peaks))
    candidates = [b for b in cluster.peaks if _stands(prepared, b, smooth[b.apex - cluster.first])]
    if not candidates:
        return []
    axis, noise = prepared.run.axis[cluster.part], prepared.noise.of_reading(cluster.part)
    apexes = np.array([candidate.apex - cluster.first for candidate in candidates])
    widths = np.array([candidate.width for candidate in candidates]) * np.gradient(axis)[
        apexes
    ].clip(0.2, 2)
    guesses = np.column_stack([smooth[apexes], axis[apexes], np.maximum(widths, 1.0)])
    for first, stop in runs(censored):
        hidden = (apexes >= first) & (apexes < stop)
        guesses[hidden, 0] *= 1 + np.minimum((stop - first) / widths[hidden], 1.5)
    # No peak is given what lies far beyond its own feet.
    feet = np.sort([apexes[:-1] + 3 * widths[:-1], apexes[1:] - 3 * widths[1:]], axis=0)
    valleys = np.clip(valleys_between(smooth, apexes), *feet).astype(np.int64)
    depths = smooth[valleys] / np.maximum(np.minimum(guesses[1:, 0], guesses[:-1, 0]), 1e-300)
    edges, shoulders = (
        [0, *valleys.tolist(), axis.size - 1],
        np.array([b.shoulder for b in candidates]),
    )
    groups = []
    for a, b in pairwise([0, *_cuts(depths), len(candidates)]):
        part = slice(edges[a], edges[b] + 1)
        columns = axis[part], cluster.signal[part], noise[part], censored[part]
        first = cluster.first + part.start
        groups.append(Group(cluster, first, *columns, guessed(guesses[a:b]), shoulders[a:b]))
    return [group for group in groups if group.axis.size > 2 and group.height > 0]


def valleys_between(smooth: Floats, apexes: Integers) -> Integers:
    """The lowest point between each two apexes; beside a shoulder, the flattest."""
    valleys = []
    for first, last in pairwise(apexes):
        between = smooth[first : max(first, last) + 1]
        at = int(between.argmin())
        if between.size > 1 and at in (0, between.size - 1):
            sag = int((between - np.linspace(between[0], between[-1], between.size)).argmin())
            slopes = np.abs(np.gradient(between))
            at = int(slopes[: sag + 1].argmin() if at == 0 else sag + slopes[sag:].argmin())
        valleys.append(first + at)
    return np.array(valleys, np.int64)


def _stands(prepared: Prepared, peak: Candidate, height: float) -> bool:
    """Whether a peak is still there, now that its floor and its riders are gone."""
    noise = min(float(prepared.noise.of_concavity(lag, peak.apex)) for lag in (1, peak.width))
    least = max(c.SIGNIFICANT * noise, c.FOOT * peak.height)
    return bool(height > (0 if peak.saturated else least))


def _cuts(depths: Floats) -> list[int]:
    """Where groups begin: at each low valley, and at the lowest ones of a crowd."""
    cuts = (np.flatnonzero(depths < 2 * c.SHAPE_ERROR) + 1).tolist()
    crowds = list(pairwise([0, *cuts, depths.size + 1]))
    while crowds:
        a, b = crowds.pop()
        if b - a > MOST_IN_GROUP:
            cuts.append(a + 1 + int(depths[a : b - 1].argmin()))
            crowds += [(a, cuts[-1]), (cuts[-1], b)]
    return sorted(cuts)


def guessed(guesses: Floats) -> ShapeFit:
    """Gaussians at the guesses, until they are fitted."""
    return ShapeFit(FAMILIES["gaussian"], guesses, np.zeros(guesses.size))
