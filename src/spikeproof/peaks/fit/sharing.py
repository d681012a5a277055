"""Dividing a group's signal among its peaks."""

from itertools import pairwise

import numpy as np

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.peaks import constants as c
from spikeproof.peaks.prepare.scales import smoothed


def by_shapes(signal: Floats, models: Floats) -> Floats:
    """Each peak's part of the signal, in proportion to its fitted shape."""
    return signal * (models / models.sum(axis=0))


def by_valleys(axis: Floats, signal: Floats, peaks: Floats, shoulders: Flags | None) -> Floats:
    """Each peak's part as an integrator takes it, by a drop at each valley.

    peaks: a row of height, apex and FWHM for each.
    shoulders: if given, these and the small riders are first skimmed off their neighbours.
    """
    apexes = np.clip(axis.searchsorted(peaks[:, 1] - 0.5), 1, axis.size - 2)
    smooth = smoothed(signal, peaks[:, 2].min() / 10)
    curves, dropped = np.zeros((len(peaks), axis.size)), np.ones(len(peaks), np.bool_)
    skimmed = ~dropped
    if shoulders is not None:
        shelves = [_is_shelf(smooth, apexes, k, width) for k, width in enumerate(peaks[:, 2])]
        stands = _before_fronts(smooth, apexes) | np.array(shelves)
        skimmed = (shoulders & ~stands) | _riders(smooth, apexes)
    for k in np.flatnonzero(skimmed):
        others = np.delete(apexes, k)
        limits = others[others < apexes[k]].max(initial=0), others[others > apexes[k]]
        stop = limits[1].min(initial=axis.size - 1)
        curves[k] = _skimmed(axis, signal, smooth, apexes[k], peaks[k, 2], limits[0], stop)
        dropped[k] = curves[k].sum() <= 0 or dropped.sum() == 1
        curves[k] *= not dropped[k]
    rest = signal - curves.sum(axis=0)
    order = np.flatnonzero(dropped)[np.argsort(apexes[dropped])]
    valleys = [_valley(smooth, a, b) for a, b in pairwise(apexes[order])]
    for k, (first, last) in zip(order, pairwise([0, *valleys, axis.size - 1]), strict=True):
        curves[k, first : last + 1] = rest[first : last + 1]
    # The sample at a drop belongs half to each side.
    curves[order[:, None], np.array(valleys, np.int64)] /= 2
    return curves


def _valley(smooth: Floats, first: int, last: int) -> int:
    """The lowest point between two apexes; beside a shoulder, the flattest."""
    between = smooth[first : last + 1]
    at = int(between.argmin())
    is_slight = between[at] > (1 - c.LEAST_RELIEF) * min(between[0], between[-1])
    if is_slight and min(at, between.size - 1 - at) <= between.size // 10:
        at = int((between - np.linspace(between[0], between[-1], between.size)).argmin())
        # A valley that fills up ends as the flattest point of the shoulder.
        slopes = np.abs(np.gradient(between)) if between.size > 1 else between
        is_rising = between[0] < between[-1]
        at = int(slopes[: at + 1].argmin() if is_rising else at + slopes[at:].argmin())
    return first + at


def _riders(smooth: Floats, apexes: Integers) -> np.ndarray:
    """Which peaks are small beside the one before, and mostly its tail."""
    riders, order = np.zeros(apexes.size, np.bool_), np.argsort(apexes)
    for left, right in pairwise(order):
        valley = smooth[apexes[left] : apexes[right] + 1].min()
        height = smooth[apexes[right]]
        riders[right] = height < c.SKIM_SHARE * smooth[apexes[left]] and valley > height / 2
    return riders


def _is_shelf(smooth: Floats, apexes: Integers, k: int, width: float) -> bool:
    """Whether a shoulder is all but a maximum, and so must be divided as one would be."""
    apex = apexes[k]
    # A neighbour's own top is level too, and must stay out of reach.
    reach = max(min(width, np.abs(np.delete(apexes, k) - apex).min(initial=smooth.size) / 2), 1)
    first, stop = max(int(apex - reach), 0), int(apex + reach) + 2
    slopes = np.diff(smooth[first:stop])
    at = min(apex - first, slopes.size - 1)
    # The outer flank is the one that leads away from the neighbour.
    is_on_tail = smooth[first] > smooth[first:stop][-1]
    inner, outer = (
        (slopes[: at + 1], slopes[at:]) if is_on_tail else (slopes[at:], slopes[: at + 1])
    )
    return bool(np.abs(inner).min() < c.SHELF_SLOPE * np.abs(outer).max())


def _before_fronts(smooth: Floats, apexes: Integers) -> Flags:
    """Which peaks stand at the foot of the next one's front. A front is short, so the signal
    there is their own, and a skim would give it away."""
    low, order = np.zeros(apexes.size, np.bool_), np.argsort(apexes)
    for left, right in pairwise(order):
        height = smooth[apexes[left]]
        is_on_tail = smooth[: apexes[left]].max() > 2 * height
        low[left] = height < c.FRONT_FOOT * smooth[apexes[right]] and not is_on_tail
    return low


def _skimmed(
    axis: Floats, signal: Floats, smooth: Floats, apex: int, width: float, first: int, last: int
) -> Floats:
    """What stands above the exponential that touches the signal on both sides of a peak."""
    first = min(max(int(axis.searchsorted(axis[apex] - 2.5 * width)), first), apex - 1)
    last = max(min(int(axis.searchsorted(axis[apex] + 3.5 * width)), last), apex + 1)
    # The offset keeps the logarithm finite where a tail meets the floor. High on a flank, where
    # the neighbour is no exponential, it makes the curve a straight tangent.
    share = abs(smooth[apex]) / smooth.max()
    offset = abs(smooth[apex]) * (1 / 100 + (share / c.SKIM_SHARE) ** 4) + 1e-300
    logs, a, b = np.log(np.maximum(smooth, 0) + offset), first, last
    for _ in range(4):
        a = first + int(np.argmax((logs[b] - logs[first:apex]) / (axis[b] - axis[first:apex])))
        after = slice(apex + 1, last + 1)
        b = apex + 1 + int(np.argmin((logs[after] - logs[a]) / (axis[after] - axis[a])))
    curve = np.zeros_like(signal)
    curve[a:b] = signal[a:b] + offset - np.exp(np.interp(axis[a:b], axis[[a, b]], logs[[a, b]]))
    return curve
