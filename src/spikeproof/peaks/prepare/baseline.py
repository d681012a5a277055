"""The baseline: the smoothed signal between peaks, and straight lines under them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, percentile_filter

from spikeproof.model.arrays import Flags, Floats, Integers
from spikeproof.peaks.prepare.survey import Survey, maxima_of, roughness

# A peak reaches until the signal is straight to within the noise or this share of its height,
# but no further than this many half-widths.
STRAIGHT, MOST_LAGS = 1e-4, 24
# A valley is far from a peak at this many widths past its half height.
FAR = 2.0
# A straight line may run under this many typical widths of crowded peaks.
LONGEST_LINE = 30
# A dip is a negative peak, not a valley, if it is this share of the signal's range below the rest.
NEGATIVE_DEPTH = 0.002


@dataclass(frozen=True)
class Baseline:
    """`first` and `last` are the samples that each maximum of the survey reaches."""

    level: Floats
    first: Integers
    last: Integers
    negative: Flags


def runs(flags: Flags) -> list[tuple[int, int]]:
    """(first, stop) for each stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_baseline(axis: Floats, signal: Floats, seen: Survey) -> Baseline:
    """Mask the peaks of both signs, and join what is left."""
    size, maxima = signal.size, seen.maxima
    first, last = np.zeros((2, maxima.apex.size), np.int64)
    stretches = roughness(seen.smooth, max(round(seen.width / 2), 1))
    quiet = (
        min(seen.noise, 1.5 * float(np.quantile(stretches, 0.2))) if stretches.size else seen.noise
    )
    for k, (left, right, height) in enumerate(
        zip(maxima.left, maxima.right, maxima.prominence, strict=True)
    ):
        lag, straight = max(round((right - left) / 2), 2), max(3 * quiet, STRAIGHT * height)
        first[k] = max(int(left) - _reach(seen.smooth[int(left) :: -1], lag, straight), 0)
        last[k] = min(int(right) + 1 + _reach(seen.smooth[int(right) :], lag, straight), size - 1)
    _part_at_valleys(seen, first, last)
    negative = _negative_peaks(seen)
    masked = negative.copy()
    for begin, end in zip(first, last, strict=True):
        masked[begin + (begin > 0) : end + (end == size - 1)] = True
    weights = gaussian_filter1d(1.0 * ~masked, seen.width / 3)
    level = gaussian_filter1d(signal * ~masked, seen.width / 3) / np.maximum(weights, 1e-9)
    level[masked] = seen.smooth[masked]
    anchored = ~masked
    for begin, stop in runs(masked):
        _anchor(axis, level, anchored, negative, seen, max(begin - 1, 0), min(stop, size - 1))
    return Baseline(np.interp(axis, axis[anchored], level[anchored]), first, last, negative)


def _reach(onward: Floats, lag: int, straight: float) -> int:
    """How far past its half height a peak goes on bending the signal."""
    part = onward[: (MOST_LAGS + 3) * lag]
    if part.size <= 2 * lag:
        return part.size
    bends = np.abs(part[: -2 * lag] - 2 * part[lag:-lag] + part[2 * lag :]) / 2
    quiet = maximum_filter1d(bends, lag, origin=-(lag // 2)) < straight
    return int(
        np.clip((quiet.argmax() if quiet.any() else part.size) + lag, 2.5 * lag, MOST_LAGS * lag)
    )


def _part_at_valleys(seen: Survey, first: Integers, last: Integers) -> None:
    """No peak reaches across a valley that is far from both its neighbours, or that lies at the
    foot of a peak on a much broader, lower hump."""
    maxima, widths = seen.maxima, seen.maxima.width
    for k in range(maxima.apex.size - 1):
        valley = maxima.apex[k] + int(seen.smooth[maxima.apex[k] : maxima.apex[k + 1]].argmin())
        far = (
            valley - maxima.right[k] > FAR * widths[k]
            and maxima.left[k + 1] - valley > FAR * widths[k + 1]
        )
        tall, low = sorted((k, k + 1), key=lambda j: -maxima.prominence[j])
        on_hump = (
            widths[low] > 4 * widths[tall] and maxima.prominence[tall] > 4 * maxima.prominence[low]
        )
        if far or on_hump:
            last[: k + 1], first[k + 1 :] = (
                np.minimum(last[: k + 1], valley),
                np.maximum(first[k + 1 :], valley),
            )


def _negative_peaks(seen: Survey) -> Flags:
    smooth, negative = seen.smooth, np.zeros(seen.smooth.size, np.bool_)
    depth, step = (
        max(NEGATIVE_DEPTH * float(np.ptp(smooth)), 10 * seen.noise),
        max(int(seen.width / 2), 1),
    )
    floor = percentile_filter(smooth[::step], 25, 81, mode="reflect")
    dips = maxima_of(-smooth, depth, int(6 * seen.width) + 3)
    below = floor[dips.apex // step] - smooth[dips.apex]
    dips = dips.select(
        (below > np.maximum(depth, dips.prominence / 3)) & (dips.width < 3 * seen.width)
    )
    for left, right, width in zip(dips.left, dips.right, dips.width, strict=True):
        negative[max(int(left - 1.5 * width), 0) : int(right + 1.5 * width) + 2] = True
    return negative


def _anchor(
    axis: Floats,
    level: Floats,
    anchored: Flags,
    negative: Flags,
    seen: Survey,
    begin: int,
    end: int,
) -> None:
    """Tie the line under one masked stretch down wherever the signal would cross it."""
    lowest, span = level[begin : end + 1].min(), float(np.ptp(level[begin : end + 1]))
    for edge, other in ((begin, end), (end, begin)):
        if not anchored[edge]:
            # The record ends here. If it ends high on a peak, the line runs level to it.
            floor = level[other] if anchored[other] else lowest
            if level[edge] > floor + 0.1 * span or negative[edge]:
                level[edge] = floor
            anchored[edge] = True
    pending = [(begin, end)]
    while pending:
        a, b = pending.pop()
        above = level[a : b + 1] - np.interp(axis[a : b + 1], axis[[a, b]], level[[a, b]])
        above[negative[a : b + 1]] = np.inf
        at = int(above.argmin())
        if above[at] > -3 * seen.noise:
            quarter = (b - a) // 4
            at = quarter + int(above[quarter : b - a - quarter + 1].argmin())
            crowd = np.count_nonzero((seen.maxima.apex > a) & (seen.maxima.apex < b))
            if b - a < LONGEST_LINE * seen.width or crowd < 6 or np.isinf(above[at]):
                continue
        if 0 < at < b - a:
            anchored[a + at] = True
            pending += [(a, a + at), (a + at, b)]
