"""Separating a signal into its baseline and its clusters of peaks."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.baseline import Criterion, allowance, envelope
from spikeproof.peaks.prepare.classification import Classified, classify, local_widths
from spikeproof.peaks.prepare.detection import Candidate
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.run import LEAST_SAMPLES
from spikeproof.peaks.prepare.scales import block_means, ramp, runs, smoothed


@dataclass(frozen=True)
class Cluster:
    """Peaks that run into one another, over the samples from `first` on.

    signal: what stands above `floor`, turned upright; `sign` is −1 for negative peaks.
    others: the same above other floors that the data cannot rule out.
    """

    first: int
    signal: Floats
    floor: Floats
    others: tuple[Floats, ...]
    peaks: tuple[Candidate, ...]
    sign: int = 1

    @property
    def part(self) -> slice:
        """The cluster's samples."""
        return slice(self.first, self.first + self.signal.size)


@dataclass(frozen=True)
class Separation:
    """clusters: the peaks of both signs.
    width: the typical peak's, in samples.
    points_down: whether the negative peaks dominate.
    humps: the samples at which the baseline swells notably.
    wholes: hosts together with their riders, as single clusters on the baseline.
    """

    baseline: Floats
    clusters: list[Cluster]
    width: float
    points_down: bool
    humps: list[int]
    wholes: list[Cluster]

    def dips(self, noise: Noise) -> Floats:
        """The signal of the negative peaks that are too deep to be the baseline's wander."""
        signal = np.zeros(self.baseline.size)
        for cluster in self.clusters:
            if cluster.sign < 0:
                depth = np.max(cluster.signal / noise.white[cluster.part])
                share = ramp(depth, c.CLEAN_HEIGHT / 2, c.CLEAN_HEIGHT)
                signal[cluster.part] -= share * np.maximum(cluster.signal, 0)
        return signal


def separate(axis: Floats, signal: Floats, censored: Flags, noise: Noise) -> Separation:
    """Find the peaks, and the floors under them. `axis` is in median sampling steps."""
    sign = -1 if not censored.any() and _points_down(signal, noise) else 1
    windows = [
        _separate(axis[part], signal[part], censored[part], noise.within(part), sign, part.start)
        for part in _windows(axis)
    ]
    return Separation(
        np.concatenate([window.baseline for window in windows]),
        [cluster for window in windows for cluster in window.clusters],
        float(np.median([window.width for window in windows])),
        sign < 0,
        [hump for window in windows for hump in window.humps],
        [whole for window in windows for whole in window.wholes],
    )


def _windows(axis: Floats) -> list[slice]:
    """The parts of a record between its long gaps, as in scheduled MRM. Each has its own ground."""
    gaps, edges = np.diff(axis), [0]
    for stop in (np.flatnonzero(gaps > 2 * LEAST_SAMPLES) + 1).tolist():
        shorter = min(stop - edges[-1], axis.size - stop)
        if LEAST_SAMPLES <= shorter < gaps[stop - 1] / c.FOOT:
            edges.append(stop)
    return [slice(*span) for span in pairwise([*edges, axis.size])]


def _separate(
    axis: Floats, signal: Floats, censored: Flags, noise: Noise, sign: int, first: int
) -> Separation:
    """One window, which begins at sample `first` of the run."""
    signal = sign * signal
    found = classify(axis, signal, censored, noise)
    variants = ((1.0, 1.0), *c.OTHER_FLOORS)
    splits = np.array([_split(axis, signal, noise, found, *variant) for variant in variants])
    baselines, hosted, skimmed = splits.swapaxes(0, 1)
    baseline = sign * baselines[0]

    def cut(peaks: list[Candidate], signals: Floats, floor: Floats, sign: int) -> list[Cluster]:
        covered = _coverage(axis, peaks, noise, net=signals[0] if floor is baseline else None)
        return _clusters(covered, peaks, signals, floor, sign, first)

    clusters = cut(found.dips, np.maximum(baselines - signal, 0), baseline, -sign)
    clusters += cut(found.hosts, hosted, baseline, sign)
    clusters += cut(found.riders, skimmed, baseline + sign * hosted[0], sign)
    riders = {first + peak.apex for peak in found.riders}
    wholes = cut(found.peaks, hosted + skimmed, baseline, sign) if riders else []
    wholes = [whole for whole in wholes if any(peak.apex in riders for peak in whole.peaks)]
    least = c.NOTABLE * hosted[0].max()
    humps = [first + hump.apex for hump in found.humps if hump.height > least]
    return Separation(baseline, clusters, found.usual_width, sign < 0, humps, wholes)


