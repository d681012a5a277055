"""From spikes to groups of overlapping peaks, and a joint fit of each group."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Floats, Integers
from spikeproof.peaks.fitting import Fit, Readings, fit_peaks
from spikeproof.peaks.scene import Scene
from spikeproof.peaks.shapes import Family, half_height_span
from spikeproof.peaks.spikes import Train
from spikeproof.peaks.survey import maxima_of

# A peak stands this many noise deviations above the baseline.
LEAST_HEIGHT = 5.0
# Neighbours are fitted together if their valley is above this share of the lower one.
JOINED_VALLEY = 0.02
MOST_IN_GROUP = 5
# A fit uses about this many readings a width, and expects to miss a peak by this share.
POINTS_PER_WIDTH, SHAPE_ERROR = 12, 0.01
# A hidden peak must cut the cost of the fit this many times, if the signal shows a shoulder
# there, and otherwise the second many and down to the noise.
SHOULDER_GAIN, HIDDEN_GAIN = 6.0, 12.0
# It has at least this share of its neighbour's height, and a width within this ratio.
SHOULDER_SHARE, WIDTH_RATIO = 0.04, 1.7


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
    left, right = (np.interp(side, np.arange(axis.size), axis) for side in (maxima.left, maxima.right))
    slack = train.widths[maxima.apex] / 2
    found = spikes.searchsorted(right + slack) > spikes.searchsorted(left - slack)
    kept = np.flatnonzero(found & (smooth[maxima.apex] > LEAST_HEIGHT * scene.seen.noise))
    if kept.size == 0:
        return []
    apex, first, last = maxima.apex[kept], scene.baseline.first[kept], scene.baseline.last[kept]
    heights = smooth[apex]
    centres = np.where(scene.censored[apex], (left + right)[kept] / 2, axis[apex])
    guesses = np.column_stack([heights, centres, np.maximum((right - left)[kept], 1.0)])
    valleys = np.array([a + smooth[a:b].argmin() for a, b in pairwise(apex)], dtype=np.int64)
    reach, begins = np.maximum.accumulate(last), np.minimum.accumulate(first[::-1])[::-1]
    depth = np.minimum(smooth[valleys], np.maximum(scene.signal[valleys], 0) + 3 * scene.seen.noise) / np.minimum(heights[1:], heights[:-1])
    depth[(reach[:-1] < begins[1:]) | (smooth[valleys] < 3 * scene.seen.noise)] = 0.0
    apart = reach[:-1] < begins[1:]
    ends = np.append(np.where(apart, reach[:-1], valleys), reach[-1])
    starts = np.append(begins[0], np.where(apart, begins[1:], valleys))
    return [
        _trimmed(scene, Group(int(starts[a]), int(ends[b - 1]) + 1, guesses[a:b]), apex[a], apex[b - 1])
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
    return replace(group, first=first, stop=int(last_apex + after[0] + 1) if after.size else group.stop)


def fit_group(scene: Scene, group: Group, family: Family, train: Train) -> Fit:
    """Fit a group's peaks together, adding any that only the spikes and a shoulder show."""
    readings = _readings(scene, group)
    guesses = group.guesses.copy()
    hidden = np.interp(guesses[:, 1], scene.axis, scene.censored) > 0.5
    guesses[hidden] *= (2.0, 1.0, 0.7)
    fit = fit_peaks(family, guesses, readings)
    spikes = train.positions
    spikes = spikes[slice(*spikes.searchsorted(readings.axis[[0, -1]]))]
    while len(fit.guesses) < len(guesses) + 2 and (richer := _with_another(scene, fit, readings, spikes)):
        fit = richer
    return fit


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


def _with_another(scene: Scene, fit: Fit, readings: Readings, spikes: Floats) -> Fit | None:
    """The fit with one more peak, if the data clearly call for it."""
    axis, values, count = readings.axis, readings.values, len(fit.guesses)
    miss = np.where(readings.censored, 0.0, values - fit.curves(axis).sum(axis=0))
    noise = np.hypot(scene.seen.noise, scene.seen.scatter * np.sqrt(axis.size / (np.ptp(axis) + 1)))
    if spikes.size <= count or axis.size < 6 * count + 8 or np.abs(miss).max() < max(4 * noise, 0.003 * values.max()):
        return None
    place = _shoulder(readings, fit, noise)
    at = spikes[np.abs(spikes - (axis[miss.argmax()] if place is None else place)).argmin()]
    nearest = int(np.abs(fit.guesses[:, 1] - at).argmin())
    guesses = fit.guesses.copy()
    guesses[nearest, 2] *= 0.8
    if abs(at - guesses[nearest, 1]) < guesses[nearest, 2] / 2:
        side = np.sign(at - guesses[nearest, 1]) or 1.0
        at, guesses[nearest, 1] = guesses[nearest, 1] + side * guesses[nearest, 2] * np.array([0.5, -0.2])
    guesses = np.vstack([guesses, [max(np.interp(at, axis, values), noise) / 2, at, guesses[nearest, 2]]])
    richer = fit_peaks(fit.family, guesses, readings)
    curves = richer.curves(axis)
    left = np.where(readings.censored, 0.0, values - curves.sum(axis=0))
    gain = np.sum(miss**2) / max(np.sum(left**2) - 0.8 * noise**2 * np.sum(~readings.censored), 1e-3 * np.sum(left**2) + 1e-300)
    exact = np.sqrt(np.mean(left**2)) < 1.3 * noise + 3e-4 * values.max()
    if not ((gain > SHOULDER_GAIN and place is not None) or (gain > HIDDEN_GAIN and exact)):
        return None
    (a, b), (c, d) = (half_height_span(axis, curves[k]) for k in (nearest, -1))
    tall = sorted(curves[[nearest, -1]].max(axis=1))
    alike = (b - a) / WIDTH_RATIO < d - c < (b - a) * WIDTH_RATIO
    apart = abs(a + b - c - d) / 2 > 0.4 * max(b - a, d - c)
    return richer if alike and apart and tall[0] > max(SHOULDER_SHARE * tall[1], 10 * noise) else None


def _shoulder(readings: Readings, fit: Fit, noise: float) -> float | None:
    """Where the signal curves downward away from every known peak, if it does so clearly."""
    axis, values = readings.axis, readings.values
    lag = max(round(fit.guesses[:, 2].min() / np.median(np.diff(axis)) / 4), 1)
    if axis.size <= 2 * lag + 2:
        return None
    bulge = 2 * values[lag:-lag] - values[: -2 * lag] - values[2 * lag :]
    bulge[np.convolve(readings.censored, np.ones(2 * lag + 1), "valid") > 0] = 0.0
    lobes = maxima_of(bulge, max(15 * noise, 0.05 * float(bulge.max())))
    places = axis[lobes.apex + lag][bulge[lobes.apex] > 0]
    distance = (np.abs(places[:, None] - fit.guesses[:, 1]) / fit.guesses[:, 2]).min(axis=1)
    return float(places[distance.argmax()]) if np.any(distance > 0.4) else None
