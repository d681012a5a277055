"""From spikes to groups of overlapping peaks, and a joint fit of each group."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.fit.fitting import Fit, Readings, fit_peaks
from spikeproof.peaks.fit.hidden import with_another
from spikeproof.peaks.fit.shapes import FAMILIES, Family, half_height_span
from spikeproof.peaks.fit.spikes import Train
from spikeproof.peaks.prepare.scene import Scene

# A peak stands this many noise deviations above the baseline.
LEAST_HEIGHT = 5.0
# A maximum this prominent is a peak even if, beside a huge one, it earned no spike.
UNMISTAKABLE = 25.0
# Neighbours are fitted together if their valley is above this share of the lower one.
JOINED_VALLEY = 0.02
MOST_IN_GROUP = 5
# A fit uses about this many readings a width, and expects to miss a peak by this share.
POINTS_PER_WIDTH, SHAPE_ERROR = 12, 0.01


@dataclass(frozen=True)
class Group:
    """The samples first ≤ i < stop, and a row of height, centre and FWHM for each peak in them."""

    first: int
    stop: int
    guesses: Floats

    @property
    def part(self) -> slice:
        """The group's samples."""
        return slice(self.first, self.stop)


def group_peaks(scene: Scene, train: Train) -> list[Group]:
    """Merge the spikes under each maximum into a peak, and join peaks that overlap."""
    maxima, smooth, axis, spikes = scene.seen.maxima, scene.smooth, scene.axis, train.positions
    left, right = (
        np.interp(side, np.arange(axis.size), axis) for side in (maxima.left, maxima.right)
    )
    slack = train.widths[maxima.apex] / 2
    found = spikes.searchsorted(right + slack) > spikes.searchsorted(left - slack)
    found |= maxima.prominence > UNMISTAKABLE * scene.seen.noise
    kept = np.flatnonzero(found & (smooth[maxima.apex] > LEAST_HEIGHT * scene.seen.noise))
    if kept.size == 0:
        return []
    apex, first, last = maxima.apex[kept], scene.baseline.first[kept], scene.baseline.last[kept]
    heights = smooth[apex]
    centres = np.where(scene.censored[apex], (left + right)[kept] / 2, axis[apex])
    guesses = np.column_stack([heights, centres, np.maximum((right - left)[kept], 1.0)])
    valleys = np.array([a + smooth[a:b].argmin() for a, b in pairwise(apex)], dtype=np.int64)
    reach, begins = np.maximum.accumulate(last), np.minimum.accumulate(first[::-1])[::-1]
    depth = np.minimum(
        smooth[valleys], np.maximum(scene.signal[valleys], 0) + 3 * scene.seen.noise
    ) / np.minimum(heights[1:], heights[:-1])
    depth[(reach[:-1] < begins[1:]) | (smooth[valleys] < 3 * scene.seen.noise)] = 0.0
    apart = reach[:-1] < begins[1:]
    ends = np.append(np.where(apart, reach[:-1], valleys), reach[-1])
    starts = np.append(begins[0], np.where(apart, begins[1:], valleys))
    return [
        _trimmed(
            scene, Group(int(starts[a]), int(ends[b - 1]) + 1, guesses[a:b]), apex[a], apex[b - 1]
        )
        for a, b in pairwise([0, *_cuts(depth), kept.size])
    ]


def _cuts(depth: Floats) -> list[int]:
    """Where groups begin: at each low valley, and at the lowest ones of a crowd."""
    cuts = (np.flatnonzero(depth < JOINED_VALLEY) + 1).tolist()
    crowds = list(pairwise([0, *cuts, depth.size + 1]))
    while crowds:
        a, b = crowds.pop()
        if b - a > MOST_IN_GROUP:
            cuts.append(a + 1 + int(depth[a : b - 1].argmin()))
            crowds += [(a, cuts[-1]), (cuts[-1], b)]
    return sorted(cuts)


def _trimmed(scene: Scene, group: Group, first_apex: int, last_apex: int) -> Group:
    """A group ends where the signal comes down to the baseline."""
    before = np.flatnonzero(scene.smooth[group.first : first_apex] <= 0)
    after = np.flatnonzero(scene.smooth[last_apex : group.stop] <= 0)
    first = group.first + int(before[-1]) if before.size else group.first
    return replace(
        group, first=first, stop=int(last_apex + after[0] + 1) if after.size else group.stop
    )


def fit_group(scene: Scene, group: Group, family: Family, train: Train) -> Fit:
    """Fit a group's peaks together, adding any that only the spikes and a shoulder show."""
    readings = _readings(scene, group)
    guesses = group.guesses.copy()
    hidden = np.interp(guesses[:, 1], scene.axis, scene.censored) > 0.5
    guesses[hidden] *= (2.0, 1.0, 0.7)
    fit = fit_peaks(family, guesses, readings)
    if len(guesses) > 1 and _has_strayed(fit, readings):
        # Peaks too unlike for one shape are kept where the signal shows them.
        return Fit(FAMILIES["hyperbolic"], guesses, np.append(np.zeros(guesses.size), (-1.0, 0.0)))
    if readings.censored.any() and not scene.detector.is_sharp:
        return fit
    spikes = train.positions
    spikes = spikes[slice(*spikes.searchsorted(readings.axis[[0, -1]]))]
    while len(fit.guesses) < len(guesses) + 2 and (
        richer := with_another(fit, readings, spikes, scene.seen)
    ):
        fit = richer
    return fit


def _has_strayed(fit: Fit, readings: Readings) -> bool:
    """Whether a fitted peak has left the maximum that it was to explain."""
    curves, (_, centres, widths) = fit.curves(readings.axis), fit.guesses.T
    moved = np.abs(readings.axis[curves.argmax(axis=1)] - centres) > 0.75 * widths + 1
    spans = np.array([np.ptp(half_height_span(readings.axis, curve)) for curve in curves])
    return bool(np.any(moved | (spans > 4 * widths + 2) | (spans < widths / 4)))


def _readings(scene: Scene, group: Group) -> Readings:
    """The group's samples, averaged in blocks if they are many."""
    block = max(int(group.guesses[:, 2].min() / POINTS_PER_WIDTH), 1)
    starts: Integers = np.arange(0, group.stop - group.first, block)
    counts = np.diff(starts, append=group.stop - group.first)
    axis, values, censored, gain = (
        np.add.reduceat(column[group.part], starts) / counts
        for column in (scene.axis, scene.signal, 1.0 * scene.censored, scene.gain)
    )
    tallest = group.guesses[:, 0].max()
    misfit = SHAPE_ERROR * tallest * (np.abs(values) / tallest) ** 0.75
    noise = np.maximum(scene.seen.scatter / np.sqrt(counts), scene.seen.noise) * gain
    return Readings(axis, values, np.hypot(noise, misfit + 1e-5 * tallest), censored > 0)
