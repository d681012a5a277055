"""Groups of peaks that overlap enough to be fitted together, and that fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.fit.fitting import Fit, Readings, fit_peaks
from spikeproof.peaks.fit.sharing import partings
from spikeproof.peaks.prepare.bumps import Bump, prominence
from spikeproof.peaks.prepare.prepared import Prepared
from spikeproof.peaks.prepare.scales import block_means, local_maxima, runs, smoothed
from spikeproof.peaks.prepare.stretches import Stretch
from spikeproof.peaks.shapes import FAMILIES, Family

# These bound the work of one fit.
MOST_IN_GROUP, POINTS_PER_WIDTH = 6, 12


@dataclass(frozen=True)
class Group:
    """Part of a stretch, from sample `first` of the run on.

    signal, noise: above the stretch's floor, and the deviation of each sample.
    fit: one shape for each peak. `is_fitted` is False while those are only first guesses.
    shoulders: which peaks have no maximum of their own.
    merged: the places of shoulders that could not be parted from their neighbours.
    is_counted: whether the global fit proposed the peaks.
    """

    stretch: Stretch
    first: int
    axis: Floats
    signal: Floats
    noise: Floats
    censored: Flags
    fit: Fit
    shoulders: tuple[bool, ...]
    is_fitted: bool = False
    merged: tuple[float, ...] = ()
    is_counted: bool = False

    @property
    def part(self) -> slice:
        """The group's samples in the run."""
        return slice(self.first, self.first + self.axis.size)

    @property
    def within(self) -> slice:
        """The group's samples in its stretch."""
        return slice(self.first - self.stretch.first, self.part.stop - self.stretch.first)

    @property
    def height(self) -> float:
        """The highest signal."""
        return float(self.signal.max())

    def readings(self, shape_error: float | None = None) -> Readings:
        """The samples for a fit, averaged in blocks if they are many."""
        block = max(int(self.fit.guesses[:, 2].min() / POINTS_PER_WIDTH), self.axis.size // 1000, 1)
        axis, values, noise, censored = (
            block_means(np.asarray(column, np.float64), block)
            for column in (self.axis, self.signal, self.noise, 1.0 * self.censored)
        )
        misfit = (
            (shape_error or c.SHAPE_ERROR)
            * self.height
            * ((np.abs(values) / self.height) ** 0.75 + 1e-3)
        )
        return Readings(axis, values, np.hypot(noise / np.sqrt(block), misfit), censored > 0)

    @cached_property
    def misses(self) -> Floats:
        """By how much more than the noise the shapes miss around each peak, as a share of it."""
        curves = self.fit.curves(self.axis)
        heights = np.maximum(curves.max(axis=1), 1e-300)
        near = (curves >= heights[:, None] / 10) & ~self.censored
        excess = (curves.sum(axis=0) - self.signal) ** 2 - 1.5 * self.noise**2
        return np.sqrt(np.maximum(near @ excess, 0) / np.maximum(near.sum(axis=1), 1)) / heights


def groups_of(prepared: Prepared, stretch: Stretch) -> list[Group]:
    """Cut a stretch at its low valleys, and guess each peak's height, centre and width."""
    censored = prepared.linearised.censored[stretch.part]
    if not any(bump.saturated for bump in stretch.bumps):
        censored = np.zeros_like(censored)
    smooth = smoothed(stretch.signal, c.BLUR * min(bump.width for bump in stretch.bumps))
    bumps = [_on_floor(prepared, stretch, smooth, bump) for bump in stretch.bumps]
    bumps = [bump for bump in bumps if _stands(prepared, stretch, smooth, bump)]
    bumps = sorted({bump.apex: bump for bump in bumps}.values(), key=lambda bump: bump.apex)
    if not bumps:
        return []
    axis = prepared.run.axis[stretch.part]
    noise = prepared.noise.white[stretch.part]
    noise = np.maximum(noise, prepared.noise.deviation * prepared.noise.swell[stretch.part])
    apexes = np.array([bump.apex - stretch.first for bump in bumps])
    widths = np.array([bump.width for bump in bumps]) * np.gradient(axis)[apexes].clip(0.2, 2)
    guesses = np.column_stack([smooth[apexes], axis[apexes], np.maximum(widths, 1.0)])
    for first, stop in runs(censored):
        length = axis[stop - 1] - axis[first] + 1
        for k in np.flatnonzero((apexes >= first) & (apexes < stop)):
            guesses[k, ::2] = smooth[apexes[k]] * (1 + min(length / widths[k], 1.5)), widths[k]
    valleys = np.array([a + smooth[a : b + 1].argmin() for a, b in pairwise(apexes)], np.int64)
    lower = np.minimum(smooth[apexes[1:]], smooth[apexes[:-1]])
    depths = smooth[valleys] / np.maximum(lower, 1e-300)
    edges = [0, *valleys.tolist(), axis.size - 1]
    groups = []
    for a, b in pairwise([0, *_cuts(depths), len(bumps)]):
        part = slice(edges[a], edges[b] + 1)
        fit = _guessed(guesses[a:b])
        columns = axis[part], stretch.signal[part], noise[part], censored[part]
        shoulders = tuple(bump.shoulder for bump in bumps[a:b])
        groups.append(Group(stretch, stretch.first + part.start, *columns, fit, shoulders))
    return [group for group in groups if group.axis.size > 2 and group.height > 0]


def _on_floor(prepared: Prepared, stretch: Stretch, smooth: Floats, bump: Bump) -> Bump:
    """A shoulder as a peak of its own, if it has a maximum now that the floor is gone."""
    at = bump.apex - stretch.first
    if not bump.shoulder:
        return bump
    first = max(at - int(bump.width), 0)
    near = smooth[first : max(at + int(bump.width) + 1, 0)]
    least = c.SIGNIFICANT * float(prepared.noise.of_bulge(c.BLUR * bump.width, bump.apex))
    for top in local_maxima(near):
        apex = stretch.first + first + int(top)
        is_own = min(stretch.bumps, key=lambda other: abs(other.apex - apex)) is bump
        if is_own and prominence(near, int(top)) > least:
            return replace(bump, apex=apex, shoulder=False)
    return bump


def _stands(prepared: Prepared, stretch: Stretch, smooth: Floats, bump: Bump) -> bool:
    """Whether a bump is still there, now that the baseline and its riders are gone."""
    at = bump.apex - stretch.first
    if not 0 <= at < smooth.size or smooth[at] <= 0:
        return False
    if bump.shoulder and bump.height < c.LEAST_SHOULDER * smooth[at]:
        near = [
            other.apex - stretch.first
            for other in stretch.bumps
            if abs(other.apex - bump.apex) < c.FAR * max(other.width, bump.width)
        ]
        if smooth[at] > c.FOOT * smooth.take(near, mode="clip").max():
            return False
    least = c.SIGNIFICANT * min(prepared.noise.of_bulge(lag, bump.apex) for lag in (1, bump.width))
    return bump.saturated or bool(smooth[at] > max(least, bump.height / 4))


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


def fit_group(group: Group, family: Family | None) -> Group:
    """The group with its peaks fitted together, if a family is given.

    A shoulder that neither the shapes nor an integrator can part is left in its neighbour.
    """
    fitted = group if family is None else _fitted(group, family)
    if not any(group.shoulders) or (fitted.is_fitted and fitted.misses.max() < c.GOOD_FIT):
        return fitted
    guesses, shoulders = group.fit.guesses, np.array(group.shoulders)
    kept = np.array(partings(group.axis, group.signal, guesses, shoulders)) != "none"
    kept[guesses[:, 0].argmax()] = True
    if kept.all():
        return fitted
    fewer = replace(
        group,
        fit=_guessed(guesses[kept]),
        shoulders=tuple(shoulders[kept].tolist()),
        merged=(*group.merged, *guesses[~kept, 1]),
    )
    return fit_group(fewer, family)


def _guessed(guesses: Floats) -> Fit:
    return Fit(FAMILIES["gaussian"], guesses, np.zeros(guesses.size))


def _fitted(group: Group, family: Family) -> Group:
    """The group with its peaks fitted together; unchanged if they are too unlike for one shape."""
    guesses = group.fit.guesses
    fit = fit_peaks(family, guesses, group.readings())
    if len(guesses) > 1:
        _, apexes, widths = fit.summary(group.axis).T
        has_moved = np.abs(apexes - guesses[:, 1]) > 0.75 * guesses[:, 2] + 1
        if np.any(has_moved | (widths > 4 * guesses[:, 2] + 2) | (widths < guesses[:, 2] / 5)):
            return group
    fitted = replace(group, fit=fit, is_fitted=True)
    if 1 < len(guesses) < 4 and fitted.misses.max() < c.SHAPE_ERROR / 3:
        # Where the shape is all but exact, the readings should outweigh the priors.
        fitted = replace(fitted, fit=fit_peaks(family, guesses, group.readings(c.CLOSE_FIT)))
    return fitted
