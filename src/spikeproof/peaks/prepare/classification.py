"""Which candidates are peaks, and which ride on others. Lengths are in samples.

A judgement here is a weight that fades, so that a slight change of the readings changes little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from spikeproof.model.arrays import Flags, Floats
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.baseline import Criterion, allowance, envelope
from spikeproof.peaks.prepare.detection import Candidate, detect
from spikeproof.peaks.prepare.noise import Noise
from spikeproof.peaks.prepare.scales import ramp, smoothed


@dataclass(frozen=True)
class Classified:
    """peaks: all of them, each as large as it may be.
    hosts, riders: those that stand on the baseline, and those that ride on another's flank.
    dips: the negative peaks. humps: what is so wide that it is left in the baseline.
    """

    peaks: list[Candidate]
    hosts: list[Candidate]
    riders: list[Candidate]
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
    # The wall of a wide dip may be a step.
    narrow = [replace(dip, weight=float(ramp(dip.width / usual, 1.5, 1.0))) for dip in dips]
    criterion = Criterion(axis, signal, noise, local_widths(signal.size, candidates))
    net = signal - criterion.pilot(allowance(axis, maxima + narrow))
    humps = [
        candidate for candidate in candidates if candidate.weight < 0.5 and not candidate.shoulder
    ]
    dips = [replace(dip, headroom=1.0) for dip in _standing(dips, -net, c.STANDING / 2)]
    peaks = _standing(candidates, net, c.STANDING)
    is_rider, largest = _is_rider(axis, peaks), [_enlarged(peak) for peak in peaks]
    # Most of what lies under a rider is its host, so that it is no wider than it looks.
    riders = [
        replace(p, headroom=min(p.headroom, c.HEADROOM**2)) for p in compress(peaks, is_rider)
    ]
    return Classified(largest, list(compress(largest, ~is_rider)), riders, dips, humps, usual)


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
        weight = candidate.weight * np.sqrt(candidate.height)
        sums[:, candidate.apex] += weight, weight * np.log(candidate.width / usual)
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


def _standing(candidates: list[Candidate], net: Floats, share: float) -> list[Candidate]:
    """The candidates that stand above the pilot by enough of their height, with that headroom."""
    standing = []
    for candidate in candidates:
        # The median, since a narrow peak may stand on the middle of a wide rim.
        first = max(candidate.apex - int(0.75 * candidate.before), 0)
        level = np.median(net[first : candidate.apex + int(0.75 * candidate.after) + 1])
        ratio = float(level) / candidate.height
        weight = 1.0 if candidate.saturated else candidate.weight * ramp(ratio / share, 0.6, 1.4)
        if weight > 0:
            standing.append(replace(candidate, weight=float(weight), headroom=max(ratio, 1.0)))
    return standing


def _is_rider(axis: Floats, peaks: list[Candidate]) -> Flags:
    """A peak rides on one that reaches under it, if that is far wider or far taller."""
    columns = [(peak.apex, peak.width, peak.height, peak.headroom) for peak in peaks]
    apexes, widths, heights, headrooms = np.array(columns).reshape(-1, 4).T
    is_rider = np.zeros(len(peaks), np.bool_)
    for host in peaks:
        part, shares = envelope(axis, host)
        near = slice(*apexes.searchsorted([part.start, part.stop]))
        under = host.height * shares[apexes[near].astype(np.int64) - part.start] / heights[near]
        is_narrow = c.RIDER_RATIO * widths[near] < host.width
        is_low = c.DWARF_RATIO * (heights * headrooms)[near] < host.height * host.headroom
        is_low &= widths[near] < 1.5 * host.width
        # A wide host lies under all of a rider, so that less of it matters.
        is_rider[near] |= (is_narrow & (under > c.TAIL_END / 2)) | (
            is_low & (under > c.SHAPE_ERROR)
        )
    return is_rider


def _enlarged(peak: Candidate) -> Candidate:
    """In a crowd, prominence is only part of a peak's height, and understates its width too."""
    headroom = min(peak.headroom, c.HEADROOM**2)
    spread = np.cbrt(headroom)
    return replace(peak, headroom=headroom, before=spread * peak.before, after=spread * peak.after)