def _points_down(signal: Floats, noise: Noise) -> bool:
    means = block_means(signal, signal.size // 1000 + 1)
    net = means - median_filter(means, means.size // 3 | 1, mode="nearest")
    rise = net.max() - 2 * c.SIGNIFICANT * noise.deviation
    return bool(-net.min() > max(c.DOWNWARD * rise, 2 * net.max()))


def _split(
    axis: Floats, signal: Floats, noise: Noise, found: Classified, spread: float, stiffer: float
) -> tuple[Floats, Floats, Floats]:
    """The baseline, what the hosts add to it, and what their riders add to that."""
    criterion = Criterion(axis, signal, noise, local_widths(axis.size, found.peaks))
    dips = allowance(axis, found.dips)
    baseline = criterion.floor(allowance(axis, found.peaks, spread), dips, stiffer)
    net = signal - baseline
    net -= _coverage(axis, found.dips, noise) * np.minimum(net, 0)
    skimmed = _skimmed(axis, net, noise, found.riders, spread, stiffer) if found.riders else 0 * net
    return baseline, net - skimmed, skimmed


def _skimmed(
    axis: Floats, net: Floats, noise: Noise, riders: list[Candidate], spread: float, stiffer: float
) -> Floats:
    """What riders add to their hosts. The criterion is solved on a logarithmic scale, on which an
    exponential tail is straight and a Gaussian flank a parabola."""
    offset = c.CLEAN_HEIGHT * noise.deviation
    most = spread * allowance(axis, riders, spread)
    logs = np.arcsinh(net / offset)
    room = logs - np.arcsinh(np.maximum(net - most, np.minimum(net, 0) - offset) / offset)
    # Only the samples about the riders bear on their floor.
    near = np.flatnonzero(most)
    widths, gain = local_widths(axis.size, riders), 1 / np.hypot(net, offset)
    lift = c.SKIM_LIFT / stiffer * (1 - _coverage(axis, riders, noise, c.NOTABLE))
    criterion = Criterion(axis[near], logs[near], noise.within(near), widths[near], gain[near])
    floor = logs.copy()
    floor[near] = criterion.floor(
        room[near], 0 * gain[near], stiffer * c.SKIM_STIFFNESS, lift[near]
    )
    floor = offset * np.sinh(np.clip(floor, 0, max(logs.max(), 0)))
    margin = np.minimum(c.SIGNIFICANT * noise.white, most.max())
    return _coverage(axis, riders, noise) * np.clip(net - floor, -margin, most + margin)


def _coverage(
    axis: Floats,
    peaks: list[Candidate],
    noise: Noise,
    end: float = c.TAIL_END,
    net: Floats | None = None,
) -> Floats:
    """How fully each sample is integrated: 1 on a peak, and fading to 0 where its envelope sinks
    into the noise or to the share `end`. A foot that stands high in `net` is followed further,
    and none is followed past a valley."""
    covered = np.zeros(axis.size)
    for peak in peaks:
        if peak.weight > 0.5:
            part, shares = envelope(axis, peak)
            height, scatter = peak.headroom * peak.height, noise.white[part].min()
            least = min(end + scatter / 2 / height, c.NOTABLE)
            own = ramp(shares, least, 2 * least)
            if net is not None:
                levels, apex = (
                    smoothed(net[part], c.BLUR * peak.width) / height,
                    peak.apex - part.start,
                )
                levels[shares > c.FOOT] = levels.max()
                rise = 4 * scatter / height + 2 * end
                # A tail may be a pedestal that does not repeat, so it must stand higher.
                front = _flank(levels[apex::-1], rise, least)
                tail = _flank(levels[apex:], rise, least + c.SHAPE_ERROR)
                is_falling, is_high = np.hstack([front[:, :0:-1], tail])
                own = np.maximum(own, is_high * ramp(shares, 0, end**2))
                own *= np.maximum(is_falling, ramp(shares, c.NOTABLE, c.SMALL))
            covered[part] = np.maximum(covered[part], own)
    return covered


def _flank(levels: Floats, rise: float, least: float) -> Floats:
    """Two rows: 1 until the levels rise again by `rise`, and 1 until they sink to `least`."""
    lowest = np.minimum.accumulate(levels)
    is_falling = np.minimum.accumulate(ramp(levels - lowest, 2 * rise, rise))
    return np.array([is_falling, ramp(lowest, least, 2 * least)])


def _clusters(
    covered: Floats,
    candidates: list[Candidate],
    signals: Floats,
    floor: Floats,
    sign: int,
    offset: int,
) -> list[Cluster]:
    """Cut one layer where nothing covers it. `signals` has a row for each variant of the floor."""
    candidates = [candidate for candidate in candidates if candidate.weight > 0.5]
    apexes, clusters = np.array([candidate.apex for candidate in candidates]), []
    for first, stop in runs(covered > 0):
        part = slice(max(first - 1, 0), stop + 1)
        signal, *others = signals[:, part] * covered[part]
        inside = candidates[slice(*apexes.searchsorted([first, stop]))]
        own = tuple(replace(candidate, apex=offset + candidate.apex) for candidate in inside)
        if own and signal.size > 2:
            clusters.append(
                Cluster(offset + part.start, signal, floor[part], tuple(others), own, sign)
            )
    return clusters
