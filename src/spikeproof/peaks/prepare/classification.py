"""Which candidates are peaks, and which ride on others. Lengths are in samples.

A judgement here is a weight that fades, so that a slight change of the readings changes little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.baseline import Criterion, allowance, envelope
from spikeproof.peaks.prepare.detection import Candidate, detect
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import ramp, runs, smoothed

# Riders are stacked this deep at most.
DEEPEST = 2


@dataclass(frozen=True)
class Classified:
    """peaks: all of them, each as large as it may be.
    layers: the peaks that stand on the baseline, then those that ride on them, and so on.
    dips: the negative peaks. humps: what is so wide that it is left in the baseline.
    """

    peaks: list[Candidate]
    layers: list[list[Candidate]]
    dips: list[Candidate]
    humps: list[Candidate]
    usual_width: float


def classify(axis: Floats, signal: Floats, censored: Flags, noise: Noise) -> Classified:
    """Find the candidates of both signs, and weigh each by how far it stands off a pilot baseline.

    That tells a peak from the rim of a dip, and a dip from the valley between two peaks.
    """
    candidates, dips = detect(signal, noise, censored), detect(-signal, noise)
    usual = usual_width(candidates, signal.size)
    candidates = [_unless_hump(candidate, usual, signal.size) for candidate in candidates]
    dips = [_unless_hump(dip, usual, signal.size) for dip in dips if not dip.shoulder]
    maxima = [candidate for candidate in candidates if not candidate.shoulder]
    most, spans = allowance(axis, maxima)
    widths = np.maximum(local_widths(signal.size, candidates), spans / (most + noise.deviation))
    # The wall of a wide dip may be a step.
    narrow = [replace(dip, weight=float(ramp(dip.width / usual, 1.5, 1.0))) for dip in dips]
    net = signal - Criterion(axis, signal, noise, widths).pilot(most + allowance(axis, narrow)[0])
    humps = [
        candidate for candidate in candidates if candidate.weight < 0.5 and not candidate.shoulder
    ]
    dips = [dip for dip, _ in _standing(dips, -net, c.STANDING / 2)]
    layers = _layers(axis, _standing(candidates, net, c.STANDING))
    return Classified(*layers, dips, humps, usual)


def usual_width(candidates: Sequence[Candidate], size: int) -> float:
    """The median width. Tall peaks count for more, and long humps for next to nothing."""
    if not candidates:
        return size / c.HUMP_RATIO / 2
    widths, heights = np.array(
        sorted((candidate.width, candidate.height) for candidate in candidates)
    ).T
    weights = np.sqrt(heights) * (ramp(widths / size, c.LONG_SHARE / 2, c.LONG_SHARE / 4) + 1e-3)
    return float(np.interp(weights.sum() / 2, np.cumsum(weights) - weights / 2, widths))


def local_widths(size: int, candidates: Sequence[Candidate]) -> Floats:
    """The mean width of the peaks about each sample. It varies slowly, since a baseline would put
    all its bending in any place that is more supple than the rest."""
    usual, sums = usual_width(candidates, size), np.zeros((2, size))
    for candidate in candidates:
        sums[:, candidate.apex] += (
            candidate.weight * candidate.height * np.array([1, np.log(candidate.width / usual)])
        )
    weights, logs = (smoothed(row, 2 * c.RIDER_RATIO * usual) for row in sums)
    return usual * np.exp(np.clip(logs / (np.abs(weights) + 1e-4 * weights.max() + 1e-300), -3, 3))


def _unless_hump(candidate: Candidate, usual: float, size: int) -> Candidate:
    """A candidate fades into the baseline as it grows wide beside the others, or beside the run."""
    widest = usual * (0.75 * c.RIDER_RATIO if candidate.shoulder else c.HUMP_RATIO)
    breadth = candidate.width / widest + candidate.width / (c.LONG_SHARE * size)
    return (
        candidate
        if candidate.saturated
        else replace(candidate, weight=float(ramp(breadth, 1.15, 0.85)))
    )


def _standing(
    candidates: list[Candidate], net: Floats, share: float
) -> list[tuple[Candidate, float]]:
    """The candidates that stand above the pilot by enough of their height, and by how much."""
    standing = []
    for candidate in candidates:
        # The median, since a narrow peak may stand on the middle of a wide rim.
        first = max(candidate.apex - int(0.75 * candidate.before), 0)
        level = float(np.median(net[first : candidate.apex + int(0.75 * candidate.after) + 1]))
        weight = candidate.weight * float(ramp(level / candidate.height / share, 0.6, 1.4))
        if candidate.saturated:
            standing.append((candidate, max(level, candidate.height)))
        elif weight > 0:
            standing.append((replace(candidate, weight=weight), level))
    return standing


def _layers(
    axis: Floats, standing: list[tuple[Candidate, float]]
) -> tuple[list[Candidate], list[list[Candidate]]]:
    """A peak rides on one that reaches under it, if that is far wider or far taller."""
    peaks = [peak for peak, _ in standing]
    columns = [(p.width, p.height, p.shoulder, max(level, p.height)) for p, level in standing]
    widths, heights, shoulders, levels = np.array(columns).reshape(-1, 4).T
    apexes, areas = np.array([peak.apex for peak in peaks], np.int64), widths * heights
    depths, hosts = np.zeros(len(peaks), np.int64), np.zeros(len(peaks))
    # In a crowd, prominence is only part of a peak's height, and so it understates the width too.
    gains = np.minimum(levels / heights, c.HEADROOM**2)
    likely_widths = widths * np.where(heights > c.NOTABLE * levels, np.cbrt(gains), 1)
    is_small = np.zeros(len(peaks), np.bool_)
    for k in np.argsort(-areas):
        part, shares = envelope(axis, peaks[k])
        near = slice(*apexes.searchsorted([part.start, part.stop]))
        under = shares[apexes[near] - part.start]
        # A wide host lies under all of a rider, so that less of it matters.
        reach = heights[k] * under / heights[near]
        # High on a flank a shoulder may well be a peer, so that more is asked of it.
        is_high = (shoulders[near] > 0) & (levels[near] > c.FOOT * levels[k])
        spans = likely_widths[near] * (1 + is_high)
        rides = (c.RIDER_RATIO * spans < widths[k]) & (reach > c.TAIL_END / 4)
        rides |= (c.DWARF_RATIO * levels[near] < levels[k]) & (reach > c.SHAPE_ERROR)
        is_small[near] |= rides & (levels[near] < levels[k])
        depths[near] = np.maximum(depths[near], rides * min(depths[k] + 1, DEEPEST))
        hosts[near] = np.maximum(
            hosts[near], levels[k] * (under > c.SMALL) * (areas[near] < areas[k])
        )
    # Neighbours of a like size that overlap must share one floor.
    ratios = np.exp(np.abs(np.diff(np.log([widths, heights]))))
    are_alike = (ratios[0] < c.RIDER_RATIO) & (ratios[1] < c.DWARF_RATIO)
    for first, stop in runs(are_alike & (np.diff(apexes) < 1.5 * (widths[1:] + widths[:-1]))):
        depths[first : stop + 1] = depths[first + areas[first : stop + 1].argmax()]
        is_small[first : stop + 1] &= np.count_nonzero(shoulders[first : stop + 1] == 0) < 2
    # High on a flank, a slight shoulder is part of its host's shape.
    is_shape = (shoulders > 0) & (heights < c.SMALL * levels) & (c.FOOT * hosts > 0)
    is_shape &= c.FOOT * hosts < levels
    spreads = np.where((shoulders > 0) & (depths == 0), 1, np.cbrt(gains))
    layers: list[list[Candidate]] = [[] for _ in range(depths.max(initial=0) + 1)]
    enlarged = []
    for k in np.flatnonzero(~is_shape):
        before, after = spreads[k] * peaks[k].before, spreads[k] * peaks[k].after
        enlarged.append(replace(peaks[k], headroom=gains[k], before=before, after=after))
        # Most of what lies under a small, lone rider is its host.
        rider = replace(peaks[k], headroom=min(gains[k], c.HEADROOM))
        layers[depths[k]].append(rider if depths[k] and is_small[k] else enlarged[-1])
    return enlarged, layers
